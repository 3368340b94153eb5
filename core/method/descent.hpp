#pragma once

#include "core/method/pulse_program.hpp"

namespace gecko::core {

/// What runs for a gecko stage, where more than one thing could.
struct Algorithm {
  bool sqp;           ///< or else one of the paper's methods, which take surrogates in place of cases
  bool leaps;         ///< before the SQP. See leap.hpp
  bool continuation;  ///< likewise. See continuation.hpp
  bool gauss_newton;  ///< on the qualities' residuals, where their Jacobians can be afforded
  std::string name;   ///< as result.json gives it
};

/// As far as the keys and the sizes tell, before the qualities are made.
bool may_leap(const GeckoSettings& settings, std::size_t residuals, std::size_t amplitudes);

Algorithm choose_algorithm(const GeckoSettings& settings, const Problem& problem, std::size_t slices);

struct GeckoTask {
  const GeckoSettings& settings;
  const Problem& problem;
  PulseProgram& program;
  Algorithm algorithm;
  Restorer restorer;
  std::span<const double> spread;      ///< of a random start
  double start_total;                  ///< Q at the stage's start
  bool may_be_symmetric;               ///< false for a pulse that still has its random start in it
  std::function<void()> before_steps;  ///< may refuse them, for lack of memory
};

/// A descent so far. With the method's own fields, it is what a checkpoint holds.
struct Descent {
  Pulse best;  ///< meets the constraints
  double infidelity = 1;
  std::vector<double> after;  ///< each term's own value there
  std::size_t iterations = 0;
  Pulse current;
  double sharpness = 1, leap_caution = 1;
  double last_nudged = HUGE_VAL, last_woken = HUGE_VAL;  ///< Q when a step off a saddle was last taken
  std::string stop = {};
  double optimality = NAN;
  /// How the method last ended at the best pulse, and Q there.
  std::string ending = {};
  double ended_at = HUGE_VAL;
  /// Q when it last halved, and the iterations since.
  double halved_to = HUGE_VAL;
  std::size_t unhalved = 0;
  bool crawling = false;  ///< it has stalled for being too slow

  template <class Visit>
  void fields(Visit& f) {
    f("best", best)("infidelity", infidelity)("after", after)("iterations", iterations)("current", current);
    f("sharpness", sharpness)("leap_caution", leap_caution)("last_nudged", last_nudged)("last_woken", last_woken);
    f("optimality", optimality)("ending", ending)("ended_at", ended_at);
    f("halved_to", halved_to)("unhalved", unhalved);
  }
};

/// GECKO: lowers the objective while the constraints hold. `method` is empty, or that field of the state which this
/// descent gave to a monitor.
Descent descend(const GeckoTask& task, Descent start, Monitor& monitor, const State& method);

}  // namespace gecko::core
