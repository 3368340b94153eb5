#pragma once

#include <gecko/parameters.h>

#include <array>
#include <map>

#include "core/config/value.hpp"
#include "core/files/tables/input_files.hpp"
#include "core/files/tables/table.hpp"

namespace gecko::core {

/// A declared key, of a plugin or of the pipeline itself. See GeckoParameter.
struct Parameter {
  std::string name;
  std::int32_t type = GECKO_TYPE_ANY;
  std::string help;
  std::string default_value = {};
  std::uint32_t flags = 0;
  double minimum = 0, maximum = 0;
  std::vector<std::string> choices = {};  ///< of a matrix, the names of its columns
  std::vector<Parameter> fields = {};
  std::size_t rows = 0;  ///< of a matrix, if they are known

  [[nodiscard]] bool has(std::uint32_t flag) const { return (flags & flag) != 0; }
};

using Schema = std::vector<Parameter>;

/// For the core's own declarations.
namespace declare {
inline constexpr std::uint32_t required = GECKO_PARAMETER_REQUIRED, list = GECKO_PARAMETER_LIST,
                               at_least = GECKO_PARAMETER_AT_LEAST, above = GECKO_PARAMETER_ABOVE,
                               at_most = GECKO_PARAMETER_AT_MOST;

inline Parameter choice(std::string name, std::string help, std::string default_value,
                        std::vector<std::string> choices, std::uint32_t flags = 0) {
  return {std::move(name),   GECKO_TYPE_STRING, std::move(help), std::move(default_value), flags, 0, 0,
          std::move(choices)};
}
}  // namespace declare

struct Surroundings;

/// What only the plugins know.
class Catalogue {
 public:
  virtual ~Catalogue() = default;
  /// The plugin of that name in any letter case, and of that kind unless it is 0. Refuses at `place`.
  virtual std::shared_ptr<const Plugin> find(const std::string& name, std::int32_t kind, const Place& place) = 0;
  /// The numbers in a file, by the first format that recognises it, or else as text. `array` may be empty.
  virtual Table parse_table(std::string_view bytes, const std::string& name, const std::string& array,
                            Expected expected = {}) = 0;
  /// Resolves a table that was declared to be a target or an objective, and leaves any other alone.
  virtual void resolve_table(Value& table, const Parameter& parameter, Surroundings& surroundings) = 0;
};

/// A drive's name, and the indices of its two controls.
using NamedPair = std::pair<std::string, std::array<std::size_t, 2>>;

/// What values are resolved against.
struct Surroundings {
  fs::path folder;                         ///< that paths are relative to
  Catalogue* catalogue = nullptr;          ///< without one, no value can name a plugin or a file of numbers
  std::vector<std::string> controls = {};  ///< the model's, once it is known
  std::vector<fs::path> files_read = {};
  std::string scored_pulse = {};  ///< the file that `gecko eval` is given
  std::vector<NamedPair> drives = {};
  const std::map<std::string, std::string>* in_memory = nullptr;  ///< files' bytes, under the paths as written
  std::shared_ptr<InputFiles> disk = std::make_shared<InputFiles>();
  std::string time_unit = {};  ///< the pipeline's, to which a header's units are converted

  [[nodiscard]] bool holds(const std::string& path) const {
    return in_memory != nullptr && in_memory->contains(path);
  }
  /// The numbers in a file, wherever it is.
  [[nodiscard]] Table table(const std::string& path, Expected expected = {}) const;
};

/// Checks a table against its schema and brings it to the one form that the program reads: defaults filled
/// in, reals computed, choices in their own letter case, paths absolute, matrices read.
/// `owner` names the table in messages, as in `[pulse]` or `the quality "smooth"`. `advice` follows an unknown key.
void resolve(Value& table, const Schema& schema, const std::string& owner, Surroundings& surroundings,
             const std::string& advice = "");

/// The same for one value.
void resolve_value(Value& value, const Parameter& parameter, Surroundings& surroundings);

/// The indices in a resolved list of controls, in which a drive stands for its two.
std::vector<std::size_t> control_indices(const Value& list);

/// The index of a control, by its exact name or else in any letter case.
std::size_t find_control(const std::string& name, const Place& place, const std::vector<std::string>& controls);

}  // namespace gecko::core
