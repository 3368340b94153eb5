#include "core/numerics/propagation/line.hpp"

#include <bit>

#include "core/base/limits.hpp"

namespace gecko::core {
namespace {

/// Past this many taps, two Fourier transforms are cheaper than the sum.
constexpr arma::uword longest_direct = 128;

/// y_n = sum_j taps_j x_(n-j) along each row, in place; or its transpose, with x_(n+j).
void convolve(arma::mat& signals, const arma::vec& all_taps, bool transposed) {
  const arma::uword length = signals.n_cols, rows = signals.n_rows;
  const arma::vec taps = all_taps.head(std::min(all_taps.n_elem, length));
  if (const arma::uvec delays = arma::find(taps); delays.n_elem <= longest_direct) {
    const arma::mat input = signals;
    signals.zeros();
    for (const arma::uword j : delays) {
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

/// The taps at delays of so many slices each, as far as `length`. One between two slices is shared by them, which
/// gives each slice the mean of the delayed pulse.
arma::vec spaced_out(const arma::vec& taps, double spacing, arma::uword length) {
  if (spacing == 1 || taps.empty()) return taps;
  const double last = std::min(spacing * static_cast<double>(taps.n_elem - 1), static_cast<double>(length));
  arma::vec spaced(static_cast<arma::uword>(last) + 2);
  for (arma::uword j = 0; j < taps.n_elem && spacing * static_cast<double>(j) <= last; ++j) {
    double delay = 0;
    const double fraction = std::modf(spacing * static_cast<double>(j), &delay);
    spaced[static_cast<arma::uword>(delay)] += (1 - fraction) * taps[j];
    spaced[static_cast<arma::uword>(delay) + 1] += fraction * taps[j];
  }
  return spaced;
}

/// Applies a filter's taps, or their transpose, to its controls. Each of those is a column that holds `rows`
/// signals.
void apply_taps(const Line::Filter& filter, double spacing, arma::mat& columns, arma::uword rows, bool transposed) {
  const auto convolved = [&](arma::vec column, const arma::vec& taps) {
    arma::mat signals(column.memptr(), rows, column.n_elem / rows, false, true);
    convolve(signals, taps, transposed);
    return column;
  };
  const arma::vec real = spaced_out(filter.taps, spacing, columns.n_rows / rows),
                  imaginary = spaced_out(filter.imaginary_taps, spacing, columns.n_rows / rows);
  const double sign = transposed ? -1 : 1;
  for (std::size_t c = 0; c < filter.controls.size(); c += imaginary.empty() ? 1 : 2) {
    const std::size_t i = filter.controls[c];
    const arma::vec in_phase = columns.col(i);
    columns.col(i) = convolved(in_phase, real);
    if (imaginary.empty()) continue;
    const std::size_t q = filter.controls[c + 1];
    columns.col(i) -= sign * convolved(columns.col(q), imaginary);
    columns.col(q) = convolved(columns.col(q), real) + sign * convolved(in_phase, imaginary);
  }
}

/// A continuous first-order filter over one slice of the input x. Its output goes from s to x + memory (s - x), and
/// has the mean x + lag (s - x).
struct LowPass {
  explicit LowPass(double time_constants)
      : memory(std::exp(-time_constants)), lag(-std::expm1(-time_constants) / time_constants) {}

  double memory, lag;
};

}  // namespace

bool Line::has_taps() const {
  return std::ranges::any_of(filters, [](const Filter& filter) { return !filter.taps.empty(); });
}

double Line::subdivision(double slices, double dt) const {
  constexpr double same_grid = 1e-4;  // A file may give dt to a few digits.
  if (counted_slices > 0) return slices / static_cast<double>(counted_slices);
  const double ratio = fixed_subdivision > 0 ? fixed_subdivision : (counted_dt > 0 ? counted_dt / dt : 1);
  return std::abs(ratio - std::round(ratio)) <= same_grid * ratio ? std::round(ratio) : ratio;
}

double Line::tail_slices(double slices, double dt) const {
  return std::ceil(static_cast<double>(tail) * subdivision(slices, dt) - 1e-9);
}

double Line::seen_slices(double slices, double dt) const {
  return (slices + tail_slices(slices, dt) + static_cast<double>(ringing)) * static_cast<double>(split());
}

double Line::tap_spacing(const Pulse& sent) const {
  return static_cast<double>(finer) * subdivision(static_cast<double>(sent.slices), sent.dt);
}

bool Line::is_exact(const Pulse& sent) const {
  const double spacing = tap_spacing(sent);
  const auto is_whole_delays = [&](const Filter& each) { return each.tau == 0 && spacing == std::round(spacing); };
  return !clock && std::ranges::all_of(filters, is_whole_delays);
}

double Line::ringing_slices(const Pulse& sent) const {
  constexpr double time_constants = 18;  // The amplitude falls to 1e-8.
  double slices = -tail_slices(static_cast<double>(sent.slices), sent.dt);
  for (const Filter& filter : filters) {
    slices += filter.taps.empty() ? time_constants * filter.tau / sent.dt
                                  : static_cast<double>(filter.taps.n_elem - 1) * tap_spacing(sent) /
                                        static_cast<double>(oversample * finer);
  }
  return std::max(0.0, std::ceil(slices - 1e-9));
}

arma::mat Line::seen(const Pulse& pulse, arma::mat* by_dt) const {
  const std::size_t parts = oversample * finer;
  if (seen_slices(pulse) > static_cast<double>(limits::slices))
    throw InputError("the [line] makes more slices of this pulse than the limit of 10000000. Check its times.");
  const arma::uword length = static_cast<arma::uword>(seen_slices(pulse)) / copies;
  arma::mat values(length, pulse.controls);
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    for (std::size_t n = 0; n < pulse.slices * parts; ++n) values.at(n, k) = pulse(n / parts, k);
  }
  arma::mat slopes(arma::size(values));
  for (const Filter& filter : filters) {
    if (!filter.taps.empty()) {
      apply_taps(filter, tap_spacing(pulse), values, 1, false);
      if (by_dt != nullptr) apply_taps(filter, tap_spacing(pulse), slopes, 1, false);
      continue;
    }
    const double rate = 1 / (filter.tau * static_cast<double>(parts));
    const auto [memory, lag] = LowPass(rate * pulse.dt);
    for (const std::size_t k : filter.controls) {
      double *value = values.colptr(k), *slope = slopes.colptr(k);
      double state = 0, state_slope = 0;
      for (arma::uword n = 0; n < length; ++n) {
        const double gap = state - value[n], gap_slope = state_slope - slope[n];
        state = value[n] + memory * gap;
        state_slope = slope[n] + memory * (gap_slope - rate * gap);
        value[n] += lag * gap;
        slope[n] += lag * gap_slope + (memory - lag) / pulse.dt * gap;
      }
    }
  }
  if (!mixing.empty()) values *= mixing.t();
  if (!mixing.empty() && by_dt != nullptr) slopes *= mixing.t();
  if (clock) {
    arma::vec middles = arma::regspace(0, static_cast<double>(length - 1)) + 0.5;
    for (arma::uword n = 0; n < length && gauss_nodes; ++n)
      middles[n] += (n % 2 == 0 ? -1 : 1) * (1 / std::sqrt(3.0) - 0.5);
    middles /= static_cast<double>(parts);
    values.insert_cols(pulse.controls, middles * pulse.dt);
    slopes.insert_cols(pulse.controls, middles);
  }
  if (by_dt != nullptr) *by_dt = std::move(slopes);
  return values;
}

Pulse Line::apply(const Pulse& pulse) const {
  arma::mat values = seen(pulse, nullptr);
  if (copies > 1) values = arma::repelem(values, copies, 1);
  return {values.n_rows, values.n_cols, pulse.dt / static_cast<double>(split()), {values.begin(), values.end()}};
}

Pulse Line::shown(const Pulse& pulse) const {
  Pulse image = apply(pulse);
  image.amplitudes.resize(image.slices * (image.controls = pulse.controls));
  return image;
}

void Line::pull_back(const Pulse& pulse, std::size_t rows, const double* by_image, double* by_pulse) const {
  arma::mat result(by_pulse, rows, pulse.amplitudes.size() + 1, false, true), by_dt, summed;
  seen(pulse, &by_dt);
  const arma::uword length = by_dt.n_rows, count = by_dt.n_elem, parts = oversample * finer;
  result.zeros();
  result.tail_cols(1) = arma::vec(by_image + rows * count * copies, rows) / static_cast<double>(split());
  if (copies > 1) {
    summed.zeros(rows, count);
    for (std::size_t n = 0; n < count * copies; ++n) {
      for (std::size_t r = 0; r < rows; ++r) summed.at(r, n / copies) += by_image[n * rows + r];
    }
    by_image = summed.memptr();
  }
  result.tail_cols(1) +=
      arma::mat(const_cast<double*>(by_image), rows, count, false, true) * arma::vectorise(by_dt);
  arma::mat by_control(by_image, rows * length, pulse.controls);
  if (!mixing.empty()) by_control *= mixing;
  for (auto filter = filters.rbegin(); filter != filters.rend(); ++filter) {
    if (!filter->taps.empty()) {
      apply_taps(*filter, tap_spacing(pulse), by_control, rows, true);
      continue;
    }
    const auto [memory, lag] = LowPass(pulse.dt / (filter->tau * static_cast<double>(parts)));
    for (const std::size_t k : filter->controls) {
      std::vector<double> by_state(rows);
      for (arma::uword n = length; n-- > 0;) {
        double* by_value = by_control.colptr(k) + n * rows;
        for (std::size_t r = 0; r < rows; ++r) {
          const double by_gap = lag * by_value[r] + memory * by_state[r];
          by_value[r] += by_state[r] - by_gap;
          by_state[r] = by_gap;
        }
      }
    }
  }
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    arma::mat signals(by_control.colptr(k), rows, length, false, true);
    for (std::size_t n = 0; n < pulse.slices * parts; ++n)
      result.unsafe_col(k * pulse.slices + n / parts) += signals.unsafe_col(n);
  }
}

}  // namespace gecko::core
