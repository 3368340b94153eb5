#include "core/files/tables/columns.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/algorithm/string/replace.hpp>
#include <map>
#include <numbers>
#include <utility>

#include "core/base/limits.hpp"
#include "core/base/objections.hpp"
#include "core/base/text.hpp"

namespace gecko::core {
namespace {

/// False if the text is no unit.
bool read_unit(std::string_view text, Heading& heading) {
  static const std::map<std::string, double> hertz{
      {"hz", 1}, {"khz", 1e3}, {"mhz", 1e6}, {"ghz", 1e9}, {"thz", 1e12}},
      radians{{"1", 1}, {"rad", 1}, {"krad", 1e3}, {"mrad", 1e6}, {"grad", 1e9}};
  std::string unit = plain_letters(text);
  std::erase_if(unit,
                [](char letter) { return std::string_view(" *()[]").find(letter) != std::string_view::npos; });
  boost::replace_all(unit, "2pi", "");
  const std::size_t slash = unit.find('/');
  if (hertz.contains(unit)) {
    heading.rate = 2 * std::numbers::pi * (text.find("mHz") != std::string_view::npos ? 1e-3 : hertz.at(unit));
    heading.cycles = true;
  } else if (slash != std::string::npos && radians.contains(unit.substr(0, slash))) {
    heading.rate = seconds_in(unit.substr(slash + 1)) > 0
                       ? radians.at(unit.substr(0, slash)) / seconds_in(unit.substr(slash + 1))
                       : 0;
  } else if (is_one_of(unit, {"deg", "degree", "degrees", "rad", "radian", "radians"})) {
    heading.radians = unit[0] == 'd' ? std::numbers::pi / 180 : 1;
  } else {
    heading.seconds = seconds_in(unit);
  }
  if (text.find("mrad/") != std::string_view::npos) heading.rate *= 1e-9;
  return heading.seconds + heading.rate + heading.radians > 0;
}

/// A line's cells if it is a row of units, whose last may be blank.
std::vector<std::string> units_in(const std::string& line, std::size_t columns) {
  Heading any("");
  const auto is_unit = [&](const std::string& cell) {
    return read_unit(cell, any) || is_one_of(cell, {"ppm", "%"});
  };
  for (const char* ending : {"", "-"}) {
    if (auto cells = as_headings(line + ending, columns); std::ranges::any_of(cells, is_unit)) return cells;
  }
  return {};
}

/// Such as 0, 1, 2 from pandas, V1, V2 from R, or Var1, Var2 from MATLAB.
bool is_numbering(const std::string& heading) {
  const std::string name = lower_case(heading);
  const std::size_t stem = name.find_last_not_of("0123456789") + 1;
  return stem < name.size() && is_one_of(trim(name.substr(0, stem)), {"", "v", "var", "col", "column", "column_"});
}

/// From rows of a row, a column, and a value or its two parts. They count from 1 unless some index is 0.
Matrix from_entries(const Table& table) {
  const Matrix& list = table.values;
  const auto [first, last] = std::ranges::minmax(real_parts({list.entries.data(), 2 * list.rows}));
  const double origin = first == 0 ? 0 : 1,
               size = std::min(last + 1 - origin, static_cast<double>(limits::dimension));
  Matrix matrix{static_cast<std::size_t>(std::max(size, 1.0)), static_cast<std::size_t>(std::max(size, 1.0)), {}};
  for (std::size_t n = 0; n < list.rows; ++n) {
    const double row = list.column(0)[n].real() - origin, column = list.column(1)[n].real() - origin;
    if (std::min(row, column) < 0 || std::max(row, column) >= size || row != std::floor(row) ||
        column != std::floor(column))
      table.refuse_row(n, "has no row and column of a matrix. Give whole numbers from 0 or 1, up to 65536.");
    matrix.sparse.push_back({static_cast<std::size_t>(row), static_cast<std::size_t>(column),
                             list.column(2)[n] + (list.columns > 3 ? Complex(0, 1) * list.column(3)[n] : 0.0)});
  }
  return matrix;
}

class Selector {
 public:
  Selector(Table table, const std::vector<std::string>& wanted) : table_(std::move(table)), wanted_(wanted) {
    if (!wanted.empty()) make_dense(table_.values, table_.file);
    const bool named = find_names(table_, [&](const std::string& heading) {
      const Heading own(heading);
      return role_of(own) < wanted.size() || (!wanted.empty() && own.is_time()) ||
             (wanted.empty() && own.name == "row");
    });
    if (!table_.ambiguity.empty() && !named) table_.refuse(table_.ambiguity);
    if (table_.header.empty() && !table_.word_columns.empty() && !table_.names.empty() && wanted.size() != 1)
      table_.refuse_row(0, "begins with a word. Remove that column, or add a header.");
    if (!named && values_.rows == wanted.size() && values_.columns > wanted.size() + (table_.counts_rows ? 1 : 0) &&
        (table_.header.empty() || table_.header_may_be_prose)) {
      transpose(table_);
      table_.header.clear();
    }
    for (std::size_t column = 0; column < values_.columns; ++column) {
      headings_.emplace_back(table_.header.empty() ? "?" : table_.header[column]);
      left_.push_back(column);
    }
  }

