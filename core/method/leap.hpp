#pragma once

#include "core/method/descent.hpp"

namespace gecko::core {

/// No leap but the first is begun with fewer iterations left.
constexpr std::size_t shortest_leap = 10;

/// On many qubits a step in the kernel must be short, since the Jacobian turns within it, while Newton's method
/// finds the gate again from anywhere in a dozen iterations that need no Gram matrix. So the descent begins with
/// leaps: far down the objective's quadratic model, without regard to the gate, and back by that method.
///
/// `caution` shortens the leap. It is raised when one gains little, and is infinite once they are over. Nothing is
/// returned for a leap that failed.
std::optional<Pulse> leap(const GeckoTask& task, const Pulse& from, double& caution, std::size_t& iterations,
                          const Monitor& monitor);

}  // namespace gecko::core
