#include "core/control/gate_equations.hpp"
#include "core/control/pulse_program.hpp"
#include "core/numerics/sqp/subproblem.hpp"
#include "tests/support.hpp"

namespace gecko::core::test {
namespace {

std::string solve_then(const std::string& gecko) {
  return "{ kind = 'solve', solver = 'geope' }, { kind = 'gecko', " + gecko + " }";
}

const ObjectiveRecord& first_objective(const Run& run) { return run.stages.back().objectives.at(0); }

// One control and no drift: the gate fixes the pulse's area, and nothing else.
const std::string area_only =
    "model = { plugin = 'pauli', controls = [{ name = 'x', terms = { X = 0.5 } }] }\ntarget = { gate = 'rx', angle "
    "= 1 }\n";

}  // namespace

TEST_SUITE_BEGIN("method");

TEST_CASE("a step in the kernel changes the gate only to second order") {
  for (const std::string& problem : {one_field, global_fields, transmon, rydberg}) {
    const Plan plan = plan_of(problem, 60, 10);
    const Pulse pulse = some_pulse(plan);
    Propagation propagation(*plan.problem);
    State unsaved;
    Monitor unwatched;
    GateEquations gate(*plan.problem, 1, false, pulse.slices, unsaved);
    const HardwareConstraints rules(*plan.hardware, pulse.slices);
    const Objective nothing({}, {}, pulse, true);
    PulseProgram program(gate, rules, nothing, true, false, unwatched);
    arma::mat jacobian;
    program.linearise(variables_of(pulse), jacobian);
    propagation.visit(pulse);
    const Target held = own_target(plan, propagation);
    const arma::vec any =
        arma::cos(arma::square(arma::regspace(0.0, static_cast<double>(pulse.amplitudes.size()))));
    sqp::Subproblem step(program.layout, {Curvature(pulse.amplitudes.size()), arma::ones(any.n_elem)}, jacobian);
    step.rows_changed();
    std::tie(step.gradient, step.residual) = std::pair(any, arma::vec(jacobian.n_rows));
    step.solve();
    const auto order = [&](const arma::vec& direction) {
      const auto change = [&](double size) {
        propagation.visit(program.pulse(program.move(variables_of(pulse), size * direction)));
        return std::sqrt(held.fit(propagation.evolved()).infidelity);
      };
      return std::log10(change(1e-3) / change(1e-4));
    };
    CHECK(order(step.solution.step) == doctest::Approx(2).epsilon(0.02));
    CHECK(order(any) == doctest::Approx(1).epsilon(0.02));
  }
}

TEST_CASE("with the area fixed, the smoothest pulse is a parabola and the weakest is flat") {
  constexpr double slices = 30, sum = 1 / 0.5;  // area 1 at dt = 0.5
  const auto optimum = [&](const std::string& objective, const std::string& method) {
    const std::string pulse = "pulse = { slices = 30, duration = 15, spread = 0.05 }\n";
    const Run run = run_of(study_of(area_only + pulse + "stage = [" +
                                    solve_then("objectives = [{ plugin = '" + objective + "' }], " + method) + "]")
                               .base);
    CHECK(run.status == Status::ok);
    return first_objective(run).after;
  };
  const double parabola = 12 * sum * sum / (slices * (slices + 1) * (slices + 2));
  CHECK(optimum("smooth", "convergence = 1e-9") / parabola == doctest::Approx(1).epsilon(1e-6));
  CHECK(optimum("smooth", "method = 'least-squares'") / parabola == doctest::Approx(1).epsilon(2e-3));
  CHECK(optimum("smooth", "method = 'projected-gradient', step = 3e-4, max_iterations = 9000") / parabola ==
        doctest::Approx(1).epsilon(1e-2));
  CHECK(optimum("smooth", "method = 'kernel-gradient', step = 3e-3, descent_steps = 20") / parabola ==
        doctest::Approx(1).epsilon(5e-2));
  CHECK(optimum("power", "convergence = 1e-9") * 15 == doctest::Approx(1).epsilon(1e-6));
  CHECK(optimum("peak", "convergence = 1e-9") * 15 == doctest::Approx(1).epsilon(1e-3));
}

TEST_CASE("the fastest rotation within bounds rests on them") {
  for (const char* method : {"quasi-newton", "projected-gradient"}) {
    const std::string stages = solve_then(fmt::format(
        "method = '{}', step = 0.01, free_duration = true, objectives = [{{ plugin = 'duration' }}]", method));
    const Run run = run_of(
        study_of(area_only + slicing(10, 8, ", bounds = { x = [0, 0.25] }") + "stage = [" + stages + "]").base);
    CHECK(run.pulse.duration() == doctest::Approx(4).epsilon(5e-3));
    CHECK(arma::vec(run.pulse.amplitudes).max() <= 0.25);
  }
}

TEST_CASE("bounds do not jam the search short of a minimum") {
  const std::string problem = two_fields.substr(0, two_fields.find("target")) +
                              "target = { from = '00', to = '11' }\n" +
                              slicing(20, 5, ", bounds = { h1 = [-1, 1], h2 = [-1, 1] }");
  const std::string shorten = "free_duration = true, objectives = [{ plugin = 'duration' }]";
  const Plan plan =
      study_of(problem + "stage = [" + solve_then(shorten) + ", { kind = 'gecko', " + shorten + " }]").base;
  for (std::size_t start = 0; start < 8; ++start) {
    const Run run = run_of(plan, start);
    CHECK(first_objective(run).after == doctest::Approx(first_objective(run).before).epsilon(1e-3));
    CHECK(run.pulse.duration() < 3);  // from 5
    // The fastest pulses are bang-bang, but for switches and singular arcs.
    CHECK(arma::accu(arma::abs(arma::vec(run.pulse.amplitudes)) > 0.999) > run.pulse.amplitudes.size() / 2);
  }
}

TEST_CASE("every iterate of the default method meets the tolerance and lowers the objective") {
  const Plan plan = plan_of(global_fields, 40, 10, solve_then("objectives = [{ plugin = 'smooth' }]"));
  for (std::size_t start = 0; start < 4; ++start) {
    const Run run = run_of(plan, start);
    const StageRecord& stage = run.stages.back();
    CHECK(stage.stop == "converged");
    CHECK(stage.counts.get<int>("rank") == 15);
    CHECK(stage.iterations > 5);
    for (std::size_t i = 0; i < stage.iterations; ++i) {
      CHECK(stage.history[2 * i] <= plan.tolerance);
      if (i > 0) CHECK(stage.history[2 * i + 1] < stage.history[2 * i - 1]);
    }
  }
}

TEST_CASE("the paper's step has the length asked for, and restoring waits for `every`") {
  const auto run_with = [](const std::string& keys) {
    return run_of(
        plan_of(global_fields, 40, 10,
                solve_then("method = 'projected-gradient', objectives = [{ plugin = 'smooth' }], " + keys)));
  };
  const Run one = run_with("step = 1e-3, max_iterations = 1");
  CHECK(arma::norm(variables_of(one.before) - variables_of(one.pulse)) == doctest::Approx(1e-3).epsilon(1e-9));
  for (const std::string solver : {"geope", "grape"}) {
    const Run run = run_with("step = 0.2, max_iterations = 12, restore = { every = 5, solver = '" + solver + "' }");
    const std::vector<double>& history = run.stages.back().history;
    for (const std::size_t step : {4, 5, 9, 10}) CHECK((history.at(2 * (step - 1)) <= 1e-7) == (step % 5 == 0));
    CHECK(run.status == Status::ok);
    CHECK(first_objective(run).after < history.at(2 * 9 + 1));
  }
}

TEST_CASE("aim stops a stage") {
  const Run run =
      run_of(plan_of(global_fields, 40, 10, solve_then("aim = 12, objectives = [{ plugin = 'smooth' }]")));
  const StageRecord& stage = run.stages.back();
  CHECK(stage.stop == "aim");
  CHECK(first_objective(run).after <= 12);
  CHECK(stage.history.at(stage.history.size() - 3) > 12);
}

TEST_CASE("a target that is just out of reach holds the pulse's own gate") {
  const std::string skewed =
      "model = { plugin = 'pauli', drift = { ZZ = 1, IZ = 1e-4 }, controls = [{ name = 'h', terms = { XI = 1 } }] "
      "}\ntarget = { gate = 'rzz', angle = 'pi/2', tolerance = 1e-6 }\n";
  const Run run = run_of(plan_of(skewed, 40, 10, solve_then("objectives = [{ plugin = 'smooth' }]")));
  CHECK(run.status == Status::ok);
  CHECK(run.infidelity / 5e-7 == doctest::Approx(1).epsilon(0.05));
  CHECK(first_objective(run).after < 0.1 * first_objective(run).before);
  CHECK_MENTIONS(run.notes.at(0), "out of reach");
}

TEST_CASE("the result does not depend on units") {
  const auto smoothest = [](double unit) {
    const std::string text = fmt::format(
        "model = {{ plugin = 'transmon', anharmonicity = [{}] }}\ntarget = {{ gate = 'x' }}\npulse = {{ slices = "
        "24, duration = {}, spread = {} }}\nstage = [{}]",
        -1.3 * unit, 12 / unit, 0.1 * unit, solve_then("objectives = [{ plugin = 'smooth' }]"));
    return first_objective(run_of(study_of(text).base)).after / (unit * unit);
  };
  CHECK(smoothest(1e9) == doctest::Approx(smoothest(1)).epsilon(1e-6));
  CHECK(smoothest(1e-6) == doctest::Approx(smoothest(1)).epsilon(1e-6));
}

TEST_CASE("objectives of very different scales all fall under normalize") {
  const Run run =
      run_of(plan_of(global_fields, 60, 20, solve_then(R"(normalize = true, max_iterations = 150, objectives = [
    { plugin = 'smooth', name = 'x', controls = ['hx'] }, { plugin = 'smooth', name = 'z', controls = ['hz'] },
    { plugin = 'filter', type = 'low-pass', cutoff = 0.5 }, { plugin = 'robust', parameter = 'drift.IZ', delta = 1e-4, samples = 2 }])")));
  CHECK(run.status == Status::ok);
  for (const ObjectiveRecord& each : run.stages.back().objectives) CHECK(each.after < 0.3 * each.before);
}

TEST_CASE("a curvature that is not given is measured") {
  const std::string path =
      fmt::format("plugin_path = ['{}']\n", (installation_prefix() / "tests/templates").string());
  const Plan plan = plan_of(path + global_fields, 12, 6,
                            "{ kind = 'gecko', objectives = [{ plugin = 'my-quality', limit = 0, weight = 3 }, { "
                            "plugin = 'robust', delta = 0.1, samples = 2 }] }");
  const Curvature curvature =
      Objective(plan.last_gecko()->objectives()->terms(), std::vector<double>{1, 1}, some_pulse(plan), false)
          .curvature(some_pulse(plan), 1);
  // 3 sum dt x^2 has 6 dt on its diagonal. The Hessian of `robust` is dense, so it adds nothing.
  CHECK(distance<double>(arma::vec(curvature.banded), arma::join_cols(3 * arma::ones(24), arma::zeros(48))) < 1e-6);
}

TEST_SUITE_END();

}  // namespace gecko::core::test
