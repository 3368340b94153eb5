#include "kernels.hpp"

#include "../wide_vectors.hpp"

namespace gecko::open_systems {
namespace {

struct OneLane {
  using Vector = double;
};
struct FourLanes {
  using Vector __attribute__((vector_size(32), aligned(8), may_alias)) = double;
};
struct EightLanes {
  using Vector __attribute__((vector_size(64), aligned(8), may_alias)) = double;
};

template <class Lanes>
struct Kernels {
  using Vector = typename Lanes::Vector;
  struct Entry {
    Vector re, im;
  };

  /// For `Count` neighbouring columns from `first`, calls `take(index, sum)` with one row of the matrix times x.
  /// Each entry of the matrix is then loaded once for them all.
  template <std::size_t Count, class Take>
  GECKO_INLINE static void row_product(const Rows& matrix, std::size_t row, const Entry* x, std::size_t width,
                                       std::size_t first, const Take& take) {
    const std::uint32_t* columns = matrix.columns.data();
    const std::complex<double>* values = matrix.values.data();
    Entry sums[Count];  // A template would drop the vectors' attributes
    for (Entry& sum : sums) sum = Entry{};
    for (std::size_t e = matrix.starts[row], end = matrix.starts[row + 1]; e < end; ++e) {
      const Entry* from = x + columns[e] * width + first;
      const double re = values[e].real(), im = values[e].imag();
#pragma GCC unroll 5
      for (std::size_t j = 0; j < Count; ++j) {
        sums[j].re = (sums[j].re + re * from[j].re) - im * from[j].im;
        sums[j].im = (sums[j].im + re * from[j].im) + im * from[j].re;
      }
    }
#pragma GCC unroll 5
    for (std::size_t j = 0; j < Count; ++j) take(row * width + first + j, sums[j]);
  }

  template <class Take>
  GECKO_INLINE static void product(const Rows& matrix, const Entry* x, std::size_t width, const Take& take) {
    for (std::size_t row = 0, rows = matrix.starts.size() - 1; row < rows; ++row) {
      std::size_t first = 0;
      for (; first + 5 <= width; first += 5) row_product<5>(matrix, row, x, width, first, take);
      for (; first + 2 <= width; first += 2) row_product<2>(matrix, row, x, width, first, take);
      if (first < width) row_product<1>(matrix, row, x, width, first, take);
    }
  }

  /// What is done with each entry of a product.
  struct Finish {
    Recurrence step;
    GECKO_INLINE void operator()(std::size_t at, const Entry& sum) const {
      const Entry &previous = reinterpret_cast<const Entry*>(step.previous)[at],
                  &extra = reinterpret_cast<const Entry*>(step.extra)[at];
      reinterpret_cast<Entry*>(step.out)[at] = Entry{step.gain * sum.re + (previous.re + step.weight * extra.re),
                                                     step.gain * sum.im + (previous.im + step.weight * extra.im)};
    }
  };
  template <bool Adds>
  struct Store {
    Entry* out;
    GECKO_INLINE void operator()(std::size_t at, const Entry& sum) const {
      if constexpr (Adds)
        out[at] = Entry{out[at].re + sum.re, out[at].im + sum.im};
      else
        out[at] = sum;
    }
  };

  /// The image is Y + Y^+ with Y = K X + sum A (A X)^+/2, so only products from the left are needed. Its lower
  /// triangle is computed, and then mirrored.
  GECKO_INLINE static void on_matrices(std::size_t n, const Generator& generator, const Recurrence& step) {
    const auto* in = reinterpret_cast<const Entry*>(step.in);
    Entry *out = reinterpret_cast<Entry*>(step.out), *half = reinterpret_cast<Entry*>(step.scratch),
          *moved = half + n * n;
    const Jumps& jumps = *generator.jumps;
    product(generator.drift, in, n, Store<false>{half});
    for (const Rows& jump : jumps.thick) {
      product(jump, in, n, Store<false>{moved});
      for (std::size_t i = 0; i < n; ++i) {
        for (std::size_t j = 0; j <= i; ++j) {
          const Entry lower = moved[i * n + j], upper = moved[j * n + i];
          moved[i * n + j] = Entry{upper.re, -upper.im};
          moved[j * n + i] = Entry{lower.re, -lower.im};
        }
      }
      product(jump, moved, n, Store<true>{half});
    }
    const Finish finish{step};
    const std::uint32_t *ends = jumps.thin.starts.data() + 1, *sources = jumps.thin.columns.data();
    const std::complex<double>* values = jumps.thin.values.data();
    for (std::size_t i = 0, e = 0; i < n; ++i) {
      for (std::size_t j = 0; j <= i; ++j) {
        Entry sum{half[i * n + j].re + half[j * n + i].re, half[i * n + j].im - half[j * n + i].im};
        for (const std::size_t end = *ends++; e < end; ++e) {
          const Entry& x = in[sources[e]];
          sum.re = (sum.re + values[e].real() * x.re) - values[e].imag() * x.im;
          sum.im = (sum.im + values[e].real() * x.im) + values[e].imag() * x.re;
        }
        finish(i * n + j, sum);
        out[j * n + i] = Entry{out[i * n + j].re, -out[i * n + j].im};
      }
      out[i * n + i].im = Vector{};
    }
  }

  GECKO_INLINE static void recur(const Packing& packing, const Generator& generator, const Recurrence& step) {
    if (packing.matrices)
      on_matrices(packing.dimension, generator, step);
    else
      product(generator.drift, reinterpret_cast<const Entry*>(step.in), packing.width, Finish{step});
  }

  GECKO_INLINE static void add_products(std::size_t length,
                                        const std::vector<std::pair<std::uint32_t, std::uint32_t>>& places,
                                        double weight, const double* left, const double* right, double* sums) {
    auto* total = reinterpret_cast<Entry*>(sums);
    for (const auto& [i, k] : places) {
      const Entry *a = reinterpret_cast<const Entry*>(left) + i * length,
                  *b = reinterpret_cast<const Entry*>(right) + k * length;
      Vector re_re{}, im_im{}, re_im{}, im_re{};  // four chains, which do not wait for each other
      for (std::size_t j = 0; j < length; ++j) {
        re_re += a[j].re * b[j].re;
        im_im += a[j].im * b[j].im;
        re_im += a[j].re * b[j].im;
        im_re += a[j].im * b[j].re;
      }
      total->re += weight * (re_re + im_im);
      total->im += weight * (re_im - im_re);
      ++total;
    }
  }
};

/// Calls `work(kernels)` with those for the packing's lanes.
template <class Work>
void in_lanes(const Packing& packing, const Work& work) {
  in_wide_vectors([&]() GECKO_INLINE {
    if (packing.lanes == 8) return work(Kernels<EightLanes>());
    if (packing.lanes == 4) return work(Kernels<FourLanes>());
    work(Kernels<OneLane>());
  });
}

}  // namespace

void recur(const Packing& packing, const Generator& generator, const Recurrence& step) {
  in_lanes(packing, [&](auto kernels) GECKO_INLINE { kernels.recur(packing, generator, step); });
}

void add_products(const Packing& packing, const std::vector<std::pair<std::uint32_t, std::uint32_t>>& places,
                  double weight, const double* left, const double* right, double* sums) {
  in_lanes(packing, [&](auto kernels)
                        GECKO_INLINE { kernels.add_products(packing.width, places, weight, left, right, sums); });
}

}  // namespace gecko::open_systems
