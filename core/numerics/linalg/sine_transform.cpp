// Bluestein's chirp turns the transform into a convolution of power-of-two length. The libraries at hand do
// not serve: FFTW is GPL, and Armadillo's and KISS FFT take O(p^2) for a prime factor p.
#include "core/numerics/linalg/sine_transform.hpp"

#include <algorithm>
#include <bit>
#include <complex>
#include <gecko/numerics/instruction_set.hpp>
#include <memory>
#include <numbers>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/numerics/linalg/sine_transform.cpp"
// clang-format off
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace gecko::core::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

/// So many signals go side by side, one in each lane of a vector, while they fit in the cache.
constexpr std::size_t batch = 8, longest_batched = 4096;
/// Half the length of the shortest Fourier transform.
constexpr std::size_t leaf = 4;

/// Real and imaginary parts apart, each from the start of a cache line.
struct Signal {
  explicit Signal(std::size_t size)
      : memory(2 * size + 2 * batch),
        re(memory.data() + batch - reinterpret_cast<std::uintptr_t>(memory.data()) / sizeof(double) % batch),
        im(re + size + batch) {}
  Signal(const Signal&) = delete;
  Signal& operator=(const Signal&) = delete;

  std::vector<double> memory;
  double *re, *im;

  void set(std::size_t i, std::complex<double> value) {
    re[i] = value.real();
    im[i] = value.imag();
  }
};

/// A vector holds several signals at one sample, or else several samples of one signal.
template <bool Forward, std::size_t Lanes, std::size_t Width>
HWY_INLINE void butterflies(double* re, double* im, const double* wr, const double* wi, std::size_t half) {
  const hn::CappedTag<double, Width> tag;
  const std::size_t apart = half * Lanes;
  for (std::size_t j = 0; j < apart; j += hn::Lanes(tag)) {
    const auto cosine = Lanes > 1 ? hn::Set(tag, wr[j / Lanes]) : hn::LoadU(tag, wr + j),
               sine = Lanes > 1 ? hn::Set(tag, wi[j / Lanes]) : hn::LoadU(tag, wi + j);
    const auto ar = hn::LoadU(tag, re + j), ai = hn::LoadU(tag, im + j), br = hn::LoadU(tag, re + j + apart),
               bi = hn::LoadU(tag, im + j + apart);
    const auto tr = Forward ? br : br * cosine + bi * sine, ti = Forward ? bi : bi * cosine - br * sine;
    const auto dr = ar - tr, di = ai - ti;
    hn::StoreU(ar + tr, tag, re + j);
    hn::StoreU(ai + ti, tag, im + j);
    hn::StoreU(Forward ? dr * cosine - di * sine : dr, tag, re + j + apart);
    hn::StoreU(Forward ? dr * sine + di * cosine : di, tag, im + j + apart);
  }
}

/// y_n = Im sum_l x_l exp(i pi n l/(L+1)), and n l = (n^2 + l^2 - (n - l)^2)/2.
class ChirpPlan {
 public:
  explicit ChirpPlan(std::size_t samples)
      : length(samples),
        size(std::bit_ceil(2 * std::max(samples, leaf))),
        twiddles_(size),
        chirp_spectrum_(size),
        chirp_(samples + 1) {
    for (std::size_t half = 1; half < size; half *= 2) {
      for (std::size_t j = 0; j < half; ++j)
        twiddles_.set(half + j,
                      std::polar(1.0, -std::numbers::pi * static_cast<double>(j) / static_cast<double>(half)));
    }
    const auto ends = static_cast<double>(length + 1);
    for (std::size_t l = 0; l <= length; ++l)
      chirp_[l] = std::polar(1.0, std::numbers::pi * static_cast<double>(l * l % (4 * length + 4)) / (2 * ends));
    for (std::size_t l = 0; l < length; ++l) {
      const std::complex<double> value = std::conj(chirp_[l]) * std::sqrt(2 / ends) / static_cast<double>(size);
      chirp_spectrum_.set(l, value);
      chirp_spectrum_.set((size - l) % size, value);
    }
    fourier<true, 1>(chirp_spectrum_, 0, size / 2);
  }

