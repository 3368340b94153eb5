#include "whole_box.hpp"

namespace gecko::robust {

double true_worst(const Sampling& sampling, const Errors::Trial& trial, Peak worst) {
  const Errors& errors = sampling.errors;
  const std::size_t count = errors.list.size();
  const bool all_at_once = count <= most_searched_at_once;
  for (std::size_t turn = 0; turn < (all_at_once ? 1 : 2 * count); ++turn) {
    if (!all_at_once && sampling.is_discrete(turn % count)) continue;
    Axes free(worst.point.size());
    for (std::size_t e = 0; e < free.size(); ++e) {
      if (sampling.is_discrete(e) || (!all_at_once && e != turn % count)) free[e] = {worst.point[e]};
    }
    worst = std::ranges::max(worst, find_peaks(free, std::cref(trial), errors.is_infidelity(), 0.8, 8)[0], {},
                             &Peak::value);
  }
  return worst.value;
}

double true_mean(const Sampling& sampling, const Errors::Trial& trial) {
  const Errors& errors = sampling.errors;
  const std::size_t count = sampling.axes.size();
  double root = 2;
  for (int round = 0; round < 40; ++round) root = std::pow(1 + root, 1 / static_cast<double>(count + 1));
  std::vector<Point> points((count == 1 ? 500 : 4000) / (errors.has_inner() ? 5 : 1), Point(count));
  for (std::size_t e = 0; e < count; ++e) {
    const arma::vec below = arma::cumsum(arma::vec(sampling.shares[e]));
    for (std::size_t i = 0; i < points.size(); ++i) {
      const double share =
          std::fmod(0.5 + static_cast<double>(i) / std::pow(root, static_cast<double>(e + 1)), 1.0);
      points[i][e] = sampling.is_discrete(e) || errors.list[e].sigma
                         ? sampling.axes[e][static_cast<std::size_t>(
                               std::upper_bound(below.begin(), below.end() - 1, share) - below.begin())]
                         : 2 * share - 1;
    }
  }
  return arma::mean(arma::vec(trial(points)));
}

}  // namespace gecko::robust
