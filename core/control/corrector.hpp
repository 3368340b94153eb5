#pragma once

#include "core/control/control_problem.hpp"

namespace gecko::core {

struct CorrectorSettings {
  std::vector<Term> limited = {};  ///< those that have a limit count
  double limit_slack = 0;          ///< the share of a limit by which it may end above that
  bool free_duration = false;
  double enough = 0;  ///< it ends once the residual is this short
  double spare = 0;   ///< steps leave so much of the residual alone
  /// Directions whose singular value is under the root of this are hardly used. The largest is about 1.
  double least_damping = 1e-12;
  int most_iterations = 30;
  bool gauss_newton = false;  ///< on the residuals of the limited criteria
};

/// The corrector of a continuation method (Allgower and Georg, Introduction to Numerical Continuation Methods,
/// chapter 3): the shortest damped Gauss-Newton steps to a pulse that meets the equations and the limits, within
/// the hardware's rules. It returns the nearest to that which it finds.
Pulse correct(Equations& equations, const HardwareConstraints& rules, const CorrectorSettings& settings,
              Pulse pulse);

/// For each variable, its weight in the squared length of a step. See Program::scales.
arma::vec step_weights(Equations& equations, const HardwareConstraints& rules, const Pulse& pulse,
                       arma::mat& jacobian);

}  // namespace gecko::core
