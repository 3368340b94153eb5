#pragma once

#include "core/stages/stage.hpp"

namespace gecko::core {

/// A stage's `objectives` and `limits`. Their qualities are made only once the problem is there.
class Objectives {
 public:
  Objectives(Value& stage, Loader& loader);

  void prepare(const Setup& setup);
  /// How many may have cases on every slice, as a slew has. Cases that are sums of squares are few.
  [[nodiscard]] std::size_t with_local_cases() const;

  std::vector<Term> terms;

 private:
  void read_objectives(Value& objectives, Loader& loader);
  void read_limits(const Value& limits);

  std::vector<std::pair<std::shared_ptr<const Plugin>, Value>> plugins_;  // with their parameters
};

}  // namespace gecko::core
