// The SQP needs a feasible start, so a violated limit is met by lowering its term, under the limits before it
// (phase I, in Nocedal and Wright, Numerical Optimization, section 16.5).
#include "core/control/phases/phases.hpp"

namespace gecko::core {
namespace {

/// More time would meet most limits and be hard to win back. So with a free duration, the term is first a penalty
/// beside Q, and then lowered alone. If that leads to a dead end, the last attempt is from the pulse before the
/// penalty. Checkpoints hold these numbers.
enum class LimitAttempt : std::uint8_t { penalty, after_penalty, last };

Goal under_earlier_limits(const DescentTask& task, std::size_t term) {
  Goal goal(task);
  for (Term& later : std::span(goal.terms).subspan(term)) later.limit.reset();
  return goal;
}

Goal term_alone(const DescentTask& task, std::size_t term) {
  Goal goal = under_earlier_limits(task, term);
  for (Term& each : goal.terms) each.weight = 0;
  goal.terms[term].weight = goal.scales[term] = 1;
  goal.aim = task.settings.terms[term].limit;
  return goal;
}

Goal term_as_penalty(const DescentTask& task, std::size_t term) {
  constexpr double fraction = 0.1;  // of Q, at the start
  Goal goal = under_earlier_limits(task, term);
  double total = 0;
  for (std::size_t i = 0; i < goal.terms.size(); ++i)
    total += std::abs(goal.terms[i].weight / goal.scales[i] * task.before[i]);
  const double size = std::max(std::abs(task.before[term]), std::abs(*task.settings.terms[term].limit));
  goal.terms[term].weight += total > 0 && size > 0 ? fraction * total / size * goal.scales[term] : 1;
  goal.aim.reset();
  goal.polishes = false;
  goal.loosen();
  return goal;
}

bool meet_limit(PhaseRun& run, std::size_t term) {
  using enum LimitAttempt;
  const DescentTask& task = run.task;
  Descent& descent = run.descent;
  const auto attempt = [&] {
    return run.saved.get("limit_attempt",
                         task.settings.free_duration && !task.settings.holds_nothing ? penalty : last);
  };
  if (attempt() == penalty) {
    if (run.saved["limit_attempt"].empty()) run.saved.set("before_penalty", descent).set("limit_attempt", penalty);
    if (!descend_and_go_on(run, term_as_penalty(task, term))) return false;
    run.saved.set("limit_attempt", after_penalty);
  }
  descend(run, term_alone(task, term));
  if (attempt() == after_penalty && descent.is_stuck()) {
    const std::size_t iterations = descent.iterations;
    run.saved["before_penalty"].read(descent);
    descent.iterations = iterations;
    descent.restart();
    run.saved.set("limit_attempt", last);
    descend(run, term_alone(task, term));
  }
  if (descent.stop != stop::aim) return false;
  run.saved.set("limit_attempt", State()).set("before_penalty", State());
  descent.restart();
  return true;
}

}  // namespace

Phase limit_phase(const DescentTask& task, std::size_t term) {
  const auto is_needed = [term](const DescentTask& own, const Descent& descent) {
    return !(descent.after[term] <= *own.settings.terms[term].limit);
  };
  return {"limit " + task.settings.terms[term].name, is_needed,
          [term](PhaseRun& run) { return meet_limit(run, term); }};
}

}  // namespace gecko::core
