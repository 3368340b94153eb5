#pragma once

#include <gecko/numerics/armadillo.hpp>

#include "core/numerics/linalg/gpu.hpp"

namespace gecko::core::sqp {

/// How far the equations J s = r are relaxed. What a step leaves of them, r - J s, is kept within `radius`, and
/// each unit of its length costs `penalty`: an exact penalty (Nocedal and Wright, section 17.2). So they hold
/// exactly where their multipliers are shorter than the penalty, and a direction that the variables can hardly
/// reach does not block the step.
struct Relaxation {
  double radius = 0, penalty = HUGE_VAL;
  /// They are relaxed by at least this times their multipliers, as in Levenberg and Marquardt's method.
  double regularisation = 0;
};

/// The equations' block of a Newton system, once all else is eliminated: (S + sigma) multipliers = right side. The
/// regularisation sigma is the root of a secular equation, as in More and Sorensen, "Computing a trust region
/// step", SIAM Journal on Scientific and Statistical Computing 4, 1983.
class RelaxedEquations {
 public:
  /// Takes the lower triangle of S.
  void assign(arma::mat schur_complement);
  void assign_resident(std::unique_ptr<ResidentFactor> schur_complement);
  /// The multipliers. `remainder` receives r - J s.
  arma::vec solve(const arma::vec& right_side, const Relaxation& relaxation, arma::vec& remainder);

  /// The last sigma, or 0 if the equations held exactly. The next search begins there.
  double regularisation = 0;
  bool on_boundary = false;

 private:
  /// Returns the shift that it took.
  double factorise(double sigma);
  [[nodiscard]] arma::vec inverse_times(arma::vec vector) const;

  arma::mat matrix_, factor_;
  std::unique_ptr<ResidentFactor> resident_;     // in their place
  double size_ = 0, shift_ = 0, factored_ = -1;  // the shift of the factor, and the one that was asked for
};

}  // namespace gecko::core::sqp
