#include "core/files/pulses/pulse_file.hpp"

#include <fmt/compile.h>
#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"

namespace gecko::core {
namespace {

class PulseTable {
 public:
  PulseTable(Table& table, const PulseKeys& keys) : table_(table), keys_(keys) {
    named_ = find_names(table_, [&](const std::string& heading) {
      const Role::Kind kind = roles_of({heading}, {false}, keys_)[0].kind;
      return kind == Role::control || kind == Role::drive ||
             is_one_of(Heading(heading).name, {"i", "re", "real", "phase", "degrees", "radians"});
    });
    if (!named_ && stands_on_its_side()) transpose(table_);
    if (values_.rows > limits::slices)
      table_.refuse(fmt::format("{} slices are past the limit of {}. Use fewer.", values_.rows, limits::slices));
    for (std::size_t n = 0; n < values_.columns; ++n)
      complex_.push_back(std::ranges::any_of(values_.column(n), [](Complex entry) { return entry.imag() != 0; }));
  }

  [[nodiscard]] ReadPulse read() {
    if (table_.relative && !keys_.scale)
      table_.refuse(fmt::format(
          "this is {}, whose amplitudes have no unit. Give `scale` in [pulse]: the angular frequency that "
          "an amplitude of 1, or of 100%, stands for.",
          table_.origin.empty() ? "a file" : table_.origin));
    const bool stated = !keys_.columns.empty();
    named_ = named_ || !table_.names.empty() || (!table_.header.empty() && !table_.header_may_be_prose);
    const std::vector<Role> roles = stated ? as_stated() : (named_ ? by_name() : by_position());
    Pulse rows = amplitudes(roles);
    ReadPulse read = on_even_slices(std::move(rows), table_, keys_);
    Reading& reading = read.reading;
    const bool has_pairs = std::ranges::count(complex_, true) > 0;
    reading.how +=
        fmt::format("; {}{}controls by {}{}{}", table_.origin, table_.origin.empty() ? "" : "; ",
                    stated ? "`columns`" : (named_ ? "name" : "position"), has_pairs ? ", complex as I + iQ" : "",
                    converted_ ? "; converted from its units" : "");
    if ((reading.scale = keys_.scale)) reading.how += fmt::format("; times {:g}", *keys_.scale);
    if (!stated && !named_ && !has_pairs) {
      for (const Role& role : roles)
        reading.guess.push_back(role.kind == Role::control ? controls_[role.i]
                                                           : std::array{"-", "-", "t", "dt"}.at(role.kind));
      reading.rival = polar_columns();
    }
    return read;
  }

 private:
  [[nodiscard]] std::string remedy() const {
    return fmt::format(
        " Or say with `columns` in [pulse] what each of the {} columns is: t, dt, the control {}, amplitude with "
        "degrees or "
        "radians, or \"-\" to skip it.",
        values_.columns, list_words(controls_, "or"));
  }
  [[noreturn]] void refuse(const std::string& cause) const { table_.refuse(cause + remedy()); }

  /// Whether only a row for each control fits.
  [[nodiscard]] bool stands_on_its_side() const {
    if (const std::size_t stated = keys_.columns.size(); stated > 0)
      return stated == values_.rows && stated != values_.columns &&
             stated != values_.columns + table_.word_columns.size();
    const bool few_rows =
        values_.rows == controls_.size() || (values_.complex && 2 * values_.rows == controls_.size());
    return table_.header.empty() && table_.names.empty() && few_rows && values_.columns > controls_.size() + 2;
  }

  /// Columns of words are not in the table, and `columns` may count them or not.
  [[nodiscard]] std::vector<Role> as_stated() const {
    std::vector<Role> roles = keys_.columns;
    const bool counts_words = roles.size() == values_.columns + table_.word_columns.size();
    if (!counts_words && roles.size() != values_.columns)
      table_.refuse(
          fmt::format("there are {} columns, but `columns` has {}. Give it one for each, with \"-\" to skip one.",
                      values_.columns + table_.word_columns.size(), roles.size()));
    for (const std::size_t column : counts_words ? table_.word_columns : std::vector<std::size_t>()) {
      if (roles[column].kind != Role::skipped)
        table_.refuse(fmt::format("column {} holds words. Skip it in `columns` with \"-\".", column + 1));
      roles.erase(roles.begin() + static_cast<std::ptrdiff_t>(column));
    }
    return roles;
  }

