#include "core/numerics/propagation/target.hpp"

#include <numbers>

#include "core/numerics/propagation/geodesic.hpp"
#include "core/numerics/propagation/unitary_propagator.hpp"

namespace gecko::core {
namespace {

constexpr double full_turn = 2 * std::numbers::pi;

constexpr double orthonormal_within = 1e-12;  // rounding
/// A larger square target is a gate, whose columns are orthonormal by construction, and costly to check.
constexpr std::size_t most_checked = 64;
/// Under these, a state or a free phase repeats the others: in the digits that are typed, and in any.
constexpr double independent_state = 1e-7, independent_phase = 1e-5;
/// The search for the best phases ends at a change that is rounding, and leaves a phase that only rounding shows.
constexpr double settled_angle = 1e-13, invisible_phase = 1e-14;

bool orthonormal(const arma::cx_mat& columns) {
  return arma::abs(columns.t() * columns - arma::eye<arma::cx_mat>(columns.n_cols, columns.n_cols)).max() <=
         orthonormal_within;
}

}  // namespace

Target::Target(const arma::cx_mat& from, const arma::cx_mat& to, std::vector<std::size_t> subspace, FreePhases free,
               arma::cx_mat frame)
    : initial_(from), wanted_(to), frame_(std::move(frame)), subspace_(std::move(subspace)), free_(free) {
  if (from.n_cols < from.n_rows || from.n_cols <= most_checked ? !orthonormal(from) || !orthonormal(to)
                                                               : !from.is_square()) {
    arma::cx_mat right;
    arma::vec sizes;
    if (!arma::svd_econ(initial_, sizes, right, from)) throw Error("the target's states cannot be decomposed.");
    initial_ = arma::cx_mat(initial_.cols(arma::find(sizes > independent_state)));
    mix_ = initial_.t() * from;
    wanted_ = polar_part((ends_ = to) * mix_.t());
  }
  const std::size_t qubits =
      free == FreePhases::local_z ? static_cast<std::size_t>(std::countr_zero(subspace_.size())) : 0;
  masks_.assign(free == FreePhases::each ? states() : qubits, arma::cx_mat(arma::size(wanted_)));
  for (std::size_t a = 0; a < masks_.size(); ++a) {
    if (free == FreePhases::each) masks_[a].col(a).ones();
    for (std::size_t state = 0; qubits > 0 && state < subspace_.size(); ++state)
      masks_[a].row(subspace_[state]).fill(static_cast<double>(state >> (qubits - 1 - a) & 1U));
  }
  if (masks_.empty()) return;
  const Frame own(wanted_);
  arma::mat directions(coordinate_count(wanted_.n_rows, states()), masks_.size());
  for (std::size_t a = 0; a < masks_.size(); ++a)
    write_coordinates(own.into(turned(a, wanted_)), states(), Trace::removed, directions.colptr(a));
  arma::vec sizes;
  if (!arma::eig_sym(sizes, combinations_, directions.t() * directions))
    throw Error("the free phases cannot be separated.");
  combinations_ = arma::mat(combinations_.cols(arma::find(sizes > independent_phase)));
}

arma::vec Target::shares() const {
  if (!overlaps()) return arma::ones(states());
  return arma::sqrt(arma::sum(arma::square(arma::abs(mix_)), 1) * static_cast<double>(states()) /
                    static_cast<double>(mix_.n_cols));
}

arma::cx_mat Target::given_columns(const arma::cx_mat& evolved) const {
  return overlaps() ? arma::cx_mat(evolved.head_cols(states()) * mix_) : evolved.head_cols(states());
}

std::vector<double> Target::best_phases(const arma::cx_mat& evolved) const {
  const arma::cx_mat products = in_frame(given_columns(evolved)) % arma::conj(in_frame(given_ends()));
  std::vector<double> phases(masks_.size());
  if (free_ == FreePhases::each) {
    for (std::size_t a = 0; a < phases.size(); ++a) phases[a] = -std::arg(arma::accu(products.col(a)));
    return phases;
  }
  arma::cx_vec sums = arma::sum(products, 1);
  const auto turn = [&](arma::uword qubit, double angle) {
    phases[qubit] = std::remainder(phases[qubit] + angle, full_turn);
    const Complex factor = std::polar(1.0, angle);
    for (arma::uword i = 0; i < sums.n_elem; ++i) sums[i] *= masks_[qubit][i] != 0.0 ? factor : 1.0;
  };
  // The pairs of states that differ in one qubit give its phase exactly when the gate is right.
  for (arma::uword q = 0; q < masks_.size(); ++q) {
    const std::size_t bit = subspace_.size() >> (q + 1);
    Complex vote = 0;
    for (std::size_t state = 0; state < subspace_.size(); ++state) {
      if ((state & bit) == 0) vote += sums[subspace_[state]] * std::conj(sums[subspace_[state | bit]]);
    }
    turn(q, std::arg(vote));
  }
  // Then each phase in turn goes to its maximum, which has a closed form.
  double moved = 1;
  for (int sweep = 0; sweep < 200 && moved > settled_angle; ++sweep) {
    moved = 0;
    for (arma::uword q = 0; q < masks_.size(); ++q) {
      const Complex ones = arma::accu(sums % masks_[q].col(0));
      const double angle = std::arg((arma::accu(sums) - ones) * std::conj(ones));
      turn(q, angle);
      moved += std::abs(angle);
    }
  }
  // That crawls where only a small amplitude tells two phases apart. Newton's method does not.
  for (int round = 0; round < 30 && moved > settled_angle; ++round) {
    arma::mat bits(sums.n_elem, masks_.size() + 1, arma::fill::ones);
    for (arma::uword q = 0; q < masks_.size(); ++q) bits.col(q) = arma::real(masks_[q].col(0));
    const arma::cx_vec aligned = sums * std::polar(1.0, -std::arg(arma::accu(sums)));
    arma::mat inverse;
    if (!arma::pinv(inverse, bits.t() * arma::mat(bits.each_col() % arma::abs(aligned)), invisible_phase)) break;
    const arma::vec step = -inverse * arma::vec(bits.t() * arma::imag(aligned));
    for (arma::uword q = 0; q < masks_.size(); ++q) turn(q, step[q]);
    moved = arma::abs(step).max();
  }
  return phases;
}

Target::Fit Target::fit(const arma::cx_mat& evolved) const {
  return fit(evolved, masks_.empty() ? std::vector<double>() : best_phases(evolved));
}

Target::Fit Target::fit(const arma::cx_mat& evolved, std::vector<double> phases) const {
  Fit fit{given_ends(), std::move(phases), 0};
  if (free_ == FreePhases::each) {
    for (std::size_t a = 0; a < masks_.size(); ++a) fit.nearest.col(a) *= std::polar(1.0, -fit.phases[a]);
  } else if (!masks_.empty()) {
    fit.nearest = in_frame(fit.nearest);
    for (const std::size_t state : subspace_) {
      double angle = 0;
      for (std::size_t a = 0; a < masks_.size(); ++a) angle += masks_[a][state].real() * fit.phases[a];
      fit.nearest.row(state) *= std::polar(1.0, -angle);
    }
    if (!frame_.empty()) fit.nearest = frame_ * fit.nearest;
  }
  const arma::cx_mat mixed = overlaps() ? given_columns(evolved) : arma::cx_mat();
  const Complex* reached = overlaps() ? mixed.memptr() : evolved.memptr();
  Complex overlap = 0;
  for (arma::uword i = 0; i < fit.nearest.n_elem; ++i) overlap += std::conj(fit.nearest[i]) * reached[i];
  if (overlap != 0.0) fit.nearest *= overlap / std::abs(overlap);
  // Equal to 1 - |overlap|/d, without its cancellation near the target.
  for (arma::uword i = 0; i < fit.nearest.n_elem; ++i) fit.infidelity += std::norm(reached[i] - fit.nearest[i]);
  fit.infidelity /= 2.0 * static_cast<double>(fit.nearest.n_cols);
  if (overlaps()) {
    fit.weighted = fit.nearest * mix_.t() * (static_cast<double>(states()) / static_cast<double>(mix_.n_cols));
    fit.nearest = polar_part(fit.weighted);
  }
  return fit;
}

arma::cx_mat Target::turned(std::size_t phase, const arma::cx_mat& states) const {
  arma::cx_mat masked = in_frame(states);
  if (free_ == FreePhases::each)
    masked %= masks_[phase];
  else
    masked.each_col() %= masks_[phase].col(0);
  return frame_.empty() ? masked : frame_ * masked;
}

double Target::leakage(const arma::cx_mat& evolved) const {
  arma::cx_mat outside = in_frame(given_columns(evolved));
  arma::cx_mat named = in_frame(arma::join_rows(initial_, given_ends()));
  for (const std::size_t state : subspace_) {
    outside.row(state).zeros();
    named.row(state).zeros();
  }
  if (!named.is_zero(independent_state)) {
    arma::cx_mat basis, unused;
    arma::vec sizes;
    if (!arma::svd_econ(basis, sizes, unused, named, "left"))
      throw Error("the target's states cannot be decomposed.");
    basis = arma::cx_mat(basis.cols(arma::find(sizes > independent_state)));
    outside -= basis * (basis.t() * outside);
  }
  return arma::accu(arma::square(arma::abs(outside))) / static_cast<double>(outside.n_cols);
}

double Target::average_gate_fidelity(const arma::cx_mat& evolved, const Fit& fit) const {
  const arma::cx_mat overlap = fit.nearest.t() * evolved.head_cols(states());
  const auto d = static_cast<double>(states());
  return (arma::accu(arma::square(arma::abs(overlap))) + std::norm(arma::trace(overlap))) / (d * (d + 1));
}

Target Target::with_qubits_reversed() const {
  if (!std::has_single_bit(subspace_.size()) || overlaps() || !frame_.empty()) return *this;
  arma::uvec order = arma::regspace<arma::uvec>(0, initial_.n_rows - 1);
  for (std::size_t state = 0; state < subspace_.size(); ++state) {
    std::size_t mirrored = 0;
    for (std::size_t bit = 1; bit < subspace_.size(); bit *= 2)
      mirrored = 2 * mirrored + ((state & bit) != 0 ? 1 : 0);
    order[subspace_[state]] = subspace_[mirrored];
  }
  return {initial_.rows(order), wanted_.rows(order), subspace_, free_};
}

}  // namespace gecko::core
