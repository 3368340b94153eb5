#include "core/stages/diagnosis.hpp"

#include <fmt/format.h>

#include "core/base/text.hpp"
#include "core/method/box.hpp"
#include "core/method/newton.hpp"
#include "core/method/restore.hpp"
#include "core/stages/reshape.hpp"

namespace gecko::core {
namespace {

/// The Jacobian of a long random pulse spans every direction that the controls can ever turn the gate in.
/// Returns their number if the residual lies outside them, and that pulse cannot be solved either.
std::optional<std::size_t> reachable_if_short(const Setup& setup, const Pulse& pulse) {
  const Problem& problem = *setup.problem;
  const std::size_t rows = problem.residuals();
  if (rows > 1100) return std::nullopt;  // The answer is not worth minutes.
  Newton newton(problem);
  newton.propagation.visit(pulse);
  const arma::vec residual = newton.propagation.residual();
  const Pulse shape{3 * rows / pulse.controls + 16, pulse.controls, 0.73 * pulse.duration(), {}};
  const double typical = std::max(arma::abs(arma::vec(pulse.amplitudes)).max(), 1 / pulse.duration());
  Pulse probe = random_pulse(shape, std::min(typical, std::max(setup.spread, 10 / pulse.duration())),
                             Bounds(pulse.controls), 0);
  newton.propagation.visit(probe);
  newton.linearise();
  newton.factorise(0, {});
  arma::vec reached(rows);
  static_cast<void>(newton.step(residual, reached.memptr()));
  const std::size_t rank = newton.rank();
  if (rank >= problem.target.constraints() || arma::norm(residual - reached) < 0.5 * arma::norm(residual))
    return std::nullopt;
  Monitor unwatched;
  if (restore(problem, Box(Bounds(pulse.controls)), probe, setup.tolerance, unwatched).infidelity <=
      setup.tolerance)
    return std::nullopt;
  return rank;
}

std::vector<std::string> controls_at_bounds(const Setup& setup, const Pulse& pulse) {
  std::vector<std::string> names;
  const Box box(setup.bounds);
  ActiveSet touching(box, pulse);
  touching.add(nullptr);
  for (std::size_t i = 0; i < touching.fixed.size(); ++i) {
    const std::string& name = setup.controls[i / pulse.slices];
    if (touching.fixed[i] != 0 && (names.empty() || names.back() != name)) names.push_back(name);
  }
  return names;
}

}  // namespace

std::string explain_miss(const Setup& setup, const Pulse& pulse, const std::string& stop) {
  if (stop == stop::max_iterations) return "It used up `max_iterations`. Raise that, or try another `solver`.";
  if (measure(*setup.problem, pulse).infidelity < 1e-24) return "That is the level of rounding. Raise `tolerance`.";
  const std::size_t constraints = setup.problem->target.constraints();
  if (const auto reachable = reachable_if_short(setup, pulse)) {
    return fmt::format(
        "It stalled. The likely cause is that the controls cannot make this gate: they reach only {} of its {} "
        "directions, and what is missing lies outside them. Add a control, check the target, or free more of its "
        "phases (`free_phases`).",
        *reachable, constraints);
  }
  if (const auto held = controls_at_bounds(setup, pulse); !held.empty()) {
    return fmt::format(
        "It stalled against the bounds of {}: the gate likely cannot be made within the bounds in this time. Widen "
        "`bounds`, or lengthen `duration`.",
        list_words(held));
  }
  if (pulse.amplitudes.size() < constraints) {
    return fmt::format(
        "It stalled, with only {} amplitudes for up to {} constraints. Try more `slices`, a longer `duration`, or "
        "more `attempts`.",
        pulse.amplitudes.size(), constraints);
  }
  return "It stalled. Try a longer `duration`, more `slices` or `attempts`, another `spread`, or another `solver`.";
}

}  // namespace gecko::core
