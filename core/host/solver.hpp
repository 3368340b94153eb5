#pragma once

#include "core/host/dynamics.hpp"

namespace gecko::core {

struct SolveTask {
  const HostedProblem& problem;
  const HardwareConstraints& rules;
  double tolerance;
  std::size_t max_iterations;
  std::uint64_t seed;
};

/// One attempt of a solver so far. It is also what a checkpoint holds of it.
struct Attempt {
  Pulse best;
  double infidelity = 1;
  std::size_t iterations = 0;
  std::vector<double> solver_state;
  std::string stop;
  std::size_t overran = 0;  ///< reports made after the solver was told to stop

  template <class Visit>
  void fields(Visit& f) {
    f("best", best)("infidelity", infidelity)("iterations", iterations)("solver_state", solver_state);
  }
};

const HardwareConstraints& rules_of(const GeckoJob* job);

/// A solver plugin's instance. The host counts its iterations, checks its bounds and measures its result.
class Solver : public Instance<GeckoSolver> {
 public:
  using Instance::Instance;

  /// `saved` is empty, or a state that this attempt gave to a monitor.
  Attempt solve(const SolveTask& task, const Pulse& start, Monitor& monitor, const State& saved = {}) const;

  /// In doubles, if the plugin says.
  [[nodiscard]] std::optional<double> memory(double dimension, double states, double slices,
                                             double controls) const {
    const auto* extension = plugin_->extension<GeckoMemory>(GECKO_EXTENSION_MEMORY);
    return extension != nullptr ? std::optional(extension->doubles(self_, dimension, states, slices, controls))
                                : std::nullopt;
  }
};

}  // namespace gecko::core
