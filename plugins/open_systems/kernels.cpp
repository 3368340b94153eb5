#include "kernels.hpp"

#include <array>
#include <gecko/numerics/instruction_set.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "open_systems/kernels.cpp"
// clang-format off
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace gecko::open_systems::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// For as many of a packing's lanes as one of this processor's vectors holds. The lanes do not mix, so the rest
/// take further passes.
template <std::size_t Lanes>
struct Kernels {
  using Tag = hn::CappedTag<double, Lanes>;
  using Vector = hn::Vec<Tag>;
  static constexpr std::size_t at_once = hn::MaxLanes(Tag());
  struct Entry {
    Vector re, im;
  };

  HWY_INLINE static Entry zero() { return {hn::Zero(Tag()), hn::Zero(Tag())}; }
  HWY_INLINE static Entry load(const double* states, std::size_t at) {
    Entry entry{hn::LoadU(Tag(), states + 2 * Lanes * at), hn::LoadU(Tag(), states + 2 * Lanes * at + Lanes)};
#if HWY_TARGET == HWY_AVX2
    asm("" : "+x"(entry.re.raw), "+x"(entry.im.raw));  // Or GCC loads each again for every product.
#endif
    return entry;
  }
  HWY_INLINE static void store(double* states, std::size_t at, const Entry& entry) {
    hn::StoreU(entry.re, Tag(), states + 2 * Lanes * at);
    hn::StoreU(entry.im, Tag(), states + 2 * Lanes * at + Lanes);
  }
  HWY_INLINE static Entry conjugate(const Entry& entry) { return {entry.re, hn::Neg(entry.im)}; }
  /// sum + factor x
  HWY_INLINE static Entry add(const Entry& sum, const std::complex<double>& factor, const Entry& x) {
    const Vector re = hn::Set(Tag(), factor.real()), im = hn::Set(Tag(), factor.imag());
    return {hn::NegMulAdd(im, x.im, hn::MulAdd(re, x.re, sum.re)),
            hn::MulAdd(im, x.re, hn::MulAdd(re, x.im, sum.im))};
  }
  HWY_INLINE static Entry add(const Entry& sum, double factor, const Entry& x) {
    const Vector real = hn::Set(Tag(), factor);
    return {hn::MulAdd(real, x.re, sum.re), hn::MulAdd(real, x.im, sum.im)};
  }

  /// For `Count` neighbouring columns from `first`, calls `take(index, sum)` with one row of the matrix times x.
  /// Each entry of the matrix is then loaded once for them all.
  template <std::size_t Count, class Take>
  HWY_INLINE static void columns_product(const Rows& matrix, std::size_t row, std::size_t skipped, const double* x,
                                         std::size_t width, std::size_t first, const Take& take) {
    const std::uint32_t* columns = matrix.columns.data();
    const std::complex<double>* values = matrix.values.data();
    std::array<Entry, Count> sums;
    sums.fill(zero());
    for (std::size_t e = matrix.starts[row] + skipped, end = matrix.starts[row + 1]; e < end; ++e) {
      const double* from = x + 2 * Lanes * (columns[e] * width + first);
#pragma GCC unroll 5
      for (std::size_t j = 0; j < Count; ++j) sums[j] = add(sums[j], values[e], load(from, j));
    }
#pragma GCC unroll 5
    for (std::size_t j = 0; j < Count; ++j) take(row * width + first + j, sums[j]);
  }

  /// Without the row's first `skipped` entries.
  template <class Take>
  HWY_INLINE static void row_product(const Rows& matrix, std::size_t row, std::size_t skipped, const double* x,
                                     std::size_t width, const Take& take) {
    std::size_t first = 0;
    for (; first + 5 <= width; first += 5) columns_product<5>(matrix, row, skipped, x, width, first, take);
    if (width - first == 4) return columns_product<4>(matrix, row, skipped, x, width, first, take);
    if (width - first == 3) return columns_product<3>(matrix, row, skipped, x, width, first, take);
    if (width - first == 2) return columns_product<2>(matrix, row, skipped, x, width, first, take);
    if (width - first == 1) return columns_product<1>(matrix, row, skipped, x, width, first, take);
  }

  template <class Take>
  HWY_INLINE static void product(const Rows& matrix, const double* x, std::size_t width, const Take& take) {
    for (std::size_t row = 0, rows = matrix.starts.size() - 1; row < rows; ++row)
      row_product(matrix, row, 0, x, width, take);
  }

  /// What is done with each entry of a product.
  struct Finish {
    Recurrence step;
    [[nodiscard]] HWY_INLINE Entry finished(std::size_t at, const Entry& sum) const {
      return add(add(load(step.previous, at), step.weight, load(step.extra, at)), step.gain, sum);
    }
    HWY_INLINE void operator()(std::size_t at, const Entry& sum) const { store(step.out, at, finished(at, sum)); }
  };
  template <bool Adds>
  struct Store {
    double* out;
    HWY_INLINE void operator()(std::size_t at, const Entry& sum) const {
      store(out, at, Adds ? add(load(out, at), 1.0, sum) : sum);
    }
  };

