#include <map>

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

TEST_CASE("the functions of a formula have their values and exact derivatives") {
  using Function = Complex (*)(double, double);
  const std::map<std::string, Function> functions{
      {"x*y^3 - 2/x", [](double x, double y) { return Complex(x * y * y * y - 2 / x); }},
      {"sqrt(x)*log(2*x) + abs(3*y)",
       [](double x, double y) { return Complex(std::sqrt(x) * std::log(2 * x) + std::abs(3 * y)); }},
      {"tan(-x) + tanh(y - x)*sin(-2*y) + cos(-y)",
       [](double x, double y) {
         return Complex(std::tan(-x) + std::tanh(y - x) * std::sin(-2 * y) + std::cos(y));
       }},
      {"x^y + 2^y + x^1.5 + y^-3",
       [](double x, double y) {
         return Complex(std::pow(x, y) + std::pow(2, y) + std::pow(x, 1.5) + std::pow(y, -3));
       }},
      {"exp(x - i*y)/(y + i*x)^2",
       [](double x, double y) { return std::exp(Complex(x, -y)) / std::pow(Complex(y, x), 2); }},
      {"sqrt(y + i*x) + log(y - i*x) + abs(x + i*y)",
       [](double x, double y) { return std::sqrt(Complex(y, x)) + std::log(Complex(y, -x)) + std::hypot(x, y); }},
      {"sin(x + i*y) + cos(y + i*x)*tan(i*x + 1) - tanh(y + i)",
       [](double x, double y) {
         return std::sin(Complex(x, y)) + std::cos(Complex(y, x)) * std::tan(Complex(1, x)) -
                std::tanh(Complex(y, 1));
       }},
      {"(x + i)^(y - i) + i^y + x^i", [](double x, double y) {
         return std::pow(Complex(x, 1), Complex(y, -1)) + std::pow(imaginary, y) + std::pow(Complex(x), imaginary);
       }}};
  for (const auto& entry : functions) {
    CAPTURE(entry.first);
    const Function function = entry.second;
    const auto model = study_of(
                           "model = { plugin = 'hamiltonian', parts = [{ name = 'q', kind = 'qubit' }], controls = "
                           "['x', 'y'], H = 'hc((" +
                           entry.first + ")*q.a)' }\ntarget = { gate = 'x' }\n" +
                           slicing(4, 1, ", bounds = { x = [0.2, 1], y = [-1, -0.2] }"))
                           .base.problem->model;
    constexpr double x = 0.7, y = -0.4, step = 1e-6;
    arma::cx_cube found(2, 2, 3);
    model->hamiltonian(std::array{x, y}.data(), found.memptr(), found.slice_memptr(1));
    CHECK(std::abs(found(0, 1, 0) - function(x, y)) < 1e-14 * std::abs(function(x, y)));
    CHECK(std::abs(found(0, 1, 1) - (function(x + step, y) - function(x - step, y)) / (2 * step)) < 1e-7);
    CHECK(std::abs(found(0, 1, 2) - (function(x, y + step) - function(x, y - step)) / (2 * step)) < 1e-7);
  }
}

TEST_CASE("three examples have the same H as formulas") {
  const fs::path folder = GECKO_TESTS "/../apps/pipelines";
  const auto document = [&](const std::string& name) {
    return parse_toml(read_file(folder / name, 1U << 20U), name);
  };
  const Value all = document("data/as-formulas.toml");
  for (const Value& table : all.items) {
    CAPTURE(table.key);
    Value rewritten = document(table.key + ".toml");
    const auto given = make_study(rewritten, folder).base.problem->model;
    rewritten.set("model", table);
    const auto formula = make_study(rewritten, folder).base.problem->model;
    const std::vector<double> amplitudes{0.3, -0.7, 1.1, 0.2};
    const arma::cx_mat wanted = hamiltonian_of(*given, amplitudes), found = hamiltonian_of(*formula, amplitudes);
    // `rydberg` leaves out the last state, with both atoms excited.
    CHECK(distance<Complex>(found, arma::resize(wanted, arma::size(found))) < 1e-15 * arma::abs(wanted).max());
    CHECK(formula->linear == given->linear);
  }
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
