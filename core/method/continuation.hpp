#pragma once

#include "core/method/pulse_program.hpp"

namespace gecko::core {

/// A large system has many poor local minima, and further starts are dear. Most of those minima open up if the
/// infidelity may be large. So this lowers Q there, by gradients alone, and then raises the price of the residual
/// until the infidelity is back at `level`: a penalty method (Nocedal and Wright, Numerical Optimization, section
/// 17.2) whose ball keeps the pulse from vanishing.
///
/// It returns nothing unless the pulse got back, with every limit that `from` met, and is the better one.
std::optional<Pulse> continuation(const GeckoSettings& settings, std::span<const double> scales,
                                  const Problem& problem, const HardwareConstraints& rules, const Pulse& from,
                                  double level, const Monitor& monitor);

}  // namespace gecko::core
