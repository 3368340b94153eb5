#include "slice.hpp"

#include <gecko/numerics/bessel.hpp>
#include <gecko/sdk/sparse.hpp>
#include <numeric>

#include "reach.hpp"

namespace gecko::open_systems {
namespace {

/// A step's angle, which bounds the states that its gradient keeps; and the logarithm of how far its terms may
/// grow, which bounds its rounding.
constexpr double widest_angle = 48, most_growth = 4;
/// A narrower series would lose its derivative to rounding.
constexpr double least_angle = 1e-3;
/// Where the series is cut, for the states and for the way back of their gradient.
constexpr double state_tolerance = 1e-14, gradient_tolerance = 1e-11;
constexpr double most_steps = 1e5;  // of one slice
constexpr std::uint32_t nowhere = UINT32_MAX;

Rows rows_of(const arma::sp_cx_mat& matrix) {
  const arma::sp_cx_mat turned = matrix.st();
  turned.sync();
  return {{turned.col_ptrs, turned.col_ptrs + turned.n_cols + 1},
          {turned.row_indices, turned.row_indices + turned.n_nonzero},
          {turned.values, turned.values + turned.n_nonzero}};
}

double largest_row_sum(const Rows& matrix) {
  double largest = 0;
  for (std::size_t i = 0; i + 1 < matrix.starts.size(); ++i) {
    double sum = 0;
    for (std::uint32_t e = matrix.starts[i]; e < matrix.starts[i + 1]; ++e) sum += std::abs(matrix.values[e]);
    largest = std::max(largest, sum);
  }
  return largest;
}

Jumps map_of(const std::vector<Rows>& all, std::size_t n) {
  Jumps map;
  std::vector<const Rows*> thin;
  for (const Rows& jump : all) {
    if (std::ranges::adjacent_find(jump.starts, [](std::uint32_t a, std::uint32_t b) { return b - a > 2; }) ==
        jump.starts.end()) {
      thin.push_back(&jump);
      continue;
    }
    for (Complex& value : map.thick.emplace_back(jump).values) value *= std::sqrt(0.5);
  }
  Rows& table = map.thin;
  const auto add = [&](std::uint32_t source, Complex value) {
    const auto known =
        std::find(table.columns.begin() + table.starts.back(), table.columns.end(), source) - table.columns.begin();
    if (known == std::ssize(table.columns)) table.columns.push_back(source);
    table.values.resize(table.columns.size());
    table.values[static_cast<std::size_t>(known)] += value;
  };
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      add(static_cast<std::uint32_t>(i * n + j), 0);
      for (const Rows* jump : thin) {
        for (std::uint32_t e = jump->starts[i]; e < jump->starts[i + 1]; ++e) {
          for (std::uint32_t f = jump->starts[j]; f < jump->starts[j + 1]; ++f)
            add(static_cast<std::uint32_t>(jump->columns[e] * n + jump->columns[f]),
                jump->values[e] * std::conj(jump->values[f]));
        }
      }
      table.starts.push_back(static_cast<std::uint32_t>(table.columns.size()));
    }
  }
  return map;
}

/// The places of the diagonal and of all those matrices' entries, or every place. The diagonal's is first in its
/// row.
Rows joint_pattern(const std::vector<Rows>& all, std::size_t dimension, bool full) {
  Rows pattern;
  std::vector<std::uint32_t> columns(full ? dimension : 0);
  std::iota(columns.begin(), columns.end(), 0);
  for (std::uint32_t i = 0; i < dimension; ++i) {
    if (!full) {
      columns = {i};
      for (const Rows& each : all)
        columns.insert(columns.end(), each.columns.begin() + each.starts[i],
                       each.columns.begin() + each.starts[i + 1]);
      std::ranges::sort(columns);
      columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
    }
    pattern.columns.push_back(i);
    std::ranges::remove_copy(columns, std::back_inserter(pattern.columns), i);
    pattern.starts.push_back(static_cast<std::uint32_t>(pattern.columns.size()));
  }
  pattern.values.resize(pattern.columns.size());
  return pattern;
}

std::uint32_t entry_at(const Rows& pattern, std::size_t row, std::uint32_t column) {
  if (column == row) return pattern.starts[row];
  const auto first = pattern.columns.begin();
  return static_cast<std::uint32_t>(
      std::lower_bound(first + pattern.starts[row] + 1, first + pattern.starts[row + 1], column) - first);
}

Structure::Placed placed_in(const Rows& pattern, const Rows& matrix) {
  Structure::Placed all;
  for (std::size_t i = 0; i + 1 < matrix.starts.size(); ++i) {
    for (std::uint32_t e = matrix.starts[i]; e < matrix.starts[i + 1]; ++e)
      all.emplace_back(entry_at(pattern, i, matrix.columns[e]), matrix.values[e]);
  }
  return all;
}

