#pragma once

#include "core/host/monitor.hpp"
#include "core/method/hardware_constraints.hpp"

namespace gecko::core {

class Problem;

/// From `afar`, the damping falls no faster than the infidelity, and the search gives up sooner.
enum class Approach { near, afar };

struct Restored {
  double infidelity;
  std::size_t iterations;
};

/// Moves a pulse by the shortest damped Newton steps, within its rules, until its infidelity is at most
/// `goal` or falls no further. Under `enough` it goes on only while it falls fast. Unless null, `rank` receives the
/// rank of the Jacobian.
Restored restore(const Problem& problem, const HardwareConstraints& rules, Pulse& pulse, double goal,
                 Monitor& monitor, std::size_t* rank = nullptr, Approach approach = Approach::near,
                 double enough = 0);

}  // namespace gecko::core