  [[nodiscard]] std::vector<Role> by_name() {
    if (table_.header.empty()) return by_spare_names();
    std::vector<Role> roles = roles_of(table_.header, complex_, keys_);
    const auto unknown = std::ranges::find(roles, Role::unknown, &Role::kind);
    if (unknown == roles.end()) return roles;
    const std::string& heading = table_.header[static_cast<std::size_t>(unknown - roles.begin())];
    if (!table_.ambiguity.empty()) table_.refuse(table_.ambiguity);
    if (roles_of({heading}, {false}, keys_)[0].kind != Role::unknown)
      refuse(fmt::format("there are two columns for {}. Remove one.", in_quotes(heading)));
    if (Heading(heading).name.starts_with("amp") || Heading(heading).name.starts_with("ph"))
      refuse(
          fmt::format("the column {} is not a control. If it is part of a drive, name the columns amplitude and "
                      "phase (deg) or phase (rad).",
                      in_quotes(heading)));
    refuse(fmt::format("the column {} is not t, dt or a control.{} Rename it, or remove it.", in_quotes(heading),
                       suggest(heading, controls_)));
  }

  /// Names beside an array may be those of the controls alone: after a time and dt, or two to a complex column.
  [[nodiscard]] std::vector<Role> by_spare_names() {
    PulseKeys own{table_.names};
    const std::vector<Role> named = roles_of(own.controls, std::vector<bool>(own.controls.size()), keys_);
    if (values_.complex && named.size() == 2 * values_.columns) complex_.assign(values_.columns, true);
    std::vector<Role> roles = roles_in_order(complex_, own);
    if (roles.empty() || !table_.word_columns.empty() ||
        std::ranges::count(named, Role::control, &Role::kind) != std::ssize(controls_) ||
        named.size() != controls_.size())
      refuse(
          fmt::format("the names that come with the numbers, from {} on, are not those of the model's controls. "
                      "Give one name for each column.",
                      in_quotes(own.controls[0])));
    for (Role& role : roles) std::tie(role.i, role.q) = std::pair(named[role.i].i, named[role.q].i);
    return roles;
  }

  [[nodiscard]] std::vector<Role> by_position() {
    if (!table_.unread_names.empty()) refuse("the controls' names cannot be read.\n" + table_.unread_names);
    const bool has_index = !table_.header.empty() && table_.header[0].empty();
    if (values_.complex &&
        values_.columns + static_cast<std::size_t>(std::ranges::count(complex_, true)) < controls_.size())
      complex_.assign(values_.columns, true);
    std::vector<Role> roles = roles_in_order({complex_.begin() + (has_index ? 1 : 0), complex_.end()}, keys_);
    if (roles.empty())
      refuse(
          fmt::format("there are {} columns and no header, but the model has {} controls. Give a row for each "
                      "slice: an optional start time, then each control.",
                      values_.columns, controls_.size()));
    if (has_index) return roles.insert(roles.begin(), {Role::skipped}), roles;
    refuse_misfit(roles);
    if (roles[0].kind == Role::time) table_.hint.insert(0, remedy());
    return roles;
  }

  /// Reading by position must not pass over what the file says against it.
  void refuse_misfit(const std::vector<Role>& roles) const {
    const std::vector<double> first = table_.column(0);
    const double step = first[0] == 0 && first.size() > 3 ? even_step(first) : 0, end = first.back();
    const auto lasts = [&](double time) {
      return std::abs(time - *keys_.duration) <= six_digits * *keys_.duration;
    };
    const bool fits = !keys_.duration || lasts(end) || lasts(end + even_step(first));
    // A ramp is a fair control, unless it is the very times that the pulse has.
    if (roles[0].kind == Role::control && step > 0 && fits && !table_.lines.empty())
      refuse(
          "the first column looks like time, which leaves too few for the controls. Add the missing one, or a "
          "header.");
    if (roles[0].kind == Role::time && table_.counts_rows && !fits)
      refuse("the first column may be an index, or times that contradict `duration`. Add a header.");
    if (step > 0 && roles[0].kind == Role::time && roles[1].kind == Role::control &&
        std::ranges::count(table_.column(1), first[1]) == std::ssize(first))
      refuse(
          "the second column looks like dt, which leaves too few for the controls. Add the missing one, or a "
          "header.");
    std::vector<std::string> lines = table_.preamble;
    lines.emplace_back();  // Lines such as "column 1: y" count as one.
    for (const std::string& line : table_.preamble)
      lines.back() += lower_case(line).find("col") != std::string::npos ? " " + line : "";
    for (std::string& line : lines) {
      std::ranges::replace_if(
          line, [](char letter) { return std::string_view("#,;:\t\"").find(letter) != std::string_view::npos; },
          ' ');
      std::vector<std::ptrdiff_t> order;
      for (const std::string_view word : split(line, ' '))
        order.push_back(std::ranges::find(controls_, lower_case(word), lower_case) - controls_.begin());
      std::erase(order, std::ssize(controls_));
      if (order.size() == controls_.size() && !std::ranges::is_sorted(order))
        refuse(
            "a line above the numbers names the controls in another order than the model's, but is no header. Give "
            "it one name for each column.");
    }
  }