  Selection select(const std::string& time_unit) {
    if (!values_.sparse.empty()) return {std::move(values_), {}};
    if (wanted_.empty() && (values_.columns == 3 || values_.columns == 4) && headings_[0].name == "row" &&
        headings_[1].name.starts_with("col"))
      return {from_entries(table_), {}};
    refuse_other_order();
    Selection found;
    take_index(found, time_unit);
    if (!wanted_.empty())
      std::erase_if(left_, [&](std::size_t n) {
        return is_one_of(headings_[n].name, {"std", "sigma", "uncertainty", "shots"});
      });
    if (left_.empty()) table_.refuse("it has only times, an index or uncertainties. Add the column of values.");
    const auto is_part = [&](std::size_t n, bool imaginary) {
      const std::string& name = headings_[left_[n]].name;
      return (imaginary ? is_one_of(name, {"im", "imag", "imaginary"}) : is_one_of(name, {"re", "real"})) ||
             (wanted_.size() == 1 && name == (imaginary ? "q" : "i"));
    };
    if (wanted_.size() <= 1 && left_.size() == 2 && is_part(0, true) && is_part(1, false))
      std::swap(left_[0], left_[1]);
    if (wanted_.size() <= 1 && left_.size() == 2 && is_part(0, false) && is_part(1, true)) {
      for (std::size_t row = 0; row < values_.rows; ++row)
        values_.entries[left_[0] * values_.rows + row] += Complex(0, 1) * values_.column(left_[1])[row];
      left_.pop_back();
    }
    found.values = {values_.rows, 0, {}, values_.complex};
    found.names = table_.header.empty() ? table_.header
                                        : std::vector(table_.header.end() - std::ssize(left_), table_.header.end());
    for (const std::size_t column : wanted_.empty() ? left_ : choose()) {
      const double factor = wanted_.empty() ? 1 : factor_of(column, time_unit);
      for (const Complex entry : values_.column(column)) found.values.entries.push_back(factor * entry);
      ++found.values.columns;
    }
    return found;
  }

 private:
  /// How early the name stands among those of a wanted column.
  [[nodiscard]] std::size_t rank_of(const Heading& heading, std::size_t role) const {
    return ('|' + lower_case(wanted_[role]) + '|').find('|' + heading.name + '|');
  }
  [[nodiscard]] std::size_t role_of(const Heading& heading) const {
    std::size_t role = 0;
    while (role < wanted_.size() && rank_of(heading, role) == std::string::npos) ++role;
    return role;
  }

