#include "core/pipeline/stages/clock.hpp"

#include <set>

#include "core/base/limits.hpp"
#include "core/control/pulses.hpp"

namespace gecko::core {

Pulse resampled(const Problem& problem, const Pulse& pulse, double dt) {
  Pulse means = averaged_onto(pulse, dt), samples = midpoints_onto(pulse, dt);
  return std::move(measure(problem, samples).infidelity < measure(problem, means).infidelity ? samples : means);
}

namespace {

/// On so many of the clock's slices. Its amplitudes stay, or else their areas, whichever is nearer to the target.
Pulse stretched(const Setup& setup, Pulse pulse, std::size_t slices) {
  const double factor = static_cast<double>(slices) * setup.clock / pulse.duration();
  pulse.dt *= factor;
  Pulse same = resampled(*setup.problem, pulse, setup.clock), scaled = same;
  for (std::size_t k = 0; k < scaled.controls; ++k) {
    for (std::size_t l = 0; l < scaled.slices && !setup.hardware->controls[k].is_angle; ++l) scaled(l, k) /= factor;
  }
  const HardwareConstraints rules(*setup.hardware, same.slices);
  rules.make_feasible(same);
  rules.make_feasible(scaled);
  return std::move(measure(*setup.problem, scaled).infidelity < measure(*setup.problem, same).infidelity ? scaled
                                                                                                         : same);
}

}  // namespace

// Exponential searches (Bentley and Yao, 1976): for a length that meets everything, and then either way for as long
// as that gains. Other slices and a line that is fixed in time both move the optimum from that of the free
// duration.
Descent land_on_clock(const Setup& setup, const DescentTask& task, const Pulse& free,
                      const std::function<std::optional<Descent>(Pulse)>& improve) {
  constexpr std::size_t most_doublings = 7;
  Descent best{task.start, measure(*setup.problem, task.start).infidelity, {}, 0, task.start};
  for (const Term& term : task.settings.terms) best.after.push_back(term.criterion->value(task.start));
  const auto is_valid = [&](const Descent& descent) { return task.violated(descent.after) == nullptr; };
  const auto granule = static_cast<double>(setup.granularity);
  std::set<double> tried;
  // Says whether it has made a valid pulse of so many slices.
  const auto attempt = [&](double slices, const Pulse& from) {
    if (slices < 1 || slices > limits::slices || !tried.insert(slices).second) return false;
    std::optional<Descent> found = improve(stretched(setup, from, static_cast<std::size_t>(slices)));
    if (!found || !is_valid(*found)) return false;
    if (!is_valid(best) || task.total(found->after) < task.total(best.after)) best = std::move(*found);
    return true;
  };
  const double above = setup.slices_covering(free.duration());
  bool landed = attempt(above, free) || attempt(above - granule, free);
  for (std::size_t doubled = 0; doubled <= most_doublings && !landed; ++doubled)
    landed = attempt(above + std::ldexp(granule, static_cast<int>(doubled)), free);
  if (!landed) attempt(static_cast<double>(task.start.slices), task.start);
  for (const double direction : {-1, 1, -1}) {
    for (double step = granule;
         step >= granule && is_valid(best) && task.total(best.after) > task.settings.aim.value_or(-HUGE_VAL);) {
      const std::size_t before = best.best.slices;
      attempt(static_cast<double>(before) + direction * step, Pulse(best.best));
      step = best.best.slices != before ? 2 * step : step / 2;
    }
  }
  return best;
}

}  // namespace gecko::core
