#include <gecko/sdk.hpp>
using namespace gecko::sdk;

struct Solver {
  static constexpr auto name = "my-solver";
  static constexpr auto summary = "Gradient descent whose rate grows after a good step and halves after a bad one.";
  static constexpr std::size_t default_iterations = 20000;

  double first_rate = 1;

  void declare(Parameters& p) { p.add("rate", first_rate, "The first step is this times the gradient.").above(0); }

  void solve(const Job& job) const {
    arma::mat pulse = job.start, gradient, next_gradient;
    double infidelity = job.dynamics.infidelity(pulse, job.dt, &gradient);
    for (double rate = first_rate; rate > 1e-12 * first_rate; rate /= 2) {  // Running out of rate is a stall.
      const arma::mat next = job.clipped(pulse - rate * gradient);
      const double reached = job.dynamics.infidelity(next, job.dt, &next_gradient);
      if (reached >= infidelity) continue;
      pulse = next;
      gradient = next_gradient;
      infidelity = reached;
      rate *= 3;
      if (!job.report(pulse, infidelity)) return;
    }
  }
};

GECKO_SOLVER(Solver)
