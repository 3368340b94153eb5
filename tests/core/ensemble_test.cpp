// Members in the lanes, against pipelines that each have one member's numbers written in them.
#include <gecko/numerics/instruction_set.hpp>

#include "tests/support.hpp"

namespace gecko::core::test {
namespace {

/// A pipeline with the numbers {0} and {1}, and their paths.
struct Device {
  std::string text, first, second;
};

Device formula(const std::string& parts, const std::string& hamiltonian,
               const std::string& rest = "target = {{ gate = 'x' }}") {
  return {"model = {{ plugin = 'hamiltonian', parts = [" + parts +
              "], constants = {{ a = {0}, b = {1} }}, controls = ['x', 'y'], H = '" + hamiltonian + "' }}\n" +
              rest + "\n",
          "constants.a", "constants.b"};
}

std::vector<Device> devices() {
  const std::string qubit = "{{ name = 'q', kind = 'qubit' }}", pair = qubit + ", {{ name = 'r', kind = 'qubit' }}",
                    mode = "{{ name = 'q', kind = 'oscillator', levels = 3 }}", drive = " + (x*q.X + y*q.Y)/2",
                    ladder = "a*q.n - q.n^2 + b*hc((x - i*y)*q.a)", cz = "target = {{ gate = 'cz' }}";
  return {
      formula(qubit, "a*q.Z + b*(x*q.X + y*q.Y) + 3*q.n"),
      formula(qubit, "a*q.Z + b*y*(cos(x)*q.X + sin(x)*q.Y)"),
      formula(qubit, "a*b*q.Z" + drive, "target = {{ from = '0', to = [0.6, '0.8i'] }}"),
      formula(qubit, "cos(t + a)*q.Z + x*sin(b*y)*q.Z" + drive),
      // These look linear in `a` at nearly any time.
      formula(qubit, "5*step(t - 1.05 - 0.001*a)*q.Z + b*q.X" + drive),
      formula(qubit, "a*q.Z + b*cos(t)*q.X" + drive,
              "target = {{ gate = 'x' }}\nline = {{ tail = 1, filters = [{{ tau = 0.2 }}], mixing = [[1, 0.1], [0, "
              "0.9]] }}"),
      formula(mode, ladder),
      formula(mode, ladder,
              "target = {{ transfers = [{{ from = '0', to = '1' }}, {{ from = [0.6, 0.8], to = [0.8, 0.6] }}] }}"),
      formula(pair, "a*q.Z*r.Z + b*r.X + x*y*r.Y" + drive, cz),
      formula(mode + ", {{ name = 'r', kind = 'oscillator', levels = 3 }}", ladder + " + 0.2*hc(q.a*dag(r.a))", cz),
      formula("{{ name = 'q', kind = 'oscillator', levels = 6 }}", ladder),
      formula("{{ name = 'q', kind = 'oscillator', levels = 22 }}", "a*q.n + b*hc((x - i*y)*q.a)"),
      {"model = {{ plugin = 'rydberg', controls = ['phase', 'detuning'], rabi = {0}, blockade = {1} }}\n" + cz +
           "\n",
       "rabi", "blockade"},
      {"model = {{ plugin = 'pauli', drift = {{ Z = {0} }}, controls = [{{ name = 'x', terms = {{ X = 1 }} }}] "
       "}}\ntarget = {{ gate = 'rx', angle = {1} }}\n",
       "drift.Z", "target.angle"}};
}

std::string written(const Device& device, double first, double second) {
  return "resolution = 'fixed'\n" + fmt::format(fmt::runtime(device.text), first, second);
}

void compare(const Device& device, std::size_t slices, double duration) {
  const std::vector<double> first{0.3, 0.9, 0.55, 0.1, 0.7}, second{1, 0.8, 1.3, 1.1, 0.6}, weights{1, 2, 0, 4, 3};
  const Plan plan = plan_of(
      written(device, 0.5, 1), slices, duration,
      fmt::format(
          "{{ kind = 'gecko', objectives = [{{ plugin = 'robust', statistic = 'mean', members = {{ '{}' = {}, '{}' "
          "= {}, "
          "weight = {} }}, errors = [{{ error = 'scale', values = [-0.1, 0.2] }}, {{ values = [0.05] }}] }}] }}",
          device.first, first, device.second, second, weights));
  const Pulse pulse = some_pulse(plan);
  double expected = 0;
  arma::vec slopes(pulse.amplitudes.size() + 1), own = slopes;
  for (std::size_t member = 0; member < first.size(); ++member) {
    const Plan alone = plan_of(written(device, first[member], second[member]), slices, duration);
    Propagation propagation(*alone.problem);
    for (const double gain : {0.9, 1.2}) {
      Pulse disturbed = pulse;
      for (double& amplitude : disturbed.amplitudes) amplitude = gain * amplitude + 0.05;
      expected += weights[member] / 20 * propagation.visit(disturbed);
      propagation.gradient(own.memptr());
      own.head(pulse.amplitudes.size()) *= gain;
      slopes += weights[member] / 20 * own;
    }
  }
  const Quality& robust = *plan.objectives()[0].quality;
  CHECK(std::abs(robust.value(pulse) - expected) < 1e-11);
  CHECK(std::abs(robust.value(pulse, own.memptr()) - expected) < 1e-11);
  CHECK(arma::norm(own - slopes) < 1e-7 * arma::norm(slopes));
}

Plan with_robust(const std::string& problem, const std::string& keys) {
  return plan_of(problem, 6, 2, "{ kind = 'gecko', objectives = [{ plugin = 'robust', " + keys + " }] }");
}

}  // namespace

TEST_SUITE_BEGIN("ensemble");

TEST_CASE("a mean over members is that of their own pipelines, on every instruction set of this processor") {
  for (int set = 0, best = static_cast<int>(instruction_set()); set <= best; ++set) {
    instruction_set() = static_cast<InstructionSet>(set);
    for (const Device& device : devices()) {
      // From tiny slices on several tiles to those that turn many times. A middle of the second is at t = 1.0505.
      for (const auto& [slices, duration] : {std::pair<std::size_t, double>(131, 2), {3, 2.101}, {5, 60}}) {
        CAPTURE(device.text);
        const std::size_t count = slices;
        CAPTURE(count);
        compare(device, slices, duration);
      }
    }
  }
}

TEST_CASE("an expectation over members is that of their own pipelines") {
  const std::string inner = "plugin = 'expectation', initial = 'q.X', observable = 'a*r.Y + q.Z', goal = 0.05";
  const Device device = formula("{{ name = 'q', kind = 'qubit' }}, {{ name = 'r', kind = 'qubit' }}",
                                "a*q.Z*r.X*cos(t + b) + x*q.Y + y*r.Y", "");
  const Plan plan = with_robust(written(device, 1, 0),
                                "statistic = 'mean', of = { " + inner +
                                    " }, members = { constants = { a = [1, 2, -1, 3], b = [0, 1, 2, 3] } }");
  const Pulse pulse = some_pulse(plan);
  double expected = 0;
  arma::vec slopes(pulse.amplitudes.size() + 1), own = slopes;
  for (double b = 0; const double a : {1, 2, -1, 3}) {
    const Plan alone =
        plan_of(written(device, a, b++), 6, 2, "{ kind = 'gecko', objectives = [{ " + inner + " }] }");
    expected += alone.objectives()[0].quality->value(pulse, own.memptr()) / 4;
    slopes += own / 4;
  }
  CHECK(std::abs(plan.objectives()[0].quality->value(pulse, own.memptr()) - expected) < 1e-11);
  CHECK(arma::norm(own - slopes) < 1e-7 * arma::norm(slopes));
}

TEST_CASE("members undo their own idle evolution while a line rings") {
  for (const char* drift : {"a*q.Z", "a*cos(t)*q.Z"}) {
    const Device device = formula("{{ name = 'q', kind = 'qubit' }}", std::string(drift) + " + b*(x*q.X + y*q.Y)",
                                  "target = {{ gate = 'x' }}\nline = {{ filters = [{{ tau = 0.5 }}] }}");
    Resolution ringing;
    ringing.ringing = 5;
    const Plan plan = with_robust(written(device, 0, 1), "members = { 'constants.a' = [0.7] }"),
               alone = plan_of(written(device, 0.7, 1), 6, 2);
    const auto rung = plan.at(ringing), rung_alone = alone.at(ringing);
    const Pulse pulse = some_pulse(plan);
    const auto infidelity = [&](const Pulse& at) { return measure(*rung_alone->problem, at).infidelity; };
    arma::vec gradient(pulse.amplitudes.size() + 1);
    CHECK(std::abs(rung->objectives()[0].quality->value(pulse, gradient.memptr()) - infidelity(pulse)) < 1e-12);
    CHECK(std::abs(measure(*alone.problem, pulse).infidelity - infidelity(pulse)) > 1e-3);
    CHECK(arma::norm(gradient - finite_differences(infidelity, pulse)) < 1e-7);
  }
}

TEST_CASE("each surrogate has its own gradient, and one phase for all members is an upper bound") {
  const std::string spin = written(devices()[0], 0, 1);
  for (const Plan& plan : {with_robust(spin, "parameter = 'constants.a', delta = 2"),
                           with_robust(rydberg, "members = { blockade = [5, 6, 7, 8, 9] }")}) {
    const Quality& robust = *plan.objectives()[0].quality;
    const Pulse pulse = some_pulse(plan);
    for (const double sharpness : {0.0, 0.75}) {
      arma::vec gradient(pulse.amplitudes.size() + 1);
      robust.minimised(pulse, sharpness, gradient.memptr());
      CHECK(arma::norm(gradient -
                       finite_differences([&](const Pulse& at) { return robust.minimised(at, sharpness, nullptr); },
                                          pulse)) < 1e-6);
    }
  }
  // Without a pulse, these two members make the identity with opposite signs.
  const std::string identity =
      "model = { plugin = 'pauli', drift = { Z = 0 }, controls = [{ name = 'x', terms = { X = 1 } }] }\ntarget = { "
      "gate = 'identity' }\n";
  const Plan plan =
      with_robust(identity, "statistic = 'mean', members = { 'drift.Z' = [0, 'pi/2'], weight = [3, 1] }");
  const Pulse nothing{1, 1, 2, {0}};
  CHECK(plan.objectives()[0].quality->value(nothing) < 1e-20);
  CHECK(plan.objectives()[0].quality->minimised(nothing, 0, nullptr) == doctest::Approx(0.5));
}

TEST_SUITE_END();

}  // namespace gecko::core::test
