#pragma once

#include "core/numerics/propagation/ensemble/pattern.hpp"
#include "core/numerics/propagation/unitary_propagator.hpp"

/// Propagation with one slice, or one member of an ensemble, in each SIMD lane. It is compiled for several
/// instruction sets and chosen at run time.
namespace gecko::core::lanes {

/// A run of slices for one thread. Lane j takes the `steps` slices from first + j * steps, so that each
/// lane's prefix product is its own. Lanes past the pulse's end evolve for no time.
struct Block {
  const System* system;
  const PulseView* pulse;
  std::size_t first, steps;
  /// Null, or steps * spectrum_size() aligned vectors that `propagate` writes and the others read. Without them
  /// `propagate` is faster, and the others diagonalise each slice themselves.
  double* spectra;
  Complex* ends;  ///< an N x N matrix for each lane: `propagate` writes its product; the others read X at its start
};

/// One member for each lane.
struct MemberBlock {
  static constexpr std::size_t most_lanes = 8, unrolled = 4;

  const ensemble::Pattern* pattern;
  std::size_t slices, stride;  ///< the second is from one feature to the next, and a multiple of `unrolled`
  const double* factors;       ///< for each product, a lane's factor times dt in each lane
  std::array<const double*, most_lanes> features;  ///< of each lane
};

struct Routines {
  const char* instruction_set;
  std::size_t width;
  void (*propagate)(const Block& block);
  /// Writes this block's columns, and its share of the column for dt to `by_dt`.
  void (*jacobian)(const Block& block, std::size_t states, Trace trace, double* columns, double* by_dt);
  /// Writes this block's entries, and returns its share of the one for dt.
  double (*pull_back)(const Block& block, const Complex* cotangents, std::size_t stride, double* gradient);
  void (*boundaries)(const Block& block, Complex* products);
  void (*diagonalise)(std::size_t n, const Complex* hermitian, double* values, Complex* vectors);
  /// Moves the same N x d states in each lane, and writes them lane by lane. False if a slice's series would have
  /// more terms than it may.
  bool (*move_members)(const MemberBlock& block, const arma::cx_mat& initial, double most_terms, Complex* states);
  /// From those states and their slopes. It adds each lane's derivative by each feature of each slice to `sums`,
  /// which are laid out as the features are, with a vector for each.
  void (*pull_back_members)(const MemberBlock& block, std::size_t columns, const Complex* states,
                            const Complex* slopes, double* sums);
};

/// The best that this processor runs.
const Routines& routines();

/// Rows of a power of two would map onto a few cache sets, so larger matrices get an odd leading dimension.
constexpr std::size_t leading_dimension(std::size_t n) { return n > 8 ? n | 1U : n; }

/// Vectors for one step: eigenvectors, energies and the phases of half a slice.
constexpr std::size_t spectrum_size(std::size_t n, bool real) {
  return (real ? 1 : 2) * leading_dimension(n) * n + 3 * n;
}

}  // namespace gecko::core::lanes
