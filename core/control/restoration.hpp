#pragma once

#include "core/control/control_problem.hpp"
#include "core/numerics/propagation/problem.hpp"

namespace gecko::core {

/// Unless the tolerance is to be spent, the infidelity is kept within this fraction of it.
inline constexpr double held_share = 0.01;

/// From `afar`, the damping falls no faster than the infidelity, and the search gives up sooner.
enum class Approach { near, afar };

struct Restored {
  double infidelity;
  std::size_t iterations;
};

/// Levenberg-Marquardt: moves a pulse by the shortest feasible steps until its infidelity is at most `goal`, or
/// falls no further. Under `enough` it goes on only while it falls fast. Unless null, `rank` receives the
/// Jacobian's, as Newton::rank() gives it.
Restored restore(const Problem& problem, const HardwareConstraints& rules, Pulse& pulse, double goal,
                 Monitor& monitor, std::optional<std::size_t>* rank = nullptr, Approach approach = Approach::near,
                 double enough = 0);

/// A test of controllability. The Jacobian of a long random pulse spans every direction that the controls can ever
/// turn the gate in. This gives their number if the residual of `pulse` lies outside them, and the long pulse
/// cannot meet the tolerance either.
std::optional<std::size_t> too_few_directions(const Problem& problem, const Hardware& hardware, const Pulse& pulse,
                                              double tolerance);

/// An amplitude is singular where H does not change with it, as is a phase where its drive is off, or a flux at its
/// sweet spot. No gradient moves it. This step turns such an angle by pi, and moves any other by a part of its
/// `spread`. It is by the amplitudes and log dt, or empty if none is singular.
arma::vec singular_escape(const Problem& problem, const HardwareConstraints& rules, const Pulse& pulse,
                          std::span<const double> spread, std::uint64_t seed);

}  // namespace gecko::core
