#pragma once

#include "core/host/monitor.hpp"
#include "core/method/level_set.hpp"
#include "core/method/objective.hpp"

namespace gecko::core {

struct GeckoTask {
  const GeckoSettings& settings;
  const Objective& objective;
  LevelSet& level_set;
  Restorer restorer;
  std::function<double(const Pulse&)> infidelity;  ///< for the record alone
  double start_total;                              ///< Q at the stage's start
  bool may_be_symmetric;                           ///< false for a pulse that still has its random start in it
  /// Unless empty, the descent begins with leaps. This brings one back, and says how many iterations that took.
  std::function<bool(Pulse&, std::size_t& iterations)> lander = {};
};

/// A descent so far. With the method's own fields, it is what a checkpoint holds.
struct Descent {
  Pulse best;  ///< meets the constraints
  double infidelity = 1;
  std::vector<double> after;  ///< each term's own value there
  std::size_t iterations = 0;
  Pulse current;
  double sharpness = 1, last_settled = HUGE_VAL, last_nudged = HUGE_VAL;
  double leap_caution = 1;
  std::string stop = {};

  template <class Visit>
  void fields(Visit& f) {
    f("best", best)("infidelity", infidelity)("after", after)("iterations", iterations)("current", current);
    f("sharpness", sharpness)("last_settled", last_settled)("last_nudged", last_nudged)("leap_caution",
                                                                                        leap_caution);
  }
};

/// GECKO: lowers the objective while the constraints hold. `saved` is empty, or what this descent gave to a
/// monitor.
Descent descend(const GeckoTask& task, Descent start, Monitor& monitor, const State& saved);

}  // namespace gecko::core