  /// Rows that begin with labels such as |01> must be the states in their order.
  void refuse_other_order() const {
    std::vector<std::string> labels;
    for (const std::string& name : table_.names) {
      if (name.starts_with('|') && name.find_first_of("0123456789") == 1) labels.push_back(name);
    }
    if (!std::ranges::is_sorted(labels, {},
                                [](const std::string& label) { return std::pair(label.size(), label); }))
      Objections::add_or_throw(table_.file +
                               ": the rows are labelled in another order than the states'. Sort them.");
  }

  void take_index(Selection& found, const std::string& time_unit) {
    const bool is_square = wanted_.empty() && values_.rows == values_.columns;
    for (std::size_t column = 0; column < values_.columns; ++column) {
      const Heading& heading = headings_[column];
      // An index without a name may be the values themselves, such as the frequencies of a Series.
      if (heading.name.empty() ? left_.size() <= std::max<std::size_t>(wanted_.size(), 1) : is_square) return;
      const bool is_spare = column == 0 && table_.header.empty() && left_.size() == wanted_.size() + 1;
      if (column == 0 && wanted_.empty() && table_.header.empty() && table_.counts_rows && values_.columns > 1)
        Objections::add_or_throw(table_.file +
                                 ": its first column counts the rows. Remove it if it is an index, or "
                                 "add a header that names each column.");
      const bool is_time =
          heading.is_time() || (wanted_.size() == 1 && is_one_of(heading.name, {"delay", "lag", "tau"}));
      if (!is_time && !heading.is_index() &&
          !(wanted_.size() == 1 && is_one_of(heading.name, {"n", "k", "sample"})) &&
          !(is_spare && !wanted_.empty() &&
            (table_.counts_rows ||
             (wanted_.size() == 1 && !wanted_[0].starts_with("values|") && even_step(table_.column(0)) > 0))))
        continue;
      std::erase(left_, column);
      if (found.is_timed) continue;
      found.index = table_.column(column);
      found.is_timed = is_time || (!table_.counts_rows && even_step(found.index) != 1);
      const double factor = heading.seconds > 0 || !heading.other_unit.empty()
                                ? unit_factor(table_, table_.header[column], time_unit)
                                : 1;
      for (double& time : found.index) time *= factor;
    }
  }

  /// Columns that no name claims fill the places that are left, in order.
  [[nodiscard]] std::vector<std::size_t> choose() const {
    std::vector<std::size_t> chosen(wanted_.size(), SIZE_MAX), spare = left_;
    for (std::size_t role = 0; role < wanted_.size() && !spare.empty(); ++role) {
      const auto rank = [&](std::size_t column) { return rank_of(headings_[column], role); };
      const std::size_t best = *std::ranges::min_element(spare, {}, rank);
      if (rank(best) != std::string::npos && std::ranges::count(spare, rank(best), rank) == 1)
        std::erase(spare, chosen[role] = best);
    }
    const auto open = static_cast<std::size_t>(std::ranges::count(chosen, SIZE_MAX));
    if (open > 0 && open != spare.size()) {
      std::vector<std::string> names;
      for (const std::string& each : wanted_) names.emplace_back(split(each, '|')[0]);
      table_.refuse(fmt::format(
          "it has {} x {} numbers, and {} {} wanted. Keep only {}, or put a header with {} above the columns.",
          values_.rows, left_.size(), names.size(), names.size() == 1 ? "column is" : "columns are",
          names.size() == 1 ? "that" : "those", list_words(names)));
    }
    for (std::size_t role = 0, next = 0; role < chosen.size(); ++role)
      chosen[role] = chosen[role] == SIZE_MAX ? spare[next++] : chosen[role];
    return chosen;
  }

