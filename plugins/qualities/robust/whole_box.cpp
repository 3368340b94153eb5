#include "whole_box.hpp"

namespace gecko::robust {

double true_worst(const Errors& errors, const Errors::Trial& trial, Peak worst) {
  const std::size_t count = errors.list.size();
  const bool all_at_once = count <= most_searched_at_once;
  for (std::size_t turn = 0; turn < (all_at_once ? 1 : 2 * count); ++turn) {
    Axes free(count);
    for (std::size_t e = 0; e < count && !all_at_once; ++e) {
      if (e != turn % count) free[e] = {worst.point[e]};
    }
    worst = std::ranges::max(worst, find_peaks(free, std::cref(trial), errors.is_infidelity(), 0.8, 8)[0], {},
                             &Peak::value);
  }
  return worst.value;
}

double true_mean(const Errors& errors, const Errors::Trial& trial) {
  const std::size_t count = errors.list.size();
  double root = 2;
  for (int round = 0; round < 40; ++round) root = std::pow(1 + root, 1 / static_cast<double>(count + 1));
  std::vector<Point> points((count == 1 ? 500 : 4000) / (errors.has_inner() ? 5 : 1), Point(count));
  for (std::size_t i = 0; i < points.size(); ++i) {
    for (std::size_t e = 0; e < count; ++e)
      points[i][e] =
          2 * std::fmod(0.5 + static_cast<double>(i) / std::pow(root, static_cast<double>(e + 1)), 1.0) - 1;
  }
  return arma::mean(arma::vec(trial(points)));
}

}  // namespace gecko::robust
