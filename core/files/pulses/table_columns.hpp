// What a table's headings and columns say, for the pulse's reader and for its guess at `columns`.
#pragma once

#include "core/base/text.hpp"
#include "core/files/pulses/pulse_file.hpp"

namespace gecko::core {

/// "Time (ns)" is "time".
inline std::string plain_name(const std::string& heading) {
  return lower_case(trim(std::string_view(heading).substr(0, heading.find_first_of("(["))));
}

inline bool is_one_of(const std::string& word, std::initializer_list<std::string_view> words) {
  return std::ranges::find(words, word) != words.end();
}

inline bool is_time(const std::string& heading) {
  return is_one_of(plain_name(heading), {"t", "time", "times", "tlist"});
}
inline bool is_dt(const std::string& heading) {
  return is_one_of(plain_name(heading), {"dt", "duration", "length", "width"});
}
inline bool is_index(const std::string& heading) { return is_one_of(plain_name(heading), {"", "index", "slice"}); }

class TableColumns {
 public:
  using Column = std::vector<double>;

  TableColumns(Table& table, const PulseKeys& keys) : table_(table), keys_(keys) {}

 protected:
  [[nodiscard]] Column column(std::size_t index) const { return real_parts(table_.values.column(index)); }

  /// Whether the first column rises evenly from zero.
  [[nodiscard]] bool begins_with_times() const {
    const Column first = column(0);
    if (first.size() < 4 || first[0] != 0 || first.back() <= 0) return false;
    for (std::size_t row = 0; row < first.size(); ++row) {
      if (std::abs(first[row] - first.back() * static_cast<double>(row) / static_cast<double>(first.size() - 1)) >
          six_digits * first.back())
        return false;
    }
    return true;
  }

  [[nodiscard]] std::optional<std::size_t> control_named(const std::string& heading) const {
    auto found = std::ranges::find(controls_, heading);
    for (const std::string& wanted : {lower_case(heading), plain_name(heading)}) {
      if (found != controls_.end()) break;
      found = std::ranges::find(controls_, wanted, lower_case);
      // Beside a column that is named exactly T, the column t is the time.
      if (found != controls_.end() && is_one_of(plain_name(heading), {"t", "dt", "time"}) &&
          std::ranges::count(table_.header, *found) > 0)
        found = controls_.end();
    }
    return found == controls_.end() ? std::nullopt
                                    : std::optional(static_cast<std::size_t>(found - controls_.begin()));
  }

  [[nodiscard]] std::optional<std::array<std::size_t, 2>> drive_named(const std::string& heading) const {
    for (const auto& [name, pair] : keys_.drives) {
      if (lower_case(name) == plain_name(heading)) return pair;
    }
    return std::nullopt;
  }

  [[nodiscard]] bool names_a_control(const std::vector<std::string>& headings) const {
    return std::ranges::any_of(headings,
                               [&](const std::string& heading) { return control_named(heading).has_value(); });
  }

  [[nodiscard]] bool names_a_drive(const std::vector<std::string>& headings) const {
    return std::ranges::any_of(headings, [&](const std::string& each) { return drive_named(each).has_value(); });
  }

  /// The controls that some text has as words, in its order.
  [[nodiscard]] std::vector<std::size_t> controls_in(std::string text,
                                                     std::string_view between = "#,;:\t\"") const {
    std::ranges::replace_if(
        text, [&](char letter) { return between.find(letter) != std::string_view::npos; }, ' ');
    std::vector<std::size_t> order;
    for (const std::string_view word : split(text, ' ')) {
      if (const auto control = control_named(std::string(word))) order.push_back(*control);
    }
    return order;
  }

  /// Empty, or another order than the model's, in which a line above the numbers names all the controls. Lines such
  /// as "column 1: y" count as one.
  [[nodiscard]] std::vector<std::size_t> order_above() const {
    std::vector<std::string> lines = table_.preamble;
    lines.emplace_back();
    for (const std::string& line : table_.preamble)
      lines.back() += lower_case(line).find("col") != std::string::npos ? " " + line : "";
    for (const std::string& line : lines) {
      if (auto order = controls_in(line); order.size() == controls_.size() && !std::ranges::is_sorted(order))
        return order;
    }
    return {};
  }

  Table& table_;
  const PulseKeys& keys_;
  const std::vector<std::string>& controls_ = keys_.controls;
};

/// What the unnamed columns of a text look like, if that is a shape in amplitude and phase.
std::vector<std::string> polar_columns(const Table& table, std::size_t controls);
/// Adds the likeliest `columns` to the table's hint, unless its header is all understood.
void suggest_columns(Table& table, const PulseKeys& keys, bool named);

}  // namespace gecko::core
