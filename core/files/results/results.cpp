#include "core/files/results/results.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <nlohmann/json.hpp>

#include "core/config/toml.hpp"
#include "core/numerics/propagation/lanes/routines.hpp"

namespace gecko::core {
namespace {

using Json = nlohmann::ordered_json;

std::string dump(const Json& json) { return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n"; }

void add_measurement(Json& json, const Plan& plan, const Pulse& pulse, const std::optional<Measurement>& measured) {
  json["duration"] = pulse.duration();
  json["slices"] = pulse.slices;
  if (!plan.problem->target.stated || !measured) return;
  json["infidelity"] = measured->infidelity;
  json["average_gate_fidelity"] = measured->average_gate_fidelity;
  json["leakage"] = measured->leakage;
  if (!measured->phases.empty()) json["phases"] = measured->phases;
}

/// Of each control that has a basis. If its shapes are not independent, they are the smallest that fit.
void add_coefficients(Json& json, const Plan& plan, const Pulse& pulse) {
  for (std::size_t k = 0; k < pulse.controls && pulse.slices > 0; ++k) {
    const ControlRules& rules = plan.hardware->controls[k];
    if (!rules.has_basis()) continue;
    const arma::mat shapes = basis_shapes(rules, pulse.slices);
    arma::vec lengths = arma::sqrt(arma::sum(arma::square(shapes), 0)).t(), fitted;
    if (!arma::solve(fitted, arma::normalise(shapes), arma::vec(&pulse.amplitudes[k * pulse.slices], pulse.slices),
                     arma::solve_opts::force_approx))
      continue;
    fitted /= lengths.replace(0, 1);
    fitted.resize(std::max(rules.sines, rules.shapes.columns));
    json["coefficients"][plan.controls[k]] = arma::conv_to<std::vector<double>>::from(fitted);
  }
}

void add_audit(Json& json, const Audit& audit) {
  Json checks = Json::array(), sources, device;
  json.emplace("resolution", Json(audit.raised));
  if (audit.device_infidelity) device["infidelity"] = *audit.device_infidelity;
  if (!audit.device_objectives.empty()) device["objectives"] = audit.device_objectives;
  if (!audit.device_obstacle.empty()) device["message"] = audit.device_obstacle;
  if (!device.empty()) json.emplace("device", std::move(device));
  for (const Check& check : audit.checks) {
    Json& one = checks.emplace_back(
        Json{{"name", check.name}, {"reported", check.reported}, {"found", check.found}, {"ok", check.ok}});
    if (!check.objective.empty()) one["objective"] = check.objective;
    if (!check.ok) one["remedy"] = check.remedy;
  }
  json.emplace("checks", std::move(checks));  // In an evaluation, an objective of such a name keeps its place.
  for (const Cost& cost : audit.budget)
    sources.push_back({{"objective", cost.objective}, {"source", cost.source}, {"infidelity", cost.infidelity}});
  if (!sources.empty()) json.emplace("budget", Json{{"sources", sources}, {"sum", audit.budget_sum}});
}

Json stage_json(const Plan& plan, const StageRecord& stage) {
  Json json{{"kind", stage.kind},
            {"iterations", stage.iterations},
            {"seconds", stage.seconds},
            {"stop", stage.stop.empty() ? stop::interrupted : stage.stop},
            {"infidelity", plan.shown(stage.infidelity)},
            {"slices", stage.slices},
            {"duration", stage.duration}};
  for (const State& count : stage.counts.items) json[count.name] = stage.counts.get<std::int64_t>(count.name);
  if (!stage.algorithm.empty()) json.update({{"algorithm", stage.algorithm}, {"optimality", stage.optimality}});
  if (!stage.phases.empty()) json["phases"] = stage.phases;
  for (const ObjectiveRecord& each : stage.objectives) {
    json["objectives"].push_back(
        {{"name", each.name}, {"weight", each.weight}, {"before", each.before}, {"after", each.after}});
    if (!std::isnan(each.final)) json["objectives"].back()["final"] = each.final;
    if (!std::isnan(each.limit)) json["objectives"].back()["limit"] = each.limit;
  }
  return json;
}

/// The objectives' names in order of first appearance.
void collect_names(const StageRecord& stage, std::vector<std::string>& names) {
  for (const ObjectiveRecord& objective : stage.objectives) {
    if (std::ranges::find(names, objective.name) == names.end()) names.push_back(objective.name);
  }
}

/// An objective that shares a fixed column's name gets a prefix, so that no two columns are alike.
std::string header(std::vector<std::string> columns, const std::vector<std::string>& objectives) {
  for (std::string name : objectives) {
    while (std::ranges::find(columns, name) != columns.end()) name.insert(0, "objective.");
    columns.push_back(name);
  }
  std::ranges::transform(columns, columns.begin(), csv_text);
  return fmt::format("{}\n", fmt::join(columns, ","));
}

std::string number_cell(double value) { return std::isnan(value) ? "," : fmt::format(",{}", value); }

/// A cell for each name, from `value(position among the stage's objectives)`.
template <class Lookup>
std::string objective_cells(const StageRecord* stage, const std::vector<std::string>& names, const Lookup& value) {
  std::string cells;
  for (const std::string& name : names) {
    double found = NAN;
    for (std::size_t i = 0; stage != nullptr && i < stage->objectives.size(); ++i) {
      if (stage->objectives[i].name == name) found = value(i);
    }
    cells += number_cell(found);
  }
  return cells + "\n";
}

std::string format_runs(const Study& study, const Outcome& outcome) {
  std::vector<std::string> names, columns{"run", "start"};
  for (const Run& run : outcome.runs) {
    if (const StageRecord* stage = study.point_of(run.index).plan.last_gecko(run)) collect_names(*stage, names);
  }
  columns.insert(columns.end(), study.swept_keys.begin(), study.swept_keys.end());
  columns.insert(columns.end(),
                 {"status", "pulse", "best", "pareto", "score", "iterations", "infidelity", "pulse_duration"});
  std::string text = header(columns, names);
  for (const Run& run : outcome.runs) {
    const SweepPoint& point = study.point_of(run.index);
    const StageRecord* stage = point.plan.last_gecko(run);
    const bool begun = run.pulse.slices > 0;
    text += fmt::format("{},{}", run.index + 1, run.index % study.starts + 1);
    for (const Value& value : point.values) {
      text += value.number()
                  ? number_cell(*value.number())
                  : "," + csv_text(value.kind == Value::Kind::string ? value.text : format_toml_value(value));
    }
    text +=
        fmt::format(",{},{},{:d},{:d}{},{}", status_name(run.status), begun ? run_pulse_name(run.index) : "",
                    run.index == outcome.best, static_cast<bool>(outcome.pareto[run.index]),
                    number_cell(outcome.scores[run.index]), run.stages.empty() ? 0 : run.stages.back().iterations);
    text += number_cell(begun ? point.plan.shown(run.infidelity) : NAN) +
            number_cell(begun ? run.pulse.duration() : NAN);
    text += objective_cells(stage, names, [&](std::size_t at) { return stage->objectives[at].after; });
  }
  return text;
}

/// Each member's figure stands under the objective's name. In the file's name, a sign that paths use becomes %XX.
File members_file(const std::string& name, const std::vector<Column>& columns) {
  File file{"members-", ""};
  for (const char letter : name)
    file.path += std::string_view("/\\:*?\"<>|%").find(letter) == std::string_view::npos
                     ? std::string(1, letter)
                     : fmt::format("%{:02X}", letter);
  file.path += ".csv";
  std::vector<std::string> names;
  for (const Column& column : std::span(columns).first(columns.size() - 1)) names.push_back(column.name);
  file.bytes = header(names, {name});
  for (std::size_t row = 0; row < columns[0].values.size(); ++row) {
    for (const Column& column : columns)
      fmt::format_to(std::back_inserter(file.bytes), "{}{}", column.values[row],
                     &column == &columns.back() ? '\n' : ',');
  }
  return file;
}

}  // namespace

std::string run_pulse_name(std::size_t index) { return fmt::format("runs/{:04}.csv", index + 1); }

const char* version() { return GECKO_VERSION; }

const char* status_name(Status status) {
  return std::array{"ok", "missed", "interrupted", "failed"}.at(static_cast<std::size_t>(status));
}

std::string outcome_message(const Outcome& outcome) {
  if (outcome.status == Status::interrupted)
    return "interrupted. The best pulse so far is saved, and --resume goes on.";
  if (!outcome.message.empty()) return outcome.message;
  const auto failed = std::ranges::find(outcome.runs, Status::failed, &Run::status);
  if (failed == outcome.runs.end() || outcome.runs.size() == 1) return outcome.runs[outcome.best].message;
  return fmt::format("{} of {} runs failed. In run {}, {}", outcome.count(Status::failed), outcome.runs.size(),
                     failed->index + 1, failed->message);
}

std::string format_result(const Study& study, const Outcome& outcome) {
  const Run& run = outcome.runs[outcome.best];
  const Plan& plan = study.point_of(run.index).plan;
  Json json{{"format", 1},
            {"status", status_name(outcome.status)},
            {"message", outcome_message(outcome)},
            {"infidelity", plan.shown(run.infidelity)},
            {"tolerance", plan.shown(plan.tolerance)}};
  add_measurement(json, plan, run.pulse, outcome.measured);
  json["controls"] = plan.controls;
  if (!plan.time_unit.empty()) json["time_unit"] = plan.time_unit;
  for (const Drive& drive : plan.hardware->drives)
    json["drives"].push_back({{"name", drive.name}, {"i", plan.controls[drive.i]}, {"q", plan.controls[drive.q]}});
  add_coefficients(json, plan, run.pulse);
  json["stages"] = Json::array();
  for (const StageRecord& stage : run.stages) json["stages"].push_back(stage_json(plan, stage));
  json["restorations"] = Json::array();
  for (const Restoration& each : run.restorations) {
    json["restorations"].push_back({{"stage", each.stage},
                                    {"infidelity_before", each.infidelity_before},
                                    {"infidelity_after", each.infidelity_after},
                                    {"largest_change", each.largest_change},
                                    {"relative_change", each.relative_change}});
  }
  add_audit(json, outcome.audit);
  json["notes"] = run.notes;
  if (study.is_ensemble) {
    json["ensemble"] = {{"runs", outcome.runs.size()}, {"best", outcome.best + 1}};
    for (const Status status : {Status::ok, Status::missed, Status::interrupted, Status::failed})
      json["ensemble"][status_name(status)] = outcome.count(status);
  }
  for (const auto& [key, text] : outcome.further_json) json[key] = Json::parse(text);
  if (study.gpu) json["gpu"] = study.gpu->name();
  json["versions"] = {{"gecko", version()},
                      {"interface", GECKO_INTERFACE_VERSION},
                      {"compiler", __VERSION__},
                      {"instruction_set", lanes::routines().instruction_set}};
  for (const auto& [name, plugin] : study.registry.used()) {
    json["plugins"].push_back({{"name", name},
                               {"kind", kind_name(plugin->kind)},
                               {"version", plugin->version},
                               {"file", plugin->file.string()}});
  }
  return dump(json);
}

std::string format_history(const Run& run, bool with_infidelity) {
  std::vector<std::string> names;
  for (const StageRecord& stage : run.stages) collect_names(stage, names);
  std::string text = header({"stage", "kind", "iteration", "infidelity"}, names);
  for (std::size_t s = 0; s < run.stages.size(); ++s) {
    const StageRecord& stage = run.stages[s];
    if (!std::isnan(stage.first_infidelity)) {  // Format 1 did not keep it for the first stage.
      text += fmt::format("{},{},0", s + 1, stage.kind) +
              number_cell(with_infidelity ? stage.first_infidelity : NAN) +
              objective_cells(&stage, names, [&](std::size_t at) { return stage.objectives[at].before; });
    }
    for (std::size_t i = 0; i < stage.iterations; ++i) {
      const double* row = &stage.history[i * (1 + stage.objectives.size())];
      text += fmt::format("{},{},{}", s + 1, stage.kind, i + 1) + number_cell(with_infidelity ? row[0] : NAN) +
              objective_cells(&stage, names, [&](std::size_t at) { return row[1 + at]; });
    }
  }
  return text;
}

File run_pulse_file(const Study& study, const Run& run) {
  return {run_pulse_name(run.index), format_pulse(run.pulse, study.point_of(run.index).plan.controls),
          Durability::cached};
}

std::vector<File> result_files(const Study& study, const Outcome& outcome, std::vector<File> report,
                               bool with_runs) {
  const Run& best = outcome.runs[outcome.best];
  std::vector<File> files = std::move(report);
  for (const auto& [path, bytes] : study.files_in_memory) files.push_back({path, bytes});
  files.insert(files.end(), outcome.further_files.begin(), outcome.further_files.end());
  files.push_back({"pipeline.toml", study.resolved});
  if (best.pulse.slices > 0)
    files.push_back({"pulse.csv", format_pulse(best.pulse, study.point_of(best.index).plan.controls)});
  if (const Plan& plan = *outcome.plan; plan.problem->states_line() && best.pulse.slices > 0)
    files.push_back({"seen.csv", format_pulse(plan.problem->line->shown(best.pulse), plan.controls)});
  files.push_back({"history.csv", format_history(best, study.base.problem->target.stated)});
  for (const auto& [name, columns] : outcome.members) files.push_back(members_file(name, columns));
  if (study.is_ensemble) files.push_back({"runs.csv", format_runs(study, outcome)});
  for (const Run& run : outcome.runs) {
    if (with_runs && study.is_ensemble && run.pulse.slices > 0) files.push_back(run_pulse_file(study, run));
  }
  files.push_back({"result.json", format_result(study, outcome)});
  return files;
}

std::string format_evaluation(const Pulse& pulse, const Evaluation& evaluation) {
  const Plan& plan = *evaluation.found.plan;
  Json json{{"infidelity", nullptr}, {"tolerance", plan.shown(plan.tolerance)}};
  add_measurement(json, plan, pulse, measure(*plan.problem, pulse));
  json["within_bounds"] = HardwareConstraints(*plan.hardware, pulse.slices).infeasible_amplitudes(pulse) == 0;
  json["objectives"] = Json::object();
  for (std::size_t i = 0; i < plan.objectives().size(); ++i)
    json["objectives"][plan.objectives()[i].name] = evaluation.found.figures.objectives[i];
  // Each objective also stands at the top, unless a measurement has its name.
  for (const Json objectives = json["objectives"]; const auto& item : objectives.items()) {
    if (!json.contains(item.key())) json[item.key()] = item.value();
  }
  add_audit(json, evaluation.audit);
  return dump(json);
}

}  // namespace gecko::core
