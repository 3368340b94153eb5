// The GPU beside the processor. GECKO_TESTED_GPU names the stand-in's library, for machines that have none.
#include "core/base/threads.hpp"
#include "core/control/newton.hpp"
#include "core/host/gpu_library.hpp"
#include "tests/figures.hpp"

namespace gecko::core::test {
namespace {

/// Null where there is none, and the test is then skipped.
std::shared_ptr<Gpu> tested_gpu() {
  if (const char* library = std::getenv("GECKO_TESTED_GPU")) return open_gpu(library);
  try {
    return open_gpu();
  } catch (const InputError& refusal) {
    MESSAGE(std::string(refusal.what()));
    return nullptr;
  }
}

/// The plan's problem with every sector on the GPU, however small.
std::unique_ptr<Problem> on_gpu(const Plan& plan, std::shared_ptr<Gpu> gpu, bool symmetric = false) {
  const Problem& given = *plan.problem;
  return std::make_unique<Problem>(System(given.system.model), given.target, given.line,
                                   Workload{1e4, given.workload.dt, 1, symmetric, Engine::gpu, std::move(gpu)});
}

std::string replaced(std::string text, const std::string& part, const std::string& by) {
  return text.replace(text.find(part), part.size(), by);
}

/// J vector, and J^T vector.
arma::vec product(SingleMatrix& matrix, const arma::vec& vector, bool transposed) {
  arma::fvec result(transposed ? matrix.columns : matrix.rows);
  matrix.times(arma::conv_to<arma::fvec>::from(vector).memptr(), transposed, result.memptr());
  return matrix.scale * arma::conv_to<arma::vec>::from(result);
}

double error_of(const arma::vec& found, const arma::vec& expected) {
  return arma::norm(found - expected) / arma::norm(expected);
}

}  // namespace

TEST_SUITE_BEGIN("gpu");

TEST_CASE("the GPU's propagator matches Rabi's formula, at any angle") {
  const auto gpu = tested_gpu();
  if (!gpu) return;
  const Plan plan = plan_of(
      "model = { plugin = 'pauli', drift = { Z = 0.6 }, controls = [{ name = 'y', terms = { Y = 1 } }] }\n"
      "target = { gate = 'x' }\n");
  const auto problem = on_gpu(plan, gpu);
  Propagation propagation(*problem);
  for (const double dt : {1e-6, 0.1, 0.92, 3.0, 1000.0, 1e5, 1e8}) {  // 0.92 is the most that takes no squaring.
    const double c = std::cos(dt), s = std::sin(dt);
    propagation.visit(Pulse{1, 1, dt, {0.8}});
    CHECK(distance(propagation.evolved(), {{Complex(c, -0.6 * s), -0.8 * s}, {0.8 * s, Complex(c, 0.6 * s)}}) <
          2e-15 * (1 + dt));
    CHECK(std::abs(arma::norm(propagation.evolved().col(0)) - 1) < 3e-11);
  }
  CHECK(std::isnan(propagation.visit(Pulse{1, 1, 1e300, {1e300}})));
  arma::mat jacobian;
  CHECK_THROWS_WITH(propagation.jacobian(jacobian), doctest::Contains("overflowed"));
  CHECK(gpu->failure().empty());
}

TEST_CASE("the GPU's states, gradients and Jacobian are the processor's, on every kind of model") {
  const auto gpu = tested_gpu();
  if (!gpu) return;
  for (const std::string& text : {global_fields, transmon, transfer, carrier, chain(3, 'Y'), chain(5, 'Z')}) {
    for (const std::size_t slices : {1, 2, 7, 37}) {
      CAPTURE(text);
      CAPTURE(slices);
      const Plan plan = plan_of(text, slices, 0.7 * static_cast<double>(slices));
      compare(*on_gpu(plan, gpu), *whole(plan, Engine::plain), some_pulse(plan, slices), false);
    }
  }
  const Plan plan = plan_of(rydberg, 9);
  const auto blocks = on_gpu(plan, gpu, true);
  REQUIRE(blocks->space.blocks.size() > 1);
  compare(*blocks, *whole(plan, Engine::plain), some_pulse(plan), false);
}

TEST_CASE("a long pulse on seven qubits ends at the processor's gate, to 1e-10") {
  const auto gpu = tested_gpu();
  if (!gpu) return;
  set_threads(0);
  const std::size_t slices = gpu->name() == "stand-in" ? 20 : 1701;
  const Plan plan = plan_of(chain(7, 'Z'), slices, static_cast<double>(slices));
  const auto problem = on_gpu(plan, gpu), plain = whole(plan, Engine::real_lapack);
  Propagation found(*problem), expected(*plain);
  const Pulse pulse = some_pulse(plan);
  CHECK(std::abs(found.visit(pulse) - expected.visit(pulse)) < 1e-12);
  CHECK(distance(found.evolved(), expected.evolved()) < 1e-10);
  arma::vec gradient(pulse.amplitudes.size() + 1), wanted = gradient;
  found.gradient(gradient.memptr());
  expected.gradient(wanted.memptr());
  CHECK(error_of(gradient, wanted) < 1e-10);

  // The gradient is -J^T (weights^2 chord), which tells a Jacobian that is too large to compare.
  const arma::vec pull = -arma::square(plain->weights()) % expected.chord(expected.fit());
  for (const auto& [precision, limit] : {std::pair(Precision::fine, 2e-6), std::pair(Precision::rough, 5e-3)}) {
    const auto resident = found.resident_jacobian(precision);
    resident->scale_columns(arma::vec(resident->columns, arma::fill::ones).memptr());
    CHECK(error_of(product(*resident, pull, true), wanted.head(resident->columns)) < limit);
  }
}

TEST_CASE("a resident Jacobian is the processor's in any units, and knows a control that does nothing") {
  const auto gpu = tested_gpu();
  if (!gpu) return;
  const std::string idle =
                        replaced(chain(3, 'Z'), "controls = [", "controls = [{ name = 'i', terms = { III = 1 } },"),
                    huge = replaced(chain(3, 'Y'), "XII = 1", "XII = 1e-60"),
                    phases = replaced(chain(3, 'Z'), "'qft'", "'qft', free_phases = 'local-z'");
  for (const std::string& text : {idle, huge, phases, transfer, rydberg}) {
    CAPTURE(text);
    const Plan plan = plan_of(text, 41, 30);
    const auto problem = on_gpu(plan, gpu);
    Propagation propagation(*problem);
    propagation.visit(some_pulse(plan));
    arma::mat expected;
    propagation.jacobian(expected);
    expected.shed_col(expected.n_cols - 1);
    const arma::vec lengths = arma::sqrt(arma::sum(arma::square(expected), 0)).t();
    arma::vec factors = 1 / lengths;
    if (text == idle) factors.head(41).zeros();
    for (const auto& [precision, limit] : {std::pair(Precision::fine, 1e-6), std::pair(Precision::rough, 5e-3)}) {
      const auto resident = propagation.resident_jacobian(precision);
      const arma::vec found(resident->column_lengths), any = arma::cos(arma::regspace(1, expected.n_cols));
      CHECK(arma::abs((found - lengths) % factors).max() < limit);
      if (text == idle) CHECK(found.head(41).is_zero());
      resident->scale_columns(factors.memptr());
      CHECK(error_of(product(*resident, any, false), expected * (factors % any)) < limit);
    }
  }
}

TEST_CASE("the GPU's products and factors are those of the definitions, for any number of rows") {
  const auto gpu = tested_gpu();
  if (!gpu) return;
  arma::arma_rng::set_seed(1);
  // One block of threads takes 16,384 rows, and a cluster eight times as many.
  for (const arma::uword rows : {5, 903, 4096, 16'384, 16'385, 65'536, 131'073}) {
    arma::fmat matrix(rows, rows < 1000 ? 1201 : (rows < 20'000 ? 701 : 71), arma::fill::randu);
    matrix = (matrix - 0.5) / 10;
    const arma::fvec vector(rows, arma::fill::randn);
    const auto held = gpu->hold(matrix.memptr(), rows, matrix.n_cols);
    arma::fvec found(rows), again(rows);
    for (const bool rough : {true, false}) {
      held->gram_times(vector.memptr(), rough, found.memptr());
      held->gram_times(vector.memptr(), rough, again.memptr());
      CHECK(arma::norm(found - matrix * arma::fvec(matrix.t() * vector)) <
            (rough ? 1e-3 : 1e-5) * arma::norm(found));
      CHECK(arma::all(found == again));
    }
    if (rows > 1000) continue;
    CHECK(!held->factorise(-1e5));
    REQUIRE(held->factorise(7));
    found += 7 * vector;
    held->solve_factored(found.memptr());
    CHECK(arma::norm(found - vector) < 1e-4 * arma::norm(vector));
  }
}

TEST_CASE("a subproblem on the GPU has the processor's step, with dense rows and curvature of both signs") {
  const auto gpu = tested_gpu();
  if (!gpu) return;
  arma::arma_rng::set_seed(1);
  const sqp::Layout layout{600, 2, 0};
  const arma::mat jacobian(901, 1200, arma::fill::randn);
  const arma::vec gradient(1200, arma::fill::randn), residual(901, arma::fill::randn);
  for (const bool plain : {true, false}) {
    sqp::Hessian hessian{Curvature(1200), arma::ones(1200)};
    if (!plain) {
      hessian.squares.randn(30, 1200);
      sqp::Secants secants;
      for (int i = 0; i < 3; ++i) {
        const arma::vec step(1200, arma::fill::randn);
        secants.add(step, step % (1 + arma::randu(1200)), 8);
      }
      hessian.update(secants, 600);
      REQUIRE(!hessian.images.empty());
    }
    const auto step_on = [&](Gpu* device) {
      sqp::Subproblem program(layout, hessian, jacobian, device);
      program.rows_changed();
      program.gradient = gradient;
      program.residual = residual;
      program.solve();
      return program.solution.step;
    };
    const arma::vec found = step_on(gpu.get());
    CHECK(error_of(jacobian * found, residual) < 1e-9);
    CHECK(error_of(found, step_on(nullptr)) < 1e-10);
  }
}

TEST_CASE("Newton's step and the rank are the processor's, with amplitudes that are fixed and with a line") {
  const auto gpu = tested_gpu();
  if (!gpu) return;
  set_threads(0);
  // The last has too few controls for full rank, so double precision takes over.
  for (const std::string& text : {chain(5, 'Y'), chain(5, 'Z') + "line = { filters = [{ tau = 0.2 }] }\n",
                                  replaced(chain(5, 'Z'), "XIIII = 1", "ZIIII = 1")}) {
    CAPTURE(text);
    const Plan plan = plan_of(text, 200, 200);
    const auto problem = on_gpu(plan, gpu), plain = whole(plan, Engine::lanes);
    CHECK(problem->has_resident_jacobian(200) == !problem->line);
    std::vector<std::uint8_t> fixed(2000);
    for (std::size_t i = 0; i < fixed.size(); i += 7) fixed[i] = 1;
    Newton found(*problem), expected(*plain);
    for (Newton* newton : {&found, &expected}) {
      newton->propagation.visit(some_pulse(plan));
      newton->linearise(true);
      newton->propagation.visit(some_pulse(plan, 2));  // The Jacobian stays that of the first.
      newton->factorise(0.01, fixed);
    }
    const arma::vec residual = expected.propagation.residual(), step = found.step(residual);
    CHECK(error_of(step, expected.step(residual)) < 1e-3);
    CHECK(step[7] == 0);
    for (Newton* newton : {&found, &expected}) newton->propagation.visit(some_pulse(plan));
    // Without X on the first qubit, its two halves of 16 states stay apart.
    const std::size_t rank = text.find("XIIII") != std::string::npos ? 32 * 32 - 1 : 2 * 16 * 16 - 1;
    for (Newton* newton : {&found, &expected}) CHECK(newton->rank().value() == rank);
  }
}

TEST_SUITE_END();

}  // namespace gecko::core::test
