#pragma once

#include <armadillo>

namespace gecko::calibration {

/// Measurements at coordinates z about a centre, a column for each.
struct Observations {
  arma::mat places;
  arma::vec values;
  arma::vec start;      ///< where the calibration began
  arma::vec strengths;  ///< d = z/strengths is the change in the pulse
  /// For each: the index of the first of its round, which is that round's centre, and how far that pulse is from
  /// this centre.
  arma::uvec firsts;
  arma::vec distances;
};

/// What the measurements say of the device near the centre.
///
/// If the model were right but for an offset, they would be level + slope . z + gain |z|^2/2. The device's Jacobian
/// differs from the model's by some share, the mismatch, which adds random terms in z d and beyond. So the whole is
/// a Gaussian process with explicit basis functions (Rasmussen and Williams, Gaussian Processes for Machine
/// Learning, section 2.7), which trusts a far measurement less than a near one. The mismatch, the size of the
/// offset and the noise maximise the marginal likelihood (section 5.4).
struct Bowl {
  explicit Bowl(const Observations& seen);

  /// Whether the measurements clearly rise away from the centre.
  [[nodiscard]] bool is_resolved() const { return rise > 3; }
  /// The variance of one measurement with this mean.
  [[nodiscard]] double variance(double mean) const;
  /// The infidelity that a step is expected to remove.
  [[nodiscard]] double decrease(const arma::vec& step) const;
  /// The best step whose change in the pulse is at most so long.
  [[nodiscard]] arma::vec step(double radius) const;
  /// For each direction, the infidelity that is expected to remain along it after the best step.
  [[nodiscard]] arma::vec doubts() const;
  /// How far to probe each direction, where the noise and the terms of third order spoil the slope the least.
  [[nodiscard]] arma::vec probes() const;

  double level = 0, gain = 0, mismatch = 0;
  double rise = 0;  ///< how far the probes lie above their centres, in standard errors
  arma::vec slope;
  arma::mat slope_covariance, hessian;

 private:
  arma::vec strengths_;
  double unit_ = 1, noise_ = 0;
  int noise_power_ = 2;
};

}  // namespace gecko::calibration