  /// Sets `half` to sum A (A X)^+/2.
  static void thick_jumps(std::size_t n, const Jumps& jumps, const double* x, double* half, double* moved) {
    for (std::size_t at = 0; at < n * n; ++at) store(half, at, zero());
    for (const Rows& jump : jumps.thick) {
      product(jump, x, n, Store<false>{moved});
      for (std::size_t i = 0; i < n; ++i) {
        for (std::size_t j = 0; j <= i; ++j) {
          const Entry lower = load(moved, i * n + j), upper = load(moved, j * n + i);
          store(moved, i * n + j, conjugate(upper));
          store(moved, j * n + i, conjugate(lower));
        }
      }
      product(jump, moved, n, Store<true>{half});
    }
  }

  /// The image is Y + Y^+ with Y = K X + sum A (A X)^+/2, so only products from the left are needed. Each row of
  /// its lower triangle is finished while that of Y is in the cache, and then mirrored. K's diagonal joins the thin
  /// jumps.
  static void on_matrices(std::size_t n, const Generator& generator, const Recurrence& step) {
    const Jumps& jumps = *generator.jumps;
    double* half = step.scratch;
    if (!jumps.thick.empty()) thick_jumps(n, jumps, step.in, half, half + 2 * Lanes * n * n);
    const Finish finish{step};
    const std::uint32_t *ends = jumps.thin.starts.data() + 1, *sources = jumps.thin.columns.data(),
                        *starts = generator.drift.starts.data();
    const std::complex<double>*values = jumps.thin.values.data(), *drift = generator.drift.values.data();
    for (std::size_t i = 0, e = 0; i < n; ++i) {
      if (jumps.thick.empty())
        row_product(generator.drift, i, 1, finish.step.in, n, Store<false>{half});
      else
        row_product(generator.drift, i, 1, finish.step.in, n, Store<true>{half});
      const std::complex<double> own = drift[starts[i]];
      for (std::size_t j = 0; j <= i; ++j) {
        const Entry lower = load(half, i * n + j), upper = load(half, j * n + i);
        Entry sum = add({hn::Add(lower.re, upper.re), hn::Sub(lower.im, upper.im)},
                        values[e++] + own + std::conj(drift[starts[j]]), load(finish.step.in, i * n + j));
        for (const std::size_t end = *ends++; e < end; ++e)
          sum = add(sum, values[e], load(finish.step.in, sources[e]));
        sum = finish.finished(i * n + j, sum);
        if (j == i) sum.im = hn::Zero(Tag());
        store(finish.step.out, i * n + j, sum);
        store(finish.step.out, j * n + i, conjugate(sum));
      }
    }
  }

  static void recur(const Packing& packing, const Generator& generator, const Recurrence& all) {
    for (std::size_t lane = 0; lane < Lanes; lane += at_once) {
      const Recurrence step{all.gain,
                            all.in + lane,
                            all.previous + lane,
                            all.weight,
                            all.extra + lane,
                            all.out + lane,
                            packing.matrices ? all.scratch + lane : nullptr};
      if (packing.matrices)
        on_matrices(packing.dimension, generator, step);
      else
        product(generator.drift, step.in, packing.width, Finish{step});
    }
  }

  static void add_products(std::size_t length, const Places& places, double weight, const double* left,
                           const double* right, double* sums) {
    for (std::size_t place = 0; place < places.size(); ++place) {
      for (std::size_t lane = 0; lane < Lanes; lane += at_once) {
        Entry by_re = zero(), by_im = zero();  // four chains, which do not wait for each other
        for (std::size_t j = 0; j < length; ++j) {
          const Entry a = load(left + lane, places[place].first * length + j),
                      b = load(right + lane, places[place].second * length + j);
          by_re = {hn::MulAdd(a.re, b.re, by_re.re), hn::MulAdd(a.re, b.im, by_re.im)};
          by_im = {hn::MulAdd(a.im, b.re, by_im.re), hn::MulAdd(a.im, b.im, by_im.im)};
        }
        store(sums + lane, place,
              add(load(sums + lane, place), weight, {hn::Add(by_re.re, by_im.im), hn::Sub(by_re.im, by_im.re)}));
      }
    }
  }
};

void recur_in_lanes(const Packing& packing, const Generator& generator, const Recurrence& step) {
  (packing.lanes == 8   ? Kernels<8>::recur
   : packing.lanes == 4 ? Kernels<4>::recur
                        : Kernels<1>::recur)(packing, generator, step);
}

void add_products_in_lanes(const Packing& packing, const Places& places, double weight, const double* left,
                           const double* right, double* sums) {
  (packing.lanes == 8   ? Kernels<8>::add_products
   : packing.lanes == 4 ? Kernels<4>::add_products
                        : Kernels<1>::add_products)(packing.width, places, weight, left, right, sums);
}

}  // namespace gecko::open_systems::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gecko::open_systems {

std::size_t widest_lanes() { return core::instruction_set() == core::InstructionSet::avx512 ? 8 : 4; }

void recur(const Packing& packing, const Generator& generator, const Recurrence& step) {
  GECKO_BEST_VERSION(recur_in_lanes)(packing, generator, step);
}

void add_products(const Packing& packing, const Places& places, double weight, const double* left,
                  const double* right, double* sums) {
  GECKO_BEST_VERSION(add_products_in_lanes)(packing, places, weight, left, right, sums);
}

}  // namespace gecko::open_systems
#endif
