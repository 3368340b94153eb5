#pragma once

#include "core/numerics/optimiser/control/control_problem.hpp"
#include "core/numerics/propagation/problem.hpp"

namespace gecko::core {

/// What surrounds the SQP for a problem of this size. Nothing else chooses by size.
struct Algorithm {
  Algorithm(const DescentSettings& settings, const Problem& problem, std::size_t slices);

  bool leaps = false;         ///< before the SQP. See leap.hpp
  bool continuation = false;  ///< likewise. See continuation.hpp
  bool gauss_newton = false;  ///< on the criteria's residuals, where their Jacobians can be afforded
};

/// As far as the settings and the sizes tell, before the criteria are made.
bool may_leap(const DescentSettings& settings, double residuals, double amplitudes);

}  // namespace gecko::core
