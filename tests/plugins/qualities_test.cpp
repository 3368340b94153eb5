#include "plugins/qualities/interpolation.hpp"
#include "tests/support.hpp"

namespace gecko::core::test {
namespace {

Plan plan_with(const std::string& objective, const std::string& problem = two_fields) {
  return plan_of(problem, 7, 3, "{ kind = 'gecko', objectives = [{ " + objective + " }] }");
}

double value_of(const std::string& objective, const Pulse& pulse, const std::string& problem = two_fields) {
  return plan_with(objective, problem).objectives()[0].quality->value(pulse);
}

const std::vector<std::string> every_quality{"plugin = 'smooth'",
                                             "plugin = 'power'",
                                             "plugin = 'peak'",
                                             "plugin = 'duration'",
                                             "plugin = 'path'",
                                             "plugin = 'filter', type = 'band-stop', band = [0.3, 0.8], edge = 0.4",
                                             "plugin = 'filter', weights = [[0.2, 1], [0.9, 0.1]]",
                                             "plugin = 'robust', delta = 0.05, samples = 2",
                                             "plugin = 'robust', delta = 0.05, samples = 2, error = 'scale'"};

}  // namespace

TEST_SUITE_BEGIN("qualities");

TEST_CASE("values by hand") {
  const Pulse pulse{2, 2, 0.5, {1, 3, -4, 0}};
  CHECK(value_of("plugin = 'smooth'", pulse) == 1 + 4 + 9 + 16 + 16);
  CHECK(value_of("plugin = 'smooth', controls = ['H2']", pulse) == 32);
  CHECK(value_of("plugin = 'power'", pulse) == 13);
  CHECK(value_of("plugin = 'peak'", pulse) == 4);
  CHECK(value_of("plugin = 'peak', controls = ['h1']", pulse) == 3);
  CHECK(value_of("plugin = 'duration'", pulse) == 1);
  CHECK(value_of("plugin = 'path'", pulse) == doctest::Approx(0.5 * (std::sqrt(18) + std::sqrt(10))));
  CHECK(value_of("plugin = 'path'", pulse, chain(1, 'Y')) ==
        doctest::Approx(0.5 * (std::sqrt(17) + 3)));  // Its trace does not count.
}

TEST_CASE("a filter weighs a pure sine by its frequency") {
  Pulse sine{9, 2, 0.1, std::vector<double>(18)};  // mode 4, at a frequency of 2
  for (std::size_t l = 0; l < 9; ++l) sine(l, 0) = 3 * std::sin(pi * 4 * static_cast<double>(l + 1) / 10);
  const std::vector<std::pair<std::string, double>> cases{
      {"type = 'low-pass', cutoff = 1.9", 9},   {"type = 'low-pass', cutoff = 2", 0},
      {"type = 'high-pass', cutoff = 2", 0},    {"type = 'high-pass', cutoff = 2.1", 9},
      {"type = 'band-stop', band = [2, 3]", 9}, {"type = 'band-pass', band = [1, 2]", 0},
      {"type = 'band-pass', band = [3, 4]", 9}, {"type = 'low-pass', cutoff = 2, edge = 1", 2.25},
      {"weights = [[1, 1], [4, 0]]", 1},        {"weights = [[3, 0.5]]", 2.25}};
  for (const auto& each : cases)
    CHECK_MESSAGE(value_of("plugin = 'filter', " + each.first, sine) == doctest::Approx(each.second).epsilon(1e-12),
                  each.first);
}

TEST_CASE("robust is the worst over-rotation") {
  const std::string rotation =
      "model = { plugin = 'pauli', drift = { X = 0 }, controls = [{ name = 'a', terms = { X = 0.5 } }, { name = "
      "'b', terms = { X = 0.5 } }] }\ntarget = { gate = 'x' }\n";
  const Pulse pulse{1, 2, 2, {pi / 2, 0}};
  const auto worst = [&](const std::string& keys) {
    return value_of("plugin = 'robust', delta = 0.1, " + keys, pulse, rotation);
  };
  CHECK(worst("controls = ['a']") == doctest::Approx(1 - std::cos(0.1)).epsilon(1e-12));
  CHECK(worst("samples = 3") == doctest::Approx(1 - std::cos(0.2)).epsilon(1e-12));
  CHECK(worst("error = 'scale'") == doctest::Approx(1 - std::cos(0.05 * pi)).epsilon(1e-12));
  CHECK(worst("parameter = 'drift.X'") == doctest::Approx(1 - std::cos(0.2)).epsilon(1e-12));
  CHECK_MENTIONS(refusal([] { plan_with("plugin = 'robust', delta = 1", chain(3, 'Y')); }),
                 "past the limit of 1000000");
}

TEST_CASE("the worst case is the value, and each case has the gradient of its own value") {
  const std::string line = "line = { tail = 1, oversample = 2, filters = [{ tau = 0.4 }] }\n";
  for (const std::string objective :
       {"plugin = 'peak'", "plugin = 'slew'", "plugin = 'robust', delta = 0.05, samples = 2",
        "plugin = 'robust', delta = 0.1, samples = 3, error = 'scale'"}) {
    for (const std::string& problem : {global_fields, transmon + line, rydberg, transfer}) {
      CAPTURE(objective);
      const Plan plan = plan_with(objective, problem);
      const Quality& quality = *plan.objectives()[0].quality;
      const Pulse pulse = some_pulse(plan);
      const std::vector<Row> rows = quality.cases(pulse, {});
      CHECK(std::ranges::max(rows, {}, &Row::value).value == doctest::Approx(quality.value(pulse)).epsilon(1e-12));
      for (const Row& row : rows) {
        arma::vec gradient(pulse.amplitudes.size() + 1);
        row.add_to(gradient, 1);
        const auto own = [&](const Pulse& moved) {
          return quality.cases(moved, {{&row.label, 1}, false, false})[0].value;
        };
        CHECK(distance(gradient, finite_differences(own, pulse)) < 1e-7);
        if (row.has_squares())
          CHECK(distance<double>(row.dense->jacobian.t() * row.dense->residual, gradient) < 1e-7);
      }
    }
  }
}

TEST_CASE("gradients match finite differences on every kind of model and target") {
  std::vector<std::pair<std::string, std::string>> cases{
      {"plugin = 'robust', delta = 0.05, samples = 3, parameter = 'detuning'", rydberg},
      {"plugin = 'robust', delta = 0.05, samples = 3, parameter = 'anharmonicity.1'", transmon},
      {"plugin = 'path'", carrier},
      {"plugin = 'robust', delta = 0.05, samples = 3", carrier},
      {"plugin = 'decoherence', jumps = [{ operator = 'q.a', rate = 0.1 }]", carrier},
      {"plugin = 'noise', sources = [{ operator = 'x', spectrum = [[0, 0.1], [0.3, 0.1]] }]", carrier}};
  for (const std::string& objective : every_quality) {
    for (const std::string& problem : {global_fields, transmon, rydberg, transfer})
      cases.emplace_back(objective, problem);
  }
  for (const auto& each : cases) {
    CAPTURE(each.first);
    const Plan plan = plan_with(each.first, each.second);
    const Quality& quality = *plan.objectives()[0].quality;
    const Pulse pulse = some_pulse(plan);
    arma::vec gradient(pulse.amplitudes.size() + 1);
    const double value = quality.value(pulse, gradient.memptr());
    CHECK(distance(gradient, finite_differences([&](const Pulse& moved) { return quality.value(moved); }, pulse)) <
          1e-7);
    quality.minimised(pulse, 2, gradient.memptr());
    CHECK(distance(gradient, finite_differences(
                                 [&](const Pulse& moved) { return quality.minimised(moved, 2, nullptr); }, pulse)) <
          1e-7);
    CHECK(quality.minimised(pulse, 256, nullptr) / value == doctest::Approx(1).epsilon(2e-3));
  }
}

TEST_CASE("the master equation's qualities have exact gradients, and residuals with their Jacobians") {
  const std::string
      ions =
          R"(model = { plugin = "hamiltonian", parts = [{ name = "q", kind = "qubit" }, { name = "m", kind = "oscillator", levels = 6, states = [0] }], constants = { w = 0.7 }, controls = ["x", "y"], H = "w*m.n + q.X*hc(x*m.a - i*y*m.a)/2 + 0.3*q.Z + 2" }
target = { gate = "x", free_phases = "local-z" }
)",
      decay =
          ", jumps = [{ operator = 'q.a', rate = 0.3 }, { operator = 'q.n + q.a + dag(q.a)^2 + dag(q.a)', rate = 4 "
          "}]";
  const std::vector<std::pair<std::string, std::string>> cases{
      {"plugin = 'expectation', initial = '1', observable = 'q.n'", carrier},
      {"plugin = 'expectation', initial = 'hc(q.a) + q.n', observable = 'hc(i*q.a)', goal = 5", carrier},
      {"plugin = 'expectation', initial = 'q.thermal(1)', observable = 'hc(i*q.a)', goal = -5" + decay, carrier},
      {"plugin = 'process'", carrier},
      {"plugin = 'process'" + decay, carrier},
      {"plugin = 'process', jumps = [{ operator = 'a1', rate = 0.1 }]", transfer},
      {"plugin = 'process', traced = { m = 0.4 }, target = { gate = 'h' }", ions},
      {"plugin = 'process', jumps = [{ operator = 'b1', rate = 0.2 }], target = { from = '01', to = '01' }",
       rydberg},
      {"plugin = 'process', traced = { m = 0.4 }", ions},
      {"plugin = 'process', traced = { m = 0.4 }" + decay, ions},
      {"plugin = 'robust', range = [0.1, 0.2], error = 'scale', samples = 2", ions},
      {"plugin = 'robust', parameter = 'constants.w', range = [0.1, 0.2], samples = 2, of = { plugin = 'process'" +
           decay + " }",
       ions},
      {"plugin = 'robust', statistic = 'mean', delta = 0.1, error = 'scale', samples = 2, of = { plugin = 'smooth' "
       "}",
       ions}};
  for (const auto& each : cases) {
    CAPTURE(each.first);
    const Plan plan = plan_with(each.first, each.second);
    const Quality& quality = *plan.objectives()[0].quality;
    const Pulse pulse = some_pulse(plan);
    arma::vec gradient(pulse.amplitudes.size() + 1);
    quality.value(pulse, gradient.memptr());
    CHECK(distance(gradient, finite_differences([&](const Pulse& moved) { return quality.value(moved); }, pulse)) <
          1e-7);
    const bool own_squares = &each == &cases[0] || &each == &cases[6];
    if (!own_squares) continue;
    const arma::mat jacobian = quality.cases(pulse, {})[0].dense->jacobian;
    REQUIRE(jacobian.n_rows > 0);
    const arma::vec along = arma::cos(arma::regspace(1, static_cast<double>(jacobian.n_rows)));
    const auto part = [&](const Pulse& moved) {
      return arma::dot(along, quality.cases(moved, {.derivatives = false})[0].dense->residual);
    };
    CHECK(distance(arma::vec(jacobian.t() * along), finite_differences(part, pulse)) < 1e-6);
  }
}

