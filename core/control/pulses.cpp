#include "core/control/pulses.hpp"

#include <numbers>

#include "core/base/random.hpp"

namespace gecko::core {
namespace {

Pulse blank(std::size_t slices, std::size_t controls, double dt) {
  return {slices, controls, dt, std::vector<double>(slices * controls)};
}

std::vector<double> narrowed(std::vector<double> spread, const Hardware& hardware) {
  for (const Drive& drive : hardware.drives) {
    for (const std::size_t k : {drive.i, drive.q}) spread[k] = std::min(spread[k], drive.max / std::numbers::sqrt2);
  }
  for (std::size_t k = 0; k < spread.size(); ++k)
    spread[k] = hardware.controls[k].periodic ? std::min(spread[k], 1.0) : spread[k];
  return spread;
}

}  // namespace

Pulse random_pulse(const Pulse& shape, std::span<const double> spread, const Bounds& bounds, std::uint64_t seed) {
  Random random(seed);
  Pulse pulse = blank(shape.slices, shape.controls, shape.dt);
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    for (std::size_t l = 0; l < pulse.slices; ++l) {
      const auto [low, high] = bounds.at(k, l, pulse.slices);
      const double centre = std::clamp(0.0, low, high);
      pulse(l, k) = random.uniform(std::max(centre - spread[k], low), std::min(centre + spread[k], high));
    }
  }
  bounds.clip(pulse);
  return pulse;
}

Pulse random_pulse(const Pulse& shape, double spread, const Bounds& bounds, std::uint64_t seed) {
  return random_pulse(shape, std::vector(shape.controls, spread), bounds, seed);
}

Pulse random_start(const Pulse& shape, const std::vector<double>& spread, const HardwareConstraints& rules,
                   std::uint64_t seed) {
  Pulse pulse = random_pulse(shape, narrowed(spread, rules.hardware), rules.hardware.bounds, seed);
  rules.make_feasible(pulse);
  return pulse;
}

std::vector<double> default_spread(const Pulse& shape, const System& system, const Hardware& hardware) {
  constexpr std::size_t probes = 4, most_rounds = 40;
  const double for_half_pauli = std::numbers::pi / (shape.dt * std::sqrt(static_cast<double>(shape.slices)));
  std::vector<double> spread(shape.controls, for_half_pauli);
  // If H is not linear, a control's effect depends on the spread. The geometric mean makes the search settle.
  for (std::size_t round = 0; round < (system.linear ? 1 : most_rounds); ++round) {
    const Pulse probe =
        random_pulse({probes, shape.controls, 1, {}}, narrowed(spread, hardware), hardware.bounds, 0);
    arma::vec effects(shape.controls);
    for (std::size_t l = 0; l < probes; ++l)
      effects = arma::max(effects, system.sensitivities(slice_of(view(probe), l).memptr()));
    for (std::size_t k = 0; k < shape.controls; ++k) {
      const double wanted = for_half_pauli / (2 * effects[k]);
      if (std::isfinite(wanted)) spread[k] = system.linear ? wanted : std::sqrt(wanted * spread[k]);
    }
  }
  return spread;
}

Hardware domain_of(const System& system, const Hardware& hardware) {
  Hardware domain(hardware.controls.size());
  if (!system.linear)
    std::tie(domain.bounds.lower, domain.bounds.upper) = std::tie(hardware.bounds.lower, hardware.bounds.upper);
  return domain;
}

Pulse refined(const Pulse& pulse, std::size_t factor) {
  Pulse fine = blank(pulse.slices * factor, pulse.controls, pulse.dt / static_cast<double>(factor));
  for (std::size_t i = 0; i < fine.amplitudes.size(); ++i) fine.amplitudes[i] = pulse.amplitudes[i / factor];
  return fine;
}

double slices_on_clock(double duration, double dt) {
  constexpr double rounding = 1e-9;  // A duration that was typed as a whole number of samples gains none.
  return std::max(1.0, std::ceil(duration / dt * (1 - rounding)));
}

std::vector<double> means_on_even_slices(const std::vector<double>& values, const std::vector<double>& lengths,
                                         std::size_t count) {
  const double step = std::reduce(lengths.begin(), lengths.end()) / static_cast<double>(count);
  std::vector<double> means(count);
  constexpr double typed_digits = 1e-6, most_shift = 1e-3;  // An edge so near to a slice's is meant to be on it.
  double begin = 0, reached = 0;                            // in slices
  for (std::size_t s = 0; s < values.size(); ++s) {
    reached += lengths[s] / step;
    const double end = std::abs(std::remainder(reached, 1.0)) < std::min(typed_digits * reached, most_shift)
                           ? std::round(reached)
                           : reached;
    for (auto l = static_cast<std::size_t>(begin); l < count && static_cast<double>(l) < end; ++l)
      means[l] += values[s] * (std::min(end, static_cast<double>(l + 1)) - std::max(begin, static_cast<double>(l)));
    begin = end;
  }
  return means;
}

Pulse averaged_onto(const Pulse& pulse, double dt) {
  Pulse result = blank(static_cast<std::size_t>(slices_on_clock(pulse.duration(), dt)), pulse.controls, dt);
  // On a grid of old slices x new slices steps, every edge of either falls on a whole number.
  const std::size_t old_width = result.slices, new_width = pulse.slices;
  for (std::size_t at = 0; at < old_width * new_width;) {
    const std::size_t from = at / old_width, to = at / new_width,
                      end = std::min((from + 1) * old_width, (to + 1) * new_width);
    for (std::size_t k = 0; k < pulse.controls; ++k)
      result(to, k) += pulse(from, k) * (static_cast<double>(end - at) / static_cast<double>(new_width));
    at = end;
  }
  return result;
}

Pulse midpoints_onto(const Pulse& pulse, double dt) {
  Pulse result = averaged_onto(pulse, dt);
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    for (std::size_t l = 0; l < result.slices; ++l) result(l, k) = pulse(row_at(l, result.slices, pulse.slices), k);
  }
  return result;
}

Pulse gaussian_filtered(const Pulse& pulse, double sigma, std::size_t pad) {
  const auto radius = static_cast<std::size_t>(std::lround(4 * sigma));
  std::vector<double> taps(radius + 1);
  double sum = -1;
  for (std::size_t i = 0; i <= radius; ++i)
    sum += 2 * (taps[i] = std::exp(-0.5 * std::pow(static_cast<double>(i) / sigma, 2)));
  Pulse result = blank(pulse.slices + 2 * pad, pulse.controls, pulse.dt);
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    for (std::size_t from = pad; from < pad + pulse.slices; ++from) {
      const double share = pulse(from - pad, k) / sum;
      for (std::size_t to = from - std::min(from, radius); to < std::min(from + radius + 1, result.slices); ++to) {
        result(to, k) += share * taps[std::max(from, to) - std::min(from, to)];
      }
    }
  }
  return result;
}

}  // namespace gecko::core