std::vector<std::uint32_t> connected_states(const Rows& pattern) {
  std::vector<std::uint32_t> sector(pattern.starts.size() - 1, nowhere);
  for (std::uint32_t first = 0; first < sector.size(); ++first) {
    for (std::vector<std::uint32_t> open{first}; !open.empty();) {
      const std::uint32_t state = open.back();
      open.pop_back();
      if (sector[state] != nowhere) continue;
      sector[state] = first;
      open.insert(open.end(), pattern.columns.begin() + pattern.starts[state],
                  pattern.columns.begin() + pattern.starts[state + 1]);
    }
  }
  return sector;
}

}  // namespace

Structure::Structure(const sdk::Dynamics& given, bool of_matrices, std::vector<arma::sp_cx_mat> operators,
                     const arma::sp_cx_mat& first)
    : dynamics(given),
      resolution(given),
      host(&given.extension<GeckoTerms>(GECKO_EXTENSION_TERMS)),
      dimension(given.dimension()),
      matrices(of_matrices) {
  arma::sp_cx_mat sum(dimension, dimension);
  for (const arma::sp_cx_mat& jump : operators) sum += jump.t() * jump;
  std::vector<arma::sp_cx_mat> links = sdk::SparseTerms(dynamics).matrices;
  const std::size_t count = links.size();
  links.push_back(std::move(sum));
  std::ranges::move(operators, std::back_inserter(links));
  if (matrices && count > 0) reached = reached_states(first, links);
  if (reached.n_elem == dimension) reached.reset();
  if (!reached.empty()) {
    const arma::sp_cx_mat pick(arma::join_rows(reached, arma::regspace<arma::uvec>(0, reached.n_elem - 1)).t(),
                               arma::cx_vec(reached.n_elem, arma::fill::ones), dimension, reached.n_elem);
    for (arma::sp_cx_mat& link : links) link = pick.t() * link * pick;
    dimension = reached.n_elem;
  }
  for (const arma::sp_cx_mat& jump : std::span(links).subspan(count + 1))
    jump_norm += largest_row_sum(jumps.emplace_back(rows_of(jump))) *
                 largest_row_sum(adjoints.emplace_back(rows_of(jump.t())));
  std::vector<Rows> all(count + 1);
  std::ranges::transform(std::span(links).first(count + 1), all.begin(), rows_of);
  loss_norm = largest_row_sum(all.back());
  loss = joint_pattern(all, dimension, all.size() == 1);
  for (const Rows& each : all) terms.push_back(placed_in(loss, each));
  for (const auto& [entry, value] : terms.back()) loss.values[entry] = -value / 2.0;
  terms.pop_back();
  for (std::uint32_t i = 0; i < dimension; ++i) diagonal.push_back(entry_at(loss, i, i));
  sector = connected_states(loss);
}

const Jumps& Structure::jump_map(bool adjoint, bool lossy) const {
  std::call_once(once_, [&] {
    if (matrices) maps_ = {map_of(jumps, dimension), map_of(adjoints, dimension), map_of({}, dimension)};
  });
  return maps_[lossy ? (adjoint ? 1 : 0) : 2];
}

Slice::Slice(const Structure& structure, const sdk::Pulse<double>& pulse, std::size_t ringing)
    : forward{structure.loss},
      structure_(structure),
      pulse_(pulse),
      lossy_(pulse.slices - std::min(ringing, pulse.slices)),
      amplitudes_(pulse.controls),
      hamiltonian_(structure.loss.values.size()) {}

void Slice::ask_model(std::size_t index, bool derivatives) {
  const Structure& s = structure_;
  const GeckoDynamics* raw = s.dynamics.raw();
  for (std::size_t k = 0; k < pulse_.controls; ++k) amplitudes_[k] = pulse_(index, k);
  const std::size_t n = s.dimension, count = s.terms.size(), given = derivatives ? pulse_.controls + 1 : 1;
  if (count == 0) {
    dense_.resize(given * n * n);
    sdk::detail::ask(raw->hamiltonian, raw, amplitudes_.data(), sdk::detail::raw(dense_.data()),
                     derivatives ? sdk::detail::raw(dense_.data() + n * n) : nullptr);
    for (std::size_t e = 0; e < n * n; ++e) hamiltonian_[e] = dense_[e / n + n * s.loss.columns[e]];
    return;
  }
  factors_.resize(given * count);
  sdk::detail::ask(s.host->coefficients, raw, amplitudes_.data(), factors_.data(),
                   derivatives ? factors_.data() + count : nullptr);
  std::ranges::fill(hamiltonian_, 0.0);
  for (std::size_t t = 0; t < count; ++t) {
    for (const auto& [entry, value] : s.terms[t]) hamiltonian_[entry] += factors_[t] * value;
  }
}

