#include "core/method/gate.hpp"

#include "core/numerics/linalg/tiled.hpp"

namespace gecko::core {
namespace {

/// Beside the Jacobian, a step costs a gradient and so many trials.
constexpr double trials_per_step = 2;
constexpr double most_steps_per_jacobian = 12;

}  // namespace

Gate::Gate(const Problem& problem, double tolerance, bool spent, std::size_t slices, State& saved)
    : propagation_(problem),
      tolerance_(tolerance),
      spent_(spent),
      scalar_(spent && is_too_large(static_cast<double>(weights_.n_elem),
                                    static_cast<double>(slices * problem.system.controls))),
      saved_(saved) {
  if (!spent) return;
  const Costs costs = problem.costs(slices);
  const double steps = costs.jacobian / (costs.gradient + trials_per_step * costs.propagation);
  if (costs.costly_jacobian())
    steps_per_jacobian_ = static_cast<std::size_t>(std::clamp(steps, 1.0, most_steps_per_jacobian));
}

arma::vec Gate::residual(const GeckoPulse& pulse) {
  const double missed = infidelity(pulse);
  if (relaxed) return {std::sqrt(2 * missed)};
  const arma::vec way =
      scalar_ ? arma::vec{1.0}
              : weights_ % (spent_ ? propagation_.chord(propagation_.fit()) : propagation_.residual());
  // Transfers that overlap have an infidelity that the residual does not show in full.
  if (!spent_ && (missed <= tolerance_ || arma::dot(way, way) > missed)) return way;
  return way * std::sqrt(2 * missed / std::max(arma::dot(way, way), 1e-300));
}

void Gate::take_jacobian(const GeckoPulse& pulse, arma::mat& rows) {
  propagation_.visit(pulse);
  propagation_.jacobian(rows, steps_per_jacobian_ > 1 ? Precision::rough : Precision::fine);
  rows.each_col() %= weights_;
}

void Gate::linearise(const GeckoPulse& pulse, arma::mat& rows) {
  if (scalar_ || relaxed) {
    rows.zeros(1, pulse.slices * pulse.controls + 1);
  } else if (steps_per_jacobian_ == 1) {
    take_jacobian(pulse, rows);
    if (!spent_) return;
  } else {
    const auto count = saved_.get<std::size_t>("linearisations");
    saved_.set("linearisations", count + 1);
    const bool due = count % steps_per_jacobian_ == 0;
    infidelity(pulse);
    if (due) saved_.set("linearised_at", propagation_.pulse());
    if (due || kept_.empty()) take_jacobian(view(saved_.get<Pulse>("linearised_at")), kept_);
    rows = kept_;
  }
  // The least change in the rows that makes the gradient exact.
  const arma::vec way = residual(pulse);
  if (!(arma::dot(way, way) > 1e-12 * tolerance_)) return;  // At the target it has no direction.
  arma::vec gradient(rows.n_cols);
  propagation_.gradient(gradient.memptr());
  const arma::vec change = (gradient + transposed_times(rows, way)) / arma::dot(way, way);
  for (arma::uword j = 0; j < rows.n_cols; ++j) rows.unsafe_col(j) -= change[j] * way;
}

}  // namespace gecko::core
