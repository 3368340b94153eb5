#include "loops.hpp"

#include <algorithm>
#include <array>
#include <gecko/numerics/instruction_set.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "qualities/noise/loops.cpp"
// clang-format off
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace gecko::qualities::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

void add(std::size_t count, std::complex<double> factor, const double* u, const double* v, double* HWY_RESTRICT x,
         double* HWY_RESTRICT y) {
  for (std::size_t w = 0; w < count; ++w) {
    x[w] += factor.real() * u[w] - factor.imag() * v[w];
    y[w] += factor.real() * v[w] + factor.imag() * u[w];
  }
}

void add_real(std::size_t count, std::complex<double> factor, const double* u, double* HWY_RESTRICT x,
              double* HWY_RESTRICT y) {
  for (std::size_t w = 0; w < count; ++w) {
    x[w] += factor.real() * u[w];
    y[w] += factor.imag() * u[w];
  }
}

void turn(std::size_t count, const double* u, const double* v, double* HWY_RESTRICT x, double* HWY_RESTRICT y) {
  for (std::size_t w = 0; w < count; ++w) {
    const double real = x[w] * u[w] - y[w] * v[w];
    y[w] = x[w] * v[w] + y[w] * u[w];
    x[w] = real;
  }
}

void window(std::size_t count, double dt, double shift, const double* omegas, const double* u, const double* v,
            double* HWY_RESTRICT windows, double* HWY_RESTRICT cosines) {
  const double c = std::cos(shift), s = std::sin(shift);
  for (std::size_t w = 0; w < count; ++w) {
    // The sine of a sum comes from its parts, except where that would cancel.
    const double angle = omegas[w] * dt / 2 + shift, square = angle * angle, small = square < 1e-4 ? 1 : 0;
    cosines[w] = u[w] * c - v[w] * s;
    windows[w] =
        dt * (small * (1 - square / 6 * (1 - square / 20)) + (1 - small) * (v[w] * c + u[w] * s) / (angle + small));
  }
}

std::complex<double> dot(std::size_t count, const double* u, const double* x, const double* y) {
  const hn::CappedTag<double, 4> tag;
  auto re = hn::Zero(tag), im = re;
  std::size_t w = 0;
  for (; w + hn::MaxLanes(tag) <= count; w += hn::MaxLanes(tag)) {
    re = hn::MulAdd(hn::LoadU(tag, u + w), hn::LoadU(tag, x + w), re);
    im = hn::MulAdd(hn::LoadU(tag, u + w), hn::LoadU(tag, y + w), im);
  }
  std::complex sum(hn::GetLane(hn::SumOfLanes(tag, re)), hn::GetLane(hn::SumOfLanes(tag, im)));
  for (; w < count; ++w) sum += std::complex(u[w] * x[w], u[w] * y[w]);
  return sum;
}

/// So many doubles of one row at once. The links' real and imaginary parts are summed apart, and joined last.
template <std::size_t Doubles>
HWY_INLINE void row_product(std::size_t stride, std::span<const Link> row, double sign, const double* z,
                            double* out) {
  const hn::CappedTag<double, std::min<std::size_t>(Doubles, 4)> tag;
  constexpr std::size_t lanes = hn::MaxLanes(tag), vectors = Doubles / lanes;
  // NOLINTNEXTLINE(modernize-avoid-c-arrays): std::array drops a vector's attributes.
  decltype(hn::Zero(tag)) by_re[vectors], by_im[vectors];
#pragma GCC unroll 12
  for (std::size_t v = 0; v < vectors; ++v) by_re[v] = by_im[v] = hn::Zero(tag);
  for (const Link& link : row) {
#pragma GCC unroll 12
    for (std::size_t v = 0; v < vectors; ++v) {
      const auto own = hn::LoadU(tag, z + link.column * stride + v * lanes);
      by_re[v] = hn::MulAdd(hn::Set(tag, link.value.real()), own, by_re[v]);
      by_im[v] = hn::MulAdd(hn::Set(tag, link.value.imag()), own, by_im[v]);
    }
  }
  std::array<double, Doubles> a, b;
#pragma GCC unroll 12
  for (std::size_t v = 0; v < vectors; ++v) {
    hn::StoreU(by_re[v], tag, &a[v * lanes]);
    hn::StoreU(by_im[v], tag, &b[v * lanes]);
  }
#pragma GCC unroll 12
  for (std::size_t w = 0; w < Doubles; w += 2) {
    out[w] -= sign * (b[w] + a[w + 1]);
    out[w + 1] -= sign * (b[w + 1] - a[w]);
  }
}

void product(std::size_t count, std::span<const Link> links, double sign, const std::complex<double>* z,
             std::complex<double>* out) {
  const std::size_t stride = 2 * count;
  const auto* from = reinterpret_cast<const double*>(z);
  for (std::size_t first = 0, last = 0; first < links.size(); first = last) {
    while (last < links.size() && links[last].row == links[first].row) ++last;
    const std::span<const Link> row = links.subspan(first, last - first);
    auto* to = reinterpret_cast<double*>(out + row[0].row * count);
    std::size_t w = 0;
    for (; w + 12 <= stride; w += 12) row_product<12>(stride, row, sign, from + w, to + w);
    for (; w + 4 <= stride; w += 4) row_product<4>(stride, row, sign, from + w, to + w);
    if (w < stride) row_product<2>(stride, row, sign, from + w, to + w);
  }
}

void overlaps(std::size_t count, std::span<Link> links, const std::complex<double>* left,
              const std::complex<double>* right) {
  const hn::CappedTag<double, 4> tag;
  constexpr std::size_t lanes = hn::MaxLanes(tag);
  static constexpr std::array<double, 4> even{1, 0, 1, 0};
  for (auto& [row, column, value] : links) {
    const auto *a = reinterpret_cast<const double*>(left + row * count),
               *b = reinterpret_cast<const double*>(right + column * count);
    auto same = hn::Zero(tag), ahead = same, behind = same;  // The last two count in their even lanes.
    std::size_t w = 0;
    for (; lanes > 1 && w + lanes < 2 * count; w += lanes) {
      same = hn::MulAdd(hn::LoadU(tag, a + w), hn::LoadU(tag, b + w), same);
      ahead = hn::MulAdd(hn::LoadU(tag, a + w), hn::LoadU(tag, b + w + 1), ahead);
      behind = hn::MulAdd(hn::LoadU(tag, a + w + 1), hn::LoadU(tag, b + w), behind);
    }
    double re = hn::GetLane(hn::SumOfLanes(tag, same)),
           im = hn::GetLane(hn::SumOfLanes(tag, (ahead - behind) * hn::LoadU(tag, even.data())));
    for (; w < 2 * count; w += 2) {
      re += a[w] * b[w] + a[w + 1] * b[w + 1];
      im += a[w] * b[w + 1] - a[w + 1] * b[w];
    }
    value += std::complex(re, im);
  }
}

Loops all_loops() { return {add, add_real, turn, window, dot, product, overlaps}; }

}  // namespace gecko::qualities::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gecko::qualities {

Loops best_loops() { return GECKO_BEST_VERSION(all_loops)(); }

}  // namespace gecko::qualities
#endif
