#include "core/kernel/restore.hpp"

#include "core/dynamics/newton.hpp"
#include "core/kernel/metric.hpp"

namespace gecko::core {
namespace {

/// The amplitudes that the infidelity presses against their bounds.
Fixed pressed(Trajectory& trajectory, const Bounds& bounds, const Pulse& pulse) {
  if (!bounds.any()) return {};
  std::vector<double> gradient(pulse.amplitudes.size() + 1);
  trajectory.gradient(gradient.data());
  Fixed fixed(pulse.amplitudes.size());
  for (std::size_t i = 0; i < fixed.size(); ++i) fixed[i] = bounds.blocks(pulse, i, -gradient[i]) ? 1 : 0;
  return fixed;
}

}  // namespace

Restored restore(const Problem& problem, const Bounds& bounds, Pulse& pulse, double goal, Monitor& monitor,
                 std::size_t* rank) {
  Newton newton(problem);
  Pulse current = pulse;
  Restored best{newton.trajectory.visit(current), 0};
  arma::vec residual = newton.trajectory.residual();

  // Takes the step if it helps, and returns the factor by which it changes the residual.
  const auto try_step = [&] {
    Pulse trial = current;
    arma::vec(trial.amplitudes.data(), trial.amplitudes.size(), false, true) += newton.step(residual);
    bounds.clip(trial);
    const double infidelity = newton.trajectory.visit(trial);
    const arma::vec left = newton.trajectory.residual();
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
    newton.linearise();
    newton.factorise(1, {});
    *rank = newton.rank();
  }
  double damping = best.infidelity;
  for (int slow = 0; best.infidelity > goal && slow < 6 && best.iterations < 300 && !monitor.interrupted();
       ++best.iterations) {
    newton.trajectory.visit(current);
    if (rank == nullptr || best.iterations > 0) newton.linearise();
    const Fixed fixed = pressed(newton.trajectory, bounds, current);
    double factor = 1;
    for (; factor == 1 && damping < 1e4; damping = factor < 1 ? damping / 10 : std::max(damping, 1e-12) * 10) {
      newton.factorise(damping, fixed);
      factor = try_step();
    }
    if (factor == 1) break;
    slow = factor > 0.99 ? slow + 1 : 0;
    while (factor < 0.3 && best.infidelity > goal) factor = try_step();  // The factorisation still serves.
    monitor.iteration(best.infidelity, {});
  }
  return best;
}

}  // namespace gecko::core
