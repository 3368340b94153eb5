#include "tests/support.hpp"

namespace gecko::core::test {
namespace {

std::shared_ptr<const Model> model_of(const std::string& keys) {
  return plan_of("model = { " + keys + " }\ntarget = { gate = 'qft' }\n").problem->model;
}

arma::cx_mat hamiltonian_of(const Model& model, const std::vector<double>& amplitudes) {
  arma::cx_mat h(model.dimension, model.dimension);
  model.hamiltonian(amplitudes.data(), h.memptr(), nullptr);
  return h;
}

constexpr Complex imaginary(0, 1);

}  // namespace

TEST_SUITE_BEGIN("models");

TEST_CASE("pauli words are Kronecker products with qubit 1 on the left") {
  const arma::cx_mat x{{Complex(), 1.0}, {1.0, 0.0}}, y{{0.0, -imaginary}, {imaginary, 0.0}},
      z{{1.0, Complex()}, {0.0, -1.0}};
  const auto model = model_of(
      "plugin = 'pauli', drift = { XY = 2, ZI = 'pi' }, controls = [{ name = 'a', terms = { YZ = 1, XY = 0.5 } }]");
  CHECK(distance<Complex>(hamiltonian_of(*model, {3}),
                          3.5 * arma::kron(x, y) + pi * arma::kron(z, x * x) + 3 * arma::kron(y, z)) < 1e-15);
}

TEST_CASE("matrices gives its matrices and its subspace") {
  const auto model = model_of(
      "plugin = 'matrices', drift = [[1, 0, 0], [0, 2, 0], [0, 0, 3]], subspace = [2, 0], controls = [{ name = "
      "'a', matrix = [[0, '-i', 0], ['i', 0, 0], [0, 0, 0]] }]");
  CHECK(distance<Complex>(hamiltonian_of(*model, {2}),
                          {{1.0, -2.0 * imaginary, 0.0}, {2.0 * imaginary, 2.0, 0.0}, {0.0, 0.0, 3.0}}) == 0);
  CHECK(model->subspace == std::vector<std::size_t>{2, 0});
  CHECK_MENTIONS(
      refusal([] { model_of("plugin = 'matrices', controls = [{ name = 'a', matrix = [[0, 1], [2, 0]] }]"); }),
      "not Hermitian");
}

TEST_CASE("transmons follow their formula") {
  const auto model = model_of(
      "plugin = 'transmon', detuning = [0.1, 0.2], anharmonicity = [-1, -2], coupling = [{ pair = [2, 1], strength "
      "= 0.3 }]");
  const arma::cx_mat lower{{0.0, 1.0, 0.0}, {0.0, 0.0, std::sqrt(2.0)}, {0.0, 0.0, 0.0}},
      one(3, 3, arma::fill::eye);
  const arma::cx_mat a = arma::kron(lower, one), b = arma::kron(one, lower), n = a.t() * a, m = b.t() * b;
  const arma::cx_mat expected = 0.1 * n + 0.2 * m - 0.5 * (n * n - n) - (m * m - m) +
                                0.3 * (a.t() * b + b.t() * a) + 0.5 * (a + a.t()) + imaginary * (a.t() - a) +
                                1.5 * (b + b.t()) + 2.0 * imaginary * (b.t() - b);
  CHECK(distance(hamiltonian_of(*model, {1, 2, 3, 4}), expected) < 1e-14);
  CHECK(model->controls == std::vector<std::string>{"x1", "y1", "x2", "y2"});
  CHECK(model->subspace == std::vector<std::size_t>{0, 1, 3, 4});
}

TEST_CASE("Rydberg atoms follow their formula, and a blockade speeds n atoms up by sqrt(n)") {
  const auto model = model_of("plugin = 'rydberg', rabi = 3, blockade = 5, controls = ['detuning', 'phase']");
  arma::cx_mat atom(3, 3), one(3, 3, arma::fill::eye);
  atom(1, 2) = std::polar(1.5, 0.4);
  atom(2, 1) = std::polar(1.5, -0.4);
  atom(2, 2) = -0.7;
  arma::cx_mat expected = arma::kron(atom, one) + arma::kron(one, atom);
  expected(8, 8) += 5;
  CHECK(distance(hamiltonian_of(*model, {0.7, 0.4}), expected) < 1e-15);
  for (const std::size_t atoms : {1, 2, 3}) {
    const std::string ones(atoms, '1');
    const Plan plan = plan_of(fmt::format(
        "model = {{ plugin = 'rydberg', atoms = {0} }}\ntarget = {{ from = '{1}', to = '{1}' }}\n", atoms, ones));
    CHECK(measure(*plan.problem, {1, 1, 1, {0.3}}).infidelity ==
          doctest::Approx(1 - std::cos(std::sqrt(atoms) / 2)));
  }
}

TEST_SUITE_END();

}  // namespace gecko::core::test
