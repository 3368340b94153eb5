#include <gecko/numerics/instruction_set.hpp>

#include "core/base/threads.hpp"
#include "core/numerics/propagation/geodesic.hpp"
#include "core/report/summary.hpp"
#include "tests/figures.hpp"

namespace gecko::core::test {
namespace {

/// An Ising chain under global X and Y fields. `tilt` on the first spin breaks its mirror symmetry.
std::string global_chain(std::size_t spins, double tilt, const std::string& target) {
  const auto sum = [&](const std::string& letters) {
    std::vector<std::string> words;
    for (std::size_t site = 0; site + letters.size() <= spins; ++site)
      words.push_back(std::string(spins, 'I').replace(site, letters.size(), letters) + " = 1");
    return fmt::format("{}", fmt::join(words, ", "));
  };
  return fmt::format(
      "model = {{ plugin = 'pauli', drift = {{ {}, Z{} = {} }}, controls = [{{ name = 'x', terms = {{ {} }} }}, {{ "
      "name = 'y', terms = {{ {} }} }}] }}\ntarget = {{ {} }}\n",
      sum("ZZ"), std::string(spins - 1, 'I'), tilt, sum("X"), sum("Y"), target);
}

std::string flip(std::size_t spins) {
  return fmt::format("from = '{}', to = '{}'", std::string(spins, '0'), std::string(spins, '1'));
}

std::string atoms(const std::string& keys, const std::string& target) {
  return "model = { plugin = 'rydberg', " + keys + " }\ntarget = { " + target + " }\n";
}

}  // namespace

TEST_SUITE_BEGIN("large");

TEST_CASE("the series agrees with the plain path, on every instruction set of this processor") {
  const std::string ladder = "model = { plugin = 'transmon', levels = 7, anharmonicity = [-0.3] }\n";
  const std::vector<std::string> problems{
      global_fields,
      transmon,
      rydberg,
      transfer,
      global_chain(5, 0.3, flip(5)),
      global_chain(3, 0.3, flip(3)),
      "model = { plugin = 'pauli', controls = [{ name = 'x', terms = { XIII = 1, IYII = 0.5 } }] }\ntarget = { " +
          flip(4) + " }\n",
      "model = { plugin = 'transmon', levels = 23, anharmonicity = [-0.03] }\ntarget = { gate = 'x' }\n",
      ladder + "target = { gate = 'x' }\n",
      ladder + "target = { transfers = [{ from = '0', to = '1' }, { from = [0.6, 0.8], to = [0.8, 0.6] }] }\n"};
  for (int set = 0, best = static_cast<int>(instruction_set()); set <= best; ++set) {
    instruction_set() = static_cast<InstructionSet>(set);
    for (const std::string& text : problems) {
      const Plan plan = plan_of(text);
      const auto series = whole(plan, Engine::series), plain = whole(plan, Engine::plain);
      // Few slices carry their changes forwards and many carry the frame back. A long one is cut into pieces.
      for (const auto& [slices, length] : {std::pair<std::size_t, double>{1, 0.7}, {3, 1e-6}, {3, 25}, {35, 0.2}}) {
        const double dt = length;
        CAPTURE(text);
        CAPTURE(dt);
        Pulse pulse = random_pulse({slices, plan.controls.size(), dt, {}}, 1, plan.hardware->bounds, slices);
        for (std::size_t k = 0; k < pulse.controls && slices > 1; ++k) pulse(1, k) = 0;
        if (dt > 1e-3)
          compare(*series, *plain, pulse);
        else
          CHECK(distance(Figures(*series, pulse).gram, Figures(*plain, pulse).gram) <=
                1e-9 * arma::abs(Figures(*plain, pulse).gram).max());
      }
    }
  }
}

TEST_CASE("thirteen free spins follow Rabi's formula, on any number of threads") {
  std::string fields;
  for (std::size_t site = 0; site < 13; ++site)
    fields += fmt::format("{}{} = {}", site > 0 ? ", " : "", std::string(13, 'I').replace(site, 1, "X"),
                          1 + 0.01 * static_cast<double>(site));
  const Plan plan = plan_of("model = { plugin = 'pauli', controls = [{ name = 'x', terms = { " + fields +
                                " } }] }\ntarget = { " + flip(13) + " }\n",
                            2, 1);
  REQUIRE(plan.problem->space.sectors[0].engine == Engine::series);
  double fidelity = 1, slope = 0;
  for (int site = 0; site < 13; ++site) {
    fidelity *= std::sin(1.4 * (1 + 0.01 * site));
    slope += (1 + 0.01 * site) / std::tan(1.4 * (1 + 0.01 * site));
  }
  std::vector<arma::vec> gradients;
  for (const std::size_t threads : {1, 3, 2}) {
    set_threads(threads);
    Propagation propagation(*plan.problem);
    CHECK(propagation.visit({2, 1, 0.5, {1.0, 1.8}}) == doctest::Approx(1 - fidelity).epsilon(1e-12));
    propagation.gradient(gradients.emplace_back(3).memptr());
    CHECK(distance<double>(gradients.back(), -fidelity * slope * arma::vec{0.5, 0.5, 2.8}) < 1e-12);
    CHECK(distance(gradients.back(), gradients[0]) == 0);
  }
}

TEST_CASE("the qualities of the dynamics have exact gradients on large models") {
  const std::string spectrum = "spectrum = [[0, 1], [0.3, 0.5], [2, 0.1]]";
  const std::string noise = "plugin = 'noise', sources = [{ operator = 'CONTROL', error = 'scale', " + spectrum +
                            " }, { operator = 'CONTROL', " + spectrum + " }]";
  const std::vector<std::pair<std::string, std::string>> problems{
      {global_chain(6, 0, flip(6)), "x"},
      {atoms("atoms = 4, blockade = 2, controls = ['phase', 'rabi']",
             "from = [0, 0.5, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.5, 0.5, 0.5], to = '1111'"),
       "phase"},
      {atoms("atoms = 3, blockade = 2, controls = ['phase', 'rabi']",
             "transfers = [{ from = '011', to = '011' }, { from = '111', to = '111' }]"),
       "phase"}};
  for (const auto& [problem, control] : problems) {
    for (std::string objective :
         {noise, std::string("plugin = 'path'"), std::string("plugin = 'population', states = [1, 5, 14]"),
          std::string("plugin = 'robust', delta = 0.1, samples = 2")}) {
      for (std::size_t at = objective.find("CONTROL"); at != std::string::npos; at = objective.find("CONTROL"))
        objective.replace(at, 7, control);
      CAPTURE(objective);
      const Plan plan = plan_of(problem, 3, 1, "{ kind = 'gecko', objectives = [{ " + objective + " }] }");
      const Quality& quality = *plan.objectives()[0].quality;
      arma::vec gradient(7);
      quality.value(some_pulse(plan), gradient.memptr());
      CHECK(arma::abs(gradient).max() > 1e-4);
      CHECK(distance(gradient, finite_differences([&](const Pulse& pulse) { return quality.value(pulse); },
                                                  some_pulse(plan))) < 1e-7 * (1 + arma::abs(gradient).max()));
    }
  }
}

TEST_CASE("the cost model takes the series for a few states, and diagonalises for a gate") {
  const auto engine = [](const std::string& text, double duration) {
    return plan_of(text, 100, duration).problem->space.sectors[0].engine;
  };
  CHECK(engine(global_chain(6, 0.3, flip(6)), 10) == Engine::series);
  CHECK(engine(global_chain(6, 0.3, flip(6)), 1e5) == Engine::lanes);
  CHECK(engine(chain(5, 'Z'), 100) == Engine::lanes);
}

TEST_CASE("symmetries are found, and change no figure") {
  // Two blocks of a random model, hidden by a random change of basis.
  arma::arma_rng::set_seed(2);
  const arma::cx_mat basis = polar_part(arma::cx_mat(7, 7, arma::fill::randn));
  const auto hidden = [&] {
    arma::cx_mat matrix(7, 7, arma::fill::randn);
    matrix.submat(0, 3, 2, 6).zeros();
    matrix.submat(3, 0, 6, 2).zeros();
    return arma::cx_mat(basis * (matrix + matrix.t()) * basis.t());
  };
  const auto exactly = [](const arma::cx_mat& matrix) {
    std::string text = "[";
    for (arma::uword i = 0; i < matrix.n_rows; ++i) {
      text += "[";
      for (const Complex entry : arma::cx_rowvec(matrix.row(i)))
        text += fmt::format("[{:.17e}, {:.17e}],", entry.real(), entry.imag());
      text += "],";
    }
    return text + "]";
  };
  const std::string rotated = "model = { plugin = 'matrices', drift = " + exactly(hidden()) +
                              ", controls = [{ name = 'a', matrix = " + exactly(hidden()) + " }] }\n";
  const auto state = [&](arma::uword which) {
    const std::string rows = exactly(basis.col(which).st());
    return rows.substr(1, rows.size() - 3);
  };

  // A mirror leaves (2^n + 2^ceil(n/2))/2 states. Blockaded atoms move between a qubit state and one W state.
  const std::vector<std::pair<std::string, std::string>> cases{
      {global_chain(6, 0, flip(6)), "36 of the 64 states are reached"},
      {global_chain(5, 0, flip(5)), "20 of the 32 states are reached"},
      {global_chain(5, 1e-7, flip(5)), ""},
      {global_chain(3, 0, "gate = 'ccz'"), "2 blocks in place of 8 states: 1 of size 6 and 1 of size 2"},
      {atoms("atoms = 3", "gate = 'ccz', free_phases = 'local-z'"),
       "8 blocks in place of 20 states: 7 of size 2 and 1 of size 1"},
      {atoms("blockade = 5, controls = ['rabi', 'detuning']", "gate = 'cz', free_phases = 'each'"),
       "4 blocks in place of 9 states: 1 of size 3, 2 of size 2 and 1 of size 1"},
      {rotated + "target = { from = " + state(0) + ", to = " + state(2) + " }\n", "3 of the 7 states are reached"},
      {rotated + "target = { matrix = " + exactly(polar_part(hidden() * hidden())) + " }\n",
       "2 blocks in place of 7 states: 1 of size 4 and 1 of size 3"}};
  for (const auto& [text, description] : cases) {
    const std::string expected = description;
    CAPTURE(expected);
    const Plan plan = plan_of(text, 6, 2);
    for (const Engine engine : {Engine::lanes, Engine::series}) {
      const auto reduced = whole(plan, engine, true);
      CHECK(report::describe_symmetry(*reduced) == expected);
      CHECK(reduced->space.least_infidelity == 0);
      compare(*reduced, *whole(plan, Engine::plain), some_pulse(plan), false);
    }
  }
}

TEST_CASE("the least infidelity that a symmetry allows is the closed form") {
  const auto least = [](const std::string& text) { return plan_of(text).problem->space.least_infidelity; };
  // Half of |100> is odd under the mirror, and no laser moves an atom out of 0.
  CHECK(least(global_chain(3, 0, "from = '000', to = '100'")) == doctest::Approx(1 - std::sqrt(0.5)));
  CHECK(least(atoms("atoms = 2", "gate = 'cnot'")) == doctest::Approx(0.5));
  // The states 01 and 10 get one phase, and here they need opposite ones unless each qubit's is free.
  const std::string uneven = "matrix = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -1, 0], [0, 0, 0, 1]]";
  CHECK(least(atoms("atoms = 2", uneven)) == doctest::Approx(0.5));
  CHECK(least(atoms("atoms = 2", uneven + ", free_phases = 'local-z'")) == 0);

  const Run run =
      run_of(plan_of(atoms("atoms = 2", "gate = 'cnot'"), 8, 4, "{ kind = 'solve', solver = 'geope' }"));
  CHECK(run.status == Status::missed);
  CHECK(run.stages.empty());
  CHECK_MENTIONS(run.message,
                 "a symmetry of the model forbids the target: no pulse can have an infidelity under 0.5,");
}

TEST_SUITE_END();

}  // namespace gecko::core::test
