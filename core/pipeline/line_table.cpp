#include <fmt/format.h>

#include "core/pipeline/hardware_table.hpp"
#include "core/pipeline/keys.hpp"

namespace gecko::core {
namespace {

arma::mat real_matrix(const Value& value) {
  const arma::cx_mat matrix(value.matrix->entries.data(), value.matrix->rows, value.matrix->columns);
  if (!arma::imag(matrix).is_zero())
    value.place.refuse(fmt::format("`{}` has a complex entry.", value.key),
                       "Give real numbers; `mixing` leaks I into Q.");
  return arma::real(matrix);
}

}  // namespace

std::shared_ptr<const Line> read_line(Value& table, Surroundings& surroundings) {
  resolve(table, keys::line(), "[line]", surroundings);
  const auto line = std::make_shared<Line>();
  line->tail = table.at("tail").count();
  line->oversample = table.at("oversample").count();
  for (const Value& item : table.at("filters").items) {
    const Value *taps = item.find("taps"), *tau = item.find("tau");
    if ((taps == nullptr) == (tau == nullptr))
      item.place.refuse("a filter has either `taps` or `tau`.", "Give exactly one of the two.");
    const arma::mat response = taps != nullptr ? real_matrix(*taps) : arma::mat();
    if (taps != nullptr && (!response.is_vec() || response.is_zero()))
      taps->place.refuse("`taps` must be one row or column of numbers, and not all zero.",
                         "Give the line's response to one split slice.");
    line->filters.push_back(
        {control_indices(item.at("controls")), arma::vectorise(response), tau != nullptr ? tau->real : 0});
  }
  if (const Value* mixing = table.find("mixing")) {
    const std::size_t count = surroundings.controls.size();
    line->mixing = real_matrix(*mixing);
    if (arma::size(line->mixing) != arma::size(count, count)) {
      mixing->place.refuse(fmt::format("`mixing` is {} x {}, but the model has {} `controls`.", line->mixing.n_rows,
                                       line->mixing.n_cols, count),
                           "Give a row and a column for each.");
    }
    if (!(arma::rcond(arma::mat(arma::normalise(line->mixing, 2, 1))) > 1e-12)) {
      mixing->place.refuse(
          "`mixing` is singular, so some combination of the model's `controls` never reaches the device.",
          "Check its rows, or remove a control.");
    }
  }
  return line;
}

}  // namespace gecko::core
