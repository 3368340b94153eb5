#pragma once

#include "core/host/monitor.hpp"
#include "core/method/constraint.hpp"

namespace gecko::core {

class Problem;

struct Restored {
  double infidelity;
  std::size_t iterations;
};

/// Moves a pulse by the shortest damped Newton steps, within the walls, until its infidelity is at most
/// `goal` or falls no further. Unless null, `rank` receives the rank of the Jacobian.
Restored restore(const Problem& problem, const Constraint& walls, Pulse& pulse, double goal, Monitor& monitor,
                 std::size_t* rank = nullptr);

}  // namespace gecko::core
