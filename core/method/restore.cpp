#include "core/method/restore.hpp"

#include "core/method/newton.hpp"

namespace gecko::core {

Restored restore(const Problem& problem, const Playable& walls, Pulse& pulse, double goal, Monitor& monitor,
                 std::size_t* rank, Approach approach) {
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
        walls.needs_rows() ? newton.bounded_step(walls, current, damping, residual, nullptr, 0)
                           : newton.step(residual);
    walls.bring_inside(trial);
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
  for (int slow = 0;
       best.infidelity > goal && slow < 6 && best.iterations < most_iterations && !monitor.interrupted();
       ++best.iterations) {
    newton.propagation.visit(current);
    if (rank == nullptr || best.iterations > 0) newton.linearise();
    ActiveSet pressed(walls, current);
    if (walls.has_walls() && !walls.needs_rows()) {
      arma::vec gradient(current.amplitudes.size() + 1);
      newton.propagation.gradient(gradient.memptr());
      pressed.add((gradient *= -1).memptr());
    }
    double factor = 1;
    damping = std::max(damping, damping_share * best.infidelity);
    for (; factor == 1 && damping < 1e4; damping = factor < 1 ? damping / 10 : std::max(damping, 1e-12) * 10) {
      if (!walls.needs_rows()) newton.factorise(damping, pressed.fixed, true);
      factor = try_step(damping);
    }
    if (factor == 1) break;
    slow = factor > 0.99 ? slow + 1 : 0;
    while (factor < 0.3 && best.infidelity > goal) factor = try_step(damping);  // The factorisation still serves.
    monitor.iteration(best.infidelity, {});
  }
  return best;
}

}  // namespace gecko::core