  /// What unnamed columns of a text look like, if that is a shape in amplitude and phase.
  [[nodiscard]] std::vector<std::string> polar_columns() const {
    constexpr double quarter_turn = 90, turn = 360, radians_turn = 6.3;
    if (controls_.size() != 2 || table_.lines.empty() || values_.columns > 3) return {};
    const auto least = [&](std::size_t n) { return std::ranges::min(table_.column(n)); };
    const auto largest = [&](std::size_t n) { return std::max(-least(n), std::ranges::max(table_.column(n))); };
    const auto is_degrees = [&](std::size_t n) { return largest(n) >= quarter_turn && largest(n) <= turn; };
    // A last column of ones is each row's length in ticks.
    if (values_.columns == 3 && least(2) == 1 && largest(2) == 1 && least(1) >= 0 && is_degrees(0))
      return {"degrees", "amplitude", "-"};
    const std::size_t phase = values_.columns - 1;
    const bool titled = std::ranges::any_of(table_.preamble, [](const std::string& line) {
      return lower_case(line).find("phase", lower_case(line).find("amp")) != std::string::npos;
    });
    if (least(phase - 1) < 0 || (!titled && !is_degrees(phase))) return {};
    std::vector<std::string> words(values_.columns - 2, "t");
    words.insert(words.end(), {"amplitude", largest(phase) > radians_turn ? "degrees" : "radians"});
    return words;
  }

  /// From a column's unit to the model's. A `scale` replaces that for the amplitudes.
  double factor_of(std::size_t column, Role::Kind kind) {
    const bool is_time = kind == Role::time || kind == Role::dt;
    if (!is_time && keys_.scale) return *keys_.scale;
    std::string heading =
        table_.header.empty() || (table_.header_may_be_prose && !named_) ? "" : table_.header[column];
    if (table_.absolute) heading = is_time ? "t (s)" : "amplitude (Hz)";
    if (is_time && Heading(heading).name == plain_letters(heading) && seconds_in(heading) > 0)
      heading = "t (" + heading + ")";
    if (const Heading own(heading);
        (is_time ? own.rate + own.radians : own.seconds) > 0 || std::ranges::count(controls_, heading) > 0)
      return 1;
    const double factor = unit_factor(table_, heading, keys_.time_unit, ", or [pulse] a `scale`");
    converted_ = converted_ || factor != 1;
    return factor;
  }

  /// A slice for each row. The times go into the table.
  Pulse amplitudes(const std::vector<Role>& roles) {
    Pulse rows{values_.rows, controls_.size(), 0, std::vector<double>(values_.rows * controls_.size())};
    std::vector<bool> given(rows.controls);
    for (double& length : table_.lengths)
      length *= table_.absolute && !keys_.time_unit.empty() ? 1 / seconds_in(keys_.time_unit) : 1;
    for (std::size_t n = 0; n < roles.size(); ++n) {
      Role role = roles[n];
      if (role.kind == Role::skipped || role.kind == Role::phase) continue;
      const double factor = factor_of(n, role.kind);
      if (role.kind == Role::time || role.kind == Role::dt) {
        for (double& time : (role.kind == Role::time ? table_.times : table_.lengths) = table_.column(n))
          time *= factor;
        continue;
      }
      if (role.kind == Role::control && complex_[n]) role = roles_of({controls_[role.i]}, {true}, keys_)[0];
      const auto phase = std::ranges::find_if(
          roles, [&](const Role& each) { return each.kind == Role::phase && each.i == role.i; });
      const auto angles =
          values_.column(phase == roles.end() ? n : static_cast<std::size_t>(phase - roles.begin()));
      for (std::size_t l = 0; l < rows.slices; ++l) {
        Complex value = factor * values_.column(n)[l];
        if (role.kind != Role::drive && (value.imag() != 0 || angles[l].imag() != 0))
          table_.refuse_row(
              l, fmt::format("is complex in column {}. Name that as a drive, or as the first of two controls.",
                             n + 1));
        if (role.kind == Role::amplitude) value *= std::polar(1.0, angles[l].real() * phase->radians);
        rows(l, role.i) = value.real();
        if (role.kind != Role::control) rows(l, role.q) = value.imag();
      }
      if (given[role.i] || (role.kind != Role::control && given[role.q]))
        refuse(fmt::format("column {} is complex, and another has its Q too. Remove one.", n + 1));
      given[role.i] = given[role.kind == Role::control ? role.i : role.q] = true;
    }
    if (const auto missing = std::find(given.begin(), given.end(), false); missing != given.end())
      table_.refuse(fmt::format("there is no column for the control {}. Add one.",
                                in_quotes(controls_[static_cast<std::size_t>(missing - given.begin())])));
    return rows;
  }

  Table& table_;
  const PulseKeys& keys_;
  const Matrix& values_ = table_.values;
  const std::vector<std::string>& controls_ = keys_.controls;
  std::vector<bool> complex_;
  bool named_ = false, converted_ = false;
};

}  // namespace

ReadPulse pulse_from_table(Table table, const PulseKeys& keys) {
  make_dense(table.values, table.file);
  return PulseTable(table, keys).read();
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
