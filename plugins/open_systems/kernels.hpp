// The inner loops of the master equation. Several states move at once, one in each lane of a vector.
#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace gecko::open_systems {

/// A matrix by compressed rows.
struct Rows {
  std::vector<std::uint32_t> starts{0}, columns;
  std::vector<std::complex<double>> values;
};

/// How states lie in memory: rows of entries, each as its lanes' real parts and then their imaginary parts.
struct Packing {
  std::size_t dimension;
  bool matrices;      ///< a Hermitian one in each lane; else a ket in each lane of each column
  std::size_t lanes;  ///< 1, 4 or 8
  std::size_t width;  ///< the entries in a row

  [[nodiscard]] std::size_t states() const { return matrices ? lanes : lanes * width; }
  [[nodiscard]] std::size_t doubles() const { return 2 * lanes * dimension * width; }
};

/// The map sum A X A^+.
struct Jumps {
  /// Of the A with at most two entries in a row: what each entry of X adds to each of the lower triangle, row by
  /// row. Each begins with what the entry adds to itself.
  Rows thin;
  std::vector<Rows> thick;  ///< the other A, each over sqrt(2)
};

/// The map K x on kets, or K X + X K^+ + sum A X A^+ on Hermitian matrices.
struct Generator {
  Rows drift;  ///< K, with the diagonal first in each row
  const Jumps* jumps = nullptr;
};

/// out = gain generator(in) + previous + weight extra, where `out` may be `previous`. `scratch` has room for two
/// states.
struct Recurrence {
  double gain;
  const double *in, *previous;
  double weight;
  const double* extra;
  double *out, *scratch;
};

/// 8 with AVX-512. Other processors would take those in two passes, through twice the cache.
std::size_t widest_lanes();

void recur(const Packing& packing, const Generator& generator, const Recurrence& step);

using Places = std::vector<std::pair<std::uint32_t, std::uint32_t>>;

/// For each place (i, k), adds `weight` times sum_j right(k, j) conj(left(i, j)) to its lanes of `sums`.
void add_products(const Packing& packing, const Places& places, double weight, const double* left,
                  const double* right, double* sums);

}  // namespace gecko::open_systems
