#include "core/pipeline/ensemble.hpp"

#include <fmt/format.h>

#include <numeric>

#include "core/base/text.hpp"
#include "core/base/threads.hpp"

namespace gecko::core {
namespace {

using Scores = std::vector<double>;

Scores common_factors(const Study& study, const std::vector<Run>& runs) {
  const Objectives& objectives = *study.base.last_gecko()->objectives();
  std::vector<Scores> starts(objectives.all.size());
  for (const Run& run : runs) {
    const Scores before = objective_values(study, run, &ObjectiveRecord::scale);
    for (std::size_t i = 0; i < before.size(); ++i) starts[i].push_back(std::abs(before[i]));
  }
  Scores factors;
  for (std::size_t i = 0; i < starts.size(); ++i) {
    std::ranges::sort(starts[i]);
    const std::size_t count = starts[i].size();
    const double median = count == 0 ? 0 : (starts[i][count / 2] + starts[i][(count - 1) / 2]) / 2;
    factors.push_back(objectives.all[i].weight / (objectives.normalize && median > 0 ? median : 1));
  }
  return factors;
}

/// In lexicographic order only an earlier run can dominate a later one, and then one on the front does.
std::vector<bool> pareto_front(const std::vector<Scores>& values) {
  std::vector<std::size_t> order(values.size()), front;
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t i) -> const Scores& { return values[i]; });
  std::vector<bool> marked(values.size());
  for (const std::size_t i : order) {
    const auto dominates = [&](std::size_t j) {
      return values[j] != values[i] && std::ranges::equal(values[j], values[i], std::less_equal());
    };
    if (values[i].empty() || std::any_of(front.rbegin(), front.rend(), dominates)) continue;
    front.push_back(i);
    marked[i] = true;
  }
  return marked;
}

/// A failure here must not cost the user the runs' pulses, so it becomes the outcome's.
void examine_best(const Study& study, Outcome& outcome) {
  const Run& best = outcome.runs[outcome.best];
  const Plan& plan = study.point_of(best.index).plan;
  std::string failure;
  outcome.plan = plan.at(plan.resolution);
  try {
    outcome.plan = plan.at(best.resolution);
    outcome.audit.raised = raised_keys(*outcome.plan, best.pulse);
    outcome.measured = measure(*outcome.plan->problem, best.pulse);
    if (best.finished() && outcome.status != Status::interrupted) {
      outcome.audit = audit(plan, *outcome.plan, best.pulse);
      for (const NamedObjective* term : Scope{0, outcome.plan->stages.size()}.objectives(*outcome.plan)) {
        if (auto columns = term->quality->columns(best.pulse); !columns.empty())
          outcome.members[term->name] = std::move(columns);
      }
    }
  } catch (const Error& error) {
    if (Interruption::has_cut_short())
      outcome.status = Status::interrupted;
    else if (best.status != Status::failed)
      failure = error.what();  // What failed the run may fail again.
  }
  for (const Run& run : outcome.runs) {  // Under MPI, it may be another rank's GPU.
    if (run.message.starts_with(Gpu::failed)) failure = run.message;
  }
  if (const std::string cause = plan.gpu_failure(); !cause.empty()) {
    failure = cause;
    outcome.audit = {};
  }
  if (study.gpu) study.gpu->release();
  if (failure.empty()) return;
  outcome.status = Status::failed;
  outcome.message = failure;
}

void add_notes(const Study& study, Run& best) {
  if (const std::string key = incomparable_key(study); !key.empty())
    best.notes.push_back(fmt::format(
        "Runs with different {} solve different problems, so they are not comparable, and the lowest score may "
        "only be the easiest. runs.csv has them all. For a pulse at every value of a number, use [family].",
        key));
  if (const std::string& objection = study.point_of(best.index).plan.objection; !objection.empty())
    best.notes.push_back("A new run would be refused. " + std::string(split(objection, '\n')[0]));
}

Outcome rank(const Study& study, std::vector<Run> runs) {
  Outcome outcome{std::move(runs), Scores(study.runs(), NAN), std::vector<bool>(study.runs())};
  if (study.base.last_gecko() != nullptr) {
    const Scores factors = common_factors(study, outcome.runs);
    std::vector<Scores> values;
    for (const Run& run : outcome.runs) {
      const Scores& after = values.emplace_back(objective_values(study, run, &ObjectiveRecord::after));
      if (!after.empty())
        outcome.scores[run.index] = std::inner_product(after.begin(), after.end(), factors.begin(), 0.0);
    }
    outcome.pareto = pareto_front(values);
  }
  const auto standing = [&](const Run& run) {
    const double score = outcome.scores[run.index];
    double excess = run.infidelity > study.point_of(run.index).plan.tolerance ? HUGE_VAL : 0;  // over the limits
    for (const StageRecord& stage : run.stages) {
      for (const ObjectiveRecord& each : stage.objectives)
        excess += each.after > each.limit ? (each.after - each.limit) / (std::abs(each.limit) + 1e-100) : 0;
    }
    return std::tuple(run.pulse.slices == 0, run.status != Status::ok, std::isnan(score) ? HUGE_VAL : score, excess,
                      run.infidelity);
  };
  outcome.best = std::ranges::min_element(outcome.runs, {}, standing)->index;
  if (outcome.count(Status::interrupted) > 0)
    outcome.status = Status::interrupted;
  else if (outcome.count(Status::ok) == 0)
    outcome.status = outcome.count(Status::failed) > 0 ? Status::failed : Status::missed;
  examine_best(study, outcome);
  return outcome;
}

}  // namespace

