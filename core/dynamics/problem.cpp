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
  evolved_ = &evolution_->propagate(problem_->system, view(pulse_), problem_->target.basis(), expected_ = expect);
  fit_ = problem_->target.fit(*evolved_);
  return fit_.infidelity;
}

arma::vec Propagation::residual() const { return problem_->target.residual(*evolved_, fit_); }

void Propagation::gradient(double* entries) {
  evolution_->pull_back(problem_->target.cotangent(*evolved_, fit_), entries);
}

void Propagation::whole_jacobian(double* columns) { evolution_->jacobian(problem_->target.states(), columns); }

void Propagation::jacobian(arma::mat& columns) {
  columns.set_size(problem_->residuals(), pulse_.amplitudes.size() + 1);
  whole_jacobian(columns.memptr());
  problem_->target.drop_free_phases(*evolved_, columns);
}

Problem::Problem(std::shared_ptr<const Model> model, Target wanted)
    : system(std::move(model)),
      target(std::move(wanted)),
      serial(next_serial()),
      dynamics_(dynamics_services(*this)) {
  for (const std::string& name : system.model->controls) names_.push_back(name.c_str());
  dynamics_.control_names = names_.data();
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
