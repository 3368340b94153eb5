#include "core/formats/formats.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "core/base/files.hpp"
#include "core/base/limits.hpp"

// A format is a file in this folder that defines NAME_format(), and a line here. Text takes any bytes, so it is
// last.
#define GECKO_FORMATS(FORMAT) \
  FORMAT(npy)                 \
  FORMAT(npz)                 \
  FORMAT(mat)                 \
  FORMAT(bruker)              \
  FORMAT(pulser)              \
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

Complex Export::sample(std::size_t port, std::size_t slice) const {
  return {pulse(slice, ports[port][0]),
          ports[port].size() == 2 ? (conjugate ? -1 : 1) * pulse(slice, ports[port][1]) : 0};
}

double Export::full_scale() const {
  double peak = 1e-300;
  for (std::size_t p = 0; p < ports.size(); ++p) {
    for (std::size_t l = 0; l < pulse.slices; ++l) peak = std::max(peak, std::abs(sample(p, l)));
  }
  if (scale > 0 && scale * (1 + 1e-14) < peak) {
    throw InputError(
        fmt::format("--scale {}: the pulse reaches |I + iQ| = {}, which is past full scale. Raise --scale, or "
                    "tighten the bounds.",
                    scale, peak));
  }
  return scale > 0 ? scale : peak;
}

std::string as_comment(const std::string& name) {
  std::string text;
  for (const char letter : name) {
    // The OpenPulse parser finds the end of a block by its braces, and a JCAMP-DX reader a record by its #, even in
    // comments.
    const auto code = static_cast<unsigned char>(letter);
    const bool plain = code >= 0x20 && code <= 0x7E && letter != '{' && letter != '}' && letter != '#';
    text += plain ? std::string(1, letter) : fmt::format("\\x{:02x}", code);
  }
  return '"' + text + '"';
}

std::pair<std::string, std::string> file_and_array(const std::string& path) {
  const std::size_t colon = path.rfind(':');
  std::error_code error;
  if (colon == std::string::npos || fs::exists(path, error) || !fs::is_regular_file(path.substr(0, colon), error))
    return {path, ""};
  return {path.substr(0, colon), path.substr(colon + 1)};
}

Table parse_table(std::string_view bytes, const std::string& name, const std::string& array) {
  const auto fits = [&](const Format& format) { return format.recognises != nullptr && format.recognises(bytes); };
  const Format& format = *std::ranges::find_if(formats(), fits);
  if (format.unpack != nullptr) return table_of_arrays(format.unpack(bytes, name), name, array);
  if (!array.empty())
    throw InputError(fmt::format(
        "{}: only .npz files, and .mat files of version 5 or later, have named arrays. Remove :{} from the path.",
        name, array));
  return format.read(bytes, name);
}

Table read_table(const std::string& path) {
  const auto [file, array] = file_and_array(path);
  return parse_table(read_file(file, limits::data_bytes), file, array);
}

}  // namespace gecko::core

#undef GECKO_DECLARE
#undef GECKO_LIST
