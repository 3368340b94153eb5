#include "core/method/leap.hpp"

namespace gecko::core {
namespace {

/// A leap costs as much as a few steps. Under the first share of Q the next is shorter, and under the second, steps
/// do as well.
constexpr double good_leap = 0.15, poor_leap = 0.04;
constexpr double caution_growth = 4, most_caution = 100;

}  // namespace

std::optional<Pulse> leap(const GeckoTask& task, const Pulse& from, double& caution, std::size_t& iterations) {
  const Objective& objective = task.objective;
  arma::vec gradient;
  const double before = objective.minimised(from, 1, &gradient);
  const Curvature curvature = objective.curvature(from, 1);
  // Each control is damped in proportion to its mean curvature. One that has none stays, and so does dt.
  arma::vec damping(from.controls + 1);
  for (std::size_t i = 0; i < from.amplitudes.size(); ++i)
    damping[i / from.slices] +=
        caution * (curvature.banded[i] + curvature.spectral[i]) / static_cast<double>(from.slices);
  Fixed fixed(from.amplitudes.size());
  for (std::size_t i = 0; i < fixed.size(); ++i) fixed[i] = damping[i / from.slices] > 0 ? 0 : 1;
  damping.clamp(1e-200, HUGE_VAL);
  damping.back() = HUGE_VAL;
  const Metric metric(curvature, damping, from.slices, fixed);
  Pulse pulse = task.level_set.after(from, -metric.unwhiten(metric.whiten(gradient)));

  const auto gain = [&] { return (before - objective.minimised(pulse, 1)) / std::abs(before); };
  if (!(gain() > 2 * poor_leap)) return caution = HUGE_VAL, std::nullopt;
  const bool landed = task.lander(pulse, iterations);
  const double gained = landed ? gain() : 0;
  if (!(gained > good_leap)) caution *= caution_growth;
  if (caution > most_caution || (landed && !(gained > poor_leap))) caution = HUGE_VAL;
  return gained > 0 ? std::optional(std::move(pulse)) : std::nullopt;
}

}  // namespace gecko::core
