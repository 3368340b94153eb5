#pragma once

#include "core/host/quality.hpp"
#include "core/pipeline/stages/stage.hpp"

namespace gecko::core {

struct NamedObjective {
  std::string name;
  double weight;
  std::string key;  ///< of its table, as in "stage.2.objectives.1."
  std::shared_ptr<const Plugin> plugin;
  Value parameters;  ///< as written
  std::optional<double> limit = {};
  /// The problem that the quality was made on, and the settings that were raised for it.
  std::shared_ptr<const HostedProblem> problem = {};
  Settings raised = {};
  std::shared_ptr<const Quality> quality = {};
};

/// A stage's `objectives` and `limits`. Their qualities are made only once the problem is there.
class Objectives {
 public:
  Objectives(Value& stage, Loader& loader);

  /// It keeps the qualities that it has for the same problem and settings.
  void prepare(const Setup& setup);
  /// How many may have cases on every slice, as a slew has. Cases that are sums of squares are few.
  [[nodiscard]] std::size_t with_local_cases() const;

  /// As the optimiser sees them.
  [[nodiscard]] std::vector<Term> terms() const;

  std::vector<NamedObjective> all;
  bool normalize;
};

}  // namespace gecko::core
