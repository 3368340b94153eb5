#pragma once

#include "core/numerics/optimiser/control/pulse_program.hpp"

namespace gecko::core {

/// A control problem, and how to go about it.
struct DescentTask {
  const DescentSettings& settings;
  Equations& equations;
  const HardwareConstraints& rules;
  const Pulse& start;
  std::vector<double> scales, before;  ///< what each term is divided by in Q, and its value at the start
  bool leaps = false;                  ///< before the SQP. See leap.hpp
  bool gauss_newton = false;           ///< on the criteria's residuals
  bool may_be_symmetric = true;        ///< false for a pulse that still has its random start in it
  /// For the paper's methods: brings a pulse as near to the equations as it can, and says whether it meets them.
  std::function<bool(Pulse&)> restore = [](Pulse&) { return false; };
  /// A step that moves the amplitudes whose gradient vanishes whatever the objective. Empty if there are none.
  std::function<arma::vec(const Pulse&)> escape_step = [](const Pulse&) { return arma::vec(); };
  std::function<void()> before_steps = [] {};  ///< may refuse them, for lack of memory
};

/// A descent so far. With the method's own fields, it is what a checkpoint holds.
struct Descent {
  Pulse best;  ///< meets the constraints
  double error = 1;
  std::vector<double> after;  ///< each term's own value there
  std::size_t iterations = 0;
  Pulse current;
  double sharpness = 1, leap_damping = 1;
  double last_nudged = HUGE_VAL, last_escaped = HUGE_VAL;  ///< Q when a step off a saddle was last taken
  std::string stop = {};
  double optimality = NAN;
  /// How the method last ended at the best pulse, and Q there.
  std::string ending = {};
  double ended_at = HUGE_VAL;
  /// Q when it last halved, and the iterations since.
  double halved_to = HUGE_VAL;
  std::size_t unhalved = 0;
  bool too_slow = false;  ///< it has stalled, though Q still falls

  template <class Visit>
  void fields(Visit& f) {
    f("best", best)("infidelity", error)("after", after)("iterations", iterations)("current", current);
    f("sharpness", sharpness)("leap_caution", leap_damping)("last_nudged", last_nudged)("last_woken", last_escaped);
    f("optimality", optimality)("ending", ending)("ended_at", ended_at);
    f("halved_to", halved_to)("unhalved", unhalved);
  }
};

/// Lowers a program's objective while its constraints hold. `start_total` is Q at the task's start. `method` is
/// empty, or that field of the state which this descent gave to a monitor.
Descent descend(const DescentTask& task, const DescentSettings& settings, PulseProgram& program, double start_total,
                Descent start, Monitor& monitor, const State& method);

}  // namespace gecko::core
