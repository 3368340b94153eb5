// Against closed forms and finite differences, on Hamiltonians that are written here.
#include "../support.hpp"
#include "core/control/pulses.hpp"
#include "core/control/restoration.hpp"
#include "core/numerics/propagation/target.hpp"

namespace gecko::core::test {
namespace {

/// The first matrix, plus each of the others times an amplitude.
struct Linear final : Hamiltonian {
  explicit Linear(std::vector<arma::cx_mat> given) : matrices(std::move(given)) {
    dimension = matrices[0].n_rows;
    controls.resize(matrices.size() - 1);
    linear = true;
  }
  void hamiltonian(const double* amplitudes, Complex* matrix, Complex* derivatives) const override {
    arma::cx_mat sum = matrices[0];
    for (std::size_t k = 1; k < matrices.size(); ++k) {
      sum += amplitudes[k - 1] * matrices[k];
      if (derivatives != nullptr) derivatives = std::ranges::copy(matrices[k], derivatives).out;
    }
    std::ranges::copy(sum, matrix);
  }
  std::vector<arma::cx_mat> matrices;
};

arma::cx_mat pauli(const char* name) { return named_gate(name, 0, 2); }

std::unique_ptr<Problem> problem_for(const std::vector<arma::cx_mat>& matrices, const arma::cx_mat& gate,
                                     Engine engine = Engine::lanes) {
  std::vector<std::size_t> states(gate.n_rows);
  std::iota(states.begin(), states.end(), 0);
  return std::make_unique<Problem>(
      System(std::make_shared<Linear>(matrices)),
      Target(arma::eye<arma::cx_mat>(arma::size(gate)), gate, states, FreePhases::none), nullptr,
      Workload{100, 1, 1, false, engine});
}

constexpr std::array engines{Engine::lanes, Engine::lapack, Engine::plain, Engine::series};

}  // namespace

TEST_CASE("propagators match Rabi's formula, in time order") {
  const auto rabi = [](double x, double y, double dt) {
    const double rate = std::hypot(x, y, 0.6), c = std::cos(rate * dt), s = std::sin(rate * dt) / rate;
    return arma::cx_mat{{Complex(c, -0.6 * s), Complex(-y * s, -x * s)},
                        {Complex(y * s, -x * s), Complex(c, 0.6 * s)}};
  };
  for (const Engine engine : engines) {
    const auto problem = problem_for({0.6 * pauli("z"), pauli("x"), pauli("y")}, pauli("x"), engine);
    for (const double dt : {1e-6, 0.1, 0.7, 3.0, 100.0, 1000.0}) {
      CAPTURE(dt);
      Propagation propagation(*problem);
      propagation.visit(Pulse{2, 2, dt, {0.8, 0, 0, -0.3}});
      CHECK(distance<Complex>(propagation.evolved(), rabi(0, -0.3, dt) * rabi(0.8, 0, dt)) < 1e-12);
      arma::cx_mat one(2, 2);
      slice_propagator(problem->system, std::array{0.2, 0.5}.data(), dt, one.memptr(), nullptr);
      CHECK(distance(one, rabi(0.2, 0.5, dt)) < 1e-12);
    }
  }
}

TEST_CASE("the residual is the shortest geodesic") {
  // Under the drift ZZ alone, the gate is exp(-i (T - pi/4) ZZ) from the target, and that repeats every pi.
  const auto problem = problem_for({pauli("zz"), arma::kron(pauli("x"), arma::eye<arma::cx_mat>(2, 2))},
                                   named_gate("rzz", pi / 2, 4));
  for (const double excess : {1e-4, 0.3, -0.7, 2.9}) {
    Propagation propagation(*problem);
    CHECK(propagation.visit(Pulse{1, 1, pi / 4 + excess, {0}}) ==
          doctest::Approx(1 - std::abs(std::cos(excess))).epsilon(1e-12));
    CHECK(arma::norm(propagation.residual()) ==
          doctest::Approx(2 * std::abs(std::remainder(excess, pi))).epsilon(1e-10));
  }
}

TEST_CASE("every engine's gradient matches finite differences, on random Hamiltonians") {
  arma::arma_rng::set_seed(1);
  std::vector<arma::cx_mat> matrices(3, arma::cx_mat(5, 5));
  for (arma::cx_mat& matrix : matrices) matrix = arma::cx_mat(matrix.randn() / 2) + matrix.t() / 2;
  const Pulse pulse = random_pulse({6, 2, 0.3, {}}, 1, Bounds(2), 1);
  for (const Engine engine : engines) {
    const auto problem = problem_for(matrices, named_gate("qft", 0, 5), engine);
    Propagation propagation(*problem);
    arma::vec gradient(pulse.amplitudes.size() + 1);
    propagation.visit(pulse);
    propagation.gradient(gradient.memptr());
    CHECK(distance(gradient, finite_differences([&](const Pulse& at) { return propagation.visit(at); }, pulse)) <
          1e-8);
  }
}

TEST_CASE("a restoration takes the shortest way: without a drift, it adds a constant") {
  const auto problem = problem_for({arma::cx_mat(2, 2), pauli("x") / 2}, named_gate("rx", 1, 2));
  const Hardware unconstrained(1);
  Pulse pulse{4, 1, 0.5, {0.1, 0.7, 0.2, 0.6}};
  Monitor unwatched;
  CHECK(restore(*problem, HardwareConstraints(unconstrained, 4), pulse, 1e-24, unwatched).infidelity <= 1e-24);
  CHECK(distance<double>(arma::vec(pulse.amplitudes), arma::vec{0.2, 0.8, 0.3, 0.7}) < 1e-11);
  // X alone reaches one of a qubit's three directions.
  CHECK(too_few_directions(*problem_for({arma::cx_mat(2, 2), pauli("x")}, pauli("y")), Hardware(1), pulse, 1e-7) ==
        std::optional<std::size_t>(1));
}

}  // namespace gecko::core::test
