#pragma once

#include "core/method/level_set.hpp"

/// What the two forms of the default method share: how far a step may go, and when to stop.
namespace gecko::core {

/// Each failed trial shortens the step by a factor between these, so a dozen span every length worth trying.
inline constexpr double sharpest_cut = 0.1, mildest_cut = 0.5, cut_when_lost = 0.4;
inline constexpr int most_trials = 12;
/// A gain under this share of Q is rounding.
inline constexpr double rounding_gain = 1e-14;
/// Armijo's rule: the share of the expected gain that a step must make.
inline constexpr double least_gain = 1e-4;
/// Propagations on the way back: up to the first the radius triples, and up to the second it doubles.
inline constexpr int easy_return = 3, fair_return = 12;
/// In radians. After a failure the radius may have collapsed, and a fresh direction needs room to show its worth.
inline constexpr double fresh_radius = 1e-3;
/// Three full steps without gain end the search, or nine that the radius cut short.
inline constexpr int quiet_per_full_step = 3, quiet_enough = 9;
/// The first damping lets a step without curvature run this many radians, so that the radius decides.
inline constexpr double first_reach = 100;
/// The ratio of damping to spectral curvature below which the Gram matrix loses its digits.
inline constexpr double least_conditioning = 1e-9;

/// Keeps the metric's condition number within what the Gram matrix can bear.
inline double least_damping(const LevelSet& level_set, const Curvature& curvature) {
  return least_conditioning * std::ranges::max(curvature.spectral) /
         level_set.weights().head(level_set.weights().n_elem - 1).min();
}

/// Small, so that the qualities' curvature and the trust radius shape the first step.
inline double first_damping(const LevelSet& level_set, arma::vec gradient, double least) {
  const arma::vec& weights = level_set.weights();
  const arma::uword slices = (gradient.n_elem - 1) / (weights.n_elem - 1);
  for (arma::uword i = 0; i + 1 < gradient.n_elem; ++i) gradient[i] /= weights[i / slices];
  gradient.back() = weights.back() > 0 ? gradient.back() / weights.back() : 0;
  return std::max({(1 / first_reach) * level_set.length(gradient), least, 1e-200});
}

}  // namespace gecko::core
