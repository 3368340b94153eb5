#include "tests/support.hpp"

namespace gecko::core::test {
namespace {

const std::vector<std::string> every_solver{"geope", "grape", "krotov", "crab"};

std::string solve_with(const std::string& solver, const std::string& keys = "") {
  return fmt::format("{{ kind = 'solve', solver = '{}'{} }}", solver, keys);
}

}  // namespace

TEST_SUITE_BEGIN("solvers");

TEST_CASE("every solver solves every kind of model and target, within bounds") {
  const std::vector<std::string> problems{
      global_fields + slicing(10, 10), transmon + slicing(24, 16, ", bounds = { y1 = [0.05, 0.05] }"),
      transmon + slicing(24, 12, ", bounds = { x1 = [-0.4, 0.4], y1 = [-0.1, 0.3] }"),
      rydberg + slicing(24, 14, ", bounds = { rabi = [0, 1] }"), transfer + slicing(12, 8)};
  for (const std::string& solver : every_solver) {
    for (const std::string& problem : problems) {
      CAPTURE(solver);
      CAPTURE(problem);
      const Plan plan = study_of(problem + "stage = [" + solve_with(solver) + "]").base;
      Run run = run_of(plan);
      CHECK_MESSAGE(run.status == Status::ok, run.message);
      CHECK(Propagation(*whole(*plan.at(run.resolution), Engine::plain)).visit(run.pulse) <=
            1.0001 * plan.tolerance);
      CHECK(plan.hardware->bounds.clip(run.pulse) == 0);
    }
  }
}

TEST_CASE("every solver restores a pulse without going far") {
  Pulse bent = refined(run_of(plan_of(global_fields, 20, 20, solve_with("geope"))).pulse, 2);
  for (double& amplitude : bent.amplitudes) amplitude *= 1.002;
  for (const std::string& solver : every_solver) {
    CAPTURE(solver);
    Plan plan = plan_of(global_fields, 40, 20, solve_with(solver, ", attempts = 1"));
    plan.start = bent;
    const Run run = run_of(plan);
    CHECK(run.status == Status::ok);
    CHECK(run.stages[0].iterations > 0);
    CHECK(distance<double>(arma::vec(run.pulse.amplitudes), arma::vec(bent.amplitudes)) < 0.03);
  }
}

TEST_CASE("krotov reproduces the table of the krotov package's first example") {
  Plan plan = plan_of(
      "model = { plugin = 'pauli', drift = { Z = -0.5 }, controls = [{ name = 'e', terms = { X = 1 } }] }\ntarget "
      "= { from = '0', to = '1' }\n",
      499, 5, solve_with("krotov", ", max_iterations = 18, options = { lambda = 5, ramp = 0.3 }"));
  for (std::size_t l = 0; l < 499; ++l) {
    const double t = (static_cast<double>(l) + 0.5) * 5 / 499, angle = 2 * pi * std::min({t, 5 - t, 0.3}) / 0.6;
    plan.start.amplitudes.push_back(
        l == 0 || l == 498 ? 0 : 0.2 * 0.5 * (1 - 0.16 - std::cos(angle) + 0.16 * std::cos(2 * angle)));
  }
  std::vector<double> infidelities = run_of(plan).stages[0].history;
  infidelities.insert(infidelities.begin(), measure(*plan.problem, plan.start).infidelity);
  const std::vector<double> published{0.951,   0.924,   0.883,   0.823,   0.737,   0.626,  0.496,
                                      0.362,   0.244,   0.153,   0.0920,  0.0535,  0.0306, 0.0173,
                                      0.00978, 0.00552, 0.00311, 0.00176, 0.000991};
  REQUIRE(infidelities.size() == published.size());
  for (std::size_t i = 0; i < published.size(); ++i)
    CHECK(fmt::format("{:.2e}", 1 - std::pow(1 - infidelities[i], 2)) == fmt::format("{:.2e}", published[i]));
}

TEST_CASE("krotov is monotonic, even with long slices and a reckless lambda") {
  for (const char* options : {"{}", "{ lambda = 0.01 }"}) {
    const Run run = run_of(
        plan_of(global_fields, 10, 10,
                solve_with("krotov", fmt::format(", max_iterations = 60, attempts = 1, options = {}", options))));
    const std::vector<double>& history = run.stages[0].history;
    CHECK(std::ranges::is_sorted(history, std::greater()));
    CHECK(history.back() < 0.2 * history.front());
  }
}

TEST_CASE("crab stays within its band") {
  Plan plan = plan_of(transmon, 200, 20, solve_with("crab", ", options = { bandwidth = 0.3 }"));
  plan.start.amplitudes.assign(400, 0.05);
  const Run run = run_of(plan);
  CHECK(run.status == Status::ok);
  // A signal of bandwidth B changes by at most 2 pi B times its peak in unit time.
  const arma::mat amplitudes(run.pulse.amplitudes.data(), 200, 2);
  CHECK(arma::abs(arma::diff(amplitudes)).max() / 0.1 < 2 * (2 * pi * 0.3) * arma::abs(amplitudes).max());
}

TEST_SUITE_END();

}  // namespace gecko::core::test
