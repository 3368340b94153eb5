#include "core/dynamics/target.hpp"

#include <bit>
#include <numbers>

#include "core/dynamics/evolution.hpp"

namespace gecko::core {
namespace {

constexpr double full_turn = 2 * std::numbers::pi;

/// Orthonormal columns that complete the given ones to a unitary.
arma::cx_mat complement(const arma::cx_mat& columns) {
  if (columns.is_square()) return columns.tail_cols(0);
  arma::cx_mat q, r;
  arma::qr(q, r, columns);
  return q.tail_cols(q.n_cols - columns.n_cols);
}

/// Adds whole turns to the angles so that they lie closest together: the shortest way, up to a global phase.
void unwrap(arma::vec& angles) {
  const arma::uvec order = arma::sort_index(angles);
  const auto count = static_cast<double>(angles.n_elem);
  double sum = arma::accu(angles), squares = arma::dot(angles, angles), least = squares - sum * sum / count;
  arma::uword best = 0;
  for (arma::uword raised = 1; raised < angles.n_elem; ++raised) {
    squares += full_turn * (2 * angles[order[raised - 1]] + full_turn);
    sum += full_turn;
    // Only a gap may be cut: degenerate angles belong together.
    if (const double spread = squares - sum * sum / count;
        spread < least - 1e-9 && angles[order[raised]] - angles[order[raised - 1]] > 1e-6) {
      least = spread;
      best = raised;
    }
  }
  for (arma::uword i = 0; i < best; ++i) angles[order[i]] += full_turn;
}

/// The Hermitian R with exp(-i R) = unitary. A unitary shares its eigenvectors with the Hermitian part of
/// any multiple of it; the odd multiple keeps angles of opposite sign, which symmetric models give, apart.
arma::cx_mat hermitian_logarithm(const arma::cx_mat& unitary, bool shortest) {
  const arma::cx_mat turned = unitary * std::polar(0.5, 1.2345);
  arma::vec angles;
  arma::cx_mat vectors;
  diagonalise(turned + turned.t(), angles, vectors);
  arma::cx_mat image = unitary * vectors;
  for (arma::uword a = 0; a < angles.n_elem; ++a) {
    Complex eigenvalue = 0;
    for (arma::uword i = 0; i < angles.n_elem; ++i) eigenvalue += std::conj(vectors.at(i, a)) * image.at(i, a);
    angles[a] = -std::arg(eigenvalue);
  }
  if (shortest) unwrap(angles);
  for (arma::uword a = 0; a < angles.n_elem; ++a) image.col(a) = angles[a] * vectors.col(a);
  return image * vectors.t();
}

}  // namespace

Target::Target(const arma::cx_mat& initial, arma::cx_mat wanted, std::vector<std::size_t> subspace,
               bool free_local_z)
    : basis_(arma::join_rows(initial, complement(initial))),
      wanted_(std::move(wanted)),
      unwanted_(complement(wanted_)),
      subspace_(std::move(subspace)) {
  if (!free_local_z) return;
  excited_.zeros(basis_.n_rows, static_cast<arma::uword>(std::countr_zero(subspace_.size())));
  for (std::size_t state = 0; state < subspace_.size(); ++state) {
    for (arma::uword q = 0; q < excited_.n_cols; ++q)
      excited_(subspace_[state], q) = static_cast<double>(state >> (excited_.n_cols - 1 - q) & 1U);
  }
  const arma::mat directions = phase_directions(arma::join_rows(wanted_, unwanted_), excited_);
  arma::vec sizes;
  arma::mat combinations;
  arma::eig_sym(sizes, combinations, directions.t() * directions);
  phase_generators_ = excited_ * combinations.cols(arma::find(sizes > 1e-5));
}

std::size_t Target::constraints() const {
  return coordinate_count(basis_.n_rows, states()) - 1 - phase_generators_.n_cols;
}

std::vector<double> Target::best_phases(const arma::cx_mat& evolved) const {
  arma::cx_vec overlaps = arma::sum(evolved.head_cols(states()) % arma::conj(wanted_), 1);
  std::vector<double> phases(excited_.n_cols);
  const auto turn = [&](arma::uword qubit, double angle) {
    phases[qubit] = std::remainder(phases[qubit] + angle, full_turn);
    const Complex factor = std::polar(1.0, angle);
    for (arma::uword i = 0; i < overlaps.n_elem; ++i) overlaps[i] *= excited_(i, qubit) != 0 ? factor : 1.0;
  };
  // The pairs of states that differ in one qubit give its phase exactly when the gate is right.
  for (arma::uword q = 0; q < excited_.n_cols; ++q) {
    const std::size_t bit = subspace_.size() >> (q + 1);
    Complex vote = 0;
    for (std::size_t state = 0; state < subspace_.size(); ++state) {
      if ((state & bit) == 0) vote += overlaps[subspace_[state]] * std::conj(overlaps[subspace_[state | bit]]);
    }
    turn(q, std::arg(vote));
  }
  // Then each phase in turn goes to its maximum, which has a closed form.
  double moved = 1;
  for (int sweep = 0; sweep < 200 && moved > 1e-13; ++sweep) {
    moved = 0;
    for (arma::uword q = 0; q < excited_.n_cols; ++q) {
      const Complex ones = arma::accu(overlaps % excited_.col(q));
      const double angle = std::arg((arma::accu(overlaps) - ones) * std::conj(ones));
      turn(q, angle);
      moved += std::abs(angle);
    }
  }
  return phases;
}

Target::Fit Target::fit(const arma::cx_mat& evolved) const {
  return fit(evolved, excited_.empty() ? std::vector<double>() : best_phases(evolved));
}

Target::Fit Target::fit(const arma::cx_mat& evolved, std::vector<double> phases) const {
  Fit fit{wanted_, std::move(phases), 0};
  if (!excited_.empty()) {
    const arma::vec angles = excited_ * arma::vec(fit.phases);
    for (arma::uword i = 0; i < angles.n_elem; ++i) fit.nearest.row(i) *= std::polar(1.0, -angles[i]);
  }
  Complex overlap = 0;
  for (arma::uword i = 0; i < wanted_.n_elem; ++i) overlap += std::conj(fit.nearest[i]) * evolved[i];
  if (overlap != 0.0) fit.nearest *= overlap / std::abs(overlap);
  // Equal to 1 - |overlap|/d, without its cancellation near the target.
  for (arma::uword i = 0; i < wanted_.n_elem; ++i) fit.infidelity += std::norm(evolved[i] - fit.nearest[i]);
  fit.infidelity /= 2.0 * static_cast<double>(states());
  return fit;
}

arma::cx_mat Target::turned(std::size_t phase, const arma::cx_mat& states) const {
  return states.each_col() % arma::conv_to<arma::cx_vec>::from(excited_.col(phase));
}

arma::vec Target::chord(const arma::cx_mat& evolved, const Fit& fit) const {
  const arma::uword n = basis_.n_rows, d = states();
  arma::cx_mat rest = evolved.t() * fit.nearest;
  for (arma::uword j = 0; j < d; ++j) {
    for (arma::uword i = j; i < n; ++i)
      rest.at(i, j) = Complex(0, 1) * (i < d ? 0.5 * (rest.at(i, j) - std::conj(rest.at(j, i))) : rest.at(i, j));
  }
  arma::vec coordinates(coordinate_count(n, d));
  write_coordinates(rest, d, coordinates.memptr());
  return coordinates;
}

arma::vec Target::weights() const {
  // An entry outside the d x d block stands twice in a Hermitian matrix, and once in the states.
  const arma::uword n = basis_.n_rows, d = states();
  arma::vec each(coordinate_count(n, d), arma::fill::value(std::sqrt(0.5 / static_cast<double>(d))));
  for (arma::uword j = 0, first = 0; j < d; first += 2 * (n - j++) - 1)
    each.subvec(first, first + 2 * (d - j - 1)).fill(std::sqrt(1 / static_cast<double>(d)));
  return each;
}

arma::vec Target::residual(const arma::cx_mat& evolved, const Fit& fit) const {
  const arma::uword n = basis_.n_rows, d = states();
  if (!(fit.infidelity * static_cast<double>(d) > 2e-3)) {  // Close by, the chord is the logarithm to third order.
    arma::vec coordinates = chord(evolved, fit);
    drop_free_phases(evolved, coordinates);
    return coordinates;
  }
  arma::cx_mat rest = evolved.t() * fit.nearest;
  if (d == n) {
    rest = hermitian_logarithm(rest, true);
  } else {
    // The other columns are free: take those nearest the identity.
    const arma::cx_mat others = evolved.t() * (fit.phases.empty() ? unwanted_ : complement(fit.nearest));
    arma::cx_mat left, right;
    arma::vec values;
    arma::svd(left, values, right, others.tail_rows(n - d));
    rest = hermitian_logarithm(arma::join_rows(rest, others * right * left.t()), false);
  }
  arma::vec coordinates(coordinate_count(n, d));
  write_coordinates(rest, d, coordinates.memptr());
  drop_free_phases(evolved, coordinates);
  return coordinates;
}

arma::cx_mat Target::cotangent(const arma::cx_mat& evolved, const Fit& fit) const {
  arma::cx_mat half(arma::size(basis_));
  half.head_cols(states()) = Complex(0, -0.5 / static_cast<double>(states())) * evolved.t() * fit.nearest;
  return half + half.t();
}

arma::mat Target::phase_directions(const arma::cx_mat& evolved, const arma::mat& generators) const {
  arma::mat directions(coordinate_count(basis_.n_rows, states()), generators.n_cols);
  for (arma::uword q = 0; q < generators.n_cols; ++q) {
    arma::cx_mat turned = evolved.head_cols(states());
    for (arma::uword i = 0; i < turned.n_rows; ++i) turned.row(i) *= generators(i, q);
    write_coordinates(evolved.t() * turned, states(), directions.colptr(q));
  }
  return directions;
}

void Target::drop_free_phases(const arma::cx_mat& evolved, arma::mat& columns) const {
  if (phase_generators_.empty()) return;
  arma::mat q, r;
  if (arma::qr_econ(q, r, phase_directions(evolved, phase_generators_))) columns -= q * arma::mat(q.t() * columns);
}

double Target::leakage(const arma::cx_mat& evolved) const {
  arma::cx_mat outside = evolved.head_cols(states());
  for (const std::size_t state : subspace_) outside.row(state).zeros();
  return arma::accu(arma::square(arma::abs(outside))) / static_cast<double>(states());
}

double Target::average_gate_fidelity(const arma::cx_mat& evolved, const Fit& fit) const {
  const arma::cx_mat overlap = fit.nearest.t() * evolved.head_cols(states());
  const auto d = static_cast<double>(states());
  return (arma::accu(arma::square(arma::abs(overlap))) + std::norm(arma::trace(overlap))) / (d * (d + 1));
}

Target Target::holding(const arma::cx_mat& wanted) const {
  return {basis_.head_cols(states()), wanted, subspace_, !excited_.empty()};
}

Target Target::with_qubits_reversed() const {
  if (!std::has_single_bit(subspace_.size())) return *this;
  arma::uvec order = arma::regspace<arma::uvec>(0, basis_.n_rows - 1);
  for (std::size_t state = 0; state < subspace_.size(); ++state) {
    std::size_t mirrored = 0;
    for (std::size_t bit = 1; bit < subspace_.size(); bit *= 2)
      mirrored = 2 * mirrored + ((state & bit) != 0 ? 1 : 0);
    order[subspace_[state]] = subspace_[mirrored];
  }
  return {arma::cx_mat(basis_.head_cols(states())).rows(order), wanted_.rows(order), subspace_, !excited_.empty()};
}

}  // namespace gecko::core
