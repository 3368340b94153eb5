#pragma once

#include "core/dynamics/motion.hpp"

namespace gecko::core {

/// The pulses that a problem will see, roughly. Only its speed depends on this.
struct Workload {
  double slices = 100, dt = 1, amplitude = 1;
  bool seeks_symmetry = true;
  std::optional<Engine> engine = {};  ///< in place of the cheapest, for tests and benchmarks
};

/// Estimates for a whole pulse, in a core's cycles. They come from counts of operations, never from a clock, so
/// that a pipeline takes the same path on every run.
struct Costs {
  double propagation = 0, gradient = 0, jacobian = 0;

  /// Whether it is worth saving on.
  [[nodiscard]] bool costly_jacobian() const { return jacobian > 1e9; }
  /// A step takes a Jacobian, and a few trials.
  [[nodiscard]] double iteration() const { return jacobian + 6 * propagation; }

  Costs& operator+=(const Costs& other) {
    propagation += other.propagation;
    gradient += other.gradient;
    jacobian += other.jacobian;
    return *this;
  }
};

/// A bound on how far one slice's eigenvalues lie from their middle, times dt.
double typical_angle(const System& system, const Workload& workload);

std::pair<Engine, Costs> cheapest(const Sector& sector, const Workload& workload);

}  // namespace gecko::core
