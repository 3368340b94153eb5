#include <gecko/sdk.hpp>

namespace {
using namespace gecko::sdk;

struct Faulty {
  static constexpr auto name = "faulty-solver";
  static constexpr auto summary = "Solves nothing.";

  std::string fault = "idle";

  void declare(Parameters& p) { p.add("fault", fault, "Which.").one_of({"idle", "bounds", "lie", "throw"}); }

  void solve(const Job& job) const {
    if (fault == "throw") throw std::runtime_error("out of cheese");
    const arma::mat pulse = job.start + (fault == "bounds" ? 100 : 0);
    static_cast<void>(job.report(pulse, fault == "lie" ? 0 : job.dynamics.infidelity(pulse, job.dt)));
  }
};

}  // namespace

GECKO_SOLVER(Faulty)
