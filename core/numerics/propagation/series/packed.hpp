#pragma once

#include <cstdint>

#include "core/base/numbers.hpp"

/// Sparse Hamiltonians acting on states, by a Chebyshev series.
namespace gecko::core::series {

/// A system's terms, laid out for vector instructions. Each `width` rows are a chunk. A stripe is the part of one
/// diagonal that crosses a chunk, so it multiplies `width` states that stand side by side. Products of spins and
/// oscillators have few kinds of stripe, and each kind's values are kept once, where they stay in the cache.
struct Packed {
  /// `lanes` is 1, 2 or 4.
  Packed(const std::vector<SparseMatrix>& terms, std::size_t dimension, std::size_t lanes);

  struct Stripe {
    std::int32_t column;  ///< of its first row's entry; it may begin before column 0
    std::uint32_t kind;
  };
  /// What one term adds to one kind.
  struct Part {
    std::uint32_t kind, term;
  };

  [[nodiscard]] std::size_t chunks() const { return starts.size() - 1; }
  /// Each kind's real parts and then its imaginary parts, at these coefficients of the terms.
  void assemble(const double* coefficients, std::vector<double>& values) const;
  /// Its adjoint: adds to each term's entry the real part of its values times the sums.
  void distribute(const std::vector<double>& sums, double* by_term) const;
  /// Gershgorin's bounds on the eigenvalues.
  [[nodiscard]] std::pair<double, double> bounds(const std::vector<double>& values) const;

  std::size_t width, rows, kinds = 0;
  std::size_t filled = 0;  ///< the places in the stripes that any term uses, and the whole main diagonal
  std::vector<std::uint32_t> starts{0};  ///< of each chunk's stripes; the first is always the main diagonal's
  std::vector<Stripe> stripes;
  std::vector<Part> parts;
  std::vector<double> part_values;
};

/// out = factor (H - shift) x - back + weight source, for the chunks from `first` up to `last`. `out` may be
/// `back`. With the values of a `change` dH, the last term is factor dH source instead.
struct Step {
  const double* values;
  double factor, shift;
  Complex weight;
  const double *x, *back, *source;
  double* out;
  const double* change = nullptr;
};

/// A single state has its real parts and then its imaginary parts, each with `width` zeros on either side. A
/// batch has, for each row, the real and then the imaginary parts of `batch` states, with as many rows of zeros.
/// Its terms may also be packed one row wide.
struct Kernels {
  std::size_t width, batch;
  void (*single)(const Packed& packed, const Step& step, std::size_t first, std::size_t last);
  /// For a single state and a step with a change.
  void (*varied)(const Packed& packed, const Step& step, std::size_t first, std::size_t last);
  void (*batched)(const Packed& packed, const Step& step, std::size_t first, std::size_t last);
  /// Adds conj(left[row]) right[column] to each kind's sums, over `count` pairs of single states in a row.
  void (*overlaps)(const Packed& packed, const double* left, const double* right, std::size_t count, double* sums,
                   std::size_t first, std::size_t last);
  /// The overlap of each state of a batch with one plain state.
  void (*project)(const double* states, const Complex* other, std::size_t rows, Complex* overlaps);
  /// out = factor x, over `size` doubles in which runs of `apart` real and imaginary parts take turns.
  void (*scale)(Complex factor, const double* x, double* out, std::size_t size, std::size_t apart);
};

/// The best that this processor runs.
const Kernels& kernels();

/// A state's rows in whole chunks of `width`, with a chunk of zeros on either side.
constexpr std::size_t padded_length(std::size_t rows, std::size_t width) {
  return ((rows + width - 1) / width + 2) * width;
}

}  // namespace gecko::core::series
