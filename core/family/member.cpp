#include "core/family/member.hpp"

#include <numbers>

#include "core/base/text.hpp"
#include "core/control/corrector.hpp"
#include "core/control/gate_equations.hpp"
#include "core/control/phases/phases.hpp"
#include "core/control/restoration.hpp"

namespace gecko::family {
namespace {

/// The room that a point leaves for those between: it aims this share under each limit, and spends at most this
/// share of the tolerance.
constexpr double limit_room = 0.01, spent_share = 0.5;
/// A step as long as the linearisation holds costs this share of Q.
constexpr double proximal_share = 0.01;
constexpr double point_convergence = 1e-4;
constexpr std::size_t most_point_iterations = 200;

/// The squared distance from a pulse, as in the proximal point method (Rockafellar, SIAM J. Control Optim. 14, 877,
/// 1976). Without it the optimiser would wander along flat directions, such as a constant phase.
class Distance final : public core::Criterion {
 public:
  Distance(const core::HardwareConstraints& rules, const Pulse& from, arma::vec weights)
      : rules_(rules), from_(core::variables_of(from)), weights_(std::move(weights)) {
    has_curvature = true;
  }

  double value(const Pulse& pulse, double* gradient) const override {
    const arma::vec step = rules_.between(from_, core::variables_of(pulse));
    if (gradient != nullptr) {
      arma::vec slopes = 2 * weights_ % step;
      slopes.back() /= pulse.dt;
      std::ranges::copy(slopes, gradient);
    }
    return arma::dot(step, weights_ % step);
  }

  [[nodiscard]] core::Curvature curvature(const Pulse& pulse, double /*sharpness*/) const override {
    core::Curvature second(pulse.amplitudes.size());
    for (std::size_t i = 0; i < pulse.amplitudes.size(); ++i) second.banded[i] = 2 * weights_[i];
    return second;
  }

