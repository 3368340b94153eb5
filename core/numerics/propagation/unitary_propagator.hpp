#pragma once

#include "core/numerics/linalg/gpu.hpp"
#include "core/numerics/propagation/system.hpp"

namespace gecko::core {

/// Whether derivatives will be asked for. Either answer allows them, but the right one is faster.
enum class Expect { value, derivatives };
/// The trace is a global phase. A block keeps its own, since only that of all the blocks together is free.
enum class Trace { removed, kept };
/// What a Jacobian may be off by, if that is quicker. `fine` is about 1e-7, which is less than a Gram matrix
/// resolves. `rough` is 1e-4 to a few 1e-3, for one that only shapes a step.
enum class Precision { exact, fine, rough };

/// The product of a pulse's propagators, and its exact derivatives.
///
/// With X = U_L ... U_1 B for a unitary basis B, the derivative by any variable is dX = -i X A for a
/// Hermitian A. In the eigenbasis of slice l, H = Q E Q^+, and with Y = exp(-i E dt/2) Q^+ X_{l-1},
///   A = Y^+ (dt sinc((E_a - E_b) dt/2) o Q^+ (dH/dphi) Q) Y   for an amplitude, and
///   A = sum_l Y^+ E Y                                           for dt.
/// This holds at any norm and for degenerate spectra.
class UnitaryPropagator : boost::noncopyable {
 public:
  virtual ~UnitaryPropagator() = default;

  /// Returns X. The system and the pulse's amplitudes must stay as they are for the calls below.
  virtual const arma::cx_mat& propagate(const System& system, const PulseView& pulse, const arma::cx_mat& basis,
                                        Expect expect) = 0;

  /// The coordinates of each A, one column for each amplitude and a last one for dt.
  virtual void jacobian(std::size_t states, Trace trace, double* columns) = 0;
  /// Those of the amplitudes, without their trace and the span of the columns `removed`, if the GPU can keep them.
  virtual std::unique_ptr<ResidentJacobian> resident_jacobian(std::size_t /*states*/, Precision /*precision*/,
                                                              std::span<const double> /*removed*/) {
    return nullptr;
  }

  /// Tr(A M) for each A, given a Hermitian M: a gradient, at a cost that does not grow with the controls.
  /// Slice l has the M at `cotangents + l * stride`, so a stride of 0 gives all the same one.
  virtual void pull_back(const Complex* cotangents, std::size_t stride, double* gradient) = 0;

  /// X at the end of each slice: N x N x slices.
  virtual void boundaries(Complex* products) = 0;
};

/// Up to this dimension, slices across SIMD lanes beat LAPACK on one slice at a time.
inline constexpr std::size_t largest_lane_dimension = 64;
/// Up to this one, a value alone is quicker by a polynomial in H than by its eigenvectors.
inline constexpr std::size_t largest_polynomial_dimension = 9;

std::unique_ptr<UnitaryPropagator> make_lane_propagator();
/// `tuned` uses threads, sparse generators and real arithmetic where the model allows them.
std::unique_ptr<UnitaryPropagator> make_lapack_propagator(bool tuned, bool real);
/// For a system that has terms.
std::unique_ptr<UnitaryPropagator> make_gpu_propagator(Gpu& gpu);

constexpr std::size_t coordinate_count(std::size_t dimension, std::size_t states) {
  return (2 * dimension - states) * states;
}

/// The real coordinates of a Hermitian matrix's first `states` columns, read from their lower triangle:
/// column by column, the diagonal entry, then sqrt(2) Re and sqrt(2) Im of each entry below it.
void write_coordinates(const arma::cx_mat& hermitian, std::size_t states, Trace trace, double* coordinates);

/// The eigenvalues, in no order, and eigenvectors of one Hermitian matrix.
void diagonalise(const arma::cx_mat& hermitian, arma::vec& values, arma::cx_mat& vectors);

/// exp(-i H dt) of one slice and, unless null, its derivative by each amplitude.
void slice_propagator(const System& system, const double* amplitudes, double dt, Complex* propagator,
                      Complex* derivatives);

}  // namespace gecko::core
