#include "core/stages/diagnosis.hpp"

#include <fmt/format.h>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"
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
  const Hardware unruled(pulse.controls);
  Pulse probe =
      random_pulse(shape, default_spread({4, pulse.controls, pulse.duration() / 4, {}}, problem.system, unruled),
                   unruled.bounds, 0);
  newton.propagation.visit(probe);
  newton.linearise(true);
  newton.factorise(0, {});
  arma::vec reached(rows);
  static_cast<void>(newton.step(residual, reached.memptr()));
  const std::size_t rank = newton.rank();
  if (rank >= problem.constraints() || arma::norm(residual - reached) < 0.5 * arma::norm(residual))
    return std::nullopt;
  Monitor unwatched;
  if (restore(problem, HardwareConstraints(unruled, probe.slices), probe, setup.tolerance, unwatched).infidelity <=
      setup.tolerance)
    return std::nullopt;
  return rank;
}

/// Those that rest on a bound or on their drive's max.
std::vector<std::string> controls_at_bounds(const Setup& setup, const Pulse& pulse) {
  std::vector<bool> touching(pulse.controls);
  for (const Row& row : HardwareConstraints(*setup.hardware, pulse.slices).rows(pulse)) {
    const double size = std::abs(pulse.amplitudes[row.at[0]]) + std::abs(pulse.amplitudes[row.at[row.count - 1]]);
    for (std::size_t e = 0; e < row.count && -row.value <= 1e-9 * size; ++e)
      touching[row.at[e] / pulse.slices] = true;
  }
  std::vector<std::string> names;
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    if (touching[k]) names.push_back(setup.controls[k]);
  }
  return names;
}

}  // namespace

void require_fit(const Setup& setup, const Solver& solver, const Place& place) {
  const bool honours_rules = (solver.functions().flags & GECKO_SOLVER_HONOURS_RULES) != 0,
             large = setup.dimension > limits::dense_dimension;
  if (honours_rules && !large) return;
  const std::string remedy = "Use a solver that can, such as \"geope\" or \"grape\".";
  if (!honours_rules && !setup.hardware->beyond_bounds.empty())
    place.refuse(fmt::format("{} knows only bounds, and cannot keep {}.", solver.plugin().title(),
                             list_words(setup.hardware->beyond_bounds)),
                 remedy);
  if (!large && !setup.problem->line && !setup.problem->target.overlaps()) return;
  // Whether it takes the dynamics as a whole, and is then right, shows in its first iterations.
  const Pulse shape{
      std::min<std::size_t>(setup.start.slices, large ? 2 : 8), setup.start.controls, setup.start.dt, {}};
  const Hardware unruled(shape.controls);
  const HardwareConstraints rules(honours_rules ? unruled : *setup.hardware, shape.slices);
  try {
    Monitor unwatched;
    solver.solve({setup.problem->solver_dynamics(), rules, 0, large ? 1U : 2U, 0},
                 random_start(shape,
                              large ? std::vector(shape.controls, 0.01 / shape.dt)
                                    : default_spread(shape, setup.problem->system, rules.hardware),
                              rules, 0),
                 unwatched);
  } catch (const Error& failure) {
    if (large)
      throw InputError(std::string(failure.what()) + "\nThe solvers \"geope\" and \"grape\" work at any size.");
    place.refuse(fmt::format("{} works slice by slice, and cannot follow {}.", solver.plugin().title(),
                             setup.problem->line ? "a [line]" : "`transfers` that overlap"),
                 remedy);
  }
}

std::string explain_symmetry(const Setup& setup) {
  const double least = setup.problem->space.least_infidelity;
  if (least <= setup.tolerance) return "";
  return fmt::format(
      "a symmetry of the model forbids the target: no pulse can have an infidelity under {:.3g}, and the tolerance "
      "is "
      "{:g}. Add a control or a drift term that breaks the symmetry, or check the target.",
      least, setup.tolerance);
}

std::string explain_miss(const Setup& setup, const Pulse& pulse, const std::string& stop) {
  if (stop == stop::max_iterations) return "It used up `max_iterations`. Raise that, or try another `solver`.";
  if (measure(*setup.problem, pulse).infidelity < 1e-24) return "That is the level of rounding. Raise `tolerance`.";
  const std::size_t constraints = setup.problem->constraints();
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
        "`bounds` or a drive's `max`, or lengthen `duration`.",
        list_words(held));
  }
  const HardwareConstraints rules(*setup.hardware, pulse.slices);
  std::size_t free = 0;
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    free += rules.layout.has_basis(k) ? rules.layout.bases[k]->n_cols
                                      : (setup.hardware->controls[k].held.empty() ? pulse.slices : 0);
  }
  if (free < constraints && free < pulse.amplitudes.size()) {
    return fmt::format(
        "It stalled, with only {} free numbers for up to {} constraints. Widen the `basis`, or hold fewer "
        "controls.",
        free, constraints);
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
