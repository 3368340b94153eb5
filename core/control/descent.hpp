#pragma once

#include "core/control/pulse_program.hpp"
#include "core/control/task.hpp"

namespace gecko::core {

/// What one descent lowers. It begins as the stage's own, for a phase to change. A term's limit is kept, so the
/// start must meet it.
struct Goal {
  explicit Goal(const DescentTask& task)
      : terms(task.settings.terms),
        scales(task.scales),
        aim(task.settings.aim),
        convergence(task.settings.convergence),
        free_duration(task.settings.free_duration) {}

  /// For a result that is only a start: it is converged once a step promises under a thousandth of Q.
  void loosen() { convergence = std::max(convergence, 1e-3); }

  std::vector<Term> terms;
  std::vector<double> scales;
  std::optional<double> aim;
  double convergence;
  bool free_duration;
  bool polishes = true;  ///< surrogates are sharpened, and saddles are tried
};

/// A goal as the optimiser's program, with the record of the iterations towards it.
class Pursuit {
 public:
  Pursuit(PhaseRun& run, Goal wanted);

  [[nodiscard]] double total() const { return objective.total(descent_.after); }
  /// Each sets `stop` if it is true: Q is at its aim or has vanished; and there are not so many iterations left, or
  /// the run is interrupted. The second saves a checkpoint if one is due.
  bool has_arrived();
  bool must_stop(std::size_t iterations, const std::function<State()>& state);
  /// Records an iteration that has led to this pulse. `penalty` is what a unit of residual counts beside Q.
  void accept(Pulse pulse, double penalty = 0);
  /// Keeps the current pulse if it is the best so far.
  void consider(const std::vector<double>& values, double penalty);

  const Goal goal;
  const Objective objective;
  PulseProgram program;
  const double start_total;  ///< Q at the task's start

 private:
  Descent& descent_;
  Monitor& monitor_;
  std::size_t max_iterations_;
};

/// Takes the optimiser's steps towards a goal, until it sets the descent's `stop`.
void descend(PhaseRun& run, Goal goal);

/// The same on the way to a later phase, which then begins at the best pulse. False if the stage ends here.
bool descend_and_go_on(PhaseRun& run, Goal goal);

}  // namespace gecko::core
