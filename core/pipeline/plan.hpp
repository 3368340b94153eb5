#pragma once

#include <variant>

#include "core/host/registry.hpp"
#include "core/host/solver.hpp"
#include "core/kernel/settings.hpp"

namespace gecko::core {

class Problem;

struct SolveStage {
  std::shared_ptr<const Solver> solver;
  std::size_t max_iterations, attempts;
};

struct RefineStage {
  std::size_t factor;
};

struct ResampleStage {
  double dt;
};

struct GaussianStage {
  double sigma;
  std::size_t pad;
};

struct GeckoStage {
  GeckoSettings settings;
  std::shared_ptr<const Solver> restorer;  ///< null for the core's own Newton steps
};

struct Stage {
  std::string kind;
  std::variant<SolveStage, RefineStage, ResampleStage, GaussianStage, GeckoStage> details;
};

/// One pipeline, checked, with its plugins made. It is immutable, so any number of runs may share it.
struct Plan {
  std::shared_ptr<const Problem> problem;  ///< first, since the qualities must go before it
  std::vector<std::string> controls;
  std::size_t dimension = 0;
  std::uint64_t seed = 0;
  double tolerance = 0, spread = 0;
  Value target;  ///< the resolved table
  Bounds bounds;
  Pulse start;  ///< from a file, or else with no amplitudes
  std::string start_file;
  std::vector<Stage> stages;
  double memory = 0;  ///< an estimate for one run, in bytes

  /// Null if there is none.
  [[nodiscard]] const GeckoStage* last_gecko() const;
};

/// Resolves a document whose top level is resolved already, and makes its plan. `problem`, unless null, is
/// that of a plan with the same model and target.
Plan make_plan(Value& document, Registry& registry, Surroundings& surroundings,
               std::shared_ptr<const Problem> problem = nullptr);

}  // namespace gecko::core
