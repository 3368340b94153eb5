#pragma once

#include "core/control/hardware_constraints.hpp"
#include "core/numerics/propagation/system.hpp"

/// Ways to make a pulse, or to put one on other slices.
namespace gecko::core {

/// Uniform in [-spread, spread], or in as much of that as the bounds allow. Each control may have its own spread.
Pulse random_pulse(const Pulse& shape, std::span<const double> spread, const Bounds& bounds, std::uint64_t seed);
Pulse random_pulse(const Pulse& shape, double spread, const Bounds& bounds, std::uint64_t seed);

/// The same within all the hardware's constraints. An angle is spread over at most a radian either way.
Pulse random_start(const Pulse& shape, const std::vector<double>& spread, const HardwareConstraints& rules,
                   std::uint64_t seed);

/// For each control, enough to turn the gate by about pi, whatever its units.
std::vector<double> default_spread(const Pulse& shape, const System& system, const Hardware& hardware);

Pulse refined(const Pulse& pulse, std::size_t factor);

/// The fewest samples of length dt that cover a duration. Rounding down could put the gate out of reach.
double slices_on_clock(double duration, double dt);

/// For values that hold over segments of these lengths: the mean over each of so many even slices. One that lies
/// within a segment has exactly its value.
std::vector<double> means_on_even_slices(const std::vector<double>& values, const std::vector<double>& lengths,
                                         std::size_t count);
/// Each new slice is the mean of the old pulse over it, once that is stretched to the new duration.
Pulse averaged_onto(const Pulse& pulse, double dt);

/// The same, but each new slice takes the old value at its middle. A phase that jumps by 2 pi needs this.
Pulse midpoints_onto(const Pulse& pulse, double dt);

/// Convolves with a Gaussian cut at four sigma, taking the pulse to be zero outside.
Pulse gaussian_filtered(const Pulse& pulse, double sigma, std::size_t pad);

/// The constraints of a probe: none, but that a model that is not linear may have no value outside its bounds.
Hardware domain_of(const System& system, const Hardware& hardware);

}  // namespace gecko::core
