// One slice's generator, and its exponential as a Chebyshev series (Tal-Ezer and Kosloff, J. Chem. Phys. 81, 3967,
// 1984). Loss moves the spectrum off the imaginary axis, so the series is cut by its size on an ellipse about the
// numerical range (Huisinga et al., J. Chem. Phys. 110, 5538, 1999).
//
// With S = (L - shift)/radius, exp(h L) = exp(h shift) sum_n (2 - [n = 0]) J_n(h radius) P_n, where P_0 = 1, P_1 =
// S and P_n+1 = 2 S P_n + P_n-1. All of that is real, so Hermitian matrices stay so.
#pragma once

#include <gecko/sdk/quality.hpp>
#include <gecko/sdk/resolution.hpp>
#include <mutex>

#include "kernels.hpp"

namespace gecko::open_systems {

using sdk::Complex;

/// What is the same in every slice: the places where K = -i H - sum A^+ A/2 may have entries, and the jumps.
struct Structure {
  /// Matrices are kept only on the states that can be reached from the rows in which `first` has entries.
  Structure(const sdk::Dynamics& given, bool of_matrices, std::vector<arma::sp_cx_mat> operators,
            const arma::sp_cx_mat& first);

  /// A matrix as the indices of its entries among those places.
  using Placed = std::vector<std::pair<std::uint32_t, Complex>>;

  sdk::Dynamics dynamics;
  sdk::Resolution resolution;
  const GeckoTerms* host;
  arma::uvec reached;     ///< those states, or none for all
  std::size_t dimension;  ///< of those
  bool matrices;
  Rows loss;  ///< -sum A^+ A/2, at those places
  std::vector<Rows> jumps, adjoints;
  std::vector<std::uint32_t> diagonal;
  std::vector<std::uint32_t> sector;    ///< for each state, the first of those that H connects it with
  std::vector<Placed> terms;            ///< empty for a model that gives only dense matrices
  double loss_norm = 0, jump_norm = 0;  ///< bounds on sum A^+ A, and on the map sum A X A^+

  /// That map, or its adjoint. They are as large as a state, so they are made when they are first needed.
  [[nodiscard]] const Jumps& jump_map(bool adjoint, bool lossy) const;

 private:
  mutable std::once_flag once_;
  mutable std::array<Jumps, 3> maps_;  // the last is that of no jumps
};

/// It belongs to one thread.
class Slice {
 public:
  /// The last `ringing` slices have no jumps.
  Slice(const Structure& structure, const sdk::Pulse<double>& pulse, std::size_t ringing);

  /// How many terms of the series that slice takes in all.
  double terms(std::size_t index);
  /// Makes this the slice of that index.
  void load(std::size_t index);
  /// The same, and also `backward`, `places` and `slopes`.
  void load_with_derivatives(std::size_t index);

  Generator forward, backward;  ///< L - shift, and its adjoint
  double radius = 0, shift = 0;
  double energy = 0;      ///< that was taken out of H
  std::size_t steps = 0;  ///< of equal length, each with this series:
  std::vector<double> series;

  /// Where H changes with the amplitudes.
  Places places;
  /// For each control, dH as indices among `places`.
  std::vector<Structure::Placed> slopes;

 private:
  void ask_model(std::size_t index, bool derivatives);
  void expand(bool lossy, double tolerance);
  void make_forward(std::size_t index, bool derivatives);

  const Structure& structure_;
  const sdk::Pulse<double>& pulse_;
  std::size_t lossy_;  // the slices with jumps
  std::size_t loaded_ = SIZE_MAX, differentiated_ = SIZE_MAX;
  std::vector<double> amplitudes_, factors_, known_slopes_;
  std::vector<Complex> hamiltonian_, dense_;
  std::vector<std::uint32_t> place_of_;  // for each entry, or none
};

}  // namespace gecko::open_systems
