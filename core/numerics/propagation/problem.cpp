#include "core/numerics/propagation/problem.hpp"

#include "core/base/platform.hpp"
#include "core/base/random.hpp"
#include "core/numerics/linalg/mixed_precision.hpp"
#include "core/numerics/propagation/geodesic.hpp"

namespace gecko::core {
namespace {

thread_local Propagation* offered = nullptr;

/// Where the whole model was the cheapest space, a slightly different model is not searched for symmetries.
Workload workload_like(const Problem& problem) {
  Workload workload = problem.workload;
  workload.seeks_symmetry = !problem.space.blocks.empty();
  return workload;
}

}  // namespace

void Propagation::rebind(const Problem& problem) {
  problem_ = &problem;
  evolved_ = nullptr;
}

Expect Propagation::effective(Expect expect) const {
  const auto has_quicker_values = [](const Sector& each) {
    return each.engine == Engine::gpu || each.system.dimension <= largest_polynomial_dimension;
  };
  return std::ranges::any_of(problem_->space.sectors, has_quicker_values) ? expect : Expect::derivatives;
}

bool Propagation::holds(const PulseView& pulse, Expect expect) const {
  return evolved_ != nullptr && effective(expect) == expected_ && pulse.slices == pulse_.slices &&
         pulse.dt == pulse_.dt &&
         std::ranges::equal(std::span(pulse.amplitudes, pulse.slices * pulse.controls), pulse_.amplitudes);
}

double Propagation::visit(const PulseView& pulse, Expect expect) {
  if (pulse.controls != problem_->controls() || pulse.slices == 0)
    throw Error("a pulse needs a slice, and as many controls as the model.");
  if (holds(pulse, expect)) return fit_.infidelity;
  evolved_ = nullptr;
  pulse_.slices = pulse.slices;
  pulse_.controls = pulse.controls;
  pulse_.dt = pulse.dt;
  pulse_.amplitudes.assign(pulse.amplitudes, pulse.amplitudes + pulse.slices * pulse.controls);
  if (problem_->line) seen_ = problem_->line->apply(pulse_);
  idle_ = problem_->ringing > 0 ? problem_->idle(view(seen())) : nullptr;
  evolved_ = &propagator_.propagate(problem_->space, view(seen()), expected_ = effective(expect));
  if (idle_) rung_down_ = idle_->evolution.t() * evolved_->head_cols(problem_->target.states());
  fit_ = problem_->target.fit(evolved());
  return fit_.infidelity;
}

arma::cx_mat Propagation::as_propagated(arma::cx_mat states) const {
  return idle_ ? arma::cx_mat(idle_->evolution * states) : std::move(states);
}

arma::cx_mat Propagation::idle_turn() const {
  return -idle_->generator * evolved_->head_cols(problem_->target.states());
}

const Pulse& Propagation::seen() const { return problem_->line ? seen_ : pulse_; }

arma::vec Propagation::chord(const Target::Fit& fit) const {
  std::vector<arma::cx_mat> parts = propagator_.in_frame(as_propagated(fit.pull()));
  for (arma::cx_mat& part : parts) part = chord_to(std::move(part));
  return propagator_.coordinates(parts);
}

arma::vec Propagation::residual() const {
  constexpr double chord_suffices = 2e-3;  // It is the logarithm to third order, and much quicker.
  const bool far = fit_.infidelity * static_cast<double>(problem_->target.states()) > chord_suffices;
  std::vector<arma::cx_mat> parts = propagator_.in_frame(as_propagated(fit_.nearest));
  for (arma::cx_mat& part : parts) part = far ? geodesic_to(part, parts.size() == 1) : chord_to(std::move(part));
  arma::vec coordinates = propagator_.coordinates(parts);
  drop_free_phases(coordinates);
  return coordinates;
}

arma::vec Propagation::random_residual() const {
  Random random(0);
  arma::cx_mat pull(arma::size(fit_.nearest));
  for (Complex& entry : pull) entry = {random.uniform(-1, 1), random.uniform(-1, 1)};
  arma::vec coordinates = chord({pull, {}, 0});
  drop_free_phases(coordinates);
  return coordinates;
}

void Propagation::gradient(const Target::Fit& fit, double* entries) {
  const arma::cx_mat slope = as_propagated(fit.pull() * (-1 / static_cast<double>(problem_->target.states())));
  std::vector<double> room(problem_->line ? seen_.amplitudes.size() + 1 : 0);
  double* by_seen = problem_->line ? room.data() : entries;
  propagator_.pull_back(slope, by_seen);
  if (idle_) by_seen[seen().amplitudes.size()] += arma::cdot(slope, idle_turn()).imag();
  if (problem_->line) problem_->line->pull_back(pulse_, 1, by_seen, entries);
}

void Propagation::whole_jacobian(double* columns, Precision precision) {
  const std::size_t rows = problem_->residuals();
  arma::mat room(rows, problem_->line ? seen_.amplitudes.size() + 1 : 0, arma::fill::none);
  double* by_seen = problem_->line ? room.memptr() : columns;
  propagator_.jacobian(precision, by_seen);
  if (idle_)
    arma::vec(by_seen + rows * seen().amplitudes.size(), rows, false, true) +=
        propagator_.coordinates(propagator_.in_frame(idle_turn()));
  if (problem_->line) problem_->line->pull_back(pulse_, rows, by_seen, columns);
}

void Propagation::jacobian(arma::mat& columns, Precision precision) {
  columns.set_size(problem_->residuals(), pulse_.amplitudes.size() + 1);
  platform::prefer_large_pages(columns.memptr(), sizeof(double) * columns.n_elem);
  whole_jacobian(columns.memptr(), precision);
  drop_free_phases(columns);
}

std::unique_ptr<ResidentJacobian> Propagation::resident_jacobian(Precision precision) {
  const arma::mat removed = free_phase_basis(false);
  return propagator_.resident_jacobian(precision, {removed.memptr(), removed.n_elem});
}

arma::mat Propagation::phase_columns() const {
  const Target& target = problem_->target;
  arma::mat directions(problem_->residuals(), target.free_phases());
  for (std::size_t a = 0; a < directions.n_cols; ++a)
    directions.col(a) = -propagator_.coordinates(
        propagator_.in_frame(as_propagated(target.turned(a, evolved().head_cols(target.states())))));
  return directions;
}

arma::mat Propagation::free_phase_basis(bool weighted) const {
  if (problem_->target.combinations().empty()) return {};
  arma::mat q, r, directions = phase_columns() * problem_->target.combinations();
  if (weighted) directions.each_col() %= problem_->weights();
  return arma::qr_econ(q, r, directions) ? q : arma::mat();
}

void Propagation::drop_free_phases(arma::mat& columns, bool weighted) const {
  if (const arma::mat q = free_phase_basis(weighted); !q.empty()) columns -= q * arma::mat(q.t() * columns);
}

/// The best phases keep Im Tr(nearest^+ G X) at zero for each generator G, and so move with X. Taking its mean
/// out of each G takes the global phase out of those equations.
arma::mat Propagation::phase_derivatives() {
  const Target& target = problem_->target;
  const arma::cx_mat states = evolved().head_cols(target.states()), &nearest = fit().pull();
  constexpr double undetermined = 1e-10;  // A phase that the fidelity hardly feels is left where it is.
  const auto d = static_cast<double>(target.states());
  const double overlap = std::max(arma::cdot(nearest, states).real(), 1e-300);
  arma::mat hessian(target.free_phases(), target.free_phases()),
      gradients(pulse().amplitudes.size() + 1, target.free_phases());
  for (std::size_t a = 0; a < target.free_phases(); ++a) {
    arma::cx_mat turned = target.turned(a, nearest);
    turned -= arma::cdot(turned, states).real() / overlap * nearest;
    for (std::size_t b = 0; b < target.free_phases(); ++b)
      hessian(a, b) = arma::cdot(turned, target.turned(b, states)).real() / d;
    gradient({Complex(0, 1) * turned, {}, 0}, gradients.colptr(a));
  }
  return arma::pinv(hessian, undetermined) * gradients.t();
}

Complex Propagation::idle_phase(std::size_t slices) const {
  return std::polar(1.0, -problem_->space.constant * seen().dt * static_cast<double>(slices));
}

arma::cx_mat Propagation::final_states() const {
  return idle_phase(seen().slices) * evolved().head_cols(problem_->target.states());
}

void Propagation::pull_back_final(const arma::cx_mat& slope, double* entries) {
  gradient({slope * (std::conj(idle_phase(seen().slices)) * -static_cast<double>(slope.n_cols)), {}, 0}, entries);
}

arma::cx_mat Propagation::final_jacobian(const arma::cx_mat& mix) {
  arma::cx_mat changes = propagator_.changes(mix);
  if (idle_) {
    changes.tail_cols(mix.n_cols) += Complex(0, -1) * idle_turn() * mix;
    changes = idle_->evolution.t() * changes;
  }
  if (const double constant = problem_->space.constant; constant != 0) {
    changes *= idle_phase(pulse_.slices);
    changes.tail_cols(mix.n_cols) +=
        Complex(0, -constant * static_cast<double>(pulse_.slices)) * final_states() * mix;
  }
  return changes;
}

void Propagation::apply_factors(Complex* all, bool adjoint) const {
  const arma::vec shares = problem_->target.shares();
  for (std::size_t c = 0; c < shares.n_elem * (seen().slices + 1); ++c) {
    const Complex factor = shares[c % shares.n_elem] * idle_phase(c / shares.n_elem);
    arma::cx_vec(all + c * evolved_->n_rows, evolved_->n_rows, false, true) *= adjoint ? std::conj(factor) : factor;
  }
}

void Propagation::states(Complex* all) {
  propagator_.boundaries(all);
  if (problem_->target.overlaps() || problem_->space.constant != 0) apply_factors(all, false);
}

void Propagation::pull_back_states(const Complex* slopes, double* entries) {
  const double constant = problem_->space.constant;
  if (!problem_->target.overlaps() && constant == 0) return propagator_.pull_back_boundaries(slopes, entries);
  arma::cx_mat shared(slopes, problem_->target.initial().n_elem, seen().slices + 1);
  apply_factors(shared.memptr(), true);
  propagator_.pull_back_boundaries(shared.memptr(), entries);
  if (constant == 0) return;
  arma::cx_mat all(arma::size(shared));
  propagator_.boundaries(all.memptr());
  for (std::size_t l = 1; l < all.n_cols; ++l)
    entries[seen().amplitudes.size()] +=
        constant * static_cast<double>(l) * arma::cdot(shared.col(l), all.col(l)).imag();
}

Problem::Problem(System model, Target wanted, std::shared_ptr<const Line> through, const Workload& expected,
                 std::size_t rung)
    : system(std::move(model)),
      target(std::move(wanted)),
      workload(expected),
      space(make_space(system, target, workload)),
      line(std::move(through)),
      ringing(line ? line->ringing * line->split() : rung) {}

Problem::Problem(const Problem& like, std::shared_ptr<const Hamiltonian> model, Target wanted)
    : Problem(System(std::move(model), like.system.domain), std::move(wanted), like.line, workload_like(like),
              like.ringing) {}

Problem::Problem(const Problem* sent, std::size_t rung)
    : system(sent->system), target(sent->target), workload(sent->workload), space(sent->space), ringing(rung) {}

arma::vec Problem::weights() const {
  // An entry outside the d x d block stands twice in a Hermitian matrix, and once in the states.
  const auto states = static_cast<double>(target.states());
  arma::vec each(residuals(), arma::fill::value(std::sqrt(0.5 / states)));
  arma::uword first = 0;
  for (const Sector* piece : space.pieces()) {
    const arma::uword n = piece->initial.n_rows, d = piece->initial.n_cols;
    for (arma::uword j = 0; j < d; first += 2 * (n - j++) - 1)
      each.subvec(first, first + 2 * (d - j - 1)).fill(std::sqrt(1 / states));
  }
  return each;
}

Costs Problem::costs(std::size_t slices) const {
  Workload own = workload;
  own.slices = static_cast<double>(slices);
  if (line) own.slices = line->seen_slices(own.slices, line->counted_dt);
  own.dt *= workload.slices / own.slices;
  return space.costs(own);
}

std::shared_ptr<const Idle> Problem::idle(const PulseView& seen) const {
  const std::pair shape(seen.slices, seen.dt);
  if (const std::lock_guard lock(idle_guard_); idle_ && idle_shape_ == shape) return idle_;
  auto made = std::make_shared<const Idle>(system, seen, ringing);
  const std::lock_guard lock(idle_guard_);
  idle_shape_ = shape;
  return idle_ = std::move(made);
}

bool Problem::has_resident_jacobian(std::size_t slices) const {
  return !line && space.blocks.size() <= 1 && space.sectors[0].gpu &&
         MixedPrecisionNormalEquations::suits(residuals(), slices * controls());
}

Propagation& borrowed_propagation(const Problem& problem) {
  thread_local Propagation kept(problem);
  thread_local std::uint64_t serial = 0;
  if (std::exchange(serial, problem.serial) != problem.serial) kept.rebind(problem);
  return kept;
}

Propagation& visited(const Problem& problem, const PulseView& pulse, Expect expect) {
  if (offered != nullptr && &offered->problem() == &problem && offered->holds(pulse, expect)) return *offered;
  Propagation& propagation = borrowed_propagation(problem);
  propagation.visit(pulse, expect);
  return propagation;
}

Offer::Offer(Propagation& propagation) : earlier_(std::exchange(offered, &propagation)) {}

Offer::~Offer() { offered = earlier_; }

void release_borrowed(const Problem& problem) {
  if (problem.system.dimension > largest_lane_dimension) borrowed_propagation(problem) = Propagation(problem);
}

Pulse through_line(const Problem& problem, const Pulse& pulse) {
  if (!problem.line) return pulse;
  Line silent = *problem.line;
  silent.ringing = 0;
  return silent.apply(pulse);
}

double finite_infidelity(const Propagation& propagation) {
  if (!std::isfinite(propagation.fit().infidelity))
    throw InputError(
        "the propagator has overflowed. Check the units of the model, the amplitudes and the duration.");
  return propagation.fit().infidelity;
}

Measurement measure(const Problem& problem, const Pulse& pulse) {
  if (!problem.target.stated) return {0, 1, 0, {}};
  Propagation& propagation = borrowed_propagation(problem);
  const Target& target = problem.target;
  propagation.visit(pulse);
  return {finite_infidelity(propagation), target.average_gate_fidelity(propagation.evolved(), propagation.fit()),
          target.leakage(propagation.evolved()), propagation.fit().phases};
}

}  // namespace gecko::core