  /// Up to `Lanes` signals.
  template <std::size_t Lanes>
  void transform(double* data, std::size_t step, std::size_t count, std::size_t spacing) const {
    Signal work(size * Lanes);
    for (std::size_t l = 0; l < length; ++l) {
      for (std::size_t s = 0; s < count; ++s) work.set(l * Lanes + s, data[l * step + s * spacing] * chirp_[l + 1]);
    }
    fourier<true, Lanes>(work, 0, size / 2);
    // The products are written out, since those of std::complex test each result for NaN.
    double* __restrict re = work.re, * __restrict im = work.im;
    for (std::size_t i = 0; i < size; ++i) {
      const double real = chirp_spectrum_.re[i], imaginary = chirp_spectrum_.im[i];
      for (std::size_t lane = 0, j = i * Lanes; lane < Lanes; ++lane, ++j) {
        const double before = re[j];
        re[j] = before * real - im[j] * imaginary;
        im[j] = before * imaginary + im[j] * real;
      }
    }
    fourier<false, Lanes>(work, 0, size / 2);
    for (std::size_t n = 0; n < length; ++n) {
      for (std::size_t s = 0, j = n * Lanes; s < count; ++s, ++j)
        data[n * step + s * spacing] = work.re[j] * chirp_[n + 1].imag() + work.im[j] * chirp_[n + 1].real();
    }
  }

  const std::size_t length, size;

 private:
  /// The forward transform leaves bit-reversed order and the inverse expects it, so neither reorders.
  template <bool Forward, std::size_t Lanes>
  void fourier(Signal& x, std::size_t first, std::size_t half) const {
    if (half == leaf) return fourier_of_leaf<Forward, Lanes, leaf>(&x.re[first * Lanes], &x.im[first * Lanes]);
    for (int part = 0; part < 3; ++part) {
      if (part == (Forward ? 0 : 2))
        butterflies<Forward, Lanes, batch>(&x.re[first * Lanes], &x.im[first * Lanes], &twiddles_.re[half],
                                           &twiddles_.im[half], half);
      else
        fourier<Forward, Lanes>(x, part == 1 ? first : first + half, half / 2);
    }
  }

  /// The same with constant sizes, so that it unrolls.
  template <bool Forward, std::size_t Lanes, std::size_t Half>
  HWY_INLINE void fourier_of_leaf(double* re, double* im) const {
    constexpr std::size_t apart = Half * Lanes, width = std::min(apart, batch);
    if (Forward) butterflies<true, Lanes, width>(re, im, &twiddles_.re[Half], &twiddles_.im[Half], Half);
    if constexpr (Half > 1) {
      fourier_of_leaf<Forward, Lanes, Half / 2>(re, im);
      fourier_of_leaf<Forward, Lanes, Half / 2>(re + apart, im + apart);
    }
    if (!Forward) butterflies<false, Lanes, width>(re, im, &twiddles_.re[Half], &twiddles_.im[Half], Half);
  }

  Signal twiddles_, chirp_spectrum_;
  std::vector<std::complex<double>> chirp_;
};

}  // namespace

void transform_signals(double* data, std::size_t length, std::size_t step, std::size_t count, std::size_t spacing) {
  thread_local std::unique_ptr<ChirpPlan> plan;
  if (!plan || plan->length != length) plan = std::make_unique<ChirpPlan>(length);
  std::size_t s = 0;
  for (; length <= longest_batched && s + batch / 2 <= count; s += batch)
    plan->transform<batch>(data + s * spacing, step, std::min(batch, count - s), spacing);
  for (; s < count; ++s) plan->transform<1>(data + s * spacing, step, 1, spacing);
}

}  // namespace gecko::core::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gecko::core {

void sine_transform(double* data, std::size_t length, std::size_t step, std::size_t count, std::size_t spacing) {
  if (length > 0) GECKO_BEST_VERSION(transform_signals)(data, length, step, count, spacing);
}

}  // namespace gecko::core
#endif