void Slice::expand(bool lossy, double tolerance) {
  const Structure& s = structure_;
  const Rows& loss = s.loss;
  const double kept = lossy ? 1 : 0, loss_norm = kept * s.loss_norm, jump_norm = kept * s.jump_norm;
  double low = HUGE_VAL, high = -HUGE_VAL;  // Gershgorin's bounds on H
  for (std::size_t i = 0; i < s.dimension; ++i) {
    double reach = 0;
    for (std::uint32_t e = loss.starts[i]; e < loss.starts[i + 1]; ++e) {
      const Complex h = hamiltonian_[e];
      reach += e == s.diagonal[i] ? 0 : std::sqrt(h.real() * h.real() + h.imag() * h.imag());
    }
    low = std::min(low, hamiltonian_[s.diagonal[i]].real() - reach);
    high = std::max(high, hamiltonian_[s.diagonal[i]].real() + reach);
  }
  energy = (low + high) / 2;
  shift = -loss_norm / 2;
  for (std::size_t e = 0; e < hamiltonian_.size(); ++e)
    forward.drift.values[e] = kept * loss.values[e] + Complex(hamiltonian_[e].imag(), -hamiltonian_[e].real());
  for (const std::uint32_t e : s.diagonal) forward.drift.values[e] += Complex(-shift / 2, energy);

  // The ellipse has its foci at +-i radius, and passes through the corner of a rectangle about the numerical range.
  const double half_width = loss_norm / 2 + jump_norm;
  radius =
      std::max({(s.matrices ? high - low : (high - low) / 2) + jump_norm, half_width, least_angle / pulse_.dt});
  const double major = (half_width + std::hypot(half_width, 2 * radius)) / 2, minor = std::sqrt(major * half_width),
               needed = std::ceil(pulse_.dt * std::max(radius / widest_angle, minor / most_growth));
  if (!(needed <= most_steps))
    throw sdk::BadParameter(
        "",
        "one slice would take more than 100000 steps of the master equation. Check the units of the rates, "
        "the model and the duration.");
  steps = static_cast<std::size_t>(needed);
  const double step = pulse_.dt / needed, angle = radius * step, growth = (major + minor) / radius,
               decay = std::exp(shift * step);
  series.resize(static_cast<std::size_t>(1.4 * angle * growth) + 35);
  bessel_functions(angle, series);
  std::size_t order = 0;
  for (double size = 2 * decay;
       order + 1 < series.size() && (static_cast<double>(order) < angle + 2 ||
                                     size * std::abs(series[order]) > tolerance * std::min(angle, 1.0));
       size *= growth)
    ++order;
  series.resize(order);
  for (std::size_t n = 0; n < order; ++n) series[n] *= (n == 0 ? 1 : 2) * decay;
}

double Slice::terms(std::size_t index) {
  ask_model(index, false);
  expand(index < lossy_, state_tolerance);
  loaded_ = differentiated_ = SIZE_MAX;
  return static_cast<double>(steps * series.size());
}

void Slice::load(std::size_t index) {
  if (index != loaded_) make_forward(index, false);
}

void Slice::make_forward(std::size_t index, bool derivatives) {
  ask_model(index, derivatives);
  expand(index < lossy_, derivatives ? gradient_tolerance : state_tolerance);
  forward.jumps = &structure_.jump_map(false, index < lossy_);
  loaded_ = derivatives ? SIZE_MAX : index;
  differentiated_ = derivatives ? index : SIZE_MAX;
}

void Slice::load_with_derivatives(std::size_t index) {
  if (index == differentiated_) return;
  make_forward(index, true);
  const Structure& s = structure_;
  const bool lossy = index < lossy_;
  if (backward.drift.values.empty()) backward = {s.loss};
  backward.jumps = &s.jump_map(true, lossy);
  for (std::size_t e = 0; e < hamiltonian_.size(); ++e)  // H changes its sign, and the loss does not.
    backward.drift.values[e] =
        (lossy ? s.loss.values[e] : 0) - Complex(hamiltonian_[e].imag(), -hamiltonian_[e].real());
  for (const std::uint32_t e : s.diagonal) backward.drift.values[e] += Complex(-shift / 2, -energy);

  // A linear model has the same derivatives in every slice.
  const std::size_t count = s.terms.size(), n = s.dimension;
  if (count > 0 && std::equal(factors_.begin() + static_cast<std::ptrdiff_t>(count), factors_.end(),
                              known_slopes_.begin(), known_slopes_.end()))
    return;
  known_slopes_.assign(factors_.begin() + static_cast<std::ptrdiff_t>(count), factors_.end());
  place_of_.assign(hamiltonian_.size(), nowhere);
  places.clear();
  slopes.assign(pulse_.controls, {});
  const auto add = [&](std::size_t k, std::uint32_t entry, Complex value) {
    if (place_of_[entry] == nowhere) {
      const auto& starts = forward.drift.starts;
      place_of_[entry] = static_cast<std::uint32_t>(places.size());
      places.emplace_back(std::ranges::upper_bound(starts, entry) - starts.begin() - 1,
                          forward.drift.columns[entry]);
    }
    slopes[k].emplace_back(place_of_[entry], value);
  };
  for (std::size_t k = 0; k < pulse_.controls; ++k) {
    for (std::size_t t = 0; t < count; ++t) {
      if (known_slopes_[k * count + t] == 0) continue;
      for (const auto& [entry, value] : s.terms[t]) add(k, entry, known_slopes_[k * count + t] * value);
    }
    for (std::uint32_t e = 0; count == 0 && e < n * n; ++e) {
      if (const Complex value = dense_[(k + 1) * n * n + e / n + n * s.loss.columns[e]]; value != 0.0)
        add(k, e, value);
    }
  }
}

}  // namespace gecko::open_systems
