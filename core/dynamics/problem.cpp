#include "core/dynamics/problem.hpp"

#include <atomic>

#include "core/dynamics/services.hpp"

namespace gecko::core {
namespace {

enum class Engine { lanes, real_lapack, lapack };

Engine engine_for(const System& system) {
  if (system.dimension <= largest_lane_dimension) return Engine::lanes;
  return system.real ? Engine::real_lapack : Engine::lapack;
}

std::uint64_t next_serial() {
  static std::atomic<std::uint64_t> last = 0;
  return ++last;
}

}  // namespace

Propagation::Propagation(const Problem& problem, Path path)
    : problem_(&problem),
      evolution_(path == Path::tuned && engine_for(problem.system) == Engine::lanes
                     ? make_lane_evolution()
                     : make_lapack_evolution(path == Path::tuned, problem.system.real)) {}

void Propagation::rebind(const Problem& problem) {
  problem_ = &problem;
  evolved_ = nullptr;
}

double Propagation::visit(const GeckoPulse& pulse, Expect expect) {
  if (pulse.controls != problem_->system.controls || pulse.slices == 0)
    throw Error("a pulse needs a slice, and as many controls as the model.");
  const std::size_t count = pulse.slices * pulse.controls;
  if (evolved_ != nullptr && expect == expected_ && pulse.slices == pulse_.slices && pulse.dt == pulse_.dt &&
      std::equal(pulse.amplitudes, pulse.amplitudes + count, pulse_.amplitudes.begin())) {
    return fit_.infidelity;
  }
  evolved_ = nullptr;
  pulse_.slices = pulse.slices;
  pulse_.controls = pulse.controls;
  pulse_.dt = pulse.dt;
  pulse_.amplitudes.assign(pulse.amplitudes, pulse.amplitudes + count);
  if (problem_->line) seen_ = problem_->line->apply(pulse_);
  boundaries_.reset();
  evolved_ = &evolution_->propagate(problem_->system, view(seen()), problem_->target.basis(), expected_ = expect);
  fit_ = problem_->target.fit(*evolved_);
  return fit_.infidelity;
}

arma::vec Propagation::residual() const { return problem_->target.residual(*evolved_, fit_); }

const Pulse& Propagation::seen() const { return problem_->line ? seen_ : pulse_; }

void Propagation::gradient(double* entries) { pull_back(problem_->target.cotangent(*evolved_, fit_), entries); }

void Propagation::pull_back(const arma::cx_mat& cotangent, double* entries) {
  if (!problem_->line) return evolution_->pull_back(cotangent.memptr(), 0, entries);
  std::vector<double> by_seen(seen_.amplitudes.size() + 1);
  evolution_->pull_back(cotangent.memptr(), 0, by_seen.data());
  problem_->line->pull_back(pulse_, 1, by_seen.data(), entries);
}

void Propagation::whole_jacobian(double* columns) {
  if (!problem_->line) return evolution_->jacobian(problem_->target.states(), columns);
  arma::mat by_seen(problem_->residuals(), seen_.amplitudes.size() + 1, arma::fill::none);
  evolution_->jacobian(problem_->target.states(), by_seen.memptr());
  problem_->line->pull_back(pulse_, by_seen.n_rows, by_seen.memptr(), columns);
}

const arma::cx_mat& Propagation::boundaries() {
  if (boundaries_.empty())
    evolution_->boundaries(
        (boundaries_ = arma::cx_mat(evolved_->n_elem, seen().slices, arma::fill::none)).memptr());
  return boundaries_;
}

void Propagation::states(Complex* all) {
  const arma::vec shares = problem_->target.shares();
  const std::size_t n = evolved_->n_rows;
  for (std::size_t l = 0; l <= seen().slices; ++l) {
    const Complex* product = l == 0 ? problem_->target.basis().memptr() : boundaries().colptr(l - 1);
    for (std::size_t i = 0; i < n * shares.n_elem; ++i) *all++ = shares[i / n] * product[i];
  }
}

/// A slice moves every state after it, so its cotangent is the sum over those boundaries.
void Propagation::pull_back_states(const Complex* slopes, double* entries) {
  const std::size_t n = evolved_->n_rows, d = problem_->target.states();
  const arma::cx_rowvec factors = Complex(0, 0.5) * problem_->target.shares().t();
  arma::cx_mat cotangents(n * n, seen().slices, arma::fill::none), sum(n, d), half(n, n);
  for (std::size_t l = seen().slices; l-- > 0;) {
    const arma::cx_mat product(const_cast<Complex*>(boundaries().colptr(l)), n, n, false, true);
    sum += product.t() * arma::cx_mat(const_cast<Complex*>(slopes) + (l + 1) * n * d, n, d, false, true);
    for (std::size_t j = 0; j < d; ++j) half.col(j) = factors[j] * sum.col(j);
    arma::cx_mat(cotangents.colptr(l), n, n, false, true) = half + half.t();
  }
  evolution_->pull_back(cotangents.memptr(), n * n, entries);
}

void Propagation::jacobian(arma::mat& columns) {
  columns.set_size(problem_->residuals(), pulse_.amplitudes.size() + 1);
  whole_jacobian(columns.memptr());
  problem_->target.drop_free_phases(*evolved_, columns);
}

Problem::Problem(std::shared_ptr<const Model> model, Target wanted, std::shared_ptr<const Hardware> rules,
                 std::shared_ptr<const Line> through)
    : system(std::move(model)),
      target(std::move(wanted)),
      hardware(std::move(rules)),
      line(std::move(through)),
      serial(next_serial()),
      dynamics_(dynamics_services(*this, false)),
      solver_dynamics_(dynamics_services(*this, true)),
      past_line_(line ? std::make_unique<Problem>(system.model, target, hardware, nullptr) : nullptr) {
  for (const std::string& name : system.model->controls) names_.push_back(name.c_str());
  dynamics_.control_names = solver_dynamics_.control_names = names_.data();
}

Propagation& borrowed_propagation(const Problem& problem) {
  thread_local std::unique_ptr<Propagation> kept;
  thread_local std::uint64_t serial = 0;
  thread_local Engine engine = Engine::lanes;
  if (!kept || engine != engine_for(problem.system)) kept = std::make_unique<Propagation>(problem);
  if (serial != problem.serial) kept->rebind(problem);
  serial = problem.serial;
  engine = engine_for(problem.system);
  return *kept;
}

Measurement measure(const Problem& problem, const Pulse& pulse) {
  Propagation& propagation = borrowed_propagation(problem);
  const Target& target = problem.target;
  const double infidelity = propagation.visit(pulse);
  if (!std::isfinite(infidelity))
    throw InputError(
        "the propagator has overflowed. Check the units of the model, the amplitudes and the duration.");
  return {infidelity, target.average_gate_fidelity(propagation.evolved(), propagation.fit()),
          target.leakage(propagation.evolved()), propagation.fit().phases};
}

}  // namespace gecko::core
