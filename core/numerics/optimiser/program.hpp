#pragma once

#include "core/numerics/optimiser/curvature.hpp"
#include "core/numerics/optimiser/layout.hpp"
#include "core/numerics/optimiser/row.hpp"

namespace gecko::core::optimiser {

/// The largest of some smooth functions. With a weight it is a term of the objective, and without one it is a
/// constraint: at most 0.
class Maximum {
 public:
  virtual ~Maximum() = default;

  [[nodiscard]] virtual std::vector<Row> rows(const arma::vec& x, const RowRequest& request) const = 0;
  [[nodiscard]] virtual double value(const arma::vec& x) const {
    double largest = -HUGE_VAL;
    for (const Row& row : rows(x, {.derivatives = false})) largest = std::max(largest, row.value);
    return largest;
  }
  /// Adds what it knows of its second derivative, beside what the rows give.
  virtual void add_curvature(const arma::vec& /*x*/, double /*multiplier*/, Curvature& /*sum*/) const {}

  double weight = 0;
  /// A constraint's typical size, which its margins are shares of. It is 0 for one that Program::move keeps.
  double scale = 0;
};

/// A nonlinear program:
///   minimise Q(x) = smooth(x) + sum of the weighted maxima,
///   where |residual(x)| <= radius, and the other maxima are at most 0.
/// Derivatives are by the steps that move() takes.
class Program {
 public:
  virtual ~Program() = default;

  virtual double smooth(const arma::vec& x, arma::vec* gradient) = 0;
  /// An estimate of its second derivative. A poor one costs only iterations.
  virtual Curvature curvature(const arma::vec& /*x*/) { return Curvature(layout.samples()); }

  virtual arma::vec residual(const arma::vec& /*x*/) { return {}; }
  /// A step with jacobian * step = residual cancels the residual to first order.
  virtual void linearise(const arma::vec& /*x*/, arma::mat& jacobian) { jacobian.zeros(0, layout.size()); }
  /// A weight for each signal and each scalar, such that a step with sum weight step^2 = 1 is about as long as the
  /// linearisation holds. This is the only place where the units of the variables enter.
  virtual arma::vec scales(const arma::vec& /*x*/, const arma::mat& /*jacobian*/) {
    return arma::ones(layout.signals + layout.scalars);
  }

  /// The point after a step, projected onto the constraints that have no scale.
  [[nodiscard]] virtual arma::vec move(const arma::vec& x, const arma::vec& step) const { return x + step; }
  [[nodiscard]] virtual arma::vec between(const arma::vec& from, const arma::vec& to) const { return to - from; }
  /// Whether to give up at once. The iteration under way is then dropped.
  [[nodiscard]] virtual bool interrupted() const { return false; }

  Layout layout;
  std::vector<const Maximum*> maxima;
  double radius = 0;
  /// The residual is cancelled, and the radius left unused, for as long as that costs less than this share of Q.
  double exactness = 0;
};

}  // namespace gecko::core::optimiser
