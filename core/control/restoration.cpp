#include "core/control/restoration.hpp"

#include <gecko/numerics/damping.hpp>

#include "core/base/random.hpp"
#include "core/control/newton.hpp"
#include "core/control/pulses.hpp"

namespace gecko::core {
namespace {

/// Against the mean curvature: where a step no longer moves anything.
constexpr double most_step_damping = 1e4;
/// A step that leaves more than the first share of the residual is slow, and so many in a row end the search. After
/// one that leaves less than the second, the factorisation still serves for another.
constexpr double slow_factor = 0.99, fast_factor = 0.3;
constexpr int most_slow_steps = 6;
/// An iteration that leaves more than this share of the infidelity is no longer converging quadratically.
constexpr double quadratic_share = 0.01;
/// An amplitude is singular under the first share of the effect that it has elsewhere. It then moves by the second
/// share of its spread.
constexpr double singular_share = 0.02, escape_share = 0.5;

}  // namespace

Restored restore(const Problem& problem, const HardwareConstraints& rules, Pulse& pulse, double goal,
                 Monitor& monitor, std::optional<std::size_t>* rank, Approach approach, double enough) {
  const std::size_t most_iterations = approach == Approach::near ? 300 : 25;
  const double damping_share = approach == Approach::near ? 0 : 0.25;
  Newton newton(problem);
  Pulse current = pulse;
  Restored best{newton.propagation.visit(current), 0};
  arma::vec residual = newton.propagation.residual();

  // Takes the step if it helps, and returns the factor by which it changes the residual.
  const auto try_step = [&](double damping) {
    Pulse trial = current;
    arma::vec(trial.amplitudes.data(), trial.amplitudes.size(), false, true) +=
        rules.is_box() ? newton.step(residual) : newton.bounded_step(rules, current, damping, residual, nullptr, 0);
    rules.make_feasible(trial);
    const double infidelity = newton.propagation.visit(trial);
    const arma::vec left = newton.propagation.residual();
    const double factor = arma::norm(left) / arma::norm(residual);
    if (!(factor < 1)) return 1.0;
    current = trial;
    residual = left;
    if (infidelity < best.infidelity) {
      best.infidelity = infidelity;
      pulse = trial;
    }
    return factor;
  };

  if (rank != nullptr) {
    newton.linearise(true);
    *rank = newton.rank();
  }
  double damping = best.infidelity;
  for (int slow = 0; best.infidelity > goal && slow < most_slow_steps && best.iterations < most_iterations &&
                     !monitor.interrupted();
       ++best.iterations) {
    const double before = newton.propagation.visit(current);
    if (rank == nullptr || best.iterations > 0) newton.linearise();
    std::vector<std::uint8_t> blocked;
    if (rules.is_box() && (rules.hardware.bounds.any() || !rules.hardware.beyond_bounds.empty())) {
      arma::vec gradient(current.amplitudes.size() + 1);
      newton.propagation.gradient(gradient.memptr());
      rules.mark_blocked(current, (gradient *= -1).memptr(), blocked);
    }
    double factor = 1;
    damping = std::max(damping, damping_share * best.infidelity);
    const auto attempt = [&](double tried) {
      if (rules.is_box()) newton.factorise(tried, blocked, true);
      return (factor = try_step(tried)) < 1 ? 1.0 : 0.0;
    };
    if (!damped_step(damping, {0, most_step_damping}, attempt)) break;
    slow = factor > slow_factor ? slow + 1 : 0;
    while (factor < fast_factor && best.infidelity > goal) factor = try_step(damping);
    monitor.iteration(best.infidelity, {});
    if (best.infidelity <= enough && best.infidelity > quadratic_share * before) break;
  }
  return best;
}

std::optional<std::size_t> too_few_directions(const Problem& problem, const Hardware& hardware, const Pulse& pulse,
                                              double tolerance) try {
  constexpr std::size_t most_rows = 1100;  // Past five qubits, the answer would take minutes.
  constexpr double slice_length = 0.73;    // of the duration, and in no simple ratio to it
  const std::size_t rows = problem.residuals();
  if (rows > most_rows) return std::nullopt;
  Newton newton(problem);
  newton.propagation.visit(pulse);
  const arma::vec residual = newton.propagation.residual();
  const Pulse shape{3 * rows / pulse.controls + 16, pulse.controls, slice_length * pulse.duration(), {}};
  const Hardware unconstrained = domain_of(problem.system, hardware);
  Pulse probe = random_pulse(
      shape, default_spread({4, pulse.controls, pulse.duration() / 4, {}}, problem.system, unconstrained),
      unconstrained.bounds, 0);
  newton.propagation.visit(probe);
  newton.linearise(true);
  const std::size_t rank = newton.rank().value();
  arma::vec reached(rows);
  static_cast<void>(newton.step(residual, reached.memptr()));
  if (rank >= problem.constraints() || arma::norm(residual - reached) < arma::norm(residual) / 2)
    return std::nullopt;
  Monitor unwatched;
  const Restored solved =
      restore(problem, HardwareConstraints(unconstrained, probe.slices), probe, tolerance, unwatched);
  return solved.infidelity <= tolerance ? std::nullopt : std::optional(rank);
} catch (const InputError&) {  // The model has no value at those strengths or times.
  return std::nullopt;
}

arma::vec singular_escape(const Problem& problem, const HardwareConstraints& rules, const Pulse& pulse,
                          std::span<const double> spread, std::uint64_t seed) {
  if (problem.system.linear) return {};
  const Hardware& hardware = rules.hardware;
  // Each control would move up or down at random, unless a bound is nearer than the step.
  Random random(seed);
  arma::vec moves(pulse.controls);
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    const double reach = std::min(spread[k], (hardware.bounds.upper[k] - hardware.bounds.lower[k]) / 2);
    moves[k] = std::copysign(hardware.controls[k].is_angle ? std::numbers::pi : escape_share * reach,
                             random.uniform(-1, 1));
  }
  arma::mat effects(pulse.controls, pulse.slices);
  for (std::size_t l = 0; l < pulse.slices; ++l)
    effects.col(l) = problem.system.sensitivities(slice_of(view(pulse), l).memptr());
  const std::vector<double> elsewhere =
      problem.system.inside(arma::conv_to<std::vector<double>>::from(slice_of(view(pulse), 0) + moves));
  const arma::vec usual = arma::max(arma::max(effects, 1), problem.system.sensitivities(elsewhere.data()));
  arma::vec step(rules.layout.size());
  for (std::size_t i = 0; i < pulse.amplitudes.size(); ++i) {
    const std::size_t k = i / pulse.slices, l = i % pulse.slices;
    if (rules.layout.is_fixed(i) || !(effects.at(k, l) < singular_share * usual[k])) continue;
    const auto [low, high] = hardware.bounds.at(k, l, pulse.slices);
    const double moved = pulse.amplitudes[i] + moves[k];
    step[i] = moved >= low && moved <= high ? moves[k] : -moves[k];
  }
  return step.is_zero() ? arma::vec() : step;
}

}  // namespace gecko::core
