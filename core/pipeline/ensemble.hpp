#pragma once

#include "core/pipeline/audit.hpp"
#include "core/pipeline/study.hpp"

namespace gecko::core {

/// Where runs are kept, so that they can be resumed.
class RunStore {
 public:
  virtual ~RunStore() = default;
  /// The run to go on from, which is a new one if there is none.
  [[nodiscard]] virtual Run load(std::size_t index) const = 0;
  /// As RunControl::checkpoint.
  virtual void save(Run& run, bool at_cap) const = 0;
  virtual void save_pulse(const Run& run) const = 0;
};

/// All the runs of a study, and how they compare.
struct Outcome {
  std::vector<Run> runs;
  std::vector<double> scores;  ///< on one scale for all runs; NaN where a run has none
  std::vector<bool> pareto;    ///< no other run is at least as good in every objective and better in one
  std::size_t best = 0;
  Status status = Status::ok;
  std::shared_ptr<const Plan> plan = {};                    ///< of the best run, at its resolution
  std::optional<Measurement> measured = {};                 ///< of the best run, unless that has failed too
  Audit audit = {};                                         ///< likewise
  std::map<std::string, std::vector<Column>> members = {};  ///< of its objectives that have some, by their names
  /// From work that follows the runs: why it did not end well, its keys of result.json, and its files.
  std::string message = {};
  std::map<std::string, std::string> further_json = {};
  std::vector<File> further_files = {};

  [[nodiscard]] std::size_t count(Status wanted) const;
};

/// Throws the first objection to any of a study's plans.
void refuse_objections(const Study& study);
/// Whether a folder is a result's, whose pipeline is then opened in spite of any objection.
bool is_stored_in(const fs::path& folder);

/// The checks that only a run needs: the memory, and the conventions of a start file. If it must use fewer threads
/// than were asked for, it says why.
std::string check_ready(const Study& study);

/// One run of a study. Unless `store` is null, it goes on from its checkpoint there and leaves new ones.
Run run_one(const Study& study, std::size_t index, const RunControl& control, const RunStore* store);

/// Every run, across the threads.
std::vector<Run> run_all(const Study& study, const RunControl& control, const RunStore* store);

/// A swept key that gives the runs different gates to make or different devices, or else nothing.
std::string incomparable_key(const Study& study);

/// A run's values of the base plan's last objectives, or nothing if it lacks one or misses the tolerance.
std::vector<double> objective_values(const Study& study, const Run& run, double ObjectiveRecord::*which);

/// Ranks the runs by the last gecko stage's weighted sum, with the weights as written and, under `normalize`,
/// each objective divided by the median of its starting values over all runs. A run that would win but fails a
/// check has missed.
Outcome compare(const Study& study, std::vector<Run> runs);

}  // namespace gecko::core
