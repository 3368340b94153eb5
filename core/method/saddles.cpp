#include "core/method/saddles.hpp"

#include <numbers>

#include "core/base/random.hpp"

namespace gecko::core {
namespace {

constexpr double breaking_length = 0.1;
constexpr int breaking_modes = 8;
/// An amplitude is dormant under this share of the effect that it has elsewhere.
constexpr double dormant_share = 0.02;
constexpr double waking_share = 0.5;

}  // namespace

arma::vec symmetry_breaking_step(const optimiser::Layout& layout, const arma::vec& scales) {
  const arma::vec times = arma::linspace(0, std::numbers::pi, layout.length);
  arma::vec step(layout.size());
  Random random(0);
  for (std::size_t k = 0; k < layout.signals; ++k) {
    for (int mode = 1; mode <= breaking_modes; ++mode) {
      const double phase = random.uniform(0, 2 * std::numbers::pi);
      step.subvec(k * layout.length, arma::size(times)) += arma::sin(mode * times + phase) / std::sqrt(mode);
    }
  }
  return breaking_length * arma::normalise(step) / arma::sqrt(scales);
}

arma::vec waking_step(const Problem& problem, const HardwareConstraints& rules, const Pulse& pulse,
                      std::span<const double> spread, std::uint64_t seed) {
  if (problem.system.linear) return {};
  const Hardware& hardware = rules.hardware;
  // The way that each control would move: a random one, unless a bound is nearer than the step.
  Random random(seed);
  arma::vec ways(pulse.controls);
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    const double reach = std::min(spread[k], (hardware.bounds.upper[k] - hardware.bounds.lower[k]) / 2);
    ways[k] = std::copysign(hardware.controls[k].is_angle ? std::numbers::pi : waking_share * reach,
                            random.uniform(-1, 1));
  }
  arma::mat effects(pulse.controls, pulse.slices);
  for (std::size_t l = 0; l < pulse.slices; ++l)
    effects.col(l) = problem.system.sensitivities(slice_of(view(pulse), l).memptr());
  const arma::vec usual = arma::max(
      arma::max(effects, 1), problem.system.sensitivities(arma::vec(slice_of(view(pulse), 0) + ways).memptr()));
  arma::vec step(rules.layout.size());
  for (std::size_t i = 0; i < pulse.amplitudes.size(); ++i) {
    const std::size_t k = i / pulse.slices, l = i % pulse.slices;
    if (rules.layout.is_fixed(i) || !(effects.at(k, l) < dormant_share * usual[k])) continue;
    const auto [low, high] = hardware.bounds.at(k, l, pulse.slices);
    const double moved = pulse.amplitudes[i] + ways[k];
    step[i] = moved >= low && moved <= high ? ways[k] : -ways[k];
  }
  return step.is_zero() ? arma::vec() : step;
}

}  // namespace gecko::core
