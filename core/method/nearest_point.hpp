#pragma once

#include <armadillo>

namespace gecko::core {

/// Minimises |z|^2/2 + gradient . z under equations E z = e and inequalities A z <= b, by an active set on the
/// dual. It keeps its factorisation, so that a solve with other right-hand sides costs little.
class NearestPoint {
 public:
  /// How the equations give way: each by `softness` times its multiplier, or all together within a `radius`.
  struct Give {
    double softness = 0, radius = 0;
  };

  NearestPoint() = default;
  explicit NearestPoint(const arma::mat& equations);

  /// Those with a positive guess at their multiplier start in the active set.
  void add(const arma::mat& inequalities, const arma::vec& guesses);

  /// `sides` is e and then b, where an infinite b drops its row. If nothing meets them all, z comes near to it.
  arma::vec solve(const arma::vec& gradient, const arma::vec& sides, Give give);
  /// The change in z for a change in e, with the same rows active.
  [[nodiscard]] arma::vec respond(const arma::vec& change) const;

  /// With gradient + z + rows^T multipliers = 0.
  [[nodiscard]] arma::vec multipliers() const { return dual_ % scales_; }
  /// The mean eigenvalue of E E^T.
  [[nodiscard]] double mean_strength() const { return mean_strength_; }

 private:
  void factorise();
  void insert(arma::uword row);
  void remove(std::size_t position);
  [[nodiscard]] arma::vec inverse_times(const arma::vec& vector) const;
  void find_active_set(const arma::vec& pull, double tolerance);
  void land_on_ball(const arma::vec& pull, double tolerance, double radius);

  arma::mat columns_, gram_, factor_;  // the rows as columns; the upper factor of the active ones' Gram matrix
  arma::vec scales_, dual_;            // inequalities are scaled to unit length
  std::vector<arma::uword> active_;    // the equations, then the active inequalities
  arma::uword equations_ = 0;
  double mean_strength_ = 0, least_softness_ = 0, softness_ = 0;
  bool stale_ = true;
};

}  // namespace gecko::core
