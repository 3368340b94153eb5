#include <fmt/format.h>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/pipeline/tables.hpp"

namespace gecko::core {
namespace {

arma::cx_mat entries_of(const Value& value) {
  return {value.matrix->entries.data(), value.matrix->rows, value.matrix->columns};
}

/// All controls, with each drive in place of its two.
Value drives_then_others(const Surroundings& surroundings) {
  Value list{.kind = Value::Kind::list};
  std::vector<bool> paired(surroundings.controls.size());
  for (const auto& [name, pair] : surroundings.drives) {
    list.items.push_back(Value::of(name));
    paired[pair[0]] = paired[pair[1]] = true;
  }
  for (std::size_t k = 0; k < paired.size(); ++k) {
    if (!paired[k]) list.items.push_back(Value::of(surroundings.controls[k]));
  }
  return list;
}

/// The response of a recursive filter to one split slice, for as long as it rings.
arma::cx_vec impulse_response(const arma::cx_vec& taps, const Value& feedback) {
  constexpr double silent = 1e-12, most_work = 1e8;
  constexpr std::size_t longest = 1'000'000;
  const arma::cx_vec a = arma::vectorise(entries_of(feedback));
  if (!entries_of(feedback).is_vec() || a[0] == 0.0)
    feedback.place.refuse("`feedback` must be one row or column of numbers, whose first is not 0.",
                          "Begin with a_0, which is usually 1.");
  std::vector<Complex> y;
  double peak = 0;
  for (std::size_t n = 0, quiet = 0; n < taps.n_elem || quiet < a.n_elem; ++n) {
    Complex sum = n < taps.n_elem ? taps[n] : 0.0;
    for (std::size_t j = 1; j < a.n_elem && j <= n; ++j) sum -= a[j] * y[n - j];
    peak = std::max(peak, std::abs(y.emplace_back(sum / a[0])));
    quiet = std::abs(y[n]) <= silent * peak ? quiet + 1 : 0;
    if (n > longest || static_cast<double>(n * a.n_elem) > most_work || !(peak < 1e100))
      feedback.place.refuse("this filter is unstable, or rings for more than the limit of 1000000 split slices.",
                            "Check the signs: sum a_j y_(n-j) = sum b_j x_(n-j), so a pole at 0.9 is [1, -0.9].");
  }
  return y;
}

/// Taps whose file has times must be those of the split slices.
void check_tap_times(const Value& taps, double step) {
  constexpr double typed_digits = 1e-4;
  const double found = even_step(taps.times);
  if (taps.times.size() < 2 ||
      (std::abs(found - step) <= typed_digits * step && std::abs(taps.times[0]) <= typed_digits * step))
    return;
  Objections::add(taps.place,
                  fmt::format("the times of these `taps` begin at {:.6g} and step {}, but the split slices begin "
                              "at 0 and step by {:.6g}.",
                              taps.times[0], found > 0 ? fmt::format("by {:.6g}", found) : "unevenly", step),
                  "Give the line a `dt` or an `oversample` that makes those steps, and a row for each from 0.");
}

Line::Filter read_filter(Value& table, bool names_controls, Surroundings& surroundings) {
  if ((table.find("taps") == nullptr) == (table.find("tau") == nullptr))
    table.place.refuse("a filter has either `taps` or `tau`.", "Give exactly one of the two.");
  const Value* feedback = table.find("feedback");
  if (feedback != nullptr && table.find("tau") != nullptr)
    feedback->place.refuse("`feedback` goes with `taps`.", "Give `tau` a filter of its own.");
  if (const Value* tau = table.find("tau")) return {control_indices(table.at("controls")), {}, tau->real};
  arma::cx_mat taps = entries_of(table.at("taps"));
  if (!taps.is_vec() || taps.is_zero())
    table.at("taps").place.refuse("`taps` must be one row or column of numbers, and not all zero.",
                                  "Give the line's response to one split slice.");
  if (feedback != nullptr) taps = impulse_response(arma::vectorise(taps), *feedback);
  const arma::vec real = arma::vectorise(arma::real(taps)), imaginary = arma::vectorise(arma::imag(taps));
  if (imaginary.is_zero()) return {control_indices(table.at("controls")), real};
  if (!names_controls)
    resolve_value(table.set("controls", drives_then_others(surroundings)), {"controls", GECKO_TYPE_CONTROLS, ""},
                  surroundings);
  std::size_t count = 0;
  bool splits_drive = false;
  for (const Value& item : table.at("controls").items) {
    splits_drive = splits_drive || (!item.items.empty() && count % 2 == 1);
    count += item.items.empty() ? 1 : 2;
  }
  if (splits_drive || count % 2 == 1)
    table.at("controls")
        .place.refuse("complex `taps` act on I + iQ, and one of the filter's `controls` has no partner.",
                      "List drives, or controls two by two: first I, then Q.");
  return {control_indices(table.at("controls")), real, 0, imaginary};
}

arma::mat read_mixing(const Value& given, std::size_t count) {
  constexpr double singular = 1e-12;  // but for rounding
  const arma::cx_mat entries = entries_of(given);
  if (!arma::imag(entries).is_zero())
    given.place.refuse("`mixing` has a complex entry.",
                       "Give real numbers, or complex `taps` for a drive's phase.");
  const char* shared = " For one line to several qubits, write H as a formula in the model \"hamiltonian\".";
  arma::mat mixing = arma::real(entries);
  if (arma::size(mixing) != arma::size(count, count)) {
    given.place.refuse(
        fmt::format("`mixing` is {} x {}, but the model has {} `controls`.", mixing.n_rows, mixing.n_cols, count),
        std::string("Give a row and a column for each.") + shared);
  }
  if (!(arma::rcond(arma::mat(arma::normalise(mixing, 2, 1))) > singular)) {
    given.place.refuse(
        "`mixing` is singular, so some combination of the model's `controls` never reaches the device.",
        std::string("Check its rows, or remove a control.") + shared);
  }
  return mixing;
}

/// Why zero amplitudes leave a drive on, or nothing: H then depends on a phase, or takes a qubit state out of the
/// subspace on resonance.
std::string lasting_drive(const Model& model, const Setup& setup) {
  if (model.dimension > limits::dense_dimension) return "";
  std::vector<double> idle(model.inputs());
  if (model.timed) idle.back() = setup.start.duration();
  arma::cx_mat h(model.dimension, model.dimension), turned = h;
  model.hamiltonian(idle.data(), h.memptr(), nullptr);
  for (std::size_t k = 0; k < model.controls.size(); ++k) {
    if (!setup.hardware->controls[k].is_angle) continue;
    idle[k] = 1;
    model.hamiltonian(idle.data(), turned.memptr(), nullptr);
    idle[k] = 0;
    // An angle that only moves the levels is a flux.
    if (!arma::cx_mat(turned - h).is_diagmat())
      return fmt::format("H still depends on the phase {}", in_quotes(model.controls[k]));
  }
  for (const std::size_t from : model.subspace) {
    for (std::size_t to = 0; to < model.dimension; ++to) {
      if (!model.is_qubit_state(to) && std::abs(h(to, from)) > std::abs(h(to, to) - h(from, from)))
        return fmt::format("H still drives state {} into state {}", from, to);
    }
  }
  return "";
}

}  // namespace

void anchor_line(Value& table, Line& line, const Model& model, const Setup& setup,
                 std::span<const std::shared_ptr<Stage>> stages) {
  if (table.find("dt") != nullptr && table.find("slices") != nullptr)
    table.at("slices").place.refuse("[line] has both `dt` and `slices`.", "Give one of the two.");
  if (line.tail == 0 && !line.has_taps()) return;
  const bool reslices = std::ranges::any_of(stages, &Stage::reslices),
             frees = std::ranges::any_of(stages, &Stage::frees_duration), stretches = frees && setup.clock == 0;
  const double counted = table.find("dt") != nullptr
                             ? table.at("dt").real
                             : (table.find("slices") != nullptr
                                    ? setup.start.duration() / static_cast<double>(table.at("slices").integer)
                                    : setup.start.dt);
  for (const Value& filter : table.at("filters").items) {
    if (const Value* taps = filter.find("taps"))
      check_tap_times(*taps, counted / static_cast<double>(line.oversample));
  }
  if (frees && !stretches) {  // Every pulse that is kept has the clock's slices, however many.
    std::erase_if(table.items, [](const Value& item) { return item.key == "slices"; });
    line.fixed_subdivision = table.set("dt", Value::of(counted)).real / setup.clock;
  }
  // It goes into pipeline.toml, from which the last pulse is played without the stages.
  if (reslices && table.find("dt") == nullptr && table.find("slices") == nullptr)
    table.set(stretches ? "slices" : "dt",
              stretches ? Value::of(static_cast<std::int64_t>(setup.start.slices)) : Value::of(setup.start.dt));
  if (const Value* slices = table.find("slices"))
    line.counted_slices = slices->count();
  else if (!stretches)
    line.counted_dt = table.find("dt") != nullptr ? table.at("dt").real : setup.start.dt;
  if (stretches && table.find("dt") != nullptr)
    table.at("dt").place.refuse("`free_duration` stretches the `tail`, so its slices have no one `dt`.",
                                "Give `slices` in its place.");
  if (stretches && line.has_taps())
    Objections::add(table.at("filters").place, "`taps` are fixed in time, and `free_duration` would stretch them.",
                    "Give [pulse] the instrument's `clock`, or give the filter a `tau`.");
  if (const std::string cause = line.tail > 0 ? lasting_drive(model, setup) : ""; !cause.empty())
    Objections::add(table.at("tail").place,
                    fmt::format("the `tail` does not switch this drive off: at zero amplitudes, {}.", cause),
                    "Remove `tail`, or make the drive's strength one of the controls.");
}

std::shared_ptr<Line> read_line(Value* table, const Model& model, Surroundings& surroundings) {
  if (table == nullptr && !model.timed) return nullptr;
  auto line = std::make_shared<Line>();
  line->clock = model.timed;
  line->stated = table != nullptr;
  if (table == nullptr) return line;
  const Value written = *table;
  resolve(*table, keys::line(), "[line]", surroundings);
  line->tail = table->at("tail").count();
  line->oversample = table->at("oversample").count();
  for (Value& item : table->find("filters")->items) {
    const bool names_controls = written.at("filters").items[line->filters.size()].find("controls") != nullptr;
    line->filters.push_back(read_filter(item, names_controls, surroundings));
  }
  if (const Value* mixing = table->find("mixing")) line->mixing = read_mixing(*mixing, model.controls.size());
  return line;
}

}  // namespace gecko::core
