#pragma once

#include <functional>

#include "core/files/tables/table.hpp"

/// A table's columns by their names and units. Every file's user goes through these.
namespace gecko::core {

struct Heading {
  /// "Time (ns)", "t/ns" and "t_ns" are the name "time" or "t", and a time of 1e-9 s.
  explicit Heading(std::string_view text);

  std::string name;  ///< in lower case
  /// At most one is not 0: the unit in s, in 1/s, or in rad. A frequency in Hz has a `rate` of 2 pi and `cycles`.
  double seconds = 0, rate = 0, radians = 0;
  bool cycles = false;
  std::string other_unit;  ///< what stands in brackets, if that is none of those

  [[nodiscard]] bool is_time() const;
  [[nodiscard]] bool is_dt() const;
  [[nodiscard]] bool is_index() const;
};

/// Of "ns" and the like, or 0 for anything else.
double seconds_in(std::string_view time_unit);

/// Gives a table the header that has a name which `is_known`, wherever that stands: above a row of units, before
/// each row, or in a list beside an array. Headings that only number the columns are removed. Says whether it has
/// one.
bool find_names(Table& table, const std::function<bool(const std::string&)>& is_known);

void transpose(Table& table);

/// Six significant digits, as QuTiP saves, are this far from exact.
inline constexpr double six_digits = 1.1e-5;
/// The step of values that rise evenly, or else 0.
double even_step(std::span<const double> values);

/// The factor from a heading's unit to the model's, whose time is in `time_unit`. With none, a unit that matters is
/// an objection, which ends with `remedy`.
double unit_factor(const Table& table, const std::string& heading, const std::string& time_unit,
                   const std::string& remedy = "");

/// A table's numbers without its index and its times.
struct Selection {
  Matrix values;
  std::vector<double> index;            ///< what was left out, if anything
  bool is_timed = false;                ///< those are times, in the model's unit
  std::vector<std::string> names = {};  ///< of a matrix's columns, if it has them
};

/// `wanted` has the names that each column may have, as in "f|frequency". Names decide, and else the order. If it
/// is empty, the table is any matrix, or a list of a matrix's entries.
Selection select_columns(Table table, const std::vector<std::string>& wanted, const std::string& time_unit = "");

/// Every column but an index, as real numbers in the model's units, under its heading as it is written.
Selection named_columns(Table table, const std::string& time_unit);

}  // namespace gecko::core
