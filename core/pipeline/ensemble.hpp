#pragma once

#include "core/pipeline/run.hpp"
#include "core/pipeline/study.hpp"

namespace gecko::core {

class ResultFolder;

/// All the runs of a study, and how they compare.
struct Outcome {
  std::vector<Run> runs;
  std::vector<double> scores;  ///< on one scale for all runs; NaN where a run has none
  std::vector<bool> pareto;    ///< no other run is at least as good in every objective and better in one
  std::size_t best = 0;
  Status status = Status::ok;
  std::vector<Check> checks = {};  ///< of the best run

  [[nodiscard]] std::size_t count(Status wanted) const;
};

/// The checks that only a run needs: the memory, and the conventions of a start file. If it must use fewer threads
/// than were asked for, it says why.
std::string check_ready(const Study& study);

/// One run of a study. Unless `folder` is null, it goes on from its checkpoint there and leaves new ones.
Run run_one(const Study& study, std::size_t index, const RunControl& control, const ResultFolder* folder);

/// Every run, across the threads.
std::vector<Run> run_all(const Study& study, const RunControl& control, const ResultFolder* folder);

/// Ranks the runs by the last gecko stage's weighted sum, with the weights as written and, under `normalize`,
/// each objective divided by the median of its starting values over all runs.
Outcome compare(const Study& study, std::vector<Run> runs);

}  // namespace gecko::core
