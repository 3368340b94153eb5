#include "core/calibration/directions.hpp"

#include "core/control/corrector.hpp"
#include "core/control/gate_equations.hpp"
#include "core/numerics/sqp/metric.hpp"

namespace gecko::calibration {
namespace {

/// A singular value under this share of the largest is rounding.
constexpr double null_share = 1e-6;

/// Any tolerance and slices serve, since only the residual and the Jacobian are used.
struct Gate {
  explicit Gate(const core::Problem& problem) : equations(problem, 1, false, 0, unsaved) {}

  core::State unsaved;
  core::GateEquations equations;
};

std::unique_ptr<const core::Problem> problem_met_by(const core::Problem& given, const Pulse& pulse) {
  core::Propagation propagation(given);
  propagation.visit(pulse);
  return std::make_unique<const core::Problem>(given.system, given.target.reached_by(propagation.final_states()),
                                               given.line, given.workload);
}

/// That a pulse has some coordinates. Their Jacobian stays that of the centre, as in the chord method.
class Displacement final : public core::Equations {
 public:
  Displacement(const core::Problem& problem, const arma::mat& axes, const arma::mat& jacobian, arma::vec wanted)
      : gate_(problem), axes_(axes), jacobian_(jacobian), wanted_(std::move(wanted)) {}

  double error(const core::PulseView& pulse) override { return std::pow(arma::norm(residual(pulse)), 2) / 2; }
  arma::vec residual(const core::PulseView& pulse) override {
    return wanted_ + axes_.t() * gate_.equations.residual(pulse);
  }
  void linearise(const core::PulseView& /*pulse*/, arma::mat& jacobian) override { jacobian = jacobian_; }

 private:
  Gate gate_;
  const arma::mat& axes_;
  const arma::mat& jacobian_;
  arma::vec wanted_;
};

}  // namespace

Directions::Directions(const Subject& subject, Pulse centre, double least_share)
    : subject_(subject), centre_(std::move(centre)), problem_(problem_met_by(*subject.plan->problem, centre_)) {
  Gate gate(*problem_);
  const core::sqp::Layout& layout = subject.rules->layout;
  arma::mat whole, whitened, right;
  weights_ = core::step_weights(gate.equations, *subject.rules, centre_, whole);
  const core::sqp::Metric metric(layout, core::Curvature(layout.samples()), weights_);
  metric.whiten(std::array<const arma::mat*, 1>{&whole}, whitened);
  if (whitened.empty() || !arma::svd_econ(axes_, strengths, right, whitened) || !(strengths[0] > null_share))
    throw InputError(
        "no amplitude that is free changes this pulse's gate, so there is nothing to calibrate. Loosen `held`, "
        "`basis` or `bounds`.");
  const arma::uword count = arma::accu(strengths >= least_share * strengths[0]);
  left_out = arma::accu(strengths >= null_share * strengths[0]) - count;
  strengths.resize(count);
  axes_.resize(axes_.n_rows, count);
  jacobian_ = axes_.t() * whole;
  steps_.set_size(layout.size(), count);
  for (arma::uword i = 0; i < count; ++i) steps_.col(i) = metric.unwhiten(right.col(i) / strengths[i]);
}

arma::vec Directions::coordinates(const Pulse& pulse) const {
  return -axes_.t() * Gate(*problem_).equations.residual(core::view(pulse));
}

double Directions::distance(const Pulse& pulse) const {
  const arma::vec change = subject_.rules->between(core::variables_of(centre_), core::variables_of(pulse));
  return std::sqrt(arma::dot(change, weights_ % change));
}

bool Directions::keeps_limits(const Pulse& pulse) const {
  return std::ranges::all_of(subject_.limits, [&](const core::Term& term) {
    return term.criterion->value(pulse) <= term.limit.value_or(HUGE_VAL);
  });
}

Pulse Directions::pulse_at(const arma::vec& wanted) const {
  constexpr double precision = 1e-3, limit_margin = 1e-4;
  constexpr int most_steps = 12, most_halvings = 40;
  // A direction that the hardware blocks is not to be reached through moves far longer than the weakest needs.
  core::CorrectorSettings settings{subject_.limits,
                                   limit_margin / 2,
                                   false,
                                   precision * arma::norm(wanted),
                                   0,
                                   std::pow(strengths.back() / 4, 2),
                                   most_steps};
  for (core::Term& term : settings.limited)
    term.limit = term.limit.value_or(0) - limit_margin * std::abs(term.limit.value_or(0));
  Displacement equations(*problem_, axes_, jacobian_, wanted);
  Pulse pulse = core::correct(equations, *subject_.rules, settings, centre_);
  for (int halvings = 0; !keeps_limits(pulse); ++halvings) {
    if (halvings == most_halvings) return centre_;
    const arma::vec from = core::variables_of(centre_);
    pulse = core::pulse_of(from + subject_.rules->between(from, core::variables_of(pulse)) / 2, pulse.controls);
    subject_.rules->make_feasible(pulse);
  }
  return pulse;
}

std::vector<Pulse> Directions::waveforms() const {
  std::vector<Pulse> all;
  for (arma::uword i = 0; i < steps_.n_cols; ++i)
    all.emplace_back(core::pulse_of(steps_.col(i), centre_.controls)).dt = centre_.dt;
  return all;
}

}  // namespace gecko::calibration
