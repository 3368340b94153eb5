#pragma once

#include <chrono>
#include <cmath>
#include <functional>

#include "core/pipeline/stages/resolution.hpp"

/// What a run keeps of its stages. The field names are those of checkpoint format 2.
namespace gecko::core {

struct ObjectiveRecord {
  std::string name;
  double weight = 0, before = 0, after = 0;
  double scale = 1;  ///< what it is divided by in Q
  double limit = NAN;
  double final = NAN;  ///< for the run's last pulse. In the last gecko stage, `after` is that

  template <class Visit>
  void fields(Visit& f) {
    f("name", name)("weight", weight)("before", before)("after", after)("scale", scale)("limit", limit)("final",
                                                                                                        final);
  }
};

struct StageRecord {
  std::string kind, stop;
  std::size_t iterations = 0, cap = 0, slices = 0;  ///< `cap` is the max_iterations that it ran under
  double seconds = 0, first_infidelity = NAN, infidelity = 1, duration = 0;
  State counts;                     ///< whole numbers of its own for result.json, such as "rank"
  std::string algorithm;            ///< that lowered its objectives, if it has any
  std::vector<std::string> phases;  ///< that have run
  double optimality = NAN;          ///< the share of Q that a further full step of the local model promises
  std::vector<ObjectiveRecord> objectives;
  std::size_t allowed = 0;              ///< unless 0, the iterations that it may take in all, in place of `cap`
  std::size_t earlier_notes = 1000000;  ///< how many of the run's notes it found
  std::vector<double> history;          ///< for each iteration the infidelity, then each objective

  template <class Visit>
  void fields(Visit& f) {
    f("kind", kind)("stop", stop)("iterations", iterations)("cap", cap)("slices", slices)("seconds", seconds);
    f("first_infidelity", first_infidelity)("infidelity", infidelity)("duration", duration)("counts", counts);
    f("objectives", objectives)("history", history)("algorithm", algorithm)("optimality", optimality);
    f("allowed", allowed)("earlier_notes", earlier_notes)("phases", phases);
  }
};

/// How far a pulse that missed the tolerance had to move to meet it.
struct Restoration {
  std::size_t stage = 0;  ///< from 1, or 0 for the start
  double infidelity_before = 0, infidelity_after = 0, largest_change = 0, relative_change = 0;

  template <class Visit>
  void fields(Visit& f) {
    f("stage", stage)("infidelity_before", infidelity_before)("infidelity_after", infidelity_after);
    f("largest_change", largest_change)("relative_change", relative_change);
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
  Pulse entering;     ///< what the next stage, or the one under way, starts from
  Pulse before;       ///< what the first stage with objectives started from
  Pulse later_start;  ///< what the latest did, unless it is the first
  Pulse pulse;        ///< the result, were the run to end now
  double infidelity = 1;
  Resolution resolution;
  bool settled = false;      ///< the resolution has been checked since the last stage ran
  std::size_t restarts = 0;  ///< how often a raised resolution has made it search for the gate anew
  State stage_state;         ///< what the stage under way needs to go on

  [[nodiscard]] bool finished() const { return status == Status::ok || status == Status::missed; }

  template <class Visit>
  void fields(Visit& f) {
    f("index", index)("status", status)("message", message)("notes", notes)("restorations", restorations);
    f("stages", stages)("stages_done", stages_done)("entering", entering)("before", before)("pulse", pulse);
    f("infidelity", infidelity)("later_start", later_start)("resolution", resolution)("settled", settled);
    f("restarts", restarts);
  }
};

using Clock = std::chrono::steady_clock;
inline double seconds_since(Clock::time_point then) {
  return std::chrono::duration<double>(Clock::now() - then).count();
}

enum class Event { iteration, stage_ended, run_ended };

/// A run's link to the outside. Each function may be empty, and is called from the run's own thread.
struct RunControl {
  std::function<bool()> interrupted;
  std::function<void(Event, const Run&)> progress;
  /// It may take the run's stage_state. `at_cap` marks the state in which `max_iterations` stops a stage.
  std::function<void(Run&, bool at_cap)> checkpoint;
  double checkpoint_seconds = 2;  ///< the least time between checkpoints within a stage
};

}  // namespace gecko::core
