#include "core/numerics/propagation/system.hpp"

#include <algorithm>
#include <numbers>

#include "core/base/interruption.hpp"
#include "core/base/random.hpp"

namespace gecko::core {
namespace {

/// Two forms of one H may differ by this share, which is well above their rounding.
constexpr double agreement = 1e-10;
/// From here a slice takes far longer than a look at the clock.
constexpr std::size_t least_slow_dimension = 16;
constexpr const char* not_linear =
    "declares itself linear, but H is not its drift plus each amplitude times its derivative. Set `linear` to "
    "false.";

double mean_of(const SparseMatrix& term, std::size_t dimension) {
  double trace = 0;
  for (const auto& [row, column, value] : term) trace += row == column ? value.real() : 0;
  return trace / static_cast<double>(dimension);
}

}  // namespace

arma::vec slice_of(const PulseView& pulse, std::size_t slice) {
  arma::vec amplitudes(pulse.controls, arma::fill::none);
  for (std::size_t k = 0; k < pulse.controls; ++k) amplitudes[k] = pulse.amplitudes[k * pulse.slices + slice];
  return amplitudes;
}

System::System(std::shared_ptr<const Hamiltonian> source, Domain within)
    : model(std::move(source)),
      dimension(model->dimension),
      controls(model->inputs()),
      domain(within.lower.size() == controls ? std::move(within) : Domain()),
      linear(model->linear),
      terms(model->terms()) {
  constexpr std::size_t largest_checked = 256;  // Past this, `gecko plugin check` compares the two forms.
  const bool sparse = !terms.empty();
  if (linear && sparse) separate_controls();
  if (linear && !sparse) {
    arma::cx_cube dense(dimension, dimension, controls + 1, arma::fill::none);
    model->hamiltonian(std::vector<double>(controls).data(), dense.memptr(), dense.slice_memptr(1));
    for (std::size_t t = 0; t <= controls; ++t) terms.push_back(sparse_of(dense.slice(t)));
  }
  if (sparse ? dimension <= largest_checked : linear) check_terms(sparse);
  measure_terms();
}

System::System(const System& whole, std::size_t states, std::vector<SparseMatrix> matrices)
    : model(whole.model),
      dimension(states),
      controls(whole.controls),
      domain(whole.domain),
      linear(whole.linear),
      terms(std::move(matrices)) {
  measure_terms();
}

void System::measure_terms() {
  real = linear && std::ranges::all_of(terms, [](const SparseMatrix& term) {
           return std::ranges::all_of(term, [](const SparseEntry& entry) { return entry.value.imag() == 0; });
         });
  sizes_.zeros(terms.size());
  for (std::size_t t = 0; t < terms.size(); ++t) {
    const double mean = mean_of(terms[t], dimension);
    std::size_t diagonal = 0;
    for (const auto& [row, column, value] : terms[t]) {
      sizes_[t] += std::norm(row == column ? value - mean : value);
      diagonal += row == column ? 1 : 0;
    }
    sizes_[t] += static_cast<double>(dimension - diagonal) * mean * mean;
  }
  sizes_ = arma::sqrt(sizes_ / static_cast<double>(dimension));
}

/// Amplitudes at which each control is about as strong as the drift.
std::vector<double> System::probe() const {
  Random random(0);
  std::vector<double> amplitudes(controls);
  for (std::size_t k = 0; k < controls; ++k) {
    amplitudes[k] = random.uniform(0.5, 1);
    if (linear && !terms[0].empty()) amplitudes[k] *= largest_entry(terms[0]);
    if (linear && !terms[k + 1].empty()) amplitudes[k] /= largest_entry(terms[k + 1]);
  }
  return inside(std::move(amplitudes));
}

/// Steps of the golden ratio fall in step with no carrier.
double System::some_time(std::size_t which) const {
  const double share = std::fmod(static_cast<double>(which + 1) * std::numbers::phi, 1);
  return domain.lower.empty() ? share : std::lerp(domain.lower.back(), domain.upper.back(), share);
}

std::vector<double> System::inside(std::vector<double> inputs) const {
  inputs.resize(controls);
  for (std::size_t k = 0; k < domain.lower.size() && !linear; ++k)
    inputs[k] = std::clamp(inputs[k], domain.lower[k], domain.upper[k]);
  if (model->timed) inputs.back() = some_time(0);
  return inputs;
}

void System::separate_controls() {
  const std::vector<SparseMatrix> given = std::exchange(terms, {});
  arma::mat factors(given.size(), controls + 1);
  model->coefficients(std::vector<double>(controls).data(), given.size(), factors.colptr(0), factors.colptr(1));
  for (std::size_t t = 0; t <= controls; ++t) terms.push_back(combined(given, factors.colptr(t)));
  const arma::vec at = arma::join_cols(arma::ones(1), arma::vec(probe()));
  arma::vec actual(given.size());
  model->coefficients(at.memptr() + 1, given.size(), actual.memptr(), nullptr);
  if (arma::any(arma::abs(actual - factors * at) > agreement * arma::abs(factors) * at)) model->fail(not_linear);
}

/// Terms that are not the model's would give a wrong pulse with a perfect infidelity.
void System::check_terms(bool sparse) const {
  const std::vector<double> amplitudes = probe();
  arma::cx_mat claimed(dimension, dimension), actual(dimension, dimension);
  hamiltonian(amplitudes.data(), claimed.memptr(), nullptr);
  model->hamiltonian(amplitudes.data(), actual.memptr(), nullptr);
  if (arma::abs(claimed - actual).max() > agreement * arma::abs(claimed).max())
    model->fail(sparse ? "has sparse terms that do not add up to its H." : not_linear);
}

void System::coefficients(const double* amplitudes, double* values, double* derivatives) const {
  if (dimension >= least_slow_dimension) Interruption::heed();
  if (!linear) return model->coefficients(amplitudes, terms.size(), values, derivatives);
  values[0] = 1;
  std::copy_n(amplitudes, controls, values + 1);
  if (derivatives == nullptr) return;
  std::fill_n(derivatives, terms.size() * controls, 0.0);
  for (std::size_t k = 0; k < controls; ++k) derivatives[k * terms.size() + k + 1] = 1;
}

arma::vec System::sensitivities(const double* amplitudes) const {
  constexpr std::size_t times = 8;
  if (!model->timed) return sensitivities_at(amplitudes);
  arma::vec inputs(controls), largest(controls);
  std::copy_n(amplitudes, controls - 1, inputs.begin());
  for (std::size_t which = 0; which < times; ++which) {
    inputs.back() = some_time(which);
    largest = arma::max(largest, sensitivities_at(inputs.memptr()));
  }
  return largest.head(controls - 1);
}

arma::vec System::sensitivities_at(const double* amplitudes) const {
  if (!terms.empty()) {
    arma::mat factors(terms.size(), controls + 1);
    coefficients(amplitudes, factors.colptr(0), factors.colptr(1));
    return arma::sqrt(arma::square(factors.tail_cols(controls)).t() * arma::square(sizes_));
  }
  arma::cx_cube matrices(dimension, dimension, controls + 1, arma::fill::none);
  hamiltonian(amplitudes, matrices.memptr(), matrices.slice_memptr(1));
  const auto n = static_cast<double>(dimension);
  arma::vec each(controls);
  for (std::size_t k = 0; k < controls; ++k) {
    arma::cx_mat& slope = matrices.slice(k + 1);
    slope.diag() -= arma::trace(slope) / n;
    each[k] = arma::norm(slope, "fro") / std::sqrt(n);
  }
  return each;
}

/// An eighth difference in time passes what is fast, and leaves 1e-5 of a wave that has seven steps to its period.
/// Each sample has a spacing of its own, so that no carrier falls in step with all.
arma::vec System::coordinates(const arma::vec& amplitudes, double time) const {
  const arma::vec inputs = arma::join_cols(amplitudes, arma::vec{time});
  arma::vec values(terms.empty() ? 2 * dimension * dimension : terms.size());
  if (terms.empty()) {
    hamiltonian(inputs.memptr(), reinterpret_cast<Complex*>(values.memptr()), nullptr);
    return values / std::sqrt(dimension);
  }
  coefficients(inputs.memptr(), values.memptr(), nullptr);
  return values % sizes_;
}

// Unless the model knows them, an interval whose change is unlike its neighbours' is halved for as long as that
// excess does not shrink.
std::vector<System::Jump> System::jumps(const PulseView& pulse) const {
  constexpr std::size_t intervals = 128, halvings = 36;
  const double width = static_cast<double>(pulse.slices) * pulse.dt / intervals, margin = 1e-9 * width;
  arma::vec amplitudes(controls - 1);  // The strongest slice's, since a jump may multiply them.
  for (std::size_t l = 0; l < pulse.slices; ++l) {
    const arma::vec own = slice_of(pulse, l);
    if (arma::norm(own) >= arma::norm(amplitudes)) amplitudes = own;
  }
  std::vector<Jump> found;
  if (const auto known = model->jump_times(amplitudes.memptr(), width * intervals)) {
    for (const double time : *known)
      found.push_back({time, arma::norm(coordinates(amplitudes, time + margin) -
                                        coordinates(amplitudes, std::max(time - margin, margin)))});
    return found;
  }
  const auto edge = [&](std::size_t n) {
    return margin + static_cast<double>(n) * (width - 2 * margin / intervals);
  };
  std::array<arma::vec, 4> near;  // at the edges of an interval and of its two neighbours
  for (std::size_t n = 0; n < 3; ++n)
    near.at(n + 1) = coordinates(amplitudes, edge(std::max<std::size_t>(n, 1) - 1));
  for (std::size_t n = 0; n < intervals; ++n) {
    std::rotate(near.begin(), near.begin() + 1, near.end());
    near[3] = n + 2 <= intervals ? coordinates(amplitudes, edge(n + 2)) : near[2];
    arma::vec before = near[1], after = near[2], trend = (near[1] - near[0] + near[3] - near[2]) / 2;
    const double excess = arma::norm(after - before - trend);
    if (excess <= 0.01 * arma::norm(trend) + 1e-12 * arma::norm(after)) continue;
    double from = edge(n), to = edge(n + 1);
    for (std::size_t halved = 0; halved < halvings && arma::norm(after - before) > excess / 2; ++halved) {
      const arma::vec middle = coordinates(amplitudes, (from + to) / 2);
      trend /= 2;
      const bool is_early = arma::norm(middle - before - trend) > arma::norm(after - middle - trend);
      (is_early ? after : before) = middle;
      (is_early ? to : from) = (from + to) / 2;
    }
    if (arma::norm(after - before) > excess / 2) found.push_back({to, arma::norm(after - before)});
  }
  return found;
}

double System::unresolved_angle(const PulseView& pulse, double step) const {
  constexpr std::size_t samples = 16;
  constexpr std::array<double, 9> weights{1, -8, 28, -56, 70, -56, 28, -8, 1};
  const double duration = static_cast<double>(pulse.slices) * pulse.dt;
  double sum = 0;
  for (std::size_t s = 0; s < samples; ++s) {
    const double fraction = std::fmod(static_cast<double>(s + 1) * std::numbers::phi, 1.0),
                 spacing = std::min(step * (0.3 + 0.4 * fraction), duration / 8),
                 first = (duration - 8 * spacing) * (static_cast<double>(s) + fraction) / samples;
    const arma::vec amplitudes = slice_of(pulse, row_at(s, samples, pulse.slices));
    arma::vec difference = weights[0] / 256 * coordinates(amplitudes, first);
    for (std::size_t j = 1; j < weights.size(); ++j)
      difference += weights[j] / 256 * coordinates(amplitudes, first + static_cast<double>(j) * spacing);
    sum += arma::norm(difference);
  }
  return duration * sum / samples;
}

std::pair<double, SparseMatrix> System::split_trace(std::size_t term) const {
  const double mean = mean_of(terms[term], dimension);
  SparseMatrix rest = terms[term];
  for (std::size_t i = 0; i < dimension; ++i) rest.push_back({i, i, -mean});
  compress(rest);
  return {mean, std::move(rest)};
}

void System::hamiltonian(const double* amplitudes, Complex* matrix, Complex* derivatives) const {
  if (dimension >= least_slow_dimension) Interruption::heed();
  if (terms.empty()) return model->hamiltonian(amplitudes, matrix, derivatives);
  const std::size_t count = terms.size(), matrices = derivatives != nullptr ? controls + 1 : 1,
                    size = dimension * dimension;
  const auto add = [&](Complex* sum, double factor, const SparseMatrix& term) {
    for (const auto& [row, column, value] : term) sum[row + column * dimension] += factor * value;
  };
  std::fill_n(matrix, size, Complex());
  std::fill_n(derivatives, (matrices - 1) * size, Complex());
  if (linear) {
    for (std::size_t t = 0; t < count; ++t) add(matrix, t == 0 ? 1 : amplitudes[t - 1], terms[t]);
    for (std::size_t m = 1; m < matrices; ++m) add(derivatives + (m - 1) * size, 1, terms[m]);
    return;
  }
  arma::mat factors(count, matrices, arma::fill::none);
  coefficients(amplitudes, factors.memptr(), derivatives != nullptr ? factors.memptr() + count : nullptr);
  for (std::size_t m = 0; m < matrices; ++m) {
    for (std::size_t t = 0; t < count; ++t) {
      if (factors.at(t, m) != 0) add(m == 0 ? matrix : derivatives + (m - 1) * size, factors.at(t, m), terms[t]);
    }
  }
}

void System::hamiltonian(const PulseView& pulse, std::size_t slice, Complex* matrix, Complex* derivatives) const {
  hamiltonian(slice_of(pulse, slice).memptr(), matrix, derivatives);
}

}  // namespace gecko::core
