#pragma once

#include <functional>
#include <span>

#include "core/pipeline/plan.hpp"

namespace gecko::core {

struct ObjectiveRecord {
  std::string name;
  double weight = 0, before = 0, after = 0;

  template <class Archive>
  void archive(Archive& a) {
    a(name, weight, before, after);
  }
};

struct StageRecord {
  std::string kind, stop;
  std::size_t iterations = 0, attempts = 0, rank = 0, slices = 0;
  double seconds = 0, infidelity = 1, duration = 0;
  std::vector<ObjectiveRecord> objectives;
  std::vector<double> history;  ///< for each iteration the infidelity, then each objective

  template <class Archive>
  void archive(Archive& a) {
    a(kind, stop, iterations, attempts, rank, slices, seconds, infidelity, duration, objectives, history);
  }
};

/// How far a pulse that missed the tolerance had to move to meet it.
struct Restoration {
  std::size_t stage = 0;  ///< from 1, or 0 for the start
  double infidelity_before = 0, infidelity_after = 0, largest_change = 0, relative_change = 0;

  template <class Archive>
  void archive(Archive& a) {
    a(stage, infidelity_before, infidelity_after, largest_change, relative_change);
  }
};

/// One start's way through the stages. At any moment it is also its own checkpoint.
struct Run {
  std::size_t index = 0;
  Status status = Status::interrupted;  ///< until it ends
  std::string message;                  ///< why it missed or failed
  std::vector<std::string> notes;
  std::vector<Restoration> restorations;
  std::vector<StageRecord> stages;  ///< one more than stages_done while a stage is under way
  std::size_t stages_done = 0;
  Pulse entering;  ///< what the next stage, or the one under way, starts from
  Pulse before;    ///< what the first gecko stage started from
  Pulse pulse;     ///< the result, were the run to end now
  double infidelity = 1;
  Attempt best_attempt;     ///< of the solve stage under way, among the attempts that have ended
  std::string stage_state;  ///< of the method under way

  [[nodiscard]] bool finished() const { return status == Status::ok || status == Status::missed; }
  /// Of the last gecko stage, if it was reached. Else null.
  [[nodiscard]] const StageRecord* last_gecko(const Plan& plan) const;

  template <class Archive>
  void archive(Archive& a) {
    a(index, status, message, notes, restorations, stages, stages_done, entering, before, pulse, infidelity,
      best_attempt, stage_state);
  }
};

enum class Event { iteration, stage_ended, run_ended };

/// A run's link to the outside. Each function may be empty, and is called from the run's own thread.
struct RunControl {
  std::function<bool()> interrupted;
  std::function<void(Event, const Run&)> progress;
  std::function<void(const Run&)> checkpoint;
  double checkpoint_seconds = 2;  ///< the least time between checkpoints within a stage
};

/// Takes a new run, or one from a checkpoint, as far as it goes. A failure ends up in the run, not thrown.
void execute(const Plan& plan, std::size_t start, Run& run, const RunControl& control);

/// Refuses a start file that makes the target only under other conventions, unless a solver is to change it.
void check_start(const Plan& plan);

}  // namespace gecko::core
