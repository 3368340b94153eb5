#include "core/formats/pulse_file.hpp"

#include <fmt/compile.h>
#include <fmt/format.h>

#include <algorithm>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"

namespace gecko::core {
namespace {

/// Six significant digits, as QuTiP saves, are this far from exact.
constexpr double rounding = 1.1e-5;

using Column = std::vector<double>;

/// Which column holds what.
struct Roles {
  std::optional<std::size_t> time, dt;
  std::vector<std::optional<std::size_t>> controls;
};

/// "Time (ns)" is "time".
std::string plain_name(const std::string& heading) {
  return lower_case(trim(std::string_view(heading).substr(0, heading.find_first_of("(["))));
}

bool is_one_of(const std::string& word, std::initializer_list<std::string_view> words) {
  return std::ranges::find(words, word) != words.end();
}

class PulseTable {
 public:
  PulseTable(Table table, const std::string& name, const std::vector<std::string>& controls)
      : table_(std::move(table)), name_(name), controls_(controls) {
    Matrix& values = table_.values;
    if (table_.lines.empty() && values.rows == controls.size() &&
        values.columns > controls.size() + 2) {  // Controls x slices.
      values = from_rows(values.entries, values.columns);
    }
    // Units, a rule or more comments may stand between the header and the numbers.
    for (auto line = table_.preamble.rbegin(); line != table_.preamble.rend() && !names_a_control(table_.header);
         ++line) {
      if (auto headings = as_headings(*line, values.columns); names_a_control(headings))
        table_.header = std::move(headings);
    }
    if (values.rows > limits::slices)
      refuse(fmt::format("{} slices are past the limit of {}. Use fewer.", values.rows, limits::slices));
  }

  [[nodiscard]] Pulse read(std::optional<double> duration) const {
    const bool named = names_a_control(table_.header);
    const Roles roles =
        named || (!table_.header.empty() && !table_.header_may_be_prose) ? by_name() : by_position();
    Pulse pulse{table_.values.rows, controls_.size(), slice_length(roles, duration), {}};
    for (const auto& index : roles.controls)
      std::ranges::copy(column(index.value()), std::back_inserter(pulse.amplitudes));
    return pulse;
  }

 private:
  [[noreturn]] void refuse(const std::string& message) const { throw InputError(name_ + ": " + message); }
  [[noreturn]] void refuse_row(std::size_t row, const std::string& message) const {
    throw InputError(table_.place(name_, row) + " " + message);
  }