TEST_CASE("under weak decay, process is first minimised to first order") {
  const std::string pair =
      R"(model = { plugin = "transmon", detuning = [0.1, 0.4], anharmonicity = [-19, -21], levels = 5 }
target = { gate = "cz" }
)";
  for (const double rate : {1e-4, 0.1}) {
    const Plan plan =
        plan_with(fmt::format("plugin = 'process', jumps = [{{ operator = 'a1', rate = {} }}]", rate), pair);
    const Quality& quality = *plan.objectives()[0].quality;
    const Pulse pulse = some_pulse(plan);
    arma::vec gradient(pulse.amplitudes.size() + 1);
    const double exact = quality.value(pulse), estimate = quality.minimised(pulse, 1, gradient.memptr());
    CHECK(quality.minimised(pulse, 2, nullptr) == exact);
    if (rate > 1e-2) {
      CHECK(estimate == doctest::Approx(exact).epsilon(1e-10));
      continue;
    }
    CHECK(std::abs(estimate - exact) > 1e-9);
    CHECK(std::abs(estimate - exact) < rate * pulse.duration());
    CHECK(distance(gradient, finite_differences(
                                 [&](const Pulse& moved) { return quality.minimised(moved, 1, nullptr); }, pulse)) <
          1e-7);
  }
}

