#include <gecko/sdk.hpp>

namespace {
using namespace gecko::sdk;

struct Faulty {
  static constexpr auto name = "faulty-solver";
  static constexpr auto summary = "Solves nothing.";

  static constexpr bool honours_rules = true;

  std::string fault = "idle";

  void declare(Parameters& p) {
    p.add("fault", fault, "Which.").one_of({"idle", "bounds", "lie", "throw", "ends"});
  }

  void solve(const Job& job) const {
    if (fault == "throw") throw std::runtime_error("out of cheese");
    for (arma::mat free = job.start, gradient; fault == "ends"; free -= 0.5 * gradient) {
      free.clamp(job.lower.max(), job.upper.min());
      if (!job.report(free, job.dynamics.infidelity(free, job.dt, &gradient))) return;
    }
    const arma::mat pulse = job.start + (fault == "bounds" ? 100 : 0);
    static_cast<void>(job.report(pulse, fault == "lie" ? 0 : job.dynamics.infidelity(pulse, job.dt)));
  }
};

}  // namespace

GECKO_SOLVER(Faulty)