Scores objective_values(const Study& study, const Run& run, double ObjectiveRecord::*which) {
  const Plan& plan = study.point_of(run.index).plan;
  const StageRecord* record = plan.last_gecko(run);
  if (record == nullptr || run.status == Status::failed || run.status == Status::missed ||
      run.infidelity > plan.tolerance)
    return {};
  Scores values;
  for (const NamedObjective& term : study.base.objectives()) {
    const auto found = std::ranges::find(record->objectives, term.name, &ObjectiveRecord::name);
    if (found == record->objectives.end()) return {};
    values.push_back((*found).*which);
  }
  return values;
}

std::size_t Outcome::count(Status wanted) const {
  return static_cast<std::size_t>(std::ranges::count(runs, wanted, &Run::status));
}

void refuse_objections(const Study& study) {
  for (const SweepPoint& point : study.points) {
    if (!point.plan.objection.empty()) throw InputError(point.plan.objection);
  }
}

bool is_stored_in(const fs::path& folder) {
  std::error_code error;
  return fs::exists(folder / "result.json", error) || fs::exists(folder / "checkpoint/fingerprint", error);
}

std::string check_ready(const Study& study) {
  if (study.runs() > 1) {
    require_memory(study.memory(1), study.ensemble_place,
                   fmt::format("`starts` and `sweep`: {} runs", study.runs()), "Use fewer starts or slices.");
  }
  for (const SweepPoint& point : study.points) check_start(point.plan);
  const double room = study.gpu ? study.gpu->free_bytes() : 0;
  return fit_threads(
      [&](std::size_t threads) { return study.gpu_memory(threads) > room ? HUGE_VAL : study.memory(threads); });
}

Run run_one(const Study& study, std::size_t index, const RunControl& control, const RunStore* store) {
  const auto turn = blas_turn();
  const Plan& plan = study.point_of(index).plan;
  Run run = store != nullptr ? store->load(index) : Run();
  run.index = index;
  const Run stored = run.finished() ? run : Run();
  // The first run always begins, so that there is a pulse to write.
  if ((index == 0 && !run.finished()) || !control.interrupted || !control.interrupted()) {
    RunControl own = control;
    if (store != nullptr) own.checkpoint = [store](Run& state, bool at_cap) { store->save(state, at_cap); };
    execute(plan, index % study.starts, run, own);
  }
  const bool done_before = stored.finished() && stored.pulse.amplitudes == run.pulse.amplitudes;
  if (stored.finished() && stored.pulse.amplitudes != run.pulse.amplitudes)
    run.notes.emplace_back("The figures that this run had ended with did not hold, so it has gone on.");
  try {
    if (store != nullptr && study.is_ensemble && run.pulse.slices > 0) store->save_pulse(run);
    if (store != nullptr && run.finished() && !done_before) store->save(run, false);
  } catch (const Error& failure) {
    run.status = Status::failed;
    run.message = failure.what();
  }
  if (control.progress && run.status != Status::interrupted) control.progress(Event::run_ended, run);
  return run;
}

std::vector<Run> run_all(const Study& study, const RunControl& control, const RunStore* store) {
  std::vector<Run> runs(study.runs());
  parallel_for(runs.size(), [&](std::size_t index) { runs[index] = run_one(study, index, control, store); });
  return runs;
}

std::string incomparable_key(const Study& study) {
  const auto found = std::ranges::find_if(study.swept_keys, [](const std::string& key) {
    return (key.starts_with("target") && key != "target.tolerance") || key.starts_with("model");
  });
  return found == study.swept_keys.end() || study.points.size() == 1 ? "" : *found;
}

Outcome compare(const Study& study, std::vector<Run> runs) {
  for (;;) {
    Outcome outcome = rank(study, std::move(runs));
    Run& best = outcome.runs[outcome.best];
    if (outcome.status != Status::ok || outcome.audit.failure().empty()) {
      add_notes(study, best);
      return outcome;
    }
    best.status = Status::missed;
    best.message = outcome.audit.failure();
    runs = std::move(outcome.runs);
  }
}

}  // namespace gecko::core
