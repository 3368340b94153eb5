#include "core/pipeline/stages/clock.hpp"

#include "core/base/limits.hpp"
#include "core/control/pulses.hpp"

namespace gecko::core {

Pulse resampled(const Problem& problem, const Pulse& pulse, double dt) {
  Pulse means = averaged_onto(pulse, dt), samples = midpoints_onto(pulse, dt);
  return std::move(measure(problem, samples).infidelity < measure(problem, means).infidelity ? samples : means);
}

// An exponential search (Bentley and Yao, 1976) upwards for a length that meets everything, and then downwards for
// as long as that gains. Other slices and a line that is fixed in time both move the optimum a little.
Descent land_on_clock(const Setup& setup, const DescentTask& task, const Pulse& free,
                      const std::function<std::optional<Descent>(Pulse)>& improve) {
  constexpr std::size_t most_doublings = 7;
  Descent best{task.start, measure(*setup.problem, task.start).infidelity, {}, 0, task.start};
  for (const Term& term : task.settings.terms) best.after.push_back(term.criterion->value(task.start));
  const auto is_valid = [&](const Descent& descent) { return task.violated(descent.after) == nullptr; };
  // Says whether there is a valid pulse of so many slices.
  const auto attempt = [&](std::size_t slices, Pulse from) {
    from.dt = static_cast<double>(slices) * setup.clock / static_cast<double>(from.slices);
    std::optional<Descent> found = improve(resampled(*setup.problem, from, setup.clock));
    if (!found || !is_valid(*found)) return false;
    if (!is_valid(best) || task.total(found->after) < task.total(best.after)) best = std::move(*found);
    return true;
  };
  std::size_t slices = static_cast<std::size_t>(
                  std::min<double>(setup.slices_covering(free.duration()), limits::slices)),
              too_few = 0;
  for (std::size_t doubled = 0; doubled <= most_doublings && slices < limits::slices && !attempt(slices, free);
       ++doubled) {
    too_few = slices;
    slices += setup.granularity << doubled;
    if (is_valid(best) && too_few <= best.best.slices && best.best.slices < slices) break;
  }
  for (std::size_t step = setup.granularity; step >= setup.granularity && is_valid(best);) {
    const std::size_t before = best.best.slices;
    if (task.total(best.after) <= task.settings.aim.value_or(-HUGE_VAL)) break;
    if (before > too_few + step && (attempt(before - step, best.best), best.best.slices == before))
      too_few = before - step;
    step = best.best.slices < before ? 2 * step : step / 2;
  }
  return best;
}

}  // namespace gecko::core
