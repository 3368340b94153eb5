#pragma once

#include "core/dynamics/problem.hpp"
#include "core/method/hardware_constraints.hpp"

/// Steps off points where the gradient vanishes without a minimum. They are by the amplitudes and log dt.
namespace gecko::core {

/// No gradient leads out of a symmetry of the pulse. This step is smooth and seeded, and a tenth of a radian long
/// by the scales.
arma::vec symmetry_breaking_step(const optimiser::Layout& layout, const arma::vec& scales);

/// An amplitude is dormant where H does not change with it: a phase where its drive is off, or a flux at its sweet
/// spot. This step turns such an angle by pi, and moves any other by a part of its `spread`. It is empty if none is
/// dormant.
arma::vec waking_step(const Problem& problem, const HardwareConstraints& rules, const Pulse& pulse,
                      std::span<const double> spread, std::uint64_t seed);

}  // namespace gecko::core
