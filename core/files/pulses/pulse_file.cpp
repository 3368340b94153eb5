#include "core/files/pulses/pulse_file.hpp"

#include <fmt/compile.h>
#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "core/base/limits.hpp"
#include "core/files/pulses/table_columns.hpp"

namespace gecko::core {
namespace {

/// Which column holds what.
struct Roles {
  std::optional<std::size_t> time, dt;
  std::vector<std::optional<std::size_t>> controls;
};

class PulseTable : TableColumns {
 public:
  PulseTable(Table& table, const std::string& name, const PulseKeys& keys)
      : TableColumns(table, keys), name_(name) {
    Matrix& values = table_.values;
    for (const std::vector<std::string>& words : table_.word_lists) {
      if (table_.header.empty() && table_.names.empty() && (names_a_control(words) || names_a_drive(words)))
        (words.size() == values.columns ? table_.header : table_.names) = words;
    }
    if (stands_on_its_side()) {
      values = {values.columns, values.rows, from_rows(values.entries, values.columns).entries, values.complex};
      table_.header = std::exchange(table_.names, {});
      table_.header_may_be_prose = false;
      table_.lines.clear();
      table_.preamble.clear();
      table_.word_columns.clear();
      table_.origin += table_.origin.empty() ? "transposed" : ", transposed";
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

  [[nodiscard]] ReadPulse read() {
    if (table_.relative && !keys_.scale)
      refuse(fmt::format(
          "this is {}, whose amplitudes have no unit. Give `scale` in [pulse]: the angular frequency that "
          "an amplitude of 1, or of 100%, stands for.",
          table_.origin.empty() ? "a file" : table_.origin));
    const bool stated = !keys_.columns.empty();
    stated ? apply_columns(table_, keys_.columns, name_) : use_spare_names();
    split_complex_columns();
    const bool named =
        stated || names_a_control(table_.header) || (!table_.header.empty() && !table_.header_may_be_prose);
    if (!stated && complex_columns_ == 0) suggest_columns(table_, keys_, named);
    const Roles roles = named ? by_name() : by_position();
    Pulse rows{table_.values.rows, controls_.size(), 0, {}};
    for (const auto& index : roles.controls)
      std::ranges::copy(column(index.value()), std::back_inserter(rows.amplitudes));
    for (double& amplitude : rows.amplitudes) amplitude *= keys_.scale.value_or(1);
    if (roles.time) table_.times = column(*roles.time);
    if (roles.dt) table_.lengths = column(*roles.dt);
    ReadPulse read = on_even_slices(std::move(rows), table_, name_, keys_);
    Reading& reading = read.reading;
    reading.how += fmt::format("; {}{}controls by {}{}", table_.origin, table_.origin.empty() ? "" : "; ",
                               stated ? "`columns`" : (named ? "name" : "position"),
                               complex_columns_ > 0 ? ", complex as I + iQ" : "");
    if ((reading.scale = keys_.scale)) reading.how += fmt::format("; times {:g}", *keys_.scale);
    if (!named && complex_columns_ == 0) {
      reading.guess = std::vector<std::string>{"t", "dt"};
      reading.guess.resize(table_.values.columns - controls_.size());
      reading.guess.insert(reading.guess.end(), controls_.begin(), controls_.end());
      reading.rival = polar_columns(table_, controls_.size());
    }
    return read;
  }

 private:
  [[noreturn]] void refuse(const std::string& message) const { table_.refuse(name_, message); }

  /// Whether it has a row for each control.
  [[nodiscard]] bool stands_on_its_side() const {
    const Matrix& values = table_.values;
    if (table_.names.size() == values.rows && (names_a_control(table_.names) || names_a_drive(table_.names)))
      return !names_a_control(table_.header);
    if (const std::size_t stated = keys_.columns.size(); stated > 0)
      return stated == values.rows && stated != values.columns &&
             stated != values.columns + table_.word_columns.size();
    const bool few_rows =
        values.rows == controls_.size() || (values.complex && 2 * values.rows == controls_.size());
    return table_.lines.empty() && table_.header.empty() && table_.names.empty() && few_rows &&
           values.columns > controls_.size() + 2;
  }

  /// Names that are not one for each column or row are used where their meaning is plain, and else refused.
  void use_spare_names() {
    const std::vector<std::string>& names = table_.names;
    const std::size_t columns = table_.values.columns;
    const std::string remedy = "Give one name for each column, or say what each is with `columns` in [pulse].";
    if (!table_.unread_names.empty())
      refuse("the controls' names cannot be read. " + remedy + "\n" + table_.unread_names);
    if (names.empty() || !table_.header.empty()) return;
    if (names_a_control(names) && table_.values.complex && names.size() == 2 * columns) {
      split_complex_columns(true);
      table_.header = names;
    } else if (names_a_control(names) && names.size() == controls_.size() && columns > names.size() &&
               columns <= names.size() + 2 && table_.word_columns.empty()) {
      (table_.header = {"t", "dt"}).resize(columns - names.size());
      table_.header.insert(table_.header.end(), names.begin(), names.end());
    } else {
      refuse(
          fmt::format("the names that come with the numbers, from {} on, are not the model's {} for each of {} "
                      "columns or {} rows. {}",
                      in_quotes(names[0]), list_words(controls_), columns, table_.values.rows, remedy));
    }
  }

  /// Reading by position must not pass over a header that could not be used.
  void refuse_unread_header() const {
    if (!order_above().empty()) {
      refuse(
          "a line above the numbers names the controls in another order than the model's, but is no header. Give "
          "it one name for each column.");
    }
    bool numbered = table_.values.columns == controls_.size() && controls_.size() > 1 && table_.values.rows > 1 &&
                    !table_.lines.empty();
    for (std::size_t index = 0; numbered && index < controls_.size(); ++index) {
      const Column values = column(index);
      numbered = values[0] == static_cast<double>(index) && values[1] != std::round(values[1]);
    }
    if (numbered)
      table_.refuse_row(
          name_, 0,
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
      else if (is_time(heading))
        role = &roles.time;
      else if (is_dt(heading))
        role = &roles.dt;
      else if (is_index(heading))
        continue;
      if (role == nullptr && !table_.ambiguity.empty()) refuse(table_.ambiguity);
      if (role == nullptr) {
        refuse(fmt::format(
            "the column {} is not t, dt or a control.{} The model's controls are {}. Rename the "
            "column, or remove it.",
            in_quotes(heading), heading.size() > 1 ? suggest(heading, controls_) : "", list_words(controls_)));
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

  [[nodiscard]] Roles by_position() const {
    const std::size_t columns = table_.values.columns, count = controls_.size();
    if (columns < count || columns > count + 2 || 2 * complex_columns_ > count) {
      refuse(
          fmt::format("there are {} columns and no header, but the model has {} controls ({}). Give a row for each "
                      "slice: an optional start time, then each control.",
                      columns, count, list_words(controls_)));
    }
    // A ramp is a fair control, unless it is the very times that the pulse has.
    const auto rows = static_cast<double>(table_.values.rows);
    const auto ends_at = [&](double share) {
      return std::abs(column(0).back() - share * *keys_.duration) <= six_digits * *keys_.duration;
    };
    if (columns == count && !table_.lines.empty() && complex_columns_ == 0 && begins_with_times() &&
        (!keys_.duration || ends_at(1) || ends_at(1 - 1 / rows))) {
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
    if (2 * complex_columns_ == count && keys_.drives.size() == complex_columns_) {
      for (std::size_t part = 0; part < count; ++part)
        roles.controls[keys_.drives[part / 2].second.at(part % 2)] = columns - count + part;
    }
    return roles;
  }

  /// The I and Q that a column stands for. A drive may be named as the time is, or as a control but for its letter
  /// case, and the column is then the drive's only if it can be nothing else.
  [[nodiscard]] std::optional<std::array<std::size_t, 2>> pair_under(const std::string& heading,
                                                                     bool complex) const {
    const auto exact = std::ranges::find(keys_.drives, heading, [](const auto& drive) { return drive.first; });
    const auto drive = exact != keys_.drives.end() ? exact->second : drive_named(heading);
    const auto control = control_named(heading);
    if (complex && exact == keys_.drives.end() && control && *control + 1 < controls_.size() &&
        (!drive || (*drive)[0] != *control))
      return std::array{*control, *control + 1};
    if (complex || !drive) return drive;
    if (is_time(heading) || is_dt(heading) || std::ranges::count(controls_, heading) > 0) return std::nullopt;
    const auto has_a_part = [&](const std::string& other) {
      const auto k = control_named(other);
      return other != heading && k && std::ranges::count(*drive, *k) > 0;
    };
    return (control || is_index(heading)) && std::ranges::any_of(table_.header, has_a_part) ? std::nullopt : drive;
  }

  /// Splits each complex column into I and Q. Under a header, those are a drive's, or else a control and the next.
  void split_complex_columns(bool all = false) {
    const Matrix& values = table_.values;
    std::vector<bool> split(values.columns);
    for (std::size_t i = 0; i < values.entries.size(); ++i)
      split[i / values.rows] = split[i / values.rows] || values.entries[i].imag() != 0;
    const bool named = names_a_control(table_.header) || names_a_drive(table_.header);
    const auto pairs = static_cast<std::size_t>(std::ranges::count(split, true));
    if (all || (!named && values.complex && values.columns + pairs < controls_.size()))
      split.assign(values.columns, true);
    Matrix parts{values.rows, 0, {}};
    std::vector<std::string> header;
    for (std::size_t index = 0; index < values.columns; ++index) {
      if (named) {
        const auto drive = pair_under(table_.header[index], split[index]);
        if (split[index] && !drive)
          refuse(fmt::format("the column {} is complex. Name it as a drive, or as the first of two controls.",
                             in_quotes(table_.header[index])));
        split[index] = drive.has_value();
        header.push_back(drive ? controls_[(*drive)[0]] : table_.header[index]);
        if (drive) header.push_back(controls_[(*drive)[1]]);
      }
      for (int part = 0; part < (split[index] ? 2 : 1); ++part, ++parts.columns) {
        for (const Complex entry : values.column(index))
          parts.entries.emplace_back(part == 0 ? entry.real() : entry.imag());
      }
    }
    if (parts.columns == values.columns) return;
    complex_columns_ = parts.columns - values.columns;
    table_.values = std::move(parts);
    table_.header = std::move(header);
  }

  std::size_t complex_columns_ = 0;
  const std::string& name_;
};

}  // namespace

ReadPulse pulse_from_table(Table table, const std::string& name, const PulseKeys& keys) {
  make_dense(table.values, name);
  return PulseTable(table, name, keys).read();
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