 private:
  const core::HardwareConstraints& rules_;
  arma::vec from_, weights_;
};

std::unique_ptr<core::Equations> equations_of(const core::Plan& plan, bool spent, std::size_t slices,
                                              core::State& unsaved) {
  if (!plan.problem->target.stated) return std::make_unique<core::NoEquations>(*plan.problem);
  return std::make_unique<core::GateEquations>(*plan.problem, spent_share * plan.tolerance, spent, slices, unsaved);
}

}  // namespace

Member::Member(const core::Study& study, const core::Run& run, double at)
    : value(at),
      plan(*study.family_plan(run.index, at).at(run.resolution)),
      run_(run),
      rules_(*plan.hardware, run.pulse.slices) {}

core::DescentSettings Member::settings_with_room() const {
  const core::Stage* stage = plan.last_gecko();
  if (stage == nullptr) return {};
  core::DescentSettings settings = *stage->descent();
  // The pulse may be on a clock, or a later stage may have put it there.
  settings.free_duration = settings.free_duration && plan.clock == 0;
  for (auto later = plan.stages.rbegin(); later->get() != stage; ++later)
    settings.free_duration = settings.free_duration && !(*later)->changes_duration;
  for (core::Term& term : settings.terms) {
    if (term.limit)
      *term.limit -=
          limit_room * (*term.limit != 0 ? std::abs(*term.limit) : core::scale_of(*term.criterion, run_.pulse));
  }
  settings.method = core::MethodKind::quasi_newton;
  settings.holds_nothing = false;
  settings.convergence = std::max(settings.convergence, point_convergence);
  settings.max_iterations = std::min(settings.max_iterations, most_point_iterations);
  return settings;
}

Pulse Member::unwound(Pulse pulse, const Pulse& near) const {
  constexpr double turn = 2 * std::numbers::pi;
  for (std::size_t i = 0; i < pulse.amplitudes.size(); ++i) {
    if (plan.hardware->controls[i / pulse.slices].is_free_angle())
      pulse.amplitudes[i] -= turn * std::rint((pulse.amplitudes[i] - near.amplitudes[i]) / turn);
  }
  return pulse;
}

Point Member::measured(Pulse pulse) const {
  Point point{value, std::move(pulse)};
  if (plan.problem->target.stated) point.infidelity = core::Propagation(*plan.problem).visit(point.pulse);
  for (const core::NamedObjective& term : plan.objectives())
    point.objectives.push_back(term.quality->value(point.pulse));
  return point;
}

std::string Member::broken(const Point& point) const {
  if (!(point.infidelity <= plan.tolerance)) return "the tolerance";
  for (std::size_t i = 0; i < point.objectives.size(); ++i) {
    if (const core::NamedObjective& term = plan.objectives()[i];
        !(point.objectives[i] <= term.limit.value_or(HUGE_VAL)))
      return "the limit of " + core::in_quotes(term.name);
  }
  return "";
}

bool Member::has_room(const Point& point) const {
  const std::vector<core::Term> aims = settings_with_room().terms;
  for (std::size_t i = 0; i < aims.size(); ++i) {
    if (point.objectives[i] >
        (aims[i].limit.value_or(HUGE_VAL) + plan.objectives()[i].limit.value_or(HUGE_VAL)) / 2)
      return false;
  }
  return true;
}

Point Member::corrected(const Pulse& guess) const {
  core::DescentSettings settings = settings_with_room();
  const double radius =
      std::sqrt(2 * plan.tolerance * (settings.spend_tolerance ? 0.99 * spent_share : core::held_share / 4));
  core::State unsaved;
  const auto equations = equations_of(plan, settings.spend_tolerance, guess.slices, unsaved);
  core::CorrectorSettings wanted{settings.terms, limit_room / 10, settings.free_duration, radius,
                                 settings.spend_tolerance ? 0.95 * radius : 0};
  wanted.gauss_newton = core::suits_gauss_newton(settings, *plan.problem, guess.slices);
  Point point = measured(unwound(core::correct(*equations, rules_, wanted, guess), guess));
  if (!settings.limited() || (broken(point).empty() && has_room(point))) return point;

  // Gauss-Newton steps can crawl along a curved limit, where the optimiser does not.
  wanted.limited.clear();
  const Point unlimited = measured(unwound(core::correct(*equations, rules_, wanted, point.pulse), guess));
  if (unlimited.infidelity > spent_share * plan.tolerance) return point;
  for (core::Term& term : settings.terms) term.weight = 0;
  settings.aim.reset();
  settings.max_iterations = most_point_iterations;
  const Point other = descended(unlimited, settings, std::vector<double>(settings.terms.size(), 1), 1);
  return broken(other).empty() ? other : point;
}

Point Member::improved(const Point& start) const {
  core::DescentSettings settings = settings_with_room();
  const core::StageRecord* record = plan.last_gecko(run_);
  if (record == nullptr || settings.max_iterations == 0 || start.infidelity > spent_share * plan.tolerance)
    return start;
  std::vector<double> scales;
  double size = 0;
  for (std::size_t i = 0; i < settings.terms.size(); ++i) {
    core::Term& term = settings.terms[i];
    size += term.weight * std::abs(start.objectives[i]) / scales.emplace_back(record->objectives.at(i).scale);
    if (term.limit) term.limit = std::max(*term.limit, start.objectives[i]);
  }
  return size > 0 ? descended(start, settings, scales, proximal_share * size) : start;
}

Point Member::descended(const Point& start, core::DescentSettings settings, std::vector<double> scales,
                        double price) const {
  core::State unsaved, phases;
  const auto equations = equations_of(plan, settings.spend_tolerance, start.pulse.slices, unsaved);
  core::DescentTask task{settings, *equations, rules_, start.pulse, std::move(scales), start.objectives};
  task.gauss_newton = core::suits_gauss_newton(settings, *plan.problem, start.pulse.slices);
  task.may_be_symmetric = false;
  arma::mat jacobian;
  const Distance distance(rules_, start.pulse, core::step_weights(*equations, rules_, start.pulse, jacobian));
  settings.terms.push_back({price, &distance});
  task.scales.push_back(1);
  task.before.push_back(0);
  core::Monitor unwatched;
  core::Descent end{start.pulse, start.infidelity, task.before, 0, start.pulse};
  core::run_phases(task, end, unwatched, phases);
  return measured(unwound(end.best, start.pulse));
}

}  // namespace gecko::family
