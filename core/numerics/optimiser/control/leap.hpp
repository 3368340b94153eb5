#pragma once

#include "core/numerics/optimiser/control/pulse_program.hpp"

namespace gecko::core {

/// No leap but the first is begun with fewer iterations left.
constexpr std::size_t shortest_leap = 10;

/// A damped Newton step on the objective alone, followed by a restoration of the equations: the two phases of
/// inexact restoration methods. With thousands of equations a step in the kernel must be short, since the Jacobian
/// turns within it, while a restoration succeeds from anywhere in a dozen iterations that need no Gram matrix.
///
/// `damping` shortens the leap. It is raised when one gains little, and is infinite once they are over. Nothing is
/// returned for a leap that failed.
std::optional<Pulse> leap(PulseProgram& program, const Pulse& from, double& damping, std::size_t& iterations,
                          const Monitor& monitor);

}  // namespace gecko::core
