#include "core/control/descent.hpp"

namespace gecko::core {
namespace {

/// The equations are held exactly for as long as that costs less than this share of Q.
constexpr double relative_penalty = 0.01;
/// The residual that rounding leaves.
constexpr double rounding_residual = 3e-13;
/// A penalty starts at the first share of Q, and an optimality under the second ends its phase.
constexpr double penalty_share = 0.1, penalty_convergence = 1e-3;
/// A start is roused until its terms have fallen to this share.
constexpr double roused_share = 0.1;

/// A limit is met by lowering its term alone. More time would meet most limits and be hard to win back, so with a
/// free duration the term is first a penalty beside the objective. If that leads to a dead end, the last try is
/// from the pulse before it.
///
/// Where no equations hold the pulse, meeting one limit alone can ruin the others for good, and a free duration
/// shrinks to nothing before the pulse has a shape. So an opening phase, at the given duration, lowers the sum of
/// the terms over their limits, or the objective if the limits are met. A penalty on the shape would take a weak
/// random start to zero, so such a start is first roused without those.
enum class Tactic : std::uint8_t { penalty, after_penalty, last, opening, rousing };

struct Phase {
  std::size_t term = 0;  ///< whose limit is to be met, or past the last for the descent itself
  Tactic tactic = Tactic::last;

  [[nodiscard]] bool opens() const { return tactic == Tactic::opening || tactic == Tactic::rousing; }