  /// A column f is in cycles, and the others' units depend on its own, so that one is not converted.
  [[nodiscard]] double factor_of(std::size_t column, const std::string& time_unit) const {
    const Heading& heading = headings_[column];
    if (wanted_[0].starts_with("values|") && (heading.cycles || !heading.other_unit.empty()))
      table_.refuse(fmt::format(
          "the unit of the column {} could mean several things. Give the model's own numbers, without a unit.",
          in_quotes(table_.header[column])));
    if (!wanted_[0].starts_with("f|"))
      return heading.rate > 0 || !heading.other_unit.empty() ? unit_factor(table_, table_.header[column], time_unit)
                                                             : 1;
    const bool is_other = heading.rate > 0 && seconds_in(time_unit) > 0 &&
                          std::abs(heading.rate * seconds_in(time_unit) / (2 * std::numbers::pi) - 1) > 1e-9;
    const auto has = [&](const char* part) { return heading.other_unit.find(part) != std::string::npos; };
    if (heading.name == "asd" || has("db") || has("sqrt") || has("\u221A") || has("hz^2") || has("hz\u00B2"))
      Objections::add_or_throw(fmt::format(
          "{}: the column {} is no power density in the model's angular units. Convert it, and rename it S.",
          table_.file, in_quotes(table_.header[column])));
    if (is_one_of(heading.name, {"w", "omega", "\u03C9"}) || (is_other && role_of(heading) != 1))
      Objections::add_or_throw(
          fmt::format("{}: the column {} is not in cycles per unit of the model's time. Convert it and the "
                      "density, and rename it f.",
                      table_.file, in_quotes(table_.header[column])));
    return 1;
  }

