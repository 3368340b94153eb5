#pragma once

#include <gecko/types.hpp>

#include "core/base/value.hpp"
#include "core/formats/arrays.hpp"

namespace gecko::core {

/// A pulse to write, with the options of `gecko export`.
struct Export {
  Pulse pulse;
  std::vector<std::string> controls;
  std::vector<std::vector<std::size_t>> ports;  ///< the controls that are each port's I and, if there is one, Q
  double scale = 0;                             ///< 0 chooses one
  std::string time_unit;                        ///< empty if it is not known
  bool conjugate = false, first_port_chosen = false;
  Value model = {};  ///< the resolved table, or an empty one
  std::string why_no_model = {};

  /// What the writer adds. If the file is not exactly the pulse, `played` is what it holds, for the model with
  /// `settings`. It is refused with `remedy`, unless that is empty, if its infidelity is off by more than 1e-4.
  std::string remark = {}, remedy = {};
  Pulse played = {};
  std::vector<std::string> settings = {};

  [[nodiscard]] Complex sample(std::size_t port, std::size_t slice) const;
  /// --scale, which is refused if the pulse passes it, or else the largest |I + iQ|.
  [[nodiscard]] double full_scale() const;
};

/// A user's name as printable ASCII in quotes, which can end no comment and begin no block.
std::string as_comment(const std::string& name);

/// One file format. A function is null where Gecko does not read it, or does not write it.
struct Format {
  const char* name;
  bool (*recognises)(std::string_view bytes);
  Table (*read)(std::string_view bytes, const std::string& name);
  std::string (*write)(Export& wanted);
  /// In place of `read`, for a file of named arrays.
  std::vector<NamedArray> (*unpack)(std::string_view bytes, const std::string& name) = nullptr;
};

/// In the order in which they are tried.
const std::vector<Format>& formats();

/// "pulse.mat:name" is a file and one of its arrays, unless a file has that whole name.
std::pair<std::string, std::string> file_and_array(const std::string& path);

/// The numbers in a file of any format.
Table parse_table(std::string_view bytes, const std::string& name, const std::string& array = "");
Table read_table(const std::string& path);

}  // namespace gecko::core