  [[nodiscard]] Column column(std::size_t index) const {
    Column values(table_.values.rows);
    for (std::size_t row = 0; row < values.size(); ++row) {
      const Complex entry = table_.values.entries[index * values.size() + row];
      if (entry.imag() != 0)
        refuse_row(row, "has a complex amplitude. Give its real and imaginary parts as two controls.");
      values[row] = entry.real();
    }
    return values;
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

  [[nodiscard]] bool names_a_control(const std::vector<std::string>& headings) const {
    return std::ranges::any_of(headings,
                               [&](const std::string& heading) { return control_named(heading).has_value(); });
  }

  /// Reading by position must not pass over a header that could not be used.
  void refuse_unread_header() const {
    for (std::string line : table_.preamble) {
      std::ranges::replace_if(
          line, [](char letter) { return std::string_view("#,;:\t\"").find(letter) != std::string_view::npos; },
          ' ');
      std::vector<std::size_t> order;
      for (const std::string_view word : split(line, ' ')) {
        if (const auto control = control_named(std::string(word))) order.push_back(*control);
      }
      if (order.size() == controls_.size() && !std::ranges::is_sorted(order)) {
        refuse(
            "a line above the numbers names the controls in another order than the model's, but is no header. Give "
            "it one name for each column.");
      }
    }
    bool numbered = table_.values.columns == controls_.size() && controls_.size() > 1 && table_.values.rows > 1 &&
                    !table_.lines.empty();
    for (std::size_t index = 0; numbered && index < controls_.size(); ++index) {
      const Column values = column(index);
      numbered = values[0] == static_cast<double>(index) && values[1] != std::round(values[1]);
    }
    if (numbered)
      refuse_row(0,
                 "is 0, 1, ..., which may number the columns, as pandas does. Put a header with the controls' "
                 "names in its place, or above it.");
  }

  [[nodiscard]] Roles by_name() const {
    Roles roles{{}, {}, std::vector<std::optional<std::size_t>>(controls_.size())};
    for (std::size_t index = 0; index < table_.header.size(); ++index) {
      const std::string& heading = table_.header[index];
      std::optional<std::size_t>* role = nullptr;
      if (const auto control = control_named(heading))
        role = &roles.controls[*control];
      else if (is_one_of(plain_name(heading), {"t", "time", "times", "tlist"}))
        role = &roles.time;
      else if (plain_name(heading) == "dt")
        role = &roles.dt;
      else if (is_one_of(plain_name(heading), {"", "index", "slice"}))
        continue;
      if (role == nullptr) {
        refuse(
            fmt::format("the column {} is not t, dt or a control.{} The model's controls are {}. Rename the "
                        "column, or remove it.",
                        in_quotes(heading), suggest(heading, controls_), list_words(controls_)));
      }
      if (role->has_value()) refuse(fmt::format("there are two columns for {}. Remove one.", in_quotes(heading)));
      *role = index;
    }
    for (std::size_t k = 0; k < controls_.size(); ++k) {
      if (!roles.controls[k])
        refuse(fmt::format("there is no column for the control {}. Add one.", in_quotes(controls_[k])));
    }
    return roles;
  }

  /// Whether the first column rises evenly from zero.
  [[nodiscard]] bool begins_with_times() const {
    const Column first = column(0);
    if (first.size() < 4 || first[0] != 0 || first.back() <= 0) return false;
    for (std::size_t row = 0; row < first.size(); ++row) {
      if (std::abs(first[row] - first.back() * static_cast<double>(row) / static_cast<double>(first.size() - 1)) >
          rounding * first.back())
        return false;
    }
    return true;
  }

  [[nodiscard]] Roles by_position() const {
    const std::size_t columns = table_.values.columns, count = controls_.size();
    if (columns < count || columns > count + 2) {
      refuse(
          fmt::format("there are {} columns and no header, but the model has {} controls ({}). Give a row for each "
                      "slice: an optional start time, then each control.",
                      columns, count, list_words(controls_)));
    }
    if (columns == count && begins_with_times()) {
      refuse(
          fmt::format("the first column looks like time, which leaves too few for the controls ({}). Add the "
                      "missing one, or a header that names the columns.",
                      list_words(controls_)));
    }
    if (columns == count + 1 && begins_with_times() && table_.values.rows > 2) {
      const Column first = column(0), second = column(1);
      if (std::ranges::all_of(second, [&](double value) { return value == first[1]; })) {
        refuse(
            "the second column looks like dt, which leaves too few for the controls. Add the missing one, or a "
            "header that names the columns.");
      }
    }
    refuse_unread_header();
    Roles roles;
    if (columns > count) roles.time = 0;
    if (columns > count + 1) roles.dt = 1;
    for (std::size_t index = columns - count; index < columns; ++index) roles.controls.emplace_back(index);
    return roles;
  }

  [[noreturn]] void refuse_uneven(std::size_t row, double length, double expected) const {
    refuse_row(row, fmt::format("makes a slice of length {:.9g}, where the others are {:.9g}. Slices must be even "
                                "and of positive length: "
                                "resample the pulse, or add a header if this column is not time.",
                                length, expected));
  }

  /// The step of evenly spaced times, and how far it may be off.
  [[nodiscard]] std::pair<double, double> step_of(const Column& times) const {
    Column steps(times.size() - 1);
    std::transform(times.begin() + 1, times.end(), times.begin(), steps.begin(), std::minus());
    Column sorted = steps;
    std::ranges::sort(sorted);
    const double usual = sorted[(sorted.size() - 1) / 2],
                 mean = (times.back() - times.front()) / static_cast<double>(steps.size());
    const double slack = rounding * std::max(std::abs(times.front()), std::abs(times.back()));
    for (std::size_t row = 1; row < times.size(); ++row) {
      if (!(mean > 0) || std::abs(steps[row - 1] - usual) > std::min(2 * slack, 0.5 * usual))
        refuse_uneven(row, steps[row - 1], usual);
    }
    for (std::size_t row = 1; row < times.size(); ++row) {
      if (std::abs(times[row] - times[0] - mean * static_cast<double>(row)) > slack)
        refuse_uneven(row, steps[row - 1], mean);
    }
    return {mean, slack / static_cast<double>(steps.size())};
  }

  [[nodiscard]] double slice_length(const Roles& roles, std::optional<double> duration) const {
    const std::size_t rows = table_.values.rows;
    std::optional<double> length;
    double slack = 0;
    if (roles.time && rows > 1) std::tie(length, slack) = step_of(column(*roles.time));
    if (roles.dt) {
      const Column lengths = column(*roles.dt);
      for (std::size_t row = 0; row < rows; ++row) {
        if (!(lengths[row] > 0) || std::abs(lengths[row] - lengths[0]) > 1e-9 * lengths[0])
          refuse_uneven(row, lengths[row], lengths[0]);
      }
      if (length && std::abs(*length - lengths[0]) > slack + rounding * lengths[0]) {
        refuse(fmt::format("the times step by {:.9g}, but dt is {:.9g}. Correct one column, or remove it.", *length,
                           lengths[0]));
      }
      length = lengths[0];
      slack = parse_decimal(fmt::format("{:.9g}", lengths[0])) == lengths[0] ? rounding * lengths[0] : 0;
    }
    if (!length && !duration)
      refuse("the file gives no times, so the pulse's length is unknown. Give `duration` in [pulse].");
    const double asked = duration.value_or(0) / static_cast<double>(rows);
    const double dt = !length || (duration && std::abs(asked - *length) <= slack) ? asked : *length;
    if (!std::isfinite(dt * static_cast<double>(rows))) refuse("the times are too large. Change their unit.");
    return dt;
  }

  Table table_;
  const std::string& name_;
  const std::vector<std::string>& controls_;
};

}  // namespace

Pulse pulse_from_table(Table table, const std::string& name, const std::vector<std::string>& controls,
                       std::optional<double> duration) {
  return PulseTable(std::move(table), name, controls).read(duration);
}

Pulse read_pulse(const std::string& path, const std::vector<std::string>& controls,
                 std::optional<double> duration) {
  return pulse_from_table(read_table(path), path, controls, duration);
}

std::string format_pulse(const Pulse& pulse, const std::vector<std::string>& controls) {
  std::string text = "t,dt";
  for (const std::string& name : controls) text += "," + csv_text(name);
  text += '\n';
  const std::string dt = fmt::format("{}", pulse.dt);
  for (std::size_t l = 0; l < pulse.slices; ++l) {
    fmt::format_to(std::back_inserter(text), FMT_COMPILE("{},{}"), static_cast<double>(l) * pulse.dt, dt);
    for (std::size_t k = 0; k < pulse.controls; ++k)
      fmt::format_to(std::back_inserter(text), FMT_COMPILE(",{}"), pulse(l, k));
    text += '\n';
  }
  return text;
}

}  // namespace gecko::core
