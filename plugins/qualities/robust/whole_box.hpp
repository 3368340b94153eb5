// The worst case and the mean over the whole box of errors, which check those on a grid.
#pragma once

#include "errors.hpp"

namespace gecko::robust {

/// With many errors, they are searched one at a time from the worst point known.
inline double true_worst(const Errors::Trial& trial, Peak worst, bool is_infidelity) {
  const std::size_t count = worst.point.size();
  const bool all_at_once = count <= 3;
  for (std::size_t turn = 0; turn < (all_at_once ? 1 : 2 * count); ++turn) {
    Axes free(count);
    for (std::size_t e = 0; e < count && !all_at_once; ++e) {
      if (e != turn % count) free[e] = {worst.point[e]};
    }
    worst = std::ranges::max(worst, BoxSearch(free, std::cref(trial), is_infidelity).peaks(0.8, 8)[0], {},
                             &Peak::value);
  }
  return worst.value;
}

/// At points of an additive sequence that fills the box evenly in any dimension. A costly trial gets fewer.
inline double true_mean(const Errors::Trial& trial, std::size_t count, bool costly) {
  double root = 2;
  for (int round = 0; round < 40; ++round) root = std::pow(1 + root, 1 / static_cast<double>(count + 1));
  std::vector<Point> points((count == 1 ? 500 : 4000) / (costly ? 5 : 1), Point(count));
  for (std::size_t i = 0; i < points.size(); ++i) {
    for (std::size_t e = 0; e < count; ++e)
      points[i][e] =
          2 * std::fmod(0.5 + static_cast<double>(i) / std::pow(root, static_cast<double>(e + 1)), 1.0) - 1;
  }
  return arma::mean(arma::vec(trial(points)));
}

}  // namespace gecko::robust
