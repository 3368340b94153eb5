#include "core/config/toml.hpp"
#include "core/files/pulses/pulse_file.hpp"
#include "core/files/results/results.hpp"
#include "core/pipeline/tables.hpp"
#include "tests/support.hpp"

namespace gecko::core::test {
namespace {

arma::cx_mat gate_of(std::size_t qubits, const std::string& target) {
  const std::string model =
      fmt::format("model = {{ plugin = 'pauli', controls = [{{ name = 'x', terms = {{ {} = 1 }} }}] }}\n",
                  std::string(qubits, 'X'));
  return plan_of(model + "target = { " + target + " }\n").problem->target.wanted();
}

Pulse pulse_from(const std::string& text, std::optional<double> duration = std::nullopt) {
  return pulse_from_table(read_text(text, "f", {0, 2}), {{"x", "y"}, duration}).pulse;
}

}  // namespace

TEST_SUITE_BEGIN("pipeline");

TEST_CASE("an error gives the place, the line, the cause and the remedy") {
  CHECK(refusal([] { plan_of(one_field, 8, 4, "\n  { kind = 'gecko', objectives = [{ plugin = 'smoth' }] }"); }) ==
        "test.toml:5:46: the quality \"smoth\" is not installed. Did you mean \"smooth\"?\n"
        "    5 |   { kind = 'gecko', objectives = [{ plugin = 'smoth' }] }]\n"
        "`gecko plugins` lists what is installed and where it looked.");
}

TEST_CASE("bad input is refused") {
  const std::string good =
      one_field + slicing(8, 4) +
      "stage = [{ kind = 'solve', solver = 'geope' }, { kind = 'gecko', objectives = [{ plugin = 'smooth' }] }]";
  const std::vector<std::pair<std::string, std::string>> cases{
      {"pulse.slice=3", "has no key \"slice\". Did you mean \"slices\"?"},
      {"pulse.slices=2.5", "`slices` must be a whole number, but is 2.5"},
      {"pulse.duration=0", "`duration` must be above 0"},
      {"pulse.duration=nan", "`duration` must be a finite number"},
      {"pulse.slices=100000000", "at most the limit of 10000000"},
      {"pulse.bounds={h1=[1,0]}", "the lower first"},
      {"pulse.bounds={h9=[0,1]}", "no control \"h9\""},
      {"pulse.file=missing.csv", "missing.csv does not exist"},
      {"format=2", "this Gecko reads format 1"},
      {"model.drift.ZZZ=1", "has length 3, but earlier words have length 2"},
      {"model.drift.ZQ=1", "\"ZQ\" is not a Pauli word"},
      {"model.drift={ZZZZZZZZZZZZZZZZZZZZ=1}", "past the limit of 16"},
      {"model.drift.ZZ=big", "`drift.ZZ` must be a finite number"},
      {"model.controls.1.name=dt", "name \"dt\" is taken"},
      {"model.controls.1.term=1", "Did you mean \"terms\"?"},
      {"model.plugin=smooth", "is a quality, but a model is needed"},
      {"target={gate='toffoli'}", "the target is 8 x 8, but the model's gates are 4 x 4"},
      {"target={gate='rzz'}", "needs `angle`"},
      {"target={matrix=[[1,0,0,0],[0,1,0,0],[0,0,1,0],[0,0,1,1]]}", "not unitary"},
      {"target={matrix=[[1,0],[0]]}", "differ in length"},
      {"target={from='00'}", "exactly one of"},
      {"target={from='00',to='2'}", "not one of the model's 4 qubit states"},
      {"stage.1.kind=solv", "Did you mean \"solve\"?"},
      {"stage.1.options.dampin=1", "the solver \"geope\" has no key \"dampin\""},
      {"stage.1.damping=1", "Write options = { damping = ... }"},
      {"stage.3.kind=solve", "It has 2, counted from 1"},
      {"stage.1={kind='refine',factor=9000000}", "`factor` makes 72000000 slices"},
      {"stage.2.objectives=[{plugin='smooth'},{plugin='smooth'}]", "two objectives are named \"smooth\""},
      {"stage.2.objectives=[{plugin='filter',type='low-pass'}]", "needs `cutoff`"},
      {"stage.2.objectives=[{plugin='robust',delta=1,parameter='drift.ZX'}]",
       "no number at \"drift.ZX\". It has: drift.ZZ"},
      {"ensemble={starts=60000,sweep={seed=[1,2]}}", "120000 runs, past the limits"},
      {"ensemble.sweep={'stage.2.step'=[1,-1]}", "`step` must be above 0"},
      {"seed", "Write KEY=VALUE"}};
  for (const auto& each : cases) {
    const std::string message = refusal([&] {
      Value document = parse_toml(good, "test.toml");
      apply_setting(document, each.first);
      make_study(document, ".");
    });
    CHECK_MENTIONS(message, each.second);
    CHECK_MENTIONS(message, "--set " + each.first);
  }
}

TEST_CASE("named gates obey their identities") {
  const arma::cx_mat x = gate_of(1, "gate = 'X'"), y = gate_of(1, "gate = 'y'"), z = gate_of(1, "gate = 'z'"),
                     h = gate_of(1, "gate = 'h'");
  const arma::cx_mat sx = gate_of(1, "gate = 'sx'"), one = x * x, swap = gate_of(2, "gate = 'swap'"),
                     cnot = gate_of(2, "gate = 'cnot'");
  const Complex i(0, 1);
  const auto same = [](const arma::cx_mat& a, const arma::cx_mat& b) { return distance(a, b) < 1e-15; };
  CHECK(same(z, gate_of(1, "matrix = [[1, 0], [0, -1]]")));
  CHECK(same(y, gate_of(1, "matrix = [[0, '-i'], [[0, 1], 0]]")));
  CHECK(same(x * y, i * z));
  CHECK(same(h * z * h, x));
  CHECK(same(sx, std::polar(1.0, pi / 4) * gate_of(1, "gate = 'rx', angle = 'pi/2'")));
  CHECK(same(gate_of(1, "gate = 'ry', angle = 'pi'"), -i * y));
  CHECK(same(gate_of(1, "gate = 'rz', angle = 'pi'"), -i * z));
  CHECK(same(gate_of(1, "gate = 'qft'"), h));
  CHECK(same(cnot, arma::kron(one + z, one) / 2 + arma::kron(one - z, x) / 2));
  CHECK(same(arma::kron(one, h) * cnot * arma::kron(one, h), gate_of(2, "gate = 'cz'")));
  CHECK(same(swap * arma::kron(x, z) * swap, arma::kron(z, x)));
  CHECK(same(gate_of(2, "gate = 'iswap'"),
             std::polar(1.0, pi / 4) * swap * gate_of(2, "gate = 'rzz', angle = 'pi/2'")));
  const arma::cx_mat last_h = arma::kron(arma::kron(one, one), h);
  CHECK(same(last_h * gate_of(3, "gate = 'toffoli'") * last_h, gate_of(3, "gate = 'ccz'")));
  CHECK(std::abs(gate_of(2, "gate = 'qft'")(1, 1) - 0.5 * i) < 1e-15);
}

TEST_CASE("pulse columns are found by name or by position") {
  for (const char* text : {"t,dt,x,y\n0,0.5,1,3\n0.5,0.5,2,4", "Y;Time (ns);X\n3;0;1\n4;0,5;2",
                           "0\t1\t3\n0.5\t2\t4", ",dt,x,y\n0,0.5,1,3\n1,0.5,2,4", "0,0.5,1,3\n0.5,0.5,2,4"}) {
    CAPTURE(text);
    CHECK(pulse_from(text).amplitudes == std::vector<double>{1, 2, 3, 4});
    CHECK(pulse_from(text, 7).dt == 0.5);
  }
  for (const std::string above :
       {"# y x\n# units: MHz MHz MHz", "A title\n# y,x", "y (rad/s) x (rad/s)", "y x\n---- ----", "y x\nmV mV"}) {
    CHECK(pulse_from(above + "\n3 1\n4 2", 7).amplitudes == std::vector<double>{1, 2, 3, 4});
  }
  CHECK_MENTIONS(refusal([] { pulse_from("# first y, and then x, in MHz\n3 1\n4 2", 7); }), "in another order");
  CHECK_MENTIONS(refusal([] { pulse_from("0,1\n0.5,0.25", 7); }), "the header that pandas gives");
  CHECK(pulse_from("# my pulse\n1 3\n2 4", 7).dt == 3.5);
  CHECK(pulse_from("0 1 1\n0.333333 2 2\n0.666667 3 3", 1).dt == 1.0 / 3);
  CHECK_MENTIONS(refusal([] { pulse_from("1 3\n2 4"); }), "Give `duration`");
  CHECK_MENTIONS(refusal([] { pulse_from("t,x,y\n0,1,1\n1,1,1\n2,1,1\n4,1,1\n5,1,1"); }),
                 "f:5: row 4 makes a slice of length 2");
  CHECK(pulse_from("dt,x,y\n1,1,3\n2,2,4").amplitudes == std::vector<double>{1, 2, 2, 3, 4, 4});
  CHECK_MENTIONS(refusal([] { pulse_from("t,x,z\n0,1,1"); }), "the column \"z\"");
  CHECK_MENTIONS(refusal([] { pulse_from("0 5\n1 5\n2 5\n3 5", 4); }), "looks like time");
}

TEST_CASE("refining keeps the gate, resampling the mean, and a Gaussian filter the area") {
  const Plan plan = plan_of(global_fields);
  const Pulse pulse = some_pulse(plan);
  CHECK(measure(*plan.problem, refined(pulse, 7)).infidelity ==
        doctest::Approx(measure(*plan.problem, pulse).infidelity).epsilon(1e-13));
  const Pulse coarse = averaged_onto({3, 1, 1, {3, 6, 9}}, 1.6);
  CHECK(distance<double>(arma::vec(coarse.amplitudes), arma::vec{4, 8}) < 1e-14);
  const Pulse blurred = gaussian_filtered({1, 1, 1, {1}}, 2, 8);
  CHECK(arma::accu(arma::vec(blurred.amplitudes)) == doctest::Approx(1).epsilon(1e-14));
  CHECK(blurred(10, 0) / blurred(8, 0) == doctest::Approx(std::exp(-0.5)));
}

TEST_CASE("resampling does not average across a jump of the phase") {
  const std::string atoms = "model = { plugin = 'rydberg' }\ntarget = { gate = 'cz', free_phases = 'local-z' }\n";
  Plan plan = plan_of(atoms, 40, 10, "{ kind = 'resample', dt = 0.0999 }");
  plan.start = run_of(plan_of(atoms, 40, 10, "{ kind = 'solve', solver = 'geope' }")).pulse;
  for (std::size_t l = 0; l < 40; l += 2) plan.start(l, 0) += 2 * pi;
  const Run run = run_of(plan);
  CHECK(run.status == Status::ok);
  CHECK(run.restorations.back().infidelity_before < 0.01);
}

TEST_CASE("a miss names its likely cause") {
  const auto message = [](const std::string& text, const std::string& keys = "attempts = 3") {
    const Run run = run_of(study_of(text + "stage = [{ kind = 'solve', solver = 'geope', " + keys + " }]").base);
    CHECK(run.status == Status::missed);
    return run.message;
  };
  const std::string textbook = one_field.substr(0, one_field.find("target")) + "target = { gate = 'cz' }\n";
  CHECK_MENTIONS(message(textbook + slicing(20, 20)),
                 "the controls cannot make this gate: they reach only 3 of its 15");
  CHECK_MENTIONS(message(transmon + slicing(20, 4, ", bounds = { x1 = [-0.1, 0.1], y1 = [-0.1, 0.1] }")),
                 "within the bounds");
  const std::string atoms = "model = { plugin = 'rydberg' }\ntarget = { gate = 'cz', free_phases = 'local-z' }\n";
  CHECK(message(atoms + slicing(60, 7.5)).find("cannot make") == std::string::npos);
  CHECK_MENTIONS(message(one_field + slicing(20, 0.3)), "Try a longer `duration`");
  CHECK_MENTIONS(message(global_fields + slicing(3, 10)), "only 6 amplitudes");
  CHECK_MENTIONS(message(global_fields + slicing(10, 10), "max_iterations = 1"), "`max_iterations`");
}

TEST_CASE("a run goes on from any checkpoint to the same bits") {
  for (const char* stages : {"{ kind = 'solve', solver = 'geope' }, { kind = 'refine', factor = 2 }, { kind = "
                             "'gecko', max_iterations = 12, free_duration = true, normalize = true, "
                             "objectives = [{ plugin = 'peak' }, { plugin = 'duration' }, { plugin = 'robust', "
                             "delta = 0.01, samples = 2 }] }",
                             "{ kind = 'solve', solver = 'grape' }, { kind = 'gecko', method = 'least-squares', "
                             "max_iterations = 9, restore = { every = 4 }, objectives = [{ plugin = 'smooth' }] }",
                             "{ kind = 'solve', solver = 'krotov', max_iterations = 15 }, { kind = 'solve', solver "
                             "= 'crab', options = { round_iterations = 8 } }"}) {
    CAPTURE(stages);
    const Plan plan =
        study_of(global_fields + slicing(16, 12, ", bounds = { hx = [-0.8, 0.8] }") + "stage = [" + stages + "]")
            .base;
    std::vector<std::string> checkpoints;
    const Run whole = run_of(
        plan, 0, {{}, {}, [&](Run& run, bool /*at_cap*/) { checkpoints.push_back(format_checkpoint(run)); }, 0});
    CHECK(whole.status == Status::ok);
    CHECK(whole.pulse.amplitudes == run_of(plan).pulse.amplitudes);
    CHECK(checkpoints.size() > 15);
    for (std::size_t i = 0; i < checkpoints.size(); i += 1 + i / 8) {
      Run resumed = parse_checkpoint(checkpoints[i], plan);
      execute(plan, 0, resumed, {});
      CHECK(resumed.pulse.amplitudes == whole.pulse.amplitudes);
      CHECK(resumed.stages.back().history == whole.stages.back().history);
    }
    checkpoints[0][40] ^= 1;
    CHECK_THROWS_AS(parse_checkpoint(checkpoints[0]), InputError);
  }
}

TEST_CASE("runs are ranked on one scale, and the Pareto front is marked") {
  const Study study = study_of(one_field + slicing(8, 4) +
                               "ensemble = { starts = 5 }\nstage = [{ kind = 'gecko', normalize = true, objectives "
                               "= [{ plugin = 'smooth' }, { plugin = 'power', weight = 2 }] }]");
  // Run 0 fell furthest against its own start, but ends worse than run 1.
  const std::vector<std::array<double, 3>> figures{{1000, 3, 3}, {10, 2, 2}, {8, 1, 4}, {12, 5, 1}, {10, 0, 0}};
  std::vector<Run> runs(figures.size());
  for (std::size_t i = 0; i < runs.size(); ++i) {
    runs[i].index = i;
    runs[i].status = i < 4 ? Status::ok : Status::failed;
    runs[i].infidelity = 0;
    runs[i].pulse = some_pulse(study.base);
    runs[i].stages.emplace_back().objectives = {{"smooth", 1, figures[i][0], figures[i][1], figures[i][0]},
                                                {"power", 2, figures[i][0], figures[i][2], figures[i][0]}};
  }
  const Outcome outcome = compare(study, runs);
  CHECK(outcome.status == Status::ok);
  CHECK(outcome.best == 1);
  CHECK(outcome.scores[1] == doctest::Approx(6.0 / 11));
  CHECK(outcome.pareto == std::vector<bool>{false, true, true, true, false});
}

TEST_CASE("a resolved pipeline resolves to itself, even with a sweep over solvers") {
  const Study study = study_of(one_field + slicing(8, 4) +
                               "stage = [{ kind = 'solve', solver = 'GEOPE' }]\nensemble = { sweep = { "
                               "stage.1.solver = ['grape', 'krotov'] } }");
  CHECK_MENTIONS(study.resolved, "tolerance = 1e-07");
  const Study again = study_of(study.resolved);
  CHECK(again.resolved == study.resolved);
  CHECK(again.points[1].plan.stages[0]->max_iterations == study.points[1].plan.stages[0]->max_iterations);
}

TEST_SUITE_END();

}  // namespace gecko::core::test
