// Times the building blocks, and prints JSON for bench.py.
//   gecko-bench jacobian               one Jacobian on the tuned and the plain path, 1 to 5 qubits, one thread
//   gecko-bench lapack ROWS COLUMNS    one dsyrk and one Cholesky, on the BLAS's own threads
//   gecko-bench path FILE PATH         a propagation, a gradient and a Jacobian: own (no Jacobian), dense or series
//   gecko-bench symmetry FILE          the search for symmetries, and a run with them and without
//   gecko-bench newton FILE DAMPING    one Jacobian and its step, on the GPU
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/base/files.hpp"
#include "core/base/limits.hpp"
#include "core/base/threads.hpp"
#include "core/config/toml.hpp"
#include "core/control/newton.hpp"
#include "core/control/pulses.hpp"
#include "core/host/gpu_library.hpp"
#include "core/numerics/propagation/lanes/routines.hpp"
#include "core/pipeline/plan.hpp"
#include "core/pipeline/study.hpp"
#include "timing.hpp"

namespace {
using namespace gecko;
using namespace gecko::core;

/// An Ising chain with an X and a Y control on each qubit.
Plan ising_chain(std::size_t qubits) {
  const auto word = [&](std::size_t site, const std::string& letters) {
    return std::string(qubits, 'I').replace(site, letters.size(), letters);
  };
  std::string drift = word(0, "Z") + " = 0.5", controls;
  for (std::size_t q = 0; q < qubits; ++q) {
    if (q > 0) drift += ", " + word(q - 1, "ZZ") + " = 1";
    for (const char* axis : {"X", "Y"})
      controls += fmt::format("{{ name = '{}{}', terms = {{ {} = 1 }} }},", axis, q, word(q, axis));
  }
  const std::string text = fmt::format(
      "model = {{ plugin = 'pauli', drift = {{ {} }}, controls = [{}] }}\ntarget = {{ gate = 'qft' }}\npulse = {{ "
      "slices = 320, duration = 10 }}",
      drift, controls);
  return make_study(parse_toml(text, "bench"), ".").base;
}

/// Without its symmetries.
std::shared_ptr<const HostedProblem> whole_problem(const Plan& plan, std::optional<Engine> engine) {
  const HostedProblem& given = *plan.problem;
  Workload workload = given.workload;
  workload.seeks_symmetry = false;
  workload.engine = engine;
  return std::make_shared<const HostedProblem>(given.model, System(given.model), given.target, given.hardware,
                                               given.line, workload);
}

Plan plan_in(const std::string& file) {
  set_threads(0);
  return make_study(parse_toml(read_file(file, limits::pipeline_bytes), file), fs::path(file).parent_path()).base;
}

/// At the pipeline's start, on the path that it takes or on another.
void time_path(const std::string& file, const std::string& path) {
  const Plan plan = plan_in(file);
  const Engine dense = dense_engine(plan.problem->system);
  const auto problem = path == "dense" || path == "series"
                           ? whole_problem(plan, path == "dense" ? dense : Engine::series)
                           : plan.problem;
  Pulse pulse =
      plan.start.amplitudes.empty() ? random_pulse(plan.start, plan.spread, plan.hardware->bounds, 1) : plan.start;
  Propagation propagation(*problem);
  const double infidelity = propagation.visit(pulse);
  std::vector<double> gradient(pulse.amplitudes.size() + 1), ignored = gradient;
  propagation.gradient(gradient.data());
  const auto time = [&](Expect expect, const auto& more) {
    return median_seconds([&] {
      pulse.amplitudes[0] += 1e-9;
      propagation.visit(view(pulse), expect);
      more();
    });
  };
  arma::mat jacobian;
  const Costs costs = problem->costs(pulse.slices);
  fmt::print(
      R"({{"infidelity": {}, "gradient": [{}], "series": {}, "cycles": [{}, {}, {}], "seconds": [{}, {}, {}]}})",
      infidelity, fmt::join(gradient, ", "), problem->space.sectors[0].engine == Engine::series, costs.propagation,
      costs.gradient, costs.jacobian, time(Expect::value, [] {}),
      time(Expect::derivatives, [&] { propagation.gradient(ignored.data()); }),
      path == "own" ? 0 : time(Expect::derivatives, [&] { propagation.jacobian(jacobian); }));
}

/// The first objective of the last stage, at the pipeline's start.
void time_objective(const std::string& file) {
  const Plan plan = plan_in(file);
  const Quality& quality = *plan.objectives()[0].quality;
  std::vector<double> gradient(plan.start.amplitudes.size() + 1);
  double value = 0;
  const double seconds = median_seconds([&] { value = quality.value(plan.start, gradient.data()); });
  fmt::print(R"({{"value": {}, "gradient": [{}], "seconds": {}}})", value, fmt::join(gradient, ", "), seconds);
}

/// The search for symmetries, and a run with them and without. No objective may follow the dynamics.
void time_symmetry(const std::string& file) {
  Plan plan = plan_in(file);
  const Problem& given = *plan.problem;
  const double looking =
      median_seconds([&] { Problem(System(given.system.model), given.target, given.line, given.workload); }) -
      median_seconds([&] { whole_problem(plan, std::nullopt); });
  Run run;
  const auto time = [&] { return median_seconds([&] { execute(plan, 0, run = {}, {}); }); };
  const double with = time(), found = run.stages.back().objectives.at(0).after;
  const bool symmetric = !given.space.blocks.empty();
  plan.problem = whole_problem(plan, std::nullopt);
  const double without = symmetric ? time() : with;
  fmt::print(R"({{"looking": {}, "with": [{}, {}], "without": [{}, {}]}})", looking, with, found, without,
             run.stages.back().objectives.at(0).after);
}

void time_jacobians() {
  set_threads(1);
  std::vector<std::string> rows;
  for (std::size_t qubits = 1; qubits <= 5; ++qubits) {
    const Plan plan = ising_chain(qubits);
    const auto time = [&](Engine engine) {
      const auto problem = whole_problem(plan, engine);
      Propagation propagation(*problem);
      Pulse pulse = random_pulse(plan.start, 1, plan.hardware->bounds, 1);
      arma::mat jacobian;
      return median_seconds([&] {
        pulse.amplitudes[0] += 1e-6;  // Or the propagation would be reused.
        propagation.visit(view(pulse), Expect::derivatives);
        propagation.jacobian(jacobian);
      });
    };
    rows.push_back(fmt::format(R"({{"qubits": {}, "tuned": {}, "plain": {}}})", qubits, time(Engine::lanes),
                               time(Engine::plain)));
  }
  fmt::print("{{\"instruction_set\": \"{}\", \"rows\": [{}]}}\n", lanes::routines().instruction_set,
             fmt::join(rows, ", "));
}

/// At a random pulse. The parts are timed apart.
void time_newton(const std::string& file, double damping) {
  set_threads(0);
  const Plan plan = load_study(file, {}, "", open_gpu()).base;
  Pulse pulse = random_pulse(plan.start, plan.spread, plan.hardware->bounds, 1);
  arma::vec residual, step;
  double propagating = 0, whole = 0;
  {
    Newton newton(*plan.problem);
    propagating = median_seconds([&] {
      pulse.amplitudes[0] += 1e-9;
      newton.propagation.visit(pulse);
    });
    residual = newton.propagation.residual();
    whole = median_seconds([&] {
      newton.linearise();
      newton.factorise(damping, {}, true);
      step = newton.step(residual);
    });
  }
  Propagation propagation(*plan.problem);
  propagation.visit(pulse);
  const double rough = median_seconds([&] { propagation.resident_jacobian(Precision::rough); }),
               fine = median_seconds([&] { propagation.resident_jacobian(Precision::fine); });
  const auto jacobian = propagation.resident_jacobian(Precision::rough);
  const arma::vec ones(jacobian->columns, arma::fill::ones);
  arma::fvec vector(jacobian->rows, arma::fill::randn), product = vector;
  jacobian->scale_columns(ones.memptr());
  const double passing = median_seconds([&] { jacobian->gram_times(vector.memptr(), true, product.memptr()); }),
               factorising = median_seconds([&] {
                 jacobian->scale_columns(ones.memptr());
                 jacobian->factorise(1);
               });
  fmt::print(
      R"({{"seconds": {}, "parts": {{"propagation": {}, "Jacobian": {}, "fine Jacobian": {}, "one pass": {}, )"
      R"("Gram and Cholesky": {}}}, "pulse": [{}], "residual": [{}], "step": [{}]}})",
      whole, propagating, rough, fine, passing, factorising, fmt::join(pulse.amplitudes, ", "),
      fmt::join(residual, ", "), fmt::join(step, ", "));
}

void time_lapack(int rows, int columns) {
  const arma::mat jacobian(static_cast<arma::uword>(rows), static_cast<arma::uword>(columns), arma::fill::randn);
  arma::mat gram(jacobian.n_rows, jacobian.n_rows);
  const double seconds = median_seconds([&] {
    const double one = 1, zero = 0;
    char lower = 'L';
    int info = 0;
    arma::blas::syrk(&lower, "N", &rows, &columns, &one, jacobian.memptr(), &rows, &zero, gram.memptr(), &rows);
    arma::lapack::potrf(&lower, &rows, gram.memptr(), &rows, &info);
  });
  fmt::print("{{\"seconds\": {}}}\n", seconds);
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  if (arguments.size() == 1 && arguments[0] == "jacobian")
    time_jacobians();
  else if (arguments.size() == 3 && arguments[0] == "lapack")
    time_lapack(std::stoi(arguments[1]), std::stoi(arguments[2]));
  else if (arguments.size() == 3 && arguments[0] == "path")
    time_path(arguments[1], arguments[2]);
  else if (arguments.size() == 2 && arguments[0] == "symmetry")
    time_symmetry(arguments[1]);
  else if (arguments.size() == 2 && arguments[0] == "objective")
    time_objective(arguments[1]);
  else if (arguments.size() == 3 && arguments[0] == "newton")
    time_newton(arguments[1], std::stod(arguments[2]));
  else
    throw InputError(
        "usage: gecko-bench jacobian | lapack ROWS COLUMNS | path FILE PATH | symmetry FILE | objective FILE | "
        "newton FILE DAMPING");
  return 0;
} catch (const std::exception& failure) {
  std::fprintf(stderr, "%s\n", failure.what());
  return 2;
}