  Table table_;
  Matrix& values_ = table_.values;
  const std::vector<std::string>& wanted_;
  std::vector<Heading> headings_;
  std::vector<std::size_t> left_;
};

}  // namespace

double seconds_in(std::string_view time_unit) {
  constexpr std::array<std::pair<std::string_view, double>, 10> prefixes{{{"", 1},
                                                                          {"m", 1e-3},
                                                                          {"milli", 1e-3},
                                                                          {"u", 1e-6},
                                                                          {"micro", 1e-6},
                                                                          {"n", 1e-9},
                                                                          {"nano", 1e-9},
                                                                          {"p", 1e-12},
                                                                          {"pico", 1e-12},
                                                                          {"f", 1e-15}}};
  const std::string unit = plain_letters(time_unit);
  for (const auto& [prefix, size] : prefixes) {
    if (unit.starts_with(prefix) && is_one_of(unit.substr(prefix.size()), {"s", "sec", "second", "seconds"}))
      return size;
  }
  return 0;
}

Heading::Heading(std::string_view text) {
  const bool from_r = text.ends_with('.') && text.find("..") != std::string_view::npos;  // "t..us." for "t (us)"
  text.remove_suffix(from_r ? 1 : 0);
  const std::size_t bracket = from_r ? text.find("..") : text.find_first_of("([");
  const auto is_timing = [](std::string_view word) {
    return word.size() < 20 && word.find_first_of("_/ ") == std::string_view::npos &&
           (Heading(word).is_time() || Heading(word).is_dt());
  };
  if (bracket != std::string_view::npos && !read_unit(text.substr(bracket + (text[bracket] == '.' ? 2 : 0)), *this))
    other_unit = plain_letters(text.substr(bracket));
  text = trim(text.substr(0, bracket));
  for (std::size_t at = 1; bracket == std::string_view::npos && at < std::min<std::size_t>(text.size(), 100);
       ++at) {
    if (std::string_view("_/ ").find(text[at]) == std::string_view::npos || !read_unit(text.substr(at + 1), *this))
      continue;
    std::string_view stem = trim(text.substr(0, at));
    stem.remove_suffix(stem.ends_with(" in") ? 3 : 0);
    seconds = is_timing(stem) ? seconds : 0;  // "x_s" is a name.
    if (seconds + rate + radians > 0) text = stem;
  }
  name = plain_letters(text);
  if (name.ends_with("/2pi")) name.resize(name.size() - 4);
}

bool Heading::is_time() const { return is_one_of(name, {"t", "time", "times", "tlist"}); }
bool Heading::is_dt() const { return is_one_of(name, {"dt", "duration", "length", "width"}); }
bool Heading::is_index() const { return is_one_of(name, {"", "index", "slice", "unnamed: 0", "#", "no", "no."}); }

void transpose(Table& table) {
  Matrix& values = table.values;
  values = {values.columns, values.rows, from_rows(values.entries, values.columns).entries, values.complex};
  table.header = std::exchange(table.names, {});
  table.header_may_be_prose = table.counts_rows = false;
  table.lines.clear();
  table.preamble.clear();
  table.word_columns.clear();
  table.origin += table.origin.empty() ? "transposed" : ", transposed";
}

bool find_names(Table& table, const std::function<bool(const std::string&)>& is_known) {
  const auto has_known = [&](const std::vector<std::string>& names) {
    return std::ranges::any_of(names, is_known);
  };
  std::vector<std::string>& header = table.header;
  for (const std::vector<std::string>& words : table.word_lists) {
    if (header.empty() && table.names.empty() && has_known(words))
      (words.size() == table.values.columns ? header : table.names) = words;
  }
  if (!has_known(header) && table.names.size() == table.values.rows && has_known(table.names) &&
      table.values.sparse.empty())
    transpose(table);
  for (std::size_t line = table.preamble.size(); line-- > 0;) {
    std::vector<std::string> names = as_headings(table.preamble[line], table.values.columns);
    if (!has_known(names) || (has_known(header) && names != header)) continue;
    for (std::size_t below = line + 1; below < table.preamble.size(); ++below) {
      const std::vector<std::string> units = units_in(table.preamble[below], names.size());
      for (std::size_t column = 0; column < units.size(); ++column)
        names[column] += is_one_of(units[column], {"", "-"}) ? "" : " (" + units[column] + ")";
    }
    header = std::move(names);
    break;
  }
  if (has_known(header)) return true;
  const bool has_index = !header.empty() && Heading(header[0]).is_index();
  if (!header.empty() && std::all_of(header.begin() + (has_index ? 1 : 0), header.end(), is_numbering)) {
    header.resize(has_index ? header.size() : 0);
    table.header_may_be_prose = true;
  }
  return false;
}

double even_step(std::span<const double> values) {
  if (values.size() < 2) return 0;
  const double step = (values.back() - values[0]) / static_cast<double>(values.size() - 1),
               slack = std::min(six_digits * std::max(std::abs(values[0]), std::abs(values.back())), step / 4);
  for (std::size_t n = 0; n < values.size(); ++n) {
    if (!(std::abs(values[n] - values[0] - step * static_cast<double>(n)) <= slack)) return 0;
  }
  return step;
}

double unit_factor(const Table& table, const std::string& heading, const std::string& time_unit,
                   const std::string& remedy) {
  const Heading own(heading);
  const double unit = seconds_in(time_unit);
  if (own.radians > 0) return own.radians;
  const auto has = [&](const char* part) { return own.other_unit.find(part) != std::string::npos; };
  if (has("hz") || has("rad/") || (unit > 0 && (own.is_time() || own.is_dt()) && !own.other_unit.empty()))
    Objections::add_or_throw(
        fmt::format("{}: the unit of the column {} is not known. Write it as ns, MHz, rad/us or the like, or "
                    "remove it if it is the model's own.",
                    table.file, in_quotes(heading)));
  if (unit > 0 && own.seconds > 0) return std::pow(10, std::round(std::log10(own.seconds / unit)));  // exactly
  if (unit > 0 && own.rate > 0) return own.rate * unit;
  // Without a `time_unit`, the file's own is the model's.
  const auto differs = [&](const std::string& other) {
    return Heading(other).seconds > 0 && std::abs(Heading(other).seconds * own.rate - 1) > 1e-9;
  };
  if (own.cycles || (own.rate > 0 && std::ranges::any_of(table.header, differs)))
    Objections::add_or_throw(fmt::format(
        "{}: the column {} has a unit, and the model's is not known. Give the pipeline a `time_unit`{}.",
        table.file, in_quotes(heading), remedy));
  return 1;
}

Selection select_columns(Table table, const std::vector<std::string>& wanted, const std::string& time_unit) {
  return Selector(std::move(table), wanted).select(time_unit);
}

}  // namespace gecko::core