TEST_CASE("a curve is drawn from few points if it is smooth, and else from all") {
  const arma::vec axis = arma::linspace(-1, 1, 101);
  const auto draw = [&](double (*function)(double), bool is_logarithmic) {
    arma::uword calls = 0;
    const auto curve = [&](arma::vec points) -> arma::vec {
      return calls += points.n_elem, points.transform(function);
    };
    const arma::vec drawn = qualities::sample_curve(curve, axis, is_logarithmic).values;
    const arma::uword used = calls;
    const arma::vec truth = curve(axis);
    CHECK(arma::all(arma::abs(drawn - truth) <=
                    (is_logarithmic ? arma::vec(0.02 * truth + 1e-14)
                                    : arma::vec(101, arma::fill::value(2e-3 * arma::range(truth))))));
    return used;
  };
  CHECK(draw([](double x) { return 1 - std::cos(x); }, false) <= 17);
  CHECK(draw([](double x) { return std::pow(x, 6); }, true) <= 17);
  CHECK(draw([](double x) { return std::sin(60 * x); }, false) > 101);
  CHECK(draw([](double x) { return std::abs(x - 0.3); }, false) > 101);
}

TEST_CASE("gradients are exact while a line rings, and on split slices") {
  const std::string
      decay = ", jumps = [{ operator = 'q.a', rate = 0.3 }]",
      line = "line = { tail = 1, filters = [{ tau = 0.5 }] }\n",
      still =
          R"toml(model = { plugin = "hamiltonian", parts = [{ name = "q", kind = "qubit" }], controls = ["x", "y"], H = "q.Z/3 + x*q.X + y*q.Y" }
target = { gate = "h", free_phases = "local-z" }
)toml" + line,
      moving = std::string(still).replace(still.find("/3"), 2, "*cos(t) + q.X/5");
  const std::vector<std::string> objectives{
      "plugin = 'process'",
      "plugin = 'process'" + decay,
      "plugin = 'decoherence'" + decay,
      "plugin = 'expectation', initial = '1', observable = 'q.n'",
      "plugin = 'robust', delta = 0.1, error = 'scale', samples = 2",
      "plugin = 'robust', delta = 0.1, error = 'scale', samples = 2, of = { plugin = 'process'" + decay + " }"};
  for (const std::string& problem : {still, moving, carrier}) {
    for (const std::string& objective : objectives) {
      CAPTURE(problem);
      CAPTURE(objective);
      const Plan written = plan_with(objective, problem);
      const auto plan = written.at({.raised = {{"line.oversample", 4}}, .ringing = 3, .copies = 2});
      const Quality& quality = *plan->objectives()[0].quality;
      const Pulse pulse = some_pulse(*plan);
      arma::vec gradient(pulse.amplitudes.size() + 1);
      quality.value(pulse, gradient.memptr());
      CHECK(distance(gradient,
                     finite_differences([&](const Pulse& moved) { return quality.value(moved); }, pulse)) < 1e-7);
      if (!quality.has_residuals || &objective != &objectives[3]) continue;
      const Row row = quality.cases(pulse, {})[0];
      CHECK(distance<double>(row.dense->jacobian.t() * row.dense->residual, gradient) < 1e-7);
    }
    const Plan written = plan_with(objectives[0], problem);
    const auto plan = written.at({.ringing = 3});
    const Pulse pulse = some_pulse(*plan);
    const Row row = plan->objectives()[0].quality->cases(pulse, {})[0];
    const auto infidelity = [&](const Pulse& moved) { return measure(*plan->problem, moved).infidelity; };
    CHECK(distance<double>(row.dense->jacobian.t() * row.dense->residual, finite_differences(infidelity, pulse)) <
          1e-7);
  }
}

TEST_CASE("every quality falls on every kind of model and target, within bounds") {
  for (const std::string& objective : every_quality) {
    for (const auto& problem : {std::pair(transmon, "x1"), {rydberg, "rabi"}, {transfer, "y1"}}) {
      CAPTURE(objective);
      CAPTURE(problem.first);
      const Plan plan =
          study_of(problem.first + slicing(24, 14, fmt::format(", bounds = {{ {} = [-0.5, 1] }}", problem.second)) +
                   "stage = [{ kind = 'solve', solver = 'geope' }, " +
                   "{ kind = 'gecko', max_iterations = 10, free_duration = true, objectives = [{ " + objective +
                   " }] }]")
              .base;
      Run run = run_of(plan);
      REQUIRE_MESSAGE(run.status == Status::ok, run.message);
      CHECK(run.stages[1].objectives[0].after < 0.98 * run.stages[1].objectives[0].before);
      CHECK(plan.hardware->bounds.clip(run.pulse) == 0);
    }
  }
}

TEST_SUITE_END();

}  // namespace gecko::core::test
