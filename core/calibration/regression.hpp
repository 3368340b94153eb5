#pragma once

#include <functional>
#include <gecko/numerics/armadillo.hpp>

namespace gecko::calibration {

/// Measurements at coordinates z about a centre, a column for each.
struct Observations {
  arma::mat places;
  arma::vec values;
  arma::vec start;      ///< where the calibration began
  arma::vec strengths;  ///< d = z/strengths is the change in the pulse

  struct Round {
    arma::span members;  ///< the first is its centre
    double distance;     ///< of that pulse from this centre
  };
  std::vector<Round> rounds = {};

  /// The gain and its standard error, from how far pairs of probes lie above their centres. `variance` is that of a
  /// measurement with some mean.
  [[nodiscard]] std::pair<double, double> rise(const std::function<double(double)>& variance) const;
};

/// If the model were right but for an offset, the measurements would be level + slope . z + gain |z|^2/2. The
/// device's Jacobian differs from the model's by some share, the mismatch, which adds random terms in z d and
/// beyond. So the whole is a Gaussian process with explicit basis functions (Rasmussen and Williams, Gaussian
/// Processes for Machine Learning, section 2.7), which trusts a far measurement less than a near one. The mismatch,
/// the size of the offset, the noise and the outliers maximise the marginal likelihood (section 5.4).
struct Fit {
  bool is_made = false;  ///< false for measurements that are all zero
  double level = 0, mismatch = 0;
  arma::vec slope = {};
  arma::mat slope_covariance = {}, hessian = {};
  arma::vec values = {};  ///< as measured, but with the fit in place of each outlier

  /// The noise is constant for the power 0, that of counts for 1, and proportional for 2.
  double unit = 0, noise = 0;
  int power = 0;
  /// Of one measurement with this mean.
  [[nodiscard]] double variance(double mean) const;
};

Fit fit(const Observations& seen);

}  // namespace gecko::calibration
