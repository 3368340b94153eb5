#pragma once

#include "core/host/bounds.hpp"
#include "core/host/monitor.hpp"
#include "core/kernel/settings.hpp"

namespace gecko::core {

class Problem;

struct GeckoTask {
  const Problem& problem;
  const Bounds& bounds;
  double tolerance;
  const GeckoSettings& settings;
  Restorer restorer;
};

struct Descent {
  Pulse best;  ///< within the tolerance
  double infidelity = 1;
  std::vector<double> before, after;  ///< each term's own value
  std::size_t iterations = 0, rank = 0;
  bool holds_own_gate = false;  ///< the exact target was out of reach
  std::string stop;
};

/// GECKO: lowers the weighted objectives of a pulse that meets the tolerance, and keeps it there.
/// `saved` is empty, or a state that this descent gave to a monitor.
Descent descend(const GeckoTask& task, const Pulse& start, Monitor& monitor, const std::string& saved = "");

}  // namespace gecko::core
