#include "core/dynamics/services.hpp"

#include "core/dynamics/problem.hpp"

namespace gecko::core {
namespace {

Complex* native(GeckoComplex* values) { return reinterpret_cast<Complex*>(values); }

GeckoStatus serve_infidelity(const GeckoDynamics* self, const GeckoPulse* pulse, double* infidelity,
                             double* gradient, GeckoError* error) {
  return as_status(error, [&] {
    Propagation& propagation = borrowed_propagation(problem_of(self));
    const double value = propagation.visit(*pulse, gradient != nullptr ? Expect::derivatives : Expect::value);
    if (infidelity != nullptr) *infidelity = value;
    if (gradient != nullptr) propagation.gradient(gradient);
  });
}

GeckoStatus serve_linearise(const GeckoDynamics* self, const GeckoPulse* pulse, double* residual, double* jacobian,
                            GeckoError* error) {
  return as_status(error, [&] {
    Propagation& propagation = borrowed_propagation(problem_of(self));
    propagation.visit(*pulse, jacobian != nullptr ? Expect::derivatives : Expect::value);
    if (residual != nullptr) give_residual(self, propagation.residual(), residual);
    if (jacobian == nullptr) return;
    arma::mat columns(jacobian, problem_of(self).residuals(), pulse->slices * pulse->controls + 1, false, true);
    propagation.jacobian(columns);
    pad_rows(self, jacobian, columns.n_cols);
  });
}

GeckoStatus serve_evolve(const GeckoDynamics* self, const GeckoPulse* pulse, GeckoComplex* states,
                         GeckoError* error) {
  return as_status(error, [&] {
    Propagation& propagation = borrowed_propagation(problem_of(self));
    propagation.visit(*pulse);
    if (states != nullptr)
      std::copy_n(propagation.final_states().memptr(), self->dimension * self->states, native(states));
  });
}

GeckoStatus serve_nearest_target(const GeckoDynamics* self, const GeckoComplex* states, GeckoComplex* target,
                                 GeckoError* error) {
  return as_status(error, [&] {
    const arma::cx_mat evolved(reinterpret_cast<const Complex*>(states), self->dimension, self->states);
    if (target != nullptr) std::ranges::copy(problem_of(self).target.fit(evolved).nearest, native(target));
  });
}

template <bool ForSolver>
GeckoStatus serve_hamiltonian(const GeckoDynamics* self, const double* amplitudes, GeckoComplex* hamiltonian,
                              GeckoComplex* derivatives, GeckoError* error) {
  return as_status(error, [&] {
    problem_of(self).system.model->require_dense();
    std::vector<Complex> unwanted(hamiltonian != nullptr ? 0 : self->dimension * self->dimension);
    (ForSolver ? problem_of(self) : without_line(self))
        .system.hamiltonian(amplitudes, hamiltonian != nullptr ? native(hamiltonian) : unwanted.data(),
                            native(derivatives));
  });
}

GeckoStatus serve_propagator(const GeckoDynamics* self, const double* amplitudes, double dt,
                             GeckoComplex* propagator, GeckoComplex* derivatives, GeckoError* error) {
  return as_status(error, [&] {
    problem_of(self).system.model->require_dense();
    std::vector<Complex> unwanted(propagator != nullptr ? 0 : self->dimension * self->dimension);
    slice_propagator(without_line(self).system, amplitudes, dt,
                     propagator != nullptr ? native(propagator) : unwanted.data(), native(derivatives));
  });
}

GeckoStatus serve_vary(const GeckoDynamics* self, const char* parameter, double offset,
                       const GeckoDynamics** varied, GeckoError* error) {
  return as_status(error, [&] {
    const Problem& problem = problem_of(self);
    *varied = &(new Problem(problem, problem.system.model->varied(parameter, offset), problem.target))->dynamics();
  });
}

void serve_release(const GeckoDynamics* varied) { delete &problem_of(varied); }

}  // namespace

const Problem& without_line(const GeckoDynamics* dynamics) {
  if (problem_of(dynamics).line)
    throw InputError("it follows the slices that are sent, and under a [line] the device sees others.");
  return problem_of(dynamics);
}

void give_residual(const GeckoDynamics* dynamics, const arma::vec& residual, double* entries) {
  std::fill(std::ranges::copy(residual, entries).out, entries + dynamics->residuals, 0.0);
}

void pad_rows(const GeckoDynamics* dynamics, double* columns, std::size_t count) {
  const std::size_t rows = problem_of(dynamics).residuals(), promised = dynamics->residuals;
  while (rows < promised && count-- > 0) {
    std::memmove(columns + count * promised, columns + count * rows, rows * sizeof(double));
    std::fill_n(columns + count * promised + rows, promised - rows, 0.0);
  }
}

GeckoDynamics dynamics_services(const Problem& problem, bool for_solver) {
  return {.size = sizeof(GeckoDynamics),
          .context = const_cast<Problem*>(&problem),
          .host = problem.system.model->host(),
          .dimension = problem.system.dimension,
          .states = problem.target.states(),
          .controls = problem.system.controls,
          .residuals = coordinate_count(problem.system.dimension, problem.target.states()),
          .control_names = nullptr,
          .initial = reinterpret_cast<const GeckoComplex*>(problem.target.initial().memptr()),
          .target = reinterpret_cast<const GeckoComplex*>(problem.target.wanted().memptr()),
          .infidelity = serve_infidelity,
          .linearise = serve_linearise,
          .evolve = serve_evolve,
          .nearest_target = serve_nearest_target,
          .hamiltonian = for_solver ? serve_hamiltonian<true> : serve_hamiltonian<false>,
          .propagator = serve_propagator,
          .vary = serve_vary,
          .release = serve_release};
}

}  // namespace gecko::core
