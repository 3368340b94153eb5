#pragma once

#include "core/numerics/optimiser/control/descent.hpp"

namespace gecko::core {

/// Unless the tolerance is to be spent, the error is held within this share of it.
inline constexpr double held_share = 0.01;

/// The first term that is above its limit at these values, or else the number of terms.
std::size_t first_violated(const std::vector<Term>& terms, const std::vector<double>& values);

/// GECKO, from a pulse that meets the equations. The SQP needs a feasible start, so each violated limit is met in
/// turn, under those before it (phase I, in Nocedal and Wright's section 16.5). The descent itself follows.
///
/// `saved` is kept with every checkpoint. `method` is empty, or that field of the state which was given to a
/// monitor.
Descent optimise(const DescentTask& task, Descent start, Monitor& monitor, State& saved, State method);

}  // namespace gecko::core
