#pragma once

#include "core/files/pulses/pulse_file.hpp"
#include "core/host/registry.hpp"
#include "core/host/solver.hpp"
#include "core/pipeline/stages/footprint.hpp"
#include "core/pipeline/stages/resolution.hpp"

namespace gecko::core {

class Objectives;
class StageRun;

/// What tells one way of writing a pulse file from another, and one file's numbers from another's.
struct FileForm {
  FileForm() = default;
  explicit FileForm(const Table& table);

  std::string layout;
  std::uint64_t checksum = 0;
};

/// What all the stages of a pipeline share.
struct Setup {
  std::shared_ptr<const HostedProblem> problem;
  std::vector<std::string> controls;
  std::size_t dimension = 0;
  std::uint64_t seed = 0;
  double tolerance = 0;
  /// Of a random start, for each control: as given, and the same with the default in place of any 0.
  std::vector<double> spread, fresh_spread;
  bool has_own_spread = false;  ///< it is not the default, which a result's pipeline has filled in
  Value target;                 ///< the resolved table, or an empty one
  std::shared_ptr<const Hardware> hardware;
  std::string time_unit;  ///< empty if it is not given
  Pulse start;            ///< from a file, or else with no amplitudes
  std::string start_file;
  Reading start_reading;
  FileForm start_form;
  double clock = 0;  ///< the instrument's sample time, or 0
  std::size_t granularity = 1;
  bool duration_is_set = false;  ///< by --set, and so for the pulse that is scored
  std::string start_note;        ///< what the clock has changed
  PulseKeys pulse_keys;          ///< for any other pulse file
  Resolution resolution;
  /// The problem as the pipeline has it, behind the present line. Null unless the model has more levels now.
  std::function<std::shared_ptr<const HostedProblem>()> on_written_levels;

  /// The fewest slices on the clock that cover a duration.
  [[nodiscard]] double slices_covering(double duration) const;

  /// Whether a pulse is so near to the target that its file must have been read rightly.
  [[nodiscard]] bool shows_gate(const Pulse& pulse) const;

  /// An infidelity as users get it: NaN without a target.
  [[nodiscard]] double shown(double infidelity) const { return problem->target.stated ? infidelity : NAN; }
  /// Empty unless there is a GPU and it has failed. That is then the cause of any error, whoever passed it on.
  [[nodiscard]] std::string gpu_failure() const {
    return problem->gpu() != nullptr ? problem->gpu()->failure() : "";
  }
};

/// Finds the plugins that a pipeline's tables name, and checks their parameters.
struct Loader {
  Surroundings& surroundings;
  std::shared_ptr<Gpu> gpu = {};  ///< null for none
  std::size_t stages = 0;         ///< that have been begun

  /// For a table with `own` keys, of which the first names a plugin, and that plugin's parameters beside them.
  /// Returns the plugin and its parameters.
  std::pair<std::shared_ptr<const Plugin>, Value> plugin(Value& table, const Schema& own, std::int32_t kind);
  /// For a table with `solver` and `options`.
  std::shared_ptr<const Solver> solver(Value& table);
};

/// One [[stage]] of a pipeline. Only run() is required. Runs share a stage across threads, so run() is const.
class Stage {
 public:
  virtual ~Stage() = default;

  /// Says how the stage changes the slices, and what memory it needs. Nothing large exists yet.
  virtual void estimate(Footprint& /*footprint*/) const {}
  /// Makes whatever needs the problem, once the memory is known to suffice.
  virtual void prepare(const Setup& /*setup*/) {}
  /// One that can be prepared again at another resolution. Null if it keeps nothing of the problem.
  [[nodiscard]] virtual std::shared_ptr<Stage> copy() const { return nullptr; }
  /// Takes context.entering() and gives the next stage its pulse with context.hand_on().
  virtual void run(StageRun& context) const = 0;

  /// Null unless it lowers some.
  [[nodiscard]] virtual const Objectives* objectives() const { return nullptr; }
  [[nodiscard]] virtual const DescentSettings* descent() const { return nullptr; }
  /// The solver that it restores the gate with, or null for the core's own.
  [[nodiscard]] virtual const Solver* restorer() const { return nullptr; }

  [[nodiscard]] bool frees_duration() const { return descent() != nullptr && descent()->free_duration; }

  std::string kind;
  /// What the rest of the core may know of a stage. Its constructor sets those that apply.
  bool finds_gate = false;  ///< it can make the target from any pulse
  bool changes_duration = false;
  bool reslices = false;  ///< it puts the pulse on slices of another length
  std::size_t max_iterations = 0;
};

/// A kind of stage: its keys, and how to make one. `make` is given the table with those keys checked and their
/// defaults filled in. What it adds to the table goes into pipeline.toml.
struct StageKind {
  std::string name;
  Schema keys;
  std::function<std::shared_ptr<Stage>(Value& table, Loader& loader)> make;
};

/// For StageKind::make, where the stage's constructor takes the same arguments.
template <class Kind>
std::shared_ptr<Stage> construct(Value& table, Loader& loader) {
  return std::make_shared<Kind>(table, loader);
}

const std::vector<StageKind>& stage_kinds();
/// The keys of an objective, before its plugin's.
const Schema& objective_keys();

/// Checks one [[stage]] table, and makes its stage.
std::shared_ptr<Stage> make_stage(Value& table, Loader& loader);

}  // namespace gecko::core
