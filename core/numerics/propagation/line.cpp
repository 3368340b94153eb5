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

/// Applies a filter's taps, or their transpose, to its controls. Each of those is a column that holds `rows`
/// signals.
void apply_taps(const Line::Filter& filter, arma::mat& columns, arma::uword rows, bool transposed) {
  const auto convolved = [&](arma::vec column, const arma::vec& taps) {
    arma::mat signals(column.memptr(), rows, column.n_elem / rows, false, true);
    convolve(signals, taps, transposed);
    return column;
  };
  const bool complex = !filter.imaginary_taps.empty();
  const double sign = transposed ? -1 : 1;
  for (std::size_t c = 0; c < filter.controls.size(); c += complex ? 2 : 1) {
    const std::size_t i = filter.controls[c];
    const arma::vec in_phase = columns.col(i);
    columns.col(i) = convolved(in_phase, filter.taps);
    if (!complex) continue;
    const std::size_t q = filter.controls[c + 1];
    columns.col(i) -= sign * convolved(columns.col(q), filter.imaginary_taps);
    columns.col(q) = convolved(columns.col(q), filter.taps) + sign * convolved(in_phase, filter.imaginary_taps);
  }
}

arma::vec spaced_out(const arma::vec& taps, std::size_t factor) {
  arma::vec spaced(taps.n_elem * factor);
  for (arma::uword j = 0; j < taps.n_elem; ++j) spaced[j * factor] = taps[j];
  return spaced;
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
    if (!filter.taps.empty()) {
      apply_taps(filter, values, 1, false);
      if (by_dt != nullptr) apply_taps(filter, slopes, 1, false);
      continue;
    }
    const double rate = 1 / (filter.tau * static_cast<double>(oversample)), memory = std::exp(-rate * pulse.dt);
    for (const std::size_t k : filter.controls) {
      double *value = values.colptr(k), *slope = slopes.colptr(k);
      double last = 0, last_slope = 0;
      for (arma::uword n = 0; n < length; ++n) {
        slope[n] = last_slope = memory * last_slope + (1 - memory) * slope[n] - rate * memory * (last - value[n]);
        value[n] = last = memory * last + (1 - memory) * value[n];
      }
    }
  }
  if (!mixing.empty()) values *= mixing.t();
  if (!mixing.empty() && by_dt != nullptr) slopes *= mixing.t();
  if (clock) {
    arma::vec middles = arma::regspace(0, static_cast<double>(length - 1)) + 0.5;
    for (arma::uword n = 0; n < length && gauss_nodes; ++n)
      middles[n] += (n % 2 == 0 ? -1 : 1) * (1 / std::sqrt(3.0) - 0.5);
    middles /= static_cast<double>(oversample);
    values.insert_cols(pulse.controls, middles * pulse.dt);
    slopes.insert_cols(pulse.controls, middles);
  }
  if (by_dt != nullptr) *by_dt = std::move(slopes);
  return values;
}

Pulse Line::apply(const Pulse& pulse) const {
  const arma::mat values = seen(pulse, nullptr);
  return {values.n_rows, values.n_cols, pulse.dt / static_cast<double>(oversample), {values.begin(), values.end()}};
}

Pulse Line::shown(const Pulse& pulse) const {
  Pulse image = apply(pulse);
  image.amplitudes.resize(image.slices * (image.controls = pulse.controls));
  return image;
}

Line Line::finer(std::size_t factor) const {
  Line fine = *this;
  fine.oversample *= factor;
  for (Filter& filter : fine.filters) {
    filter.taps = spaced_out(filter.taps, factor);
    filter.imaginary_taps = spaced_out(filter.imaginary_taps, factor);
  }
  return fine;
}

void Line::pull_back(const Pulse& pulse, std::size_t rows, const double* by_image, double* by_pulse) const {
  const arma::uword length = seen_slices(pulse.slices), count = length * (pulse.controls + (clock ? 1 : 0));
  const arma::mat given(const_cast<double*>(by_image), rows, count, false, true);
  arma::mat result(by_pulse, rows, pulse.amplitudes.size() + 1, false, true), by_dt;
  seen(pulse, &by_dt);
  result.zeros();
  result.tail_cols(1) =
      given * arma::vectorise(by_dt) + arma::vec(by_image + rows * count, rows) / static_cast<double>(oversample);
  arma::mat by_control(by_image, rows * length, pulse.controls);
  if (!mixing.empty()) by_control *= mixing;
  for (auto filter = filters.rbegin(); filter != filters.rend(); ++filter) {
    if (!filter->taps.empty()) {
      apply_taps(*filter, by_control, rows, true);
      continue;
    }
    const double memory = std::exp(-pulse.dt / (filter->tau * static_cast<double>(oversample)));
    for (const std::size_t k : filter->controls) {
      arma::vec signals = by_control.unsafe_col(k);
      for (arma::uword i = signals.n_elem - rows; i-- > 0;) signals[i] += memory * signals[i + rows];
      signals *= 1 - memory;
    }
  }
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    arma::mat signals(by_control.colptr(k), rows, length, false, true);
    for (std::size_t n = 0; n < pulse.slices * oversample; ++n)
      result.unsafe_col(k * pulse.slices + n / oversample) += signals.unsafe_col(n);
  }
}

}  // namespace gecko::core
