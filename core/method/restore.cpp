#include "core/method/restore.hpp"

#include "core/method/newton.hpp"

namespace gecko::core {

Restored restore(const Problem& problem, const HardwareConstraints& rules, Pulse& pulse, double goal,
                 Monitor& monitor, std::size_t* rank, Approach approach, double enough) {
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
    rules.bring_inside(trial);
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
    for (; factor == 1 && damping < 1e4; damping = factor < 1 ? damping / 10 : std::max(damping, 1e-12) * 10) {
      if (rules.is_box()) newton.factorise(damping, blocked, true);
      factor = try_step(damping);
    }
    if (factor == 1) break;
    slow = factor > 0.99 ? slow + 1 : 0;
    while (factor < 0.3 && best.infidelity > goal) factor = try_step(damping);  // The factorisation still serves.
    monitor.iteration(best.infidelity, {});
    if (best.infidelity <= enough && best.infidelity > 0.01 * before) break;
  }
  return best;
}

}  // namespace gecko::core
