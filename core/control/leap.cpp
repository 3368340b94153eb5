#include "core/control/descent.hpp"
#include "core/numerics/sqp/metric.hpp"

namespace gecko::core {
namespace {

/// A leap costs as much as a few steps. Under the first share of Q the next is shorter, and under the second, steps
/// do as well.
constexpr double good_leap = 0.15, poor_leap = 0.04;
constexpr double damping_growth = 4, most_damping = 100;

}  // namespace

std::optional<Pulse> leap(PulseProgram& program, const Pulse& from, double& damping, std::size_t& iterations,
                          const Monitor& monitor) {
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
  iterations = program.equations.restore(pulse, program.rules, level, unrecorded);
  const bool restored = arma::norm(program.residual(variables_of(pulse))) <= program.residual_bound;
  const double gained = restored ? gain() : 0;
  if (!(gained > good_leap)) damping *= damping_growth;
  if (damping > most_damping || (restored && !(gained > poor_leap))) damping = HUGE_VAL;
  return gained > 0 ? std::optional(std::move(pulse)) : std::nullopt;
}

}  // namespace gecko::core
