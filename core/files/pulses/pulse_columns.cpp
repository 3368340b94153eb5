// `columns` in [pulse], which says what each column of a file is.
#include <fmt/format.h>

#include <numbers>

#include "core/base/text.hpp"
#include "core/config/toml.hpp"
#include "core/files/pulses/pulse_file.hpp"

namespace gecko::core {
namespace {

/// The first drive, or else the first two controls, that no column has yet.
std::optional<std::array<std::size_t, 2>> next_pair(const PulseKeys& keys, const std::vector<bool>& taken) {
  for (const auto& [name, pair] : keys.drives) {
    if (!taken[pair[0]] && !taken[pair[1]]) return pair;
  }
  std::vector<std::size_t> left;
  for (std::size_t k = 0; k < taken.size(); ++k) {
    if (!taken[k]) left.push_back(k);
  }
  return left.size() < 2 ? std::nullopt : std::optional(std::array{left[0], left[1]});
}

bool is_drive(const std::string& word, const PulseKeys& keys) {
  return std::ranges::count(keys.drives, word, &NamedPair::first) > 0;
}

/// The controls that a word names: one, a drive's two, or none.
std::vector<std::size_t> controls_called(const std::string& word, const PulseKeys& keys) {
  auto found = std::ranges::find(keys.controls, word);
  if (found == keys.controls.end() && (word == "t" || word == "dt")) return {};
  if (found == keys.controls.end() && !is_drive(word, keys))
    found = std::ranges::find(keys.controls, lower_case(word), lower_case);
  if (found != keys.controls.end()) return {static_cast<std::size_t>(found - keys.controls.begin())};
  for (const auto& [name, pair] : keys.drives) {
    if (is_drive(word, keys) ? name == word : lower_case(name) == lower_case(word)) return {pair[0], pair[1]};
  }
  return {};
}

}  // namespace

std::vector<StatedColumn> read_columns(const Value& list, const PulseKeys& keys) {
  const auto is_phase = [&](const Value& item) {
    return (lower_case(item.text) == "degrees" || lower_case(item.text) == "radians") &&
           controls_called(item.text, keys).empty();
  };
  const bool polar = std::ranges::any_of(list.items, is_phase);  // Without a phase, a control may be "amplitude".
  std::vector<StatedColumn> stated;
  std::vector<bool> taken(keys.controls.size());
  std::vector<std::size_t> amplitudes, phases;
  for (const Value& item : list.items) {
    const std::string word = lower_case(item.text);
    const std::vector<std::size_t> named = controls_called(item.text, keys);
    const bool is_amplitude = word == "amplitude" && (polar || named.empty());
    if (is_amplitude || is_phase(item)) (is_amplitude ? amplitudes : phases).push_back(stated.size());
    if (is_amplitude || is_phase(item) || word == "-") {
      stated.emplace_back();
      continue;
    }
    if (named.empty() && word != "t" && word != "dt" && word != "time") {
      std::vector<std::string> known = keys.controls;
      known.insert(known.end(), {"t", "dt", "amplitude", "degrees", "radians"});
      item.place.refuse(fmt::format("{} cannot be a column.{}", in_quotes(item.text), suggest(item.text, known)),
                        fmt::format("Give {}, or \"-\" to skip it.", list_words(known, "or")));
    }
    const std::string heading =
        named.size() == 1 ? keys.controls[named[0]] : (is_drive(item.text, keys) ? item.text : word);
    if (std::ranges::count(stated, heading, &StatedColumn::heading) > 0)
      item.place.refuse(fmt::format("`columns` has {} twice.", in_quotes(item.text)), "Skip one with \"-\".");
    stated.push_back({heading});
    for (const std::size_t k : named) taken[k] = true;
  }
  if (amplitudes.size() != phases.size() || stated.empty())
    list.place.refuse("`columns` is empty, or has an amplitude or a phase on its own.",
                      "Give \"degrees\" or \"radians\" for each \"amplitude\", or name the control itself.");
  for (std::size_t n = 0; n < phases.size(); ++n) {
    const auto pair = next_pair(keys, taken);
    if (!pair)
      list.items[amplitudes[n]].place.refuse("no two controls are left for this amplitude and its phase.",
                                             "Skip them with \"-\", or give the model an I and a Q for them.");
    const bool degrees = lower_case(list.items[phases[n]].text) == "degrees";
    stated[amplitudes[n]] = {keys.controls[(*pair)[0]]};
    stated[phases[n]] = {keys.controls[(*pair)[1]], degrees ? std::numbers::pi / 180 : 1, amplitudes[n]};
    taken[(*pair)[0]] = taken[(*pair)[1]] = true;
  }
  return stated;
}

void apply_columns(Table& table, const std::vector<StatedColumn>& stated, const std::string& name) {
  Matrix& values = table.values;
  // Columns of words are not in the table, and `columns` may count them or not.
  const bool counts_words = stated.size() == values.columns + table.word_columns.size();
  if (!counts_words && stated.size() != values.columns) {
    throw InputError(fmt::format(
        "{}: there are {} columns, but `columns` has {}. Give it one for each, with \"-\" to skip one.{}", name,
        values.columns + table.word_columns.size(), stated.size(), table.hint));
  }
  Matrix kept{values.rows, 0, {}, false};
  std::vector<std::size_t> place(stated.size());
  table.header.clear();
  for (std::size_t index = 0, source = 0; index < stated.size(); ++index) {
    const bool is_words = counts_words && std::ranges::count(table.word_columns, index) > 0;
    if (is_words && !stated[index].heading.empty())
      throw InputError(fmt::format("{}: column {} holds words. Skip it in `columns` with \"-\".", name, index + 1));
    const std::size_t own = source;
    source += is_words ? 0 : 1;
    if (stated[index].heading.empty()) continue;
    place[index] = kept.columns++;
    std::ranges::copy(values.column(own), std::back_inserter(kept.entries));
    table.header.push_back(stated[index].heading);
  }
  for (std::size_t index = 0; index < stated.size(); ++index) {
    for (std::size_t row = 0; row < kept.rows && stated[index].radians != 0; ++row) {
      Complex &size = kept.entries[place[stated[index].amplitude] * kept.rows + row],
              &phase = kept.entries[place[index] * kept.rows + row];
      if (size.imag() != 0 || phase.imag() != 0)
        throw InputError(table.place(name, row) + " has a complex amplitude or phase. Correct `columns`.");
      const Complex drive = size.real() * std::polar(1.0, phase.real() * stated[index].radians);
      std::tie(size, phase) = std::pair(drive.real(), drive.imag());
    }
  }
  values = std::move(kept);
  table.header_may_be_prose = false;
  table.ambiguity.clear();
}

std::string columns_key(const std::vector<std::string>& words) {
  return fmt::format("`columns = {}`", printable(format_toml_value(Value::list_of(words))));
}

}  // namespace gecko::core
