#pragma once

#include "core/numerics/optimiser/control/pulse_program.hpp"

namespace gecko::core {

/// A large problem has many poor local minima, and further starts are costly. Most of those minima open up if the
/// error may be large. So this lowers Q there, by gradients alone, and then raises the penalty on the residual
/// until the equations' tolerance is met: a penalty method (Nocedal and Wright, Numerical Optimization, section
/// 17.2), with a bound on the residual that keeps the pulse from vanishing.
///
/// It returns nothing unless it ends at a better pulse that meets the tolerance, and every limit that `from` met.
std::optional<Pulse> continuation(const DescentSettings& settings, std::span<const double> scales,
                                  Equations& equations, const HardwareConstraints& rules, const Pulse& from,
                                  const Monitor& monitor);

}  // namespace gecko::core
