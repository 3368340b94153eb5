// A leap is a damped Newton step on the objective alone, followed by a restoration of the gate, as in inexact
// restoration methods. With thousands of equations a step in the kernel must be short, since the Jacobian turns
// within it, while a restoration succeeds from anywhere in a dozen iterations that need no Gram matrix.
#include "core/control/phases/phases.hpp"
#include "core/control/restoration.hpp"
#include "core/numerics/sqp/metric.hpp"

namespace gecko::core {
namespace {

/// A leap costs as much as a few steps. Under the first share of Q the next is shorter, and under the second, steps
/// do as well.
constexpr double good_leap = 0.15, poor_leap = 0.04;
constexpr double damping_growth = 4, most_damping = 100;

/// Raises the damping if the leap gains little, to infinity once leaps are over. One that fails returns nothing.
std::optional<Pulse> leap(const Problem& gate, PulseProgram& program, const Pulse& from, double& damping,
                          std::size_t& iterations, const Monitor& monitor) {
  const Objective& objective = program.objective;
  arma::vec gradient;
  const double before = objective.smooth(from, 1, &gradient);
  const Curvature curvature = objective.curvature(from, 1);
  // Each control is damped in proportion to its mean curvature. One that has none stays, and so does dt.
  arma::vec shifts(from.controls + 1);
  for (std::size_t i = 0; i < from.amplitudes.size(); ++i)
    shifts[i / from.slices] +=
        damping * (curvature.banded[i] + curvature.spectral[i]) / static_cast<double>(from.slices);
  sqp::Layout layout = program.rules.layout;
  for (std::size_t i = 0; i < layout.samples(); ++i) layout.fixed[i] |= shifts[i / from.slices] > 0 ? 0 : 1;
  const sqp::Metric metric(layout, curvature, layout.expand(shifts.clamp(1e-200, HUGE_VAL)));
  Pulse pulse = program.pulse(program.move(variables_of(from), -metric.unwhiten(metric.whiten(gradient))));
  program.rules.make_feasible(pulse);

  const auto gain = [&] { return (before - objective.smooth(pulse, 1)) / std::abs(before); };
  if (!(gain() > 2 * poor_leap)) return damping = HUGE_VAL, std::nullopt;
  Interruptible unrecorded(monitor);
  const double level = program.residual_bound * program.residual_bound / 2;
  iterations = restore(gate, program.rules, pulse, level, unrecorded, nullptr, Approach::afar).iterations;
  const bool restored = arma::norm(program.residual(variables_of(pulse))) <= program.residual_bound;
  const double gained = restored ? gain() : 0;
  if (!(gained > good_leap)) damping *= damping_growth;
  if (damping > most_damping || (restored && !(gained > poor_leap))) damping = HUGE_VAL;
  return gained > 0 ? std::optional(std::move(pulse)) : std::nullopt;
}

/// Each of a leap's Jacobians counts as an iteration, so that `max_iterations` still bounds the work. The pulse
/// stays where it is until the last.
bool take_leaps(PhaseRun& run) {
  Descent& descent = run.descent;
  Pursuit pursuit(run, Goal(run.task));
  for (double damping = 1; std::isfinite(damping = run.saved.get("leap_damping", 1.0));) {
    if (pursuit.has_arrived() ||
        pursuit.must_stop(descent.iterations > 0 ? shortest_leap : 1, [&] { return State::of(descent); }))
      return false;
    std::size_t taken = 0;
    std::optional<Pulse> restored =
        leap(*run.task.gate, pursuit.program, descent.current, damping, taken, run.monitor);
    if (run.monitor.interrupted()) continue;
    run.saved.set("leap_damping", damping);
    const std::vector<double> values = pursuit.objective.values(descent.current);
    for (std::size_t waited = restored ? 1 : 0; waited < taken; ++waited) {
      if (++descent.iterations + (restored ? 1 : 0) <= run.task.settings.max_iterations)
        run.monitor.iteration(run.task.equations.error(view(descent.current)), values);
    }
    if (restored) pursuit.accept(std::move(*restored));
  }
  return true;
}

}  // namespace

/// Leaps pay from the residuals of a gate on five qubits. Their restoration needs more amplitudes than equations.
bool has_leap_size(double residuals, double amplitudes) { return residuals >= 900 && residuals <= amplitudes; }

bool may_leap(const DescentSettings& settings, double residuals, double amplitudes) {
  return settings.uses_sqp() && !settings.spend_tolerance && !settings.limited() &&
         has_leap_size(residuals, amplitudes);
}

bool suits_leaps(const DescentTask& task) {
  return task.may_go_far() && may_leap(task.settings, static_cast<double>(task.gate->residuals()),
                                       static_cast<double>(task.start.amplitudes.size()));
}

Phase leaps_phase() { return {"leaps", {}, take_leaps}; }

}  // namespace gecko::core