  template <class Visit>
  void fields(Visit& f) {
    f("term", term)("way", tactic);
  }
};

Phase first_phase(const DescentSettings& settings, const Descent& descent, State& saved) {
  const std::size_t term = first_violated(settings.terms, descent.after);
  if (term == settings.terms.size() || !settings.free_duration || settings.holds_nothing)
    return {term, Tactic::last};
  saved.set("before_penalty", descent);
  return {term, Tactic::penalty};
}

std::optional<Phase> opening_phase(const DescentTask& task, const Descent& descent) {
  const DescentSettings& settings = task.settings;
  const auto weighs = [&](bool shape) {
    return std::ranges::any_of(
        settings.terms, [&](const Term& term) { return term.weight > 0 && term.criterion->is_of_shape == shape; });
  };
  const auto limits =
      std::ranges::count_if(settings.terms, [](const Term& term) { return term.limit.value_or(0) > 0; });
  const bool met = first_violated(settings.terms, descent.after) == settings.terms.size();
  if (!settings.holds_nothing || (met ? task.may_be_symmetric : limits == 0)) return std::nullopt;
  if (met && weighs(true) && weighs(false)) return Phase{settings.terms.size(), Tactic::rousing};
  if (!settings.free_duration && (met || limits == 1)) return std::nullopt;
  return Phase{met ? settings.terms.size() : 0, Tactic::opening};
}

/// The phase that a checkpoint was in, or else the first. An earlier release may have left a met limit violated.
Phase open_phase(const DescentTask& task, Descent& descent, State& saved) {
  const DescentSettings& settings = task.settings;
  if (saved["limit_phase"].empty())
    saved.set("limit_phase", opening_phase(task, descent).value_or(first_phase(settings, descent, saved)));
  auto phase = saved.get<Phase>("limit_phase");
  phase.term = std::min(phase.term, settings.terms.size());
  for (const Term& term : std::span(settings.terms).first(phase.term)) {
    if (term.limit && term.criterion->value(descent.current) > *term.limit) descent.current = descent.best;
  }
  return phase;
}

/// Changes the objective to that of a phase which meets a limit.
void aim_at_limit(const Phase& phase, const std::vector<double>& before, DescentSettings& settings,
                  std::vector<double>& scales) {
  if (phase.tactic == Tactic::opening) {
    settings.aim = 0;
    for (std::size_t i = 0; i < scales.size(); ++i) {
      Term& term = settings.terms[i];
      *settings.aim += term.weight = term.limit.value_or(0) > 0 ? 1 : 0;
      scales[i] = term.weight > 0 ? *term.limit : 1;
    }
    return;
  }
  Term& violated = settings.terms[phase.term];
  if (phase.tactic != Tactic::penalty) {
    for (Term& term : settings.terms) term.weight = &term == &violated ? 1 : 0;
    settings.aim = violated.limit;
    scales[phase.term] = 1;
    return;
  }
  double total = 0;
  for (std::size_t i = 0; i < scales.size(); ++i)
    total += std::abs(settings.terms[i].weight / scales[i] * before[i]);
  const double size = std::max(std::abs(before[phase.term]), std::abs(violated.limit.value_or(0)));
  violated.weight += total > 0 && size > 0 ? penalty_share * total / size * scales[phase.term] : 1;
  settings.convergence = std::max(settings.convergence, penalty_convergence);
  settings.aim.reset();
  settings.rough = true;
}

/// The bound on the residual. Where the equations cannot be met exactly, it takes in the pulse.
double residual_bound(const DescentTask& task, const Pulse& pulse) {
  const double tolerance = task.equations.tolerance, level = held_share * tolerance,
               error = std::pow(arma::norm(task.equations.residual(view(pulse))), 2) / 2;
  return std::sqrt(
      2 * std::min(tolerance, task.settings.spend_tolerance ? HUGE_VAL : level + (error > level ? error : 0)));
}

Descent descend_in_phase(const DescentTask& task, const Phase& phase, Descent start, Monitor& monitor, State& saved,
                         const State& method) {
  DescentSettings settings = task.settings;
  std::vector<double> scales = task.scales;
  if (phase.term < scales.size()) aim_at_limit(phase, task.before, settings, scales);
  if (phase.tactic == Tactic::rousing) {
    settings.aim = 0;
    for (std::size_t i = 0; i < scales.size(); ++i) {
      Term& term = settings.terms[i];
      term.weight *= term.criterion->is_of_shape ? 0 : 1;
      *settings.aim += roused_share * term.weight / scales[i] * task.before[i];
    }
  }
  if (phase.opens()) {
    settings.convergence = std::max(settings.convergence, penalty_convergence);
    settings.free_duration = false;
  }
  const Objective objective(settings.terms, scales, task.start,
                            settings.uses_sqp() && (!settings.rough || task.gauss_newton));
  PulseProgram program(task.equations, task.rules, objective, settings.free_duration, task.gauss_newton, monitor);
  program.holds_nothing = settings.holds_nothing;
  for (const Term& term : std::span(settings.terms).first(phase.term)) {
    if (term.limit) program.limit(*term.criterion, *term.limit, task.start);
  }
  if (saved["radius"].empty()) saved.set("radius", residual_bound(task, start.current));
  program.residual_bound = std::max(saved.get<double>("radius"), rounding_residual);
  program.relative_penalty = settings.spend_tolerance ? 0 : relative_penalty;
  return descend(task, settings, program, objective.total(task.before), std::move(start), monitor, method);
}

}  // namespace

std::size_t first_violated(const std::vector<Term>& terms, const std::vector<double>& values) {
  std::size_t term = 0;
  while (term < terms.size() && values.at(term) <= terms[term].limit.value_or(HUGE_VAL)) ++term;
  return term;
}

Descent optimise(const DescentTask& task, Descent descent, Monitor& monitor, State& saved, State method) {
  for (Phase phase = open_phase(task, descent, saved);; saved.set("limit_phase", phase)) {
    descent = descend_in_phase(task, phase, std::move(descent), monitor, saved, std::exchange(method, {}));
    const bool stuck = descent.stop == stop::converged || descent.stop == stop::stalled,
               goes_on = descent.stop == stop::aim || (stuck && phase.tactic != Tactic::last);
    if (!goes_on || (phase.term == task.scales.size() && !phase.opens())) return descent;
    const std::size_t iterations = descent.iterations;
    if (stuck && phase.tactic == Tactic::after_penalty) saved["before_penalty"].read(descent);
    descent = {descent.best, descent.error, descent.after, iterations, descent.best};
    phase = stuck && !phase.opens()
                ? Phase{phase.term, phase.tactic == Tactic::penalty ? Tactic::after_penalty : Tactic::last}
                : first_phase(task.settings, descent, saved);
  }
}

}  // namespace gecko::core
