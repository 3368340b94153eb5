#include "core/host/dynamics.hpp"

namespace gecko::core {
namespace {

Complex* native(GeckoComplex* values) { return reinterpret_cast<Complex*>(values); }

void serve_infidelity(Lent self, const GeckoPulse* pulse, double* infidelity, double* gradient) {
  Propagation& propagation = propagated(targeted(self), pulse, gradient != nullptr);
  if (infidelity != nullptr) *infidelity = propagation.fit().infidelity;
  if (gradient != nullptr) propagation.gradient(gradient);
}

void serve_linearise(Lent self, const GeckoPulse* pulse, double* residual, double* jacobian) {
  Propagation& propagation = propagated(targeted(self), pulse, jacobian != nullptr);
  if (residual != nullptr) give_residual(problem_of(self), propagation.residual(), residual);
  if (jacobian == nullptr) return;
  arma::mat columns(jacobian, problem_of(self).residuals(), pulse->slices * pulse->controls + 1, false, true);
  propagation.jacobian(columns);
  pad_rows(problem_of(self), jacobian, columns.n_cols);
}

void serve_evolve(Lent self, const GeckoPulse* pulse, GeckoComplex* states) {
  if (states != nullptr)
    std::ranges::copy(propagated(with_initial_states(problem_of(self)), pulse, false).final_states(),
                      native(states));
}

void serve_nearest_target(Lent self, const GeckoComplex* states, GeckoComplex* target) {
  const arma::cx_mat evolved(reinterpret_cast<const Complex*>(states), self->dimension, self->states);
  if (target != nullptr) std::ranges::copy(targeted(self).target.fit(evolved).nearest, native(target));
}

template <bool ForSolver>
void serve_hamiltonian(Lent self, const double* amplitudes, GeckoComplex* hamiltonian, GeckoComplex* derivatives) {
  problem_of(self).model->require_dense();
  std::vector<Complex> unwanted(hamiltonian != nullptr ? 0 : self->dimension * self->dimension);
  (ForSolver && !problem_of(self).model->timed ? problem_of(self) : without_line(self))
      .system.hamiltonian(amplitudes, hamiltonian != nullptr ? native(hamiltonian) : unwanted.data(),
                          native(derivatives));
}

void serve_propagator(Lent self, const double* amplitudes, double dt, GeckoComplex* propagator,
                      GeckoComplex* derivatives) {
  problem_of(self).model->require_dense();
  std::vector<Complex> unwanted(propagator != nullptr ? 0 : self->dimension * self->dimension);
  slice_propagator(without_line(self).system, amplitudes, dt,
                   propagator != nullptr ? native(propagator) : unwanted.data(), native(derivatives));
}

void serve_vary(Lent self, const char* parameter, double offset, const GeckoDynamics** varied) {
  const HostedProblem& like = problem_of(self);
  const auto model = like.model->with_numbers({{parameter, like.model->number(parameter) + offset}});
  *varied = &(new HostedProblem(like, model, like.target))->dynamics();
}

void serve_release(const GeckoDynamics* varied) { delete &problem_of(varied); }

}  // namespace

Propagation& propagated(const Problem& problem, const GeckoPulse* pulse, bool derivatives) {
  return visited(problem, view(pulse), derivatives ? Expect::derivatives : Expect::value);
}

const HostedProblem& without_line(Lent dynamics) {
  if (problem_of(dynamics).line)
    throw InputError(
        problem_of(dynamics).line->stated
            ? "it follows the slices that are sent, and under a [line] the device sees others."
            : "it follows the slices that are sent, and those do not tell the time t that H depends on.");
  return problem_of(dynamics);
}

const HostedProblem& targeted(Lent dynamics) {
  if (!problem_of(dynamics).target.stated)
    throw InputError("it compares the pulse with the [target], and the pipeline has none. Add one.");
  return problem_of(dynamics);
}

const HostedProblem& with_initial_states(const HostedProblem& problem) {
  if (!problem.target.stated && problem.target.states() < problem.model->subspace.size())
    throw InputError(
        "without a [target] it follows all the qubit states, and there are more than 64. Add a [target].");
  return problem;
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
                             const Workload& expected, Refined how, std::size_t rung)
    : Problem(std::move(source), std::move(wanted), std::move(through), expected, rung),
      model(std::move(given)),
      hardware(std::move(rules)),
      refined(std::move(how)),
      past_line_(line ? new HostedProblem(this, 0) : nullptr),
      past_ringing_(line && ringing > 0 ? new HostedProblem(this, ringing) : nullptr) {}

HostedProblem::HostedProblem(const HostedProblem& like, std::shared_ptr<const Model> given, Target wanted)
    : Problem(like, given, std::move(wanted)),
      model(std::move(given)),
      hardware(like.hardware),
      refined(like.refined),
      past_line_(line ? new HostedProblem(this, 0) : nullptr),
      past_ringing_(line && ringing > 0 ? new HostedProblem(this, ringing) : nullptr) {}

const HostedProblem* HostedProblem::with_target(Target wanted, std::shared_ptr<const Value> table) const {
  Workload expected = workload;
  expected.seeks_symmetry = true;
  Refined how = refined;
  how.target = std::move(table);
  return new HostedProblem(model, system, std::move(wanted), hardware, line, expected, how, ringing);
}

GeckoDynamics HostedProblem::services(bool for_solver) {
  for (std::size_t k = names_.size(); k < controls(); ++k)
    names_.push_back(k < model->controls.size() ? model->controls[k].c_str() : "t");
  return {.size = sizeof(GeckoDynamics),
          .context = this,
          .host = model->host(),
          .dimension = system.dimension,
          .states = target.states(),
          .controls = controls(),
          .residuals = unreduced_residuals(),
          .control_names = names_.data(),
          .initial = reinterpret_cast<const GeckoComplex*>(target.initial().memptr()),
          .target = reinterpret_cast<const GeckoComplex*>(target.wanted().memptr()),
          .infidelity = served<serve_infidelity>,
          .linearise = served<serve_linearise>,
          .evolve = served<serve_evolve>,
          .nearest_target = served<serve_nearest_target>,
          .hamiltonian = for_solver ? served<serve_hamiltonian<true>> : served<serve_hamiltonian<false>>,
          .propagator = served<serve_propagator>,
          .vary = served<serve_vary>,
          .release = serve_release};
}

}  // namespace gecko::core
