#include "core/pipeline/measure.hpp"

#include <fmt/format.h>

#include <bit>
#include <numbers>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/dynamics/newton.hpp"
#include "core/kernel/restore.hpp"
#include "core/pipeline/reshape.hpp"

namespace gecko::core {
namespace {

/// The Jacobian of a long random pulse spans every direction that the controls can ever turn the gate in.
/// Returns their number if the residual lies outside them, and that pulse cannot be solved either.
std::optional<std::size_t> reachable_if_short(const Plan& plan, const Pulse& pulse) {
  const Problem& problem = *plan.problem;
  const std::size_t rows = problem.residuals();
  if (rows > 1100) return std::nullopt;  // The answer is not worth minutes.
  Newton newton(problem);
  newton.trajectory.visit(pulse);
  const arma::vec residual = newton.trajectory.residual();
  const Pulse shape{3 * rows / pulse.controls + 16, pulse.controls, 0.73 * pulse.duration(), {}};
  const double typical = std::max(arma::abs(arma::vec(pulse.amplitudes)).max(), 1 / pulse.duration());
  Pulse probe = random_pulse(shape, std::min(typical, std::max(plan.spread, 10 / pulse.duration())),
                             Bounds(pulse.controls), 0);
  newton.trajectory.visit(probe);
  newton.linearise();
  newton.factorise(0, {});
  arma::vec reached(rows);
  static_cast<void>(newton.step(residual, reached.memptr()));
  const std::size_t rank = newton.rank();
  if (rank >= problem.target.constraints() || arma::norm(residual - reached) < 0.5 * arma::norm(residual))
    return std::nullopt;
  Monitor unwatched;
  if (restore(problem, Bounds(pulse.controls), probe, plan.tolerance, unwatched).infidelity <= plan.tolerance)
    return std::nullopt;
  return rank;
}

std::vector<std::string> controls_at_bounds(const Plan& plan, const Pulse& pulse) {
  std::vector<std::string> names;
  for (std::size_t i = 0; i < pulse.amplitudes.size(); ++i) {
    const std::string& name = plan.controls[i / pulse.slices];
    if (plan.bounds.touches(pulse, i) && (names.empty() || names.back() != name)) names.push_back(name);
  }
  return names;
}

/// One way in which another tool may differ.
struct Convention {
  const char* difference;
  const char* remedy;
  double amplitude_factor, time_factor;
  bool reverses_qubits;
};

constexpr double two_pi = 2 * std::numbers::pi;
constexpr std::array conventions{
    Convention{"the opposite sign, U = exp(+iH dt)",
               "Negate the drift and set `scale = -1` in [pulse], or take the target's complex conjugate.", 1, -1,
               false},
    Convention{"the opposite sign of the amplitudes", "Set `scale = -1` in [pulse].", -1, 1, false},
    Convention{"amplitudes larger by a factor of 2 pi",
               "They seem to be in cycles per unit time: set `scale = \"2*pi\"` in [pulse].", two_pi, 1, false},
    Convention{"amplitudes smaller by a factor of 2 pi", "Set `scale = \"1/2/pi\"` in [pulse].", 1 / two_pi, 1,
               false},
    Convention{"a factor of 2 pi on the whole Hamiltonian",
               "Multiply the model's frequencies by 2 pi, and set `scale = \"2*pi\"` in [pulse].", 1, two_pi,
               false},
    Convention{"the whole Hamiltonian divided by 2 pi",
               "Divide the model's frequencies by 2 pi, and set `scale = \"1/2/pi\"` in [pulse].", 1, 1 / two_pi,
               false},
    Convention{"the reversed qubit order",
               "Here qubit 1 is the leftmost letter and the most significant bit: reverse the model's words, or "
               "the target's qubits.",
               1, 1, true},
};

}  // namespace

Measurement measure(const Plan& plan, const Pulse& pulse) {
  Trajectory& trajectory = borrowed_trajectory(*plan.problem);
  const Target& target = plan.problem->target;
  const double infidelity = trajectory.visit(pulse);
  if (!std::isfinite(infidelity))
    throw InputError(
        "the propagator has overflowed. Check the units of the model, the amplitudes and the duration.");
  return {infidelity, target.average_gate_fidelity(trajectory.evolved(), trajectory.fit()),
          target.leakage(trajectory.evolved()), trajectory.fit().phases};
}

std::string explain_miss(const Plan& plan, const Pulse& pulse, const std::string& stop) {
  if (stop == stop::max_iterations) return "It used up `max_iterations`. Raise that, or try another `solver`.";
  if (measure(plan, pulse).infidelity < 1e-24) return "That is the level of rounding. Raise `tolerance`.";
  const std::size_t constraints = plan.problem->target.constraints();
  if (const auto reachable = reachable_if_short(plan, pulse)) {
    return fmt::format(
        "It stalled. The likely cause is that the controls cannot make this gate: they reach only {} of its {} "
        "directions, and what is missing lies outside them. Add a control, check the target, or free more of its "
        "phases (`free_phases`).",
        *reachable, constraints);
  }
  if (const auto held = controls_at_bounds(plan, pulse); !held.empty()) {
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

std::string explain_convention(const Plan& plan, const Pulse& pulse) {
  const Problem& problem = *plan.problem;
  Trajectory trajectory(problem);
  const double as_given = trajectory.visit(pulse);
  if (as_given <= std::max(plan.tolerance, 1e-4)) return "";
  const Target reversed = problem.target.with_qubits_reversed();

  const auto infidelity_under = [&](const Convention& a, const Convention& b) {
    Pulse other = pulse;
    for (double& amplitude : other.amplitudes) amplitude *= a.amplitude_factor * b.amplitude_factor;
    other.dt *= a.time_factor * b.time_factor;
    const double infidelity = trajectory.visit(other);
    if (a.reverses_qubits == b.reverses_qubits) return infidelity;
    return reversed.fit(trajectory.evolved() * (problem.target.basis().t() * reversed.basis())).infidelity;
  };
  const auto fits = [&](double infidelity) {
    return infidelity <= std::max(plan.tolerance, 2e-3) && infidelity < 0.02 * as_given;
  };
  const auto say = [&](double infidelity, const std::string& difference, const std::string& remedy) {
    return fmt::format("the pulse misses the target (infidelity {:.2g}), but fits it ({:.2g}) under {}.\n{}",
                       as_given, infidelity, difference, remedy);
  };

  for (const Convention& one : conventions) {
    if (const double infidelity = infidelity_under(one, {"", "", 1, 1, false}); fits(infidelity))
      return say(infidelity, one.difference, one.remedy);
  }
  for (std::size_t i = 0; i < conventions.size(); ++i) {
    for (std::size_t j = i + 1; j < conventions.size(); ++j) {
      const Convention &a = conventions[i], &b = conventions[j];
      if (const double infidelity = infidelity_under(a, b); fits(infidelity)) {
        return say(infidelity, fmt::format("{}, together with {}", a.difference, b.difference),
                   fmt::format("{} {}", a.remedy, b.remedy));
      }
    }
  }
  return "";
}

}  // namespace gecko::core
