#include <fmt/format.h>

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
  for (const Drive& drive : surroundings.drives) {
    list.items.push_back(Value::of(drive.name));
    paired[drive.i] = paired[drive.q] = true;
  }
  for (std::size_t k = 0; k < paired.size(); ++k) {
    if (!paired[k]) list.items.push_back(Value::of(surroundings.controls[k]));
  }
  return list;
}

Line::Filter read_filter(Value& table, bool names_controls, Surroundings& surroundings) {
  if ((table.find("taps") == nullptr) == (table.find("tau") == nullptr))
    table.place.refuse("a filter has either `taps` or `tau`.", "Give exactly one of the two.");
  if (const Value* tau = table.find("tau")) return {control_indices(table.at("controls")), {}, tau->real};
  const arma::cx_mat taps = entries_of(table.at("taps"));
  if (!taps.is_vec() || taps.is_zero())
    table.at("taps").place.refuse("`taps` must be one row or column of numbers, and not all zero.",
                                  "Give the line's response to one split slice.");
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

}  // namespace

std::shared_ptr<const Line> read_line(Value* table, const Model& model, Surroundings& surroundings) {
  if (table == nullptr && !model.timed) return nullptr;
  const auto line = std::make_shared<Line>();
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
