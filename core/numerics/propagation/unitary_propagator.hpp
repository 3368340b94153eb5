#pragma once

#include "core/numerics/propagation/state_propagator.hpp"

namespace gecko::core {

/// A StatePropagator whose frame is the product of the pulse's N x N propagators.
///
/// With X = U_L ... U_1 B for the sector's basis B, the derivative by any variable is dX = -i X A for a
/// Hermitian A. In the eigenbasis of slice l, H = Q E Q^+, and with Y = exp(-i E dt/2) Q^+ X_{l-1},
///   A = Y^+ (dt sinc((E_a - E_b) dt/2) o Q^+ (dH/dphi) Q) Y   for an amplitude, and
///   A = sum_l Y^+ E Y                                           for dt.
/// This holds at any norm and for degenerate spectra.
class UnitaryPropagator : public StatePropagator {
 public:
  const arma::cx_mat& propagate(const Sector& sector, const PulseView& pulse, Expect expect) final;
  [[nodiscard]] arma::cx_mat in_frame(const arma::cx_mat& columns) const final { return total_.t() * columns; }
  void pull_back(const arma::cx_mat& slope, double* gradient) final;
  void boundaries(Complex* states) final;
  void pull_back_boundaries(const Complex* slopes, double* gradient) final;

 protected:
  /// Makes `total_`.
  virtual void evolve(Expect expect) = 0;
  /// Tr(A M) for each A, given a Hermitian M: a gradient, at a cost that does not grow with the controls.
  /// Slice l has the M at `cotangents + l * stride`, so a stride of 0 gives all the same one.
  virtual void trace_with(const Complex* cotangents, std::size_t stride, double* gradient) = 0;
  /// X at the end of each slice: N x N x slices.
  virtual void write_products(Complex* products) = 0;

  const Sector* sector_ = nullptr;
  PulseView pulse_{};
  arma::cx_mat total_;  ///< X

 private:
  arma::cx_mat& slice_products();

  arma::cx_mat products_;  // a column for each slice, or empty until they are asked for
};

/// Up to this dimension, slices across SIMD lanes beat LAPACK on one slice at a time.
inline constexpr std::size_t largest_lane_dimension = 64;
/// Up to this one, a value alone is quicker by a polynomial in H than by its eigenvectors.
inline constexpr std::size_t largest_polynomial_dimension = 9;

/// The eigenvalues, in no order, and eigenvectors of one Hermitian matrix.
void diagonalise(const arma::cx_mat& hermitian, arma::vec& values, arma::cx_mat& vectors);

/// exp(-i H dt) of one slice and, unless null, its derivative by each amplitude.
void slice_propagator(const System& system, const double* amplitudes, double dt, Complex* propagator,
                      Complex* derivatives);

}  // namespace gecko::core
