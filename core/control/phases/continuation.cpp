// A large problem has many poor local minima, and further starts are costly. Most of those minima open up if the
// infidelity may be large. So this lowers Q there, by gradients alone, and then raises the penalty on the residual
// until the tolerance is met: a penalty method (Nocedal and Wright, Numerical Optimization, section 17.2), with a
// bound on the residual that keeps the pulse from vanishing.
#include "core/control/gate_equations.hpp"
#include "core/control/phases/phases.hpp"
#include "core/control/restoration.hpp"
#include "core/numerics/sqp/method.hpp"

namespace gecko::core {
namespace {

/// Errors. The first is wide enough to join most minima. Under the second the feasible set is so curved that a step
/// needs the Jacobian.
constexpr double widest = 0.35, nearly_feasible = 0.05;
/// The penalty grows by these at each step above that and under it, and so slowly that the pulse follows its
/// minimum.
constexpr double wide_growth = 1.04, narrow_growth = 1.15;
/// A penalty of so many times Q for the residual's bound no longer gets anywhere.
constexpr double highest_penalty = 1e5;
/// The descents at a large error need only find a basin.
constexpr double rough_convergence = 1e-3;
constexpr int most_steps = 100;

/// Nothing unless it ends at a better pulse that meets the tolerance, and every limit that `from` met.
std::optional<Pulse> continued(const DescentTask& task, const Pulse& from, const Monitor& monitor) {
  const DescentSettings& settings = task.settings;
  const double level = (settings.spend_tolerance ? 1 : held_share) * task.equations.tolerance;
  if (level >= nearly_feasible) return std::nullopt;

  State unsaved;
  GateEquations gate(*task.gate, level, settings.spend_tolerance, from.slices, unsaved);
  InfidelityEquation infidelity(gate);
  const Offer shared = gate.offer();
  arma::vec x = variables_of(from);
  const auto pulse = [&] { return pulse_of(x, from.controls); };
  const auto lower = [&](Equations& equations, const Objective& objective, double error,
                         const std::function<bool()>& wanted) {
    PulseProgram program(equations, task.rules, objective, false, false, monitor);
    program.residual_bound = std::sqrt(2 * error);
    int steps = 0;
    const auto proceed = [&] { return steps++ < most_steps && !monitor.interrupted() && wanted(); };
    sqp::descend(*sqp::make_sqp(program, rough_convergence), x, proceed, [] {});
  };
  const auto breaks = [](const Term& term, const Pulse& at) {
    return term.limit && term.criterion->value(at) > *term.limit;
  };
  const auto meet_limits = [&](Equations& equations, double error) {
    for (const Term& term : settings.terms) {
      const std::vector<Term> alone{{1, term.criterion}};
      if (breaks(term, pulse()))
        lower(equations, {alone, std::array{1.0}, from, true}, error, [&] { return breaks(term, pulse()); });
    }
  };

  const Objective objective(settings.terms, task.scales, from, true);
  meet_limits(infidelity, widest);
  lower(infidelity, objective, widest, [] { return true; });

  double penalty = 1;
  const auto tighten = [&](Equations& equations, double error, double growth) {
    PulseProgram program(equations, task.rules, objective, false, false, monitor);
    program.residual_bound = std::sqrt(2 * widest);
    program.relative_penalty = penalty;
    const auto is_out = [&] {
      return equations.error(view(pulse())) > error && penalty < highest_penalty && !monitor.interrupted();
    };
    const auto proceed = [&] { return program.relative_penalty = penalty *= growth, is_out(); };
    while (is_out()) sqp::descend(*sqp::make_sqp(program, 0), x, proceed, [] {});
  };
  tighten(infidelity, nearly_feasible, wide_growth);
  tighten(gate, level, narrow_growth);
  if (!gate.met(pulse())) return std::nullopt;
  meet_limits(gate, level);

  const auto is_lost = [&](const Term& term) { return breaks(term, pulse()) && !breaks(term, from); };
  const bool better = objective.total(objective.values(pulse())) < objective.total(objective.values(from));
  if (!better || monitor.interrupted() || std::ranges::any_of(settings.terms, is_lost)) return std::nullopt;
  return pulse();
}

/// It counts as one iteration, whether it gains or not. One that is interrupted is begun again.
bool continue_from_afar(PhaseRun& run) {
  Descent& descent = run.descent;
  const std::optional<Pulse> found = continued(run.task, descent.best, run.monitor);
  if (run.monitor.interrupted()) {
    run.monitor.save(State::of(descent));
    descent.stop = stop::interrupted;
    return false;
  }
  if (found) {
    descent = {*found, measure(*run.task.gate, *found).infidelity, {}, 0, *found};
    for (const Term& term : run.task.settings.terms) descent.after.push_back(term.criterion->value(*found));
  }
  descent.iterations = 1;
  run.monitor.iteration(descent.error, descent.after);
  return true;
}

}  // namespace

/// It pays where further starts are costly, from the states of five qubits, unless leaps do better.
bool suits_continuation(const DescentTask& task) {
  const auto is_large = [](const Sector& sector) { return sector.system.dimension >= 32; };
  return task.may_go_far() && std::ranges::any_of(task.gate->space.sectors, is_large) &&
         !has_leap_size(static_cast<double>(task.gate->residuals()),
                        static_cast<double>(task.start.amplitudes.size())) &&
         !task.gate->costs(task.start.slices).costly_jacobian();
}

Phase continuation_phase() {
  const auto is_needed = [](const DescentTask& task, const Descent& descent) {
    return descent.iterations == 0 && !(task.total(descent.after) <= task.settings.aim.value_or(-HUGE_VAL));
  };
  return {"continuation", is_needed, continue_from_afar};
}

}  // namespace gecko::core
