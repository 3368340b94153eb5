#include "core/calibration/bowl.hpp"

#include <gecko/types.hpp>

namespace gecko::calibration {

Bowl::Bowl(Observations seen) : Fit(fit(seen)), strengths_(seen.strengths) {
  constexpr double flattest = 0.3;  // No curvature is believed to be under this share of the gain.
  if (!is_made) return;
  seen.values = values;
  const auto [plain_gain, plain_error] = seen.rise([&](double mean) { return variance(mean); });
  rise_ = plain_gain / plain_error;
  gain = std::max(arma::median(arma::vec(hessian.diag())), plain_gain / 2);
  if (!is_resolved()) return;
  // Through the mismatch, a long move along a weak direction disturbs all the others.
  const arma::vec disturbance = gain * static_cast<double>(slope.n_elem) * arma::square(mismatch / strengths_);
  hessian.diag() = arma::max(hessian.diag(), disturbance);
  arma::vec curvatures;
  arma::mat axes;
  if (!arma::eig_sym(curvatures, axes, hessian)) throw Error("the measurements give no finite curvature.");
  hessian = axes * arma::diagmat(arma::clamp(curvatures, flattest * gain, HUGE_VAL)) * axes.t();
}

double Bowl::decrease(const arma::vec& step) const { return -arma::dot(step, slope + hessian * step / 2) / gain; }

/// Levenberg and Marquardt's shift, in the norm of the pulse.
arma::vec Bowl::step(double radius) const {
  for (double shift = 0;; shift = std::max(1.5 * shift, 0.01 * gain * std::pow(strengths_.min(), 2))) {
    arma::vec found = -arma::solve(hessian + shift * arma::diagmat(arma::pow(strengths_, -2)), slope);
    if (!(arma::norm(found / strengths_) > radius)) return found;
  }
}

arma::vec Bowl::doubts() const { return arma::mat(arma::solve(hessian, slope_covariance)).diag() / (2 * gain); }

arma::vec Bowl::probes() const {
  constexpr double longest_move = 0.5, longest_probe = 0.3, shortest_probe = 1e-4, ratio = 1.15;
  const double lowest = std::max(level, 0.0) + gain * arma::accu(doubts());
  const auto squared_error = [&](arma::uword i, double length) {
    return variance(lowest + hessian(i, i) * length * length / 2) / (2 * std::pow(gain * length, 2)) +
           std::pow(2 * mismatch * std::pow(length / strengths_[i], 2), 2);
  };
  arma::vec lengths = arma::clamp(longest_move * strengths_, 0, longest_probe);
  for (arma::uword i = 0; i < lengths.n_elem; ++i) {
    for (double length = lengths[i] / ratio; length > shortest_probe; length /= ratio)
      lengths[i] = squared_error(i, length) < squared_error(i, lengths[i]) ? length : lengths[i];
  }
  return lengths;
}

}  // namespace gecko::calibration
