#pragma once

#include <gecko/numerics/armadillo.hpp>

namespace gecko::core::sqp {

/// Anderson acceleration of x <- x + f(x) (Walker and Ni, SIAM Journal on Numerical Analysis 49, 2011). It learns
/// how the Jacobian has changed since it was factorised.
class Anderson {
 public:
  arma::vec step(const arma::vec& correction) {
    arma::vec move = correction;
    if (!last_correction_.empty()) {
      // The changes of f are kept orthonormal, so that least squares is a matter of dot products.
      arma::vec change = correction - last_correction_, effect = last_move_ + change;
      for (std::size_t i = 0; i < changes_.size(); ++i) {
        const double overlap = arma::dot(changes_[i], change);
        change -= overlap * changes_[i];
        effect -= overlap * effects_[i];
      }
      if (const double size = arma::norm(change);
          size > least_novelty * arma::norm(correction - last_correction_)) {
        changes_.emplace_back(change / size);
        effects_.emplace_back(effect / size);
      } else {
        changes_.clear();
        effects_.clear();
      }
      for (std::size_t i = 0; i < changes_.size(); ++i) move -= arma::dot(changes_[i], correction) * effects_[i];
    }
    last_correction_ = correction;
    return last_move_ = move;
  }

 private:
  /// A change that keeps less of its length once it is made orthogonal to the earlier ones is mostly rounding.
  static constexpr double least_novelty = 1e-3;

  std::vector<arma::vec> changes_, effects_;
  arma::vec last_correction_, last_move_;
};

}  // namespace gecko::core::sqp
