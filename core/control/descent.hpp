#pragma once

#include "core/control/pulse_program.hpp"

namespace gecko::core {

/// A control problem, and how to go about it.
struct DescentTask {
  const DescentSettings& settings;
  Equations& equations;
  const HardwareConstraints& rules;
  const Pulse& start;
  std::vector<double> scales, before;  ///< what each term is divided by in Q, and its value at the start
  bool leaps = false;                  ///< before the SQP. See leap()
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

/// No leap but the first is begun with fewer iterations left.
constexpr std::size_t shortest_leap = 10;

/// A damped Newton step on the objective alone, followed by a restoration of the equations: the two phases of
/// inexact restoration methods. With thousands of equations a step in the kernel must be short, since the Jacobian
/// turns within it, while a restoration succeeds from anywhere in a dozen iterations that need no Gram matrix.
///
/// `damping` shortens the leap. It is raised when one gains little, and is infinite once they are over. Nothing is
/// returned for a leap that failed.
std::optional<Pulse> leap(PulseProgram& program, const Pulse& from, double& damping, std::size_t& iterations,
                          const Monitor& monitor);

/// A large problem has many poor local minima, and further starts are costly. Most of those minima open up if the
/// error may be large. So this lowers Q there, by gradients alone, and then raises the penalty on the residual
/// until the equations' tolerance is met: a penalty method (Nocedal and Wright, Numerical Optimization, section
/// 17.2), with a bound on the residual that keeps the pulse from vanishing.
///
/// It returns nothing unless it ends at a better pulse that meets the tolerance, and every limit that `from` met.
std::optional<Pulse> continuation(const DescentSettings& settings, std::span<const double> scales,
                                  Equations& equations, const HardwareConstraints& rules, const Pulse& from,
                                  const Monitor& monitor);

/// Unless the tolerance is to be spent, the error is held within this share of it.
inline constexpr double held_share = 0.01;

/// The first term that is above its limit at these values, or else the number of terms.
std::size_t first_violated(const std::vector<Term>& terms, const std::vector<double>& values);

/// GECKO, from a pulse that meets the equations. The SQP needs a feasible start, so each violated limit is met in
/// turn, under those before it (phase I, in Nocedal and Wright's section 16.5). The descent itself follows.
///
/// `saved` is kept with every checkpoint. `method` is empty, or that field of the state which was given to a
/// monitor.
Descent optimise(const DescentTask& task, Descent start, Monitor& monitor, State& saved, State method);

}  // namespace gecko::core
