// From columns of states to the lanes of vectors, and back.
#pragma once

#include "slice.hpp"

namespace gecko::open_systems {

/// Past so many doubles for a state in each lane, the lanes would only multiply the memory.
inline constexpr std::size_t most_in_lanes = 1 << 20;
/// The vectors of kets in a row: as many as the registers hold sums for.
inline constexpr std::size_t widest_kets = 5;

/// Zeroed doubles that start on a line of the cache.
class Buffer {
 public:
  explicit Buffer(std::size_t doubles = 0) : lines_((doubles + 7) / 8) {}
  double* data() { return reinterpret_cast<double*>(lines_.data()); }
  [[nodiscard]] std::size_t size() const { return 8 * lines_.size(); }

 private:
  struct alignas(64) CacheLine {
    std::array<double, 8> values;
  };
  std::vector<CacheLine> lines_;
};

inline Packing packing_for(const Structure& structure, std::size_t states) {
  const std::size_t n = structure.dimension, lanes = states == 1 ? 1 : (states <= 4 ? 4 : widest_lanes()),
                    vectors = (states + lanes - 1) / lanes, packs = (vectors + widest_kets - 1) / widest_kets;
  Packing packing{n, structure.matrices, lanes, structure.matrices ? n : (vectors + packs - 1) / packs};
  if (packing.doubles() > most_in_lanes) packing = {n, structure.matrices, 1, structure.matrices ? n : 1};
  return packing;
}

inline std::size_t packs_for(const Packing& packing, std::size_t states) {
  return (states + packing.states() - 1) / packing.states();
}

/// Calls `visit(entry, index)` for each entry of the columns from `first` that fill so many packs, with the index
/// of its real part among those.
template <class Columns, class Visit>
void for_each_packed(const Packing& packing, Columns& columns, std::size_t first, std::size_t packs,
                     const Visit& visit) {
  const std::size_t entry = 2 * packing.lanes, stride = packing.matrices ? entry : entry * packing.width;
  for (std::size_t c = 0; c < packs * packing.states() && first + c < columns.n_cols; ++c) {
    const std::size_t start =
        c / packing.states() * packing.doubles() + c % packing.states() / packing.lanes * entry + c % packing.lanes;
    for (std::size_t e = 0; e < columns.n_rows; ++e) visit(columns.at(e, first + c), start + e * stride);
  }
}

/// Kets are multiplied by the phase. A matrix's rows are the conjugates of its columns.
inline Buffer packed(const Packing& packing, const arma::cx_mat& columns, std::size_t first, std::size_t packs,
                     Complex phase = 1) {
  Buffer buffer(packs * packing.doubles());
  for_each_packed(packing, columns, first, packs, [&](const Complex& entry, std::size_t at) {
    const Complex value = packing.matrices ? std::conj(entry) : phase * entry;
    buffer.data()[at] = value.real();
    buffer.data()[at + packing.lanes] = value.imag();
  });
  return buffer;
}

inline void unpack(const Packing& packing, const double* data, std::size_t packs, arma::cx_mat& columns,
                   std::size_t first) {
  const double sign = packing.matrices ? -1 : 1;
  for_each_packed(packing, columns, first, packs, [&](Complex& entry, std::size_t at) {
    entry = {data[at], sign * data[at + packing.lanes]};
  });
}

}  // namespace gecko::open_systems
