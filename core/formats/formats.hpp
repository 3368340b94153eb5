#pragma once

#include <gecko/types.hpp>

#include "core/formats/table.hpp"

namespace gecko::core {

/// A pulse to write, with the options of `gecko export`.
struct Export {
  Pulse pulse;
  std::vector<std::string> controls;
  std::vector<std::vector<std::size_t>> ports;  ///< the controls that are each port's I and, if there is one, Q
  double scale = 0;                             ///< 0 chooses one
  std::string time_unit;
};

/// One file format. A function is null where Gecko does not read it, or does not write it.
struct Format {
  const char* name;
  bool (*recognises)(std::string_view bytes);
  Table (*read)(std::string_view bytes, const std::string& name);
  std::string (*write)(const Export& wanted);
};

/// In the order in which they are tried.
const std::vector<Format>& formats();

/// The numbers in a file of any format.
Table parse_table(std::string_view bytes, const std::string& name);
Table read_table(const std::string& path);

}  // namespace gecko::core
