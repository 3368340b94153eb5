#include "core/host/dynamics.hpp"

namespace gecko::core {
namespace {

Complex* native(GeckoComplex* values) { return reinterpret_cast<Complex*>(values); }

GeckoStatus serve_infidelity(const GeckoDynamics* self, const GeckoPulse* pulse, double* infidelity,
                             double* gradient, GeckoError* error) {
  return as_status(error, [&] {
    Propagation& propagation = borrowed_propagation(problem_of(self));
    const double value = propagation.visit(view(pulse), gradient != nullptr ? Expect::derivatives : Expect::value);
    if (infidelity != nullptr) *infidelity = value;
    if (gradient != nullptr) propagation.gradient(gradient);
  });
}

GeckoStatus serve_linearise(const GeckoDynamics* self, const GeckoPulse* pulse, double* residual, double* jacobian,
                            GeckoError* error) {
  return as_status(error, [&] {
    Propagation& propagation = borrowed_propagation(problem_of(self));
    propagation.visit(view(pulse), jacobian != nullptr ? Expect::derivatives : Expect::value);
    if (residual != nullptr) give_residual(problem_of(self), propagation.residual(), residual);
    if (jacobian == nullptr) return;
    arma::mat columns(jacobian, problem_of(self).residuals(), pulse->slices * pulse->controls + 1, false, true);
    propagation.jacobian(columns);
    pad_rows(problem_of(self), jacobian, columns.n_cols);
  });
}

GeckoStatus serve_evolve(const GeckoDynamics* self, const GeckoPulse* pulse, GeckoComplex* states,
                         GeckoError* error) {
  return as_status(error, [&] {
    Propagation& propagation = borrowed_propagation(problem_of(self));
    propagation.visit(view(pulse));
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
    problem_of(self).model->require_dense();
    std::vector<Complex> unwanted(hamiltonian != nullptr ? 0 : self->dimension * self->dimension);
    (ForSolver ? problem_of(self) : without_line(self))
        .system.hamiltonian(amplitudes, hamiltonian != nullptr ? native(hamiltonian) : unwanted.data(),
                            native(derivatives));
  });
}

GeckoStatus serve_propagator(const GeckoDynamics* self, const double* amplitudes, double dt,
                             GeckoComplex* propagator, GeckoComplex* derivatives, GeckoError* error) {
  return as_status(error, [&] {
    problem_of(self).model->require_dense();
    std::vector<Complex> unwanted(propagator != nullptr ? 0 : self->dimension * self->dimension);
    slice_propagator(without_line(self).system, amplitudes, dt,
                     propagator != nullptr ? native(propagator) : unwanted.data(), native(derivatives));
  });
}

GeckoStatus serve_vary(const GeckoDynamics* self, const char* parameter, double offset,
                       const GeckoDynamics** varied, GeckoError* error) {
  return as_status(error, [&] {
    *varied = &(new HostedProblem(problem_of(self), problem_of(self).model->varied(parameter, offset)))->dynamics();
  });
}

void serve_release(const GeckoDynamics* varied) { delete &problem_of(varied); }

}  // namespace

const HostedProblem& without_line(const GeckoDynamics* dynamics) {
  if (problem_of(dynamics).line)
    throw InputError("it follows the slices that are sent, and under a [line] the device sees others.");
  return problem_of(dynamics);
}

void give_residual(const Problem& problem, const arma::vec& residual, double* entries) {
  std::fill(std::ranges::copy(residual, entries).out, entries + problem.unreduced_residuals(), 0.0);
}

void pad_rows(const Problem& problem, double* columns, std::size_t count) {
  const std::size_t rows = problem.residuals(), promised = problem.unreduced_residuals();
  while (rows < promised && count-- > 0) {
    std::memmove(columns + count * promised, columns + count * rows, rows * sizeof(double));
    std::fill_n(columns + count * promised + rows, promised - rows, 0.0);
  }
}

HostedProblem::HostedProblem(std::shared_ptr<const Model> given, System source, Target wanted,
                             std::shared_ptr<const Hardware> rules, std::shared_ptr<const Line> through,
                             const Workload& expected)
    : Problem(std::move(source), std::move(wanted), std::move(through), expected),
      model(std::move(given)),
      hardware(std::move(rules)) {}

HostedProblem::HostedProblem(const HostedProblem& like, std::shared_ptr<const Model> given)
    : Problem(like, given, like.target), model(std::move(given)), hardware(like.hardware) {}

GeckoDynamics HostedProblem::services(bool for_solver) {
  for (std::size_t k = names_.size(); k < model->controls.size(); ++k) names_.push_back(model->controls[k].c_str());
  return {.size = sizeof(GeckoDynamics),
          .context = this,
          .host = model->host(),
          .dimension = system.dimension,
          .states = target.states(),
          .controls = system.controls,
          .residuals = unreduced_residuals(),
          .control_names = names_.data(),
          .initial = reinterpret_cast<const GeckoComplex*>(target.initial().memptr()),
          .target = reinterpret_cast<const GeckoComplex*>(target.wanted().memptr()),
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
