#pragma once

#include <algorithm>
#include <cstddef>
#include <type_traits>

#ifdef __CUDACC__
#define GECKO_KERNEL __device__
#define GECKO_ANYWHERE __host__ __device__
#else
#define GECKO_KERNEL
#define GECKO_ANYWHERE
#endif

namespace gecko::core::gpu {

using std::size_t;

/// A complex number that kernels can use, laid out as the standard one is.
template <class Real>
struct alignas(2 * sizeof(Real)) Cx {
  Real re, im;

  GECKO_ANYWHERE Cx operator+(Cx other) const { return {re + other.re, im + other.im}; }
  GECKO_ANYWHERE Cx operator*(Real factor) const { return {re * factor, im * factor}; }
  GECKO_ANYWHERE Cx operator*(Cx other) const {
    return {re * other.re - im * other.im, re * other.im + im * other.re};
  }
};

template <class T>
struct Parts {
  using Real = T;
  static constexpr size_t count = 1;
};
template <class T>
struct Parts<Cx<T>> {
  using Real = T;
  static constexpr size_t count = 2;
};
template <class T>
using RealOf = typename Parts<T>::Real;

/// The number, or for a real T its real part.
template <class T, class Real>
GECKO_ANYWHERE T narrow(Cx<Real> number) {
  if constexpr (Parts<T>::count == 1)
    return static_cast<T>(number.re);
  else
    return {static_cast<RealOf<T>>(number.re), static_cast<RealOf<T>>(number.im)};
}

/// A batch of column-major matrices in the GPU's memory, which belongs to someone else.
template <class T>
struct Matrices {
  T* data = nullptr;
  size_t rows = 0, columns = 1, count = 1;
  size_t leading = rows, stride = rows * columns;  ///< from one column to the next, and one matrix
  bool adjoint = false;                            ///< a product takes each one's adjoint

  GECKO_ANYWHERE T& operator()(size_t i, size_t j = 0, size_t l = 0) const {
    return data[l * stride + j * leading + i];
  }

  /// At most `most` of them, from `first` on, in steps of `step`.
  [[nodiscard]] Matrices part(size_t first, size_t most, size_t step = 1) const {
    const size_t left = first < count ? (count - first + step - 1) / step : 0;
    return {left > 0 ? data + first * stride : data, rows, columns, std::min(most, left), leading, stride * step};
  }
  [[nodiscard]] Matrices even() const { return part(0, count, 2); }
  [[nodiscard]] Matrices odd() const { return part(1, count, 2); }
  /// The first one, for every member of a batch.
  [[nodiscard]] Matrices repeated() const { return {data, rows, columns, 1, leading, 0}; }
  [[nodiscard]] Matrices t() const { return {data, rows, columns, count, leading, stride, !adjoint}; }
  [[nodiscard]] Matrices head_rows(size_t kept) const { return {data, kept, columns, count, leading, stride}; }
  [[nodiscard]] Matrices column_range(size_t first, size_t kept) const {
    return {data + first * leading, rows, kept, count, leading, stride};
  }

  /// These two need columns without gaps. The second has each matrix as one column of a single one.
  [[nodiscard]] Matrices with_rows(size_t height) const {
    return {data, height, rows * columns / height, count, height, stride};
  }
  [[nodiscard]] Matrices flat() const { return {data, rows * columns, count, 1, stride, 0}; }

  /// A complex matrix is a real one with twice the rows.
  [[nodiscard]] Matrices<RealOf<T>> as_real() const {
    constexpr size_t parts = Parts<T>::count;
    return {reinterpret_cast<RealOf<T>*>(data), parts * rows, columns, count, parts * leading, parts * stride};
  }
};

}  // namespace gecko::core::gpu
