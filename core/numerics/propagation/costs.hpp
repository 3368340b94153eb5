#pragma once

#include "core/numerics/propagation/unitary_propagator.hpp"

namespace gecko::core {

/// The pulses that a problem will see, roughly. Only its speed depends on this.
struct Workload {
  double slices = 100, dt = 1, amplitude = 1;
  bool seeks_symmetry = true;
  std::optional<Engine> engine = {};  ///< in place of the cheapest, for tests and benchmarks
  std::shared_ptr<Gpu> gpu = {};      ///< null for none
};

/// Estimates for a whole pulse, in a core's cycles. They come from counts of operations, never from a clock, so
/// that a pipeline takes the same path on every run.
struct Costs {
  double propagation = 0, gradient = 0, jacobian = 0;

  static constexpr double costly = 1e9;  ///< about a third of a second, which is worth saving on
  [[nodiscard]] bool costly_jacobian() const { return jacobian > costly; }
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

/// Of the processor's engines.
std::pair<Engine, Costs> cheapest(const Sector& sector, const Workload& workload);
/// Whether there is a GPU, and it would be quicker than that.
bool suits_gpu(const Sector& sector, const Workload& workload);
/// The quickest of the engines that diagonalise.
Engine dense_engine(const System& system);

/// What the engines of some sectors hold for a pulse, in doubles.
struct EngineMemory {
  EngineMemory(const std::vector<Sector>& sectors, double slices);

  double fixed = 0;      ///< the model's matrices and the lanes' products
  double working = 0;    ///< for each thread
  double per_slice = 0;  ///< what a propagation keeps for its derivatives, for each slice that the device sees
  double jacobian = 0;   ///< only while they work on one
};

}  // namespace gecko::core
