#include "core/numerics/propagation/line.hpp"

#include <bit>

namespace gecko::core {
namespace {

/// Past this many taps, two Fourier transforms are cheaper than the sum.
constexpr arma::uword longest_direct = 128;

/// y_n = sum_j taps_j x_(n-j) along each row, in place; or its transpose, with x_(n+j).
void convolve(arma::mat& signals, const arma::vec& all_taps, bool transposed) {
  const arma::uword length = signals.n_cols, rows = signals.n_rows;
  const arma::vec taps = all_taps.head(std::min(all_taps.n_elem, length));
  if (taps.n_elem <= longest_direct) {
    const arma::mat input = signals;
    signals.zeros();
    for (arma::uword j = 0; j < taps.n_elem; ++j) {
      const double* from = input.colptr(transposed ? j : 0);
      double* to = signals.colptr(transposed ? 0 : j);
      for (arma::uword i = 0; i < rows * (length - j); ++i) to[i] += taps[j] * from[i];
    }
    return;
  }
  const arma::uword size = std::bit_ceil(length + taps.n_elem);  // Armadillo's transform is slow at other lengths.
  arma::cx_vec response = arma::fft(taps, size);
  if (transposed) response = arma::conj(response);
  arma::cx_mat spectra = arma::fft(arma::mat(signals.t()), size);
  spectra.each_col() %= response;
  signals = arma::mat(arma::real(arma::ifft(spectra))).head_rows(length).t();
}

}  // namespace

arma::mat Line::seen(const Pulse& pulse, arma::mat* by_dt) const {
  const arma::uword length = seen_slices(pulse.slices);
  arma::mat values(length, pulse.controls);
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    for (std::size_t n = 0; n < pulse.slices * oversample; ++n) values.at(n, k) = pulse(n / oversample, k);
  }
  arma::mat slopes(arma::size(values));
  for (const Filter& filter : filters) {
    const double rate = filter.taps.empty() ? 1 / (filter.tau * static_cast<double>(oversample)) : 0,
                 memory = std::exp(-rate * pulse.dt);
    for (const std::size_t k : filter.controls) {
      arma::mat value(values.colptr(k), 1, length, false, true), slope(slopes.colptr(k), 1, length, false, true);
      if (!filter.taps.empty()) {
        convolve(value, filter.taps, false);
        if (by_dt != nullptr) convolve(slope, filter.taps, false);
        continue;
      }
      double last = 0, last_slope = 0;
      for (arma::uword n = 0; n < length; ++n) {
        slope[n] = last_slope = memory * last_slope + (1 - memory) * slope[n] - rate * memory * (last - value[n]);
        value[n] = last = memory * last + (1 - memory) * value[n];
      }
    }
  }
  if (by_dt != nullptr) *by_dt = mixing.empty() ? slopes : slopes * mixing.t();
  return mixing.empty() ? values : values * mixing.t();
}

Pulse Line::apply(const Pulse& pulse) const {
  const arma::mat values = seen(pulse, nullptr);
  return {
      values.n_rows, pulse.controls, pulse.dt / static_cast<double>(oversample), {values.begin(), values.end()}};
}

void Line::pull_back(const Pulse& pulse, std::size_t rows, const double* by_image, double* by_pulse) const {
  const arma::uword length = seen_slices(pulse.slices), count = length * pulse.controls;
  const arma::mat given(const_cast<double*>(by_image), rows, count, false, true);
  arma::mat result(by_pulse, rows, pulse.amplitudes.size() + 1, false, true), by_dt;
  seen(pulse, &by_dt);
  result.zeros();
  result.tail_cols(1) =
      given * arma::vectorise(by_dt) + arma::vec(by_image + rows * count, rows) / static_cast<double>(oversample);
  arma::mat by_control(by_image, rows * length, pulse.controls);
  if (!mixing.empty()) by_control *= mixing;
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    arma::mat signals(by_control.colptr(k), rows, length, false, true);
    for (auto filter = filters.rbegin(); filter != filters.rend(); ++filter) {
      if (std::ranges::count(filter->controls, k) == 0) continue;
      if (!filter->taps.empty()) {
        convolve(signals, filter->taps, true);
        continue;
      }
      const double memory = std::exp(-pulse.dt / (filter->tau * static_cast<double>(oversample)));
      for (arma::uword i = signals.n_elem - rows; i-- > 0;) signals[i] += memory * signals[i + rows];
      signals *= 1 - memory;
    }
    for (std::size_t n = 0; n < pulse.slices * oversample; ++n)
      result.unsafe_col(k * pulse.slices + n / oversample) += signals.unsafe_col(n);
  }
}

}  // namespace gecko::core
