#pragma once

#include <cmath>
#include <vector>

#include "core/numerics/gpu/device.hpp"
#include "core/numerics/linalg/gpu.hpp"

/// What all the sweeps along a pulse share. A sweep takes a batch of slices at a time, so its memory does not grow
/// with the pulse.
namespace gecko::core::gpu {

/// The most that a slice takes in a batch, where a complex number has so many bytes. The terms in n are cuSOLVER's.
inline size_t slice_bytes(size_t n, size_t complex_bytes) {
  return complex_bytes * (10 * n * n + 1024 * n + 65536);
}
/// The same for its columns, of so many controls.
inline size_t column_bytes(size_t n, size_t controls, size_t complex_bytes) {
  return complex_bytes * 4 * n * n * (controls + 1);
}

/// The size of equal batches that keep to `batch_bytes`.
inline size_t batch_size(size_t count, size_t bytes_each) {
  const size_t most = std::max<size_t>(batch_bytes / bytes_each, 1), batches = (count + most - 1) / most;
  return (count + batches - 1) / batches;
}

/// H dt as angles times terms of norm 1, which fit single precision in any units.
struct Angles {
  explicit Angles(const Evolution& given);

  /// Past this, no digit of a phase is left.
  [[nodiscard]] bool overflow() const { return !(largest < 1e15); }

  const Evolution& evolution;
  std::vector<double> norms;      ///< of each term as given: the largest sum of a column
  std::vector<double> each;       ///< terms x slices
  double largest = 0, total = 0;  ///< bounds on the norm of H dt, in one slice and summed over all
  bool real = true;
};

/// A SparseEntry, for kernels.
struct Entry {
  size_t row, column;
  Cx<double> value;
};
static_assert(sizeof(Entry) == sizeof(SparseEntry));

template <class Scalar>
void scatter(const SparseMatrix& term, double norm, Matrices<Scalar> dense) {
  const Array<Entry> copied(term.size());
  upload(term.data(), copied);
  for_each(term.size(), 1, 1, [=, entries = copied.data] GECKO_KERNEL(size_t e, size_t, size_t) {
    const Entry entry = entries[e];
    dense(entry.row, entry.column) = narrow<Scalar>(Cx<double>{entry.value.re / norm, entry.value.im / norm});
  });
}

template <class T, class Given>
void upload_as(const Given* numbers, Matrices<T> to) {
  const auto* parts = reinterpret_cast<const double*>(numbers);
  upload(std::vector<RealOf<T>>(parts, parts + Parts<T>::count * to.rows * to.columns * to.count).data(), to);
}

/// Those on the GPU. Scalar is real if every term is.
template <class Scalar>
struct Hamiltonians {
  /// They are all divided by `divisor`.
  explicit Hamiltonians(const Angles& given, double divisor = 1)
      : terms(given.evolution.dimension, given.evolution.dimension, given.norms.size()),
        angles(given.norms.size(), given.evolution.slices) {
    terms.zeros();
    for (size_t t = 0; t < terms.count; ++t)
      scatter(given.evolution.terms[t], given.norms[t] * divisor, terms.part(t, 1));
    upload_as(given.each.data(), angles);
  }

  /// H dt of the slices from `first` on.
  void write(size_t first, Matrices<Scalar> batch) const {
    multiply(terms.flat().as_real(), angles.column_range(first, batch.count), batch.flat().as_real());
  }

  Array<Scalar> terms;
  Array<RealOf<Scalar>> angles;
};

/// With a real factor on the right, this is one real product of half the cost.
template <class Real>
void multiply(Matrices<Cx<Real>> left, Matrices<Real> right, Matrices<Cx<Real>> result,
              Product kind = Product::plain) {
  multiply(left.as_real(), right, result.as_real(), kind);
}

/// products[l + 1] = factors[l] products[l], from the first on, or with `only_last` no more than the last needs.
/// The products of pairs are the same problem at half the length (Blelloch, Prefix Sums and Their Applications,
/// 1990), so there are twice as many products as in a loop, in a few batches.
template <class T>
void accumulate(Matrices<T> factors, Matrices<T> products, bool only_last) {
  if (factors.count == 0) return;
  const Array<T> pairs(factors.rows, factors.rows, factors.count / 2);
  multiply(factors.odd(), factors.even(), pairs);
  accumulate(pairs, products.even(), only_last);
  const size_t first = only_last ? pairs.count : 0, all = factors.count;
  multiply(factors.even().part(first, all), products.even().part(first, all), products.odd().part(first, all));
}

/// X before each slice of a batch, and after the last.
template <class Real>
class Boundaries {
 public:
  Boundaries(const Evolution& evolution, size_t most)
      : products_(evolution.dimension, evolution.dimension, most + 1) {
    upload_as(evolution.basis, last());
  }

  /// Goes on through the next batch.
  Matrices<Cx<Real>> advance(Matrices<Cx<Real>> propagators, bool only_last = false) {
    const size_t bytes = sizeof(Cx<Real>) * products_.stride;
    if (last_ > 0) copy(products_.data, bytes, last().data, bytes, bytes, 1);
    last_ = propagators.count;
    accumulate(propagators, products_.part(0, last_ + 1), only_last);
    return products_.part(0, last_ + 1);
  }

  [[nodiscard]] Matrices<Cx<Real>> last() const { return products_.part(last_, 1); }

 private:
  Array<Cx<Real>> products_;
  size_t last_ = 0;
};

/// As in Gpu.
void propagate(const Evolution& evolution, Complex* last, Complex* boundaries);
void pull_back(const Evolution& evolution, const Complex* cotangents, size_t stride, double* slopes);
void jacobian(const Evolution& evolution, const Coordinates& coordinates, double* columns);

/// The same by the amplitudes alone. Each control's columns are divided by its unit, to fit single precision.
struct WrittenColumns {
  std::vector<double> units, lengths;  ///< for each column; the second as written
};
WrittenColumns write_jacobian(const Evolution& evolution, const Coordinates& coordinates, bool rough,
                              Matrices<float> columns);

}  // namespace gecko::core::gpu
