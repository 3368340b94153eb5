#include "core/control/gate_equations.hpp"

#include "core/numerics/linalg/tiled.hpp"

namespace gecko::core {
namespace {

/// Beside the Jacobian, a step costs a gradient and so many trials.
constexpr double trials_per_step = 2;
constexpr double most_steps_per_jacobian = 12;
/// The cycles of a Jacobian that is worth more steps. A stale one takes twice the corrections.
constexpr double worth_keeping = 1e8;
/// Under this share of the tolerance, the residual's direction is rounding.
constexpr double on_target = 1e-12;

}  // namespace

GateEquations::GateEquations(const Problem& problem, double most_infidelity, bool spent, std::size_t slices,
                             State& saved)
    : propagation_(problem),
      spent_(spent),
      scalar_(spent &&
              is_too_large(static_cast<double>(weights_.n_elem), static_cast<double>(slices * problem.controls()))),
      saved_(saved) {
  tolerance = most_infidelity;
  gpu = problem.gpu();
  if (!spent) return;
  const Costs costs = problem.costs(slices);
  const double steps = costs.jacobian / (costs.gradient + trials_per_step * costs.propagation);
  if (costs.jacobian > worth_keeping)
    steps_per_jacobian_ = static_cast<std::size_t>(std::clamp(steps, 1.0, most_steps_per_jacobian));
}

arma::vec GateEquations::residual(const PulseView& pulse) {
  const double infidelity = error(pulse);
  const arma::vec vector =
      scalar_ ? arma::vec{1.0}
              : weights_ % (spent_ ? propagation_.chord(propagation_.fit()) : propagation_.residual());
  // Transfers that overlap have an infidelity that the residual does not show in full.
  if (!spent_ && (infidelity <= tolerance || arma::dot(vector, vector) > infidelity)) return vector;
  return vector * std::sqrt(2 * infidelity / std::max(arma::dot(vector, vector), 1e-300));
}

void GateEquations::take_jacobian(const PulseView& pulse, arma::mat& rows) {
  propagation_.visit(pulse);
  propagation_.jacobian(rows, steps_per_jacobian_ > 1 ? Precision::rough : Precision::fine);
  rows.each_col() %= weights_;
}

void GateEquations::linearise(const PulseView& pulse, arma::mat& rows) {
  if (scalar_) {
    rows.zeros(1, pulse.slices * pulse.controls + 1);
  } else if (steps_per_jacobian_ == 1) {
    take_jacobian(pulse, rows);
    if (!spent_) return;
  } else {
    const auto count = saved_.get<std::size_t>("linearisations");
    saved_.set("linearisations", count + 1);
    const bool due = count % steps_per_jacobian_ == 0;
    error(pulse);
    if (due) saved_.set("linearised_at", propagation_.pulse());
    if (due || kept_.empty()) take_jacobian(view(saved_.get<Pulse>("linearised_at")), kept_);
    rows = kept_;
  }
  match_gradient(residual(pulse), rows);
}

void GateEquations::match_gradient(const arma::vec& vector, arma::mat& rows) {
  if (!(arma::dot(vector, vector) > on_target * tolerance)) return;
  arma::vec gradient(rows.n_cols);
  propagation_.gradient(gradient.memptr());
  const arma::vec change = (gradient + transposed_times(rows, vector)) / arma::dot(vector, vector);
  for (arma::uword j = 0; j < rows.n_cols; ++j) rows.unsafe_col(j) -= change[j] * vector;
}

arma::vec NoEquations::strengths(const PulseView& pulse, const arma::mat& /*jacobian*/) {
  const std::size_t samples = system_.linear ? 1 : std::min<std::size_t>(pulse.slices, 16);
  arma::mat angles(samples, pulse.controls);
  for (std::size_t s = 0; s < samples; ++s)
    angles.row(s) =
        pulse.dt * system_.sensitivities(slice_of(pulse, row_at(s, samples, pulse.slices)).memptr()).t();
  return control_strengths(angles, 1, pulse.controls) / static_cast<double>(samples);
}

bool suits_gauss_newton(const DescentSettings& settings, const Problem& problem, std::size_t slices) {
  // It keeps a Jacobian for each piece of a worst case, and a Gram matrix of them all.
  constexpr std::size_t most_residuals = 256, most_entries = 1 << 20;
  const auto is_squares = [](const Term& term) {
    return (term.weight != 0 || term.limit) && term.criterion->has_residuals;
  };
  // Without a target, each criterion gives only the residuals that it can afford.
  return settings.uses_sqp() && std::ranges::any_of(settings.terms, is_squares) &&
         (!problem.target.stated || (problem.unreduced_residuals() <= most_residuals &&
                                     problem.residuals() * slices * problem.controls() <= most_entries));
}

}  // namespace gecko::core
