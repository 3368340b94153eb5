#include "core/formats/formats.hpp"

#include <algorithm>

#include "core/base/files.hpp"
#include "core/base/limits.hpp"

// A format is a file in this folder that defines NAME_format(), and a line here. Text takes any bytes, so it is
// last.
#define GECKO_FORMATS(FORMAT) \
  FORMAT(npy)                 \
  FORMAT(qutip)               \
  FORMAT(openpulse)           \
  FORMAT(text)

namespace gecko::core {

#define GECKO_DECLARE(name) Format name##_format();
#define GECKO_LIST(name) name##_format(),
GECKO_FORMATS(GECKO_DECLARE)

const std::vector<Format>& formats() {
  static const std::vector<Format> all{GECKO_FORMATS(GECKO_LIST)};
  return all;
}

Table parse_table(std::string_view bytes, const std::string& name) {
  const auto fits = [&](const Format& format) { return format.recognises != nullptr && format.recognises(bytes); };
  return std::ranges::find_if(formats(), fits)->read(bytes, name);
}

Table read_table(const std::string& path) { return parse_table(read_file(path, limits::data_bytes), path); }

}  // namespace gecko::core

#undef GECKO_DECLARE
#undef GECKO_LIST
