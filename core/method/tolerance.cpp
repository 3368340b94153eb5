#include "core/method/tolerance.hpp"

#include "core/method/tiled.hpp"

namespace gecko::core {
namespace {

/// Beside it, a step costs a gradient and so many trials.
constexpr double trials_per_step = 2;
constexpr double most_steps_per_jacobian = 12;

}  // namespace

Tolerance::Tolerance(Propagation& propagation, double tolerance, std::size_t slices, State& saved)
    : propagation_(propagation),
      tolerance_(tolerance),
      saved_(saved),
      scalar_(goes_without_jacobian(static_cast<double>(weights_.n_elem),
                                    static_cast<double>(slices * propagation.problem().system.controls))) {
  const Costs costs = propagation.problem().costs(slices);
  const double steps = costs.jacobian / (costs.gradient + trials_per_step * costs.propagation);
  steps_per_jacobian_ =
      !costs.costly_jacobian() ? 1 : static_cast<std::size_t>(std::clamp(steps, 1.0, most_steps_per_jacobian));
}

void Tolerance::take_jacobian(const Pulse& pulse, arma::mat& rows) {
  propagation_.visit(pulse);
  rows.set_size(equations(), pulse.amplitudes.size() + 1);
  propagation_.whole_jacobian(rows.memptr(), steps_per_jacobian_ > 1 ? Precision::rough : Precision::exact);
  rows.each_col() %= weights_;
  propagation_.drop_free_phases(rows, true);
}

void Tolerance::linearise(const Pulse& pulse, arma::mat& rows) {
  if (scalar_) {
    rows.zeros(1, pulse.amplitudes.size() + 1);
  } else if (steps_per_jacobian_ == 1) {
    return take_jacobian(pulse, rows);
  } else {
    const auto count = saved_.get<std::size_t>("linearisations");
    saved_.set("linearisations", count + 1);
    const bool due = count % steps_per_jacobian_ == 0;
    if (due) saved_.set("linearised_at", pulse);
    if (due || kept_.empty()) take_jacobian(saved_.get<Pulse>("linearised_at"), kept_);
    rows = kept_;
  }
  // The least change in the rows that makes the gradient exact.
  const arma::vec residual = miss(pulse).residual;
  arma::vec gradient(rows.n_cols);
  propagation_.gradient(gradient.memptr());
  if (!(arma::dot(residual, residual) > 1e-12 * tolerance_)) return;  // At the target it has no direction.
  const arma::vec change = (gradient + transposed_times(rows, residual)) / arma::dot(residual, residual);
  for (arma::uword j = 0; j < rows.n_cols; ++j) rows.unsafe_col(j) -= change[j] * residual;
}

Constraint::Miss Tolerance::miss(const Pulse& pulse) {
  const double infidelity = propagation_.visit(pulse);
  const arma::vec chord = scalar_ ? arma::vec{1.0} : weights_ % propagation_.chord(propagation_.fit());
  return {chord * std::sqrt(2 * infidelity / std::max(arma::dot(chord, chord), 1e-300)), infidelity <= tolerance_};
}

}  // namespace gecko::core
