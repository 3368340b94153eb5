// Bluestein's chirp turns the transform into a convolution of power-of-two length. The libraries at hand do
// not serve: FFTW is GPL, and Armadillo's and KISS FFT take O(p^2) for a prime factor p.
#include "core/numerics/linalg/sine_transform.hpp"

#include <algorithm>
#include <bit>
#include <complex>
#include <memory>
#include <numbers>
#include <vector>

namespace gecko::core {
namespace {

/// Real and imaginary parts apart, so that the compiler vectorises the butterflies.
struct Signal {
  std::vector<double> re, im;
  explicit Signal(std::size_t size) : re(size), im(size) {}
  [[nodiscard]] std::complex<double> get(std::size_t i) const { return {re[i], im[i]}; }
  void set(std::size_t i, std::complex<double> value) {
    re[i] = value.real();
    im[i] = value.imag();
  }
};

template <bool Forward>
[[gnu::always_inline]] inline void butterflies(double* __restrict ar, double* __restrict ai, double* __restrict br,
                                               double* __restrict bi, const double* wr, const double* wi,
                                               std::size_t count) {
  for (std::size_t j = 0; j < count; ++j) {
    if constexpr (Forward) {
      const double dr = ar[j] - br[j], di = ai[j] - bi[j];
      ar[j] += br[j];
      ai[j] += bi[j];
      br[j] = dr * wr[j] - di * wi[j];
      bi[j] = dr * wi[j] + di * wr[j];
    } else {
      const double tr = br[j] * wr[j] + bi[j] * wi[j], ti = bi[j] * wr[j] - br[j] * wi[j];
      br[j] = ar[j] - tr;
      bi[j] = ai[j] - ti;
      ar[j] += tr;
      ai[j] += ti;
    }
  }
}

/// y_n = Im sum_l x_l exp(i pi n l/(L+1)), and n l = (n^2 + l^2 - (n - l)^2)/2.
class ChirpPlan {
 public:
  explicit ChirpPlan(std::size_t samples)
      : length(samples),
        size(std::bit_ceil(2 * samples)),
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
    fourier<true>(chirp_spectrum_, 0, size / 2);
  }

  void transform(double* data, std::size_t step, Signal& work) const {
    for (std::size_t l = 0; l < length; ++l) work.set(l, data[l * step] * chirp_[l + 1]);
    for (std::vector<double>* part : {&work.re, &work.im}) std::fill(part->begin() + length, part->end(), 0.0);
    fourier<true>(work, 0, size / 2);
    // The products are written out, since those of std::complex test each result for NaN.
    for (std::size_t i = 0; i < size; ++i) {
      const double re = work.re[i], im = work.im[i];
      work.re[i] = re * chirp_spectrum_.re[i] - im * chirp_spectrum_.im[i];
      work.im[i] = re * chirp_spectrum_.im[i] + im * chirp_spectrum_.re[i];
    }
    fourier<false>(work, 0, size / 2);
    for (std::size_t n = 0; n < length; ++n)
      data[n * step] = work.re[n] * chirp_[n + 1].imag() + work.im[n] * chirp_[n + 1].real();
  }

  const std::size_t length, size;

 private:
  /// The forward transform leaves bit-reversed order and the inverse expects it, so neither reorders.
  /// `Half` is a constant for the short transforms at the leaves, so that they unroll.
  template <bool Forward, class Half>
  void fourier(Signal& x, std::size_t first, Half half) const {
    const auto combine = [&] {
      butterflies<Forward>(&x.re[first], &x.im[first], &x.re[first + half], &x.im[first + half],
                           &twiddles_.re[half], &twiddles_.im[half], half);
    };
    if (Forward) combine();
    for (const std::size_t part : {first, first + half}) {
      if constexpr (std::is_integral_v<Half>) {
        if (half == 16)
          fourier<Forward>(x, part, std::integral_constant<std::size_t, 8>());
        else if (half > 1)
          fourier<Forward>(x, part, half / 2);
      } else if constexpr (Half() > 1) {
        fourier<Forward>(x, part, std::integral_constant<std::size_t, Half() / 2>());
      }
    }
    if (!Forward) combine();
  }

  Signal twiddles_, chirp_spectrum_;
  std::vector<std::complex<double>> chirp_;
};

}  // namespace

void sine_transform(double* data, std::size_t length, std::size_t step, std::size_t count, std::size_t spacing) {
  if (length == 0) return;
  thread_local std::unique_ptr<ChirpPlan> plan;
  if (!plan || plan->length != length) plan = std::make_unique<ChirpPlan>(length);
  Signal work(plan->size);
  for (std::size_t s = 0; s < count; ++s) plan->transform(data + s * spacing, step, work);
}

}  // namespace gecko::core
