#include <gecko/numerics/instruction_set.hpp>

#include "core/base/threads.hpp"
#include "core/control/newton.hpp"
#include "tests/support.hpp"

namespace gecko::core::test {
namespace {

void compare_paths(const Plan& plan, const Pulse& pulse) {
  const auto quick = whole(plan, dense_engine(plan.problem->system)), slow = whole(plan, Engine::plain);
  Propagation tuned(*quick), plain(*slow);
  arma::mat expected, jacobian;
  arma::vec expected_gradient(pulse.amplitudes.size() + 1), gradient = expected_gradient;
  plain.visit(pulse);
  plain.jacobian(expected);
  plain.gradient(expected_gradient.memptr());
  // Rounding the phases alone moves a gate by eps |H| T, which passes 1e-12 for the longest of these pulses.
  const double limit = std::max(1e-12, 1e-15 * pulse.duration() * static_cast<double>(pulse.controls + 1));
  for (const Expect expect : {Expect::value, Expect::derivatives}) {
    tuned.visit(view(pulse), expect);
    tuned.jacobian(jacobian);
    tuned.gradient(gradient.memptr());
    CHECK(distance(tuned.evolved(), plain.evolved()) <= limit);
    const arma::uword last = pulse.amplitudes.size();
    CHECK(distance<double>(jacobian.head_cols(last), expected.head_cols(last)) <= limit * pulse.dt);
    CHECK(distance<double>(jacobian.col(last), expected.col(last)) <=
          limit * static_cast<double>(pulse.slices * pulse.controls));
    const double phase_error =
        limit / (1 - plain.fit().infidelity + 1e-300);  // A small overlap has an uncertain phase.
    CHECK(distance<double>(gradient.head(last), expected_gradient.head(last)) <= phase_error * pulse.dt);
    CHECK(std::abs(gradient[last] - expected_gradient[last]) <=
          phase_error * static_cast<double>(pulse.slices * pulse.controls));
  }
}

}  // namespace

TEST_SUITE_BEGIN("dynamics");

TEST_CASE("the tuned and the plain path agree, on every instruction set of this processor") {
  std::vector<Plan> plans;
  for (const std::string& problem :
       {chain(1, 'Y'), one_field, global_fields, chain(2, 'Y'), chain(3, 'Z'), transmon, rydberg})
    plans.push_back(plan_of(problem));
  for (int set = 0, best = static_cast<int>(instruction_set()); set <= best; ++set) {
    instruction_set() = static_cast<InstructionSet>(set);
    for (const Plan& plan : plans) {
      for (const std::size_t slices : {1, 2, 3, 7, 17, 65}) {
        for (const double size : {1e-6, 1e-3, 0.3, 3.0, 30.0, 1e3}) {
          CAPTURE(plan.dimension);
          CAPTURE(slices);
          CAPTURE(size);
          Pulse pulse =
              random_pulse({slices, plan.controls.size(), size / (plan.problem->system.linear ? 3 : 8), {}}, 1,
                           plan.hardware->bounds, slices);
          for (std::size_t k = 0; k < pulse.controls; ++k)
            pulse(slices / 2, k) = k == 0 ? 1e-9 : 0;  // All but degenerate.
          if (slices > 2)
            for (std::size_t k = 0; k < pulse.controls; ++k) pulse(0, k) = 0;
          compare_paths(plan, pulse);
        }
      }
    }
  }
}

TEST_CASE("the paths agree for large dimensions and across blocks") {
  const std::string large_real =
      "model = { plugin = 'rydberg', atoms = 4, blockade = 2, controls = ['rabi', 'detuning'] }\ntarget = { from = "
      "'0011', to = '0011' }\n";
  const std::string large_complex =
      "model = { plugin = 'transmon', levels = 9, anharmonicity = [-0.1, -0.2], coupling = [{ pair = [1, 2], "
      "strength = 0.1 }] }\ntarget = { gate = 'cz' }\n";
  const std::string large_nonlinear =
      "model = { plugin = 'rydberg', atoms = 4, blockade = 2 }\ntarget = { from = '0001', to = '0001' }\n";
  const std::vector<std::pair<std::string, std::size_t>> cases{
      {global_fields, 1003}, {chain(4, 'Y'), 43}, {chain(5, 'Z'), 5},  {chain(6, 'Z'), 2},
      {large_real, 3},       {large_complex, 3},  {large_nonlinear, 2}};
  for (const auto& [problem, slices] : cases) {
    const Plan plan = plan_of(problem, slices, 3);
    compare_paths(plan, some_pulse(plan));
  }
}

TEST_CASE("the gradient and the Jacobian match finite differences") {
  for (const std::string& problem : {global_fields, chain(3, 'Y'), transmon, rydberg, transfer, carrier}) {
    CAPTURE(problem);
    const Plan plan = plan_of(problem, 5);
    const Pulse pulse = some_pulse(plan);
    const auto plain = whole(plan, Engine::plain);
    Propagation propagation(*plan.problem), probe(*plain);
    propagation.visit(pulse);
    arma::vec gradient(pulse.amplitudes.size() + 1);
    propagation.gradient(gradient.memptr());
    CHECK(distance(gradient, finite_differences([&](const Pulse& moved) { return probe.visit(moved); }, pulse)) <
          1e-7);

    // With the pulse's own gate as the target, the residual of a step is minus the Jacobian times it.
    const Problem own(*plan.problem, plan.problem->model, own_target(plan, propagation));
    Propagation near(own);
    arma::mat jacobian;
    near.visit(pulse);
    near.jacobian(jacobian);
    for (std::size_t i = 0; i < jacobian.n_cols; ++i) {
      Pulse moved = pulse;
      variable(moved, i) += 1e-7;
      near.visit(moved);
      CHECK(distance<double>(near.residual() / -1e-7, jacobian.col(i)) < 1e-4);
    }
  }
}

TEST_CASE("the paper's models have ranks 3, 6 and 15") {
  for (const auto& [problem, rank] : {std::pair(one_field, 3U), {two_fields, 6U}, {global_fields, 15U}}) {
    const Plan plan = plan_of(problem, 20, 20);
    Newton newton(*plan.problem);
    newton.propagation.visit(some_pulse(plan));
    newton.linearise();
    const std::size_t expected = rank;
    CHECK(newton.rank() == expected);
  }
}

TEST_CASE("free phases are found, and leakage is measured") {
  // diag(1, i, i, 1) is CZ once each qubit is turned back by pi/2.
  const Plan plan = plan_of(
      "model = { plugin = 'pauli', drift = { ZZ = 1, ZI = 0.2 }, controls = [{ name = 'x', terms = { XI = 1 } }] "
      "}\ntarget = { gate = 'cz', free_phases = 'local-z' }\n");
  const Measurement measured = measure(*plan.problem, {1, 1, pi / 4, {0}});
  CHECK(measured.infidelity < 1e-28);
  CHECK(measured.phases.at(0) == doctest::Approx(-pi / 2 - 0.4 * pi / 4));
  CHECK(measured.phases.at(1) == doctest::Approx(-pi / 2));

  // A pi pulse takes one atom's 1 to r, and leaves its 0.
  const Measurement leaked = measure(
      *plan_of("model = { plugin = 'rydberg', atoms = 1 }\ntarget = { gate = 'z' }\n").problem, {1, 1, pi, {0}});
  CHECK(leaked.leakage == doctest::Approx(0.5));
  CHECK(leaked.infidelity == doctest::Approx(0.5));
  CHECK(leaked.average_gate_fidelity == doctest::Approx(1.0 / 3));
}

TEST_CASE("a run does not depend on the number of threads") {
  const Plan plan = plan_of(chain(4, 'Y'), 100, 25,
                            "{ kind = 'solve', solver = 'geope' }, { kind = 'gecko', max_iterations = 2, "
                            "objectives = [{ plugin = 'smooth' }] }");
  set_threads(1);
  const Run alone = run_of(plan);
  set_threads(3);
  CHECK(run_of(plan).pulse.amplitudes == alone.pulse.amplitudes);
  CHECK(alone.status == Status::ok);
  set_threads(2);
}

TEST_SUITE_END();

}  // namespace gecko::core::test
