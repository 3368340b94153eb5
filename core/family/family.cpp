#include "core/family/family.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "core/base/text.hpp"
#include "core/base/threads.hpp"
#include "core/config/toml.hpp"
#include "core/family/branch.hpp"

namespace gecko::family {
namespace {

/// The dotted keys of the real numbers in a value.
void list_numbers(const core::Value& value, const std::string& path, std::map<std::string, double>& all) {
  if (const auto number = value.number(); number && path != "target.tolerance") all[path] = *number;
  for (std::size_t i = 0; i < value.items.size(); ++i) {
    const bool named = value.kind == core::Value::Kind::table;
    list_numbers(value.items[i], path + '.' + (named ? value.items[i].key : std::to_string(i + 1)), all);
  }
}

/// The value that the pipeline has for the parameter.
double written_value(const core::Study& study) {
  const core::Value document = core::parse_toml(study.resolved, "the pipeline");
  const core::Value& parameter = study.family->table.at("parameter");
  std::map<std::string, double> numbers;
  for (const char* table : {"target", "model"}) {
    if (const core::Value* found = document.find(table)) list_numbers(*found, table, numbers);
  }
  if (const auto found = numbers.find(parameter.text); found != numbers.end()) return found->second;
  std::vector<std::string> keys;
  std::string near;
  for (const auto& [key, number] : numbers) {
    keys.push_back(key);
    const bool is_part = key.ends_with('.' + parameter.text) || key.starts_with(parameter.text + '.');
    if (is_part && near.empty()) near = fmt::format(" Did you mean {}?", core::in_quotes(key));
  }
  parameter.place.refuse(
      fmt::format("{} is no number of [target] or [model] that can vary.{}", core::in_quotes(parameter.text),
                  near.empty() ? core::suggest(parameter.text, keys) : near),
      "Give a dotted key, such as target.angle or model.detuning.1. Lists count from 1.");
}

Family joined(Family family, const std::array<Branch, 2>& branches) {
  const auto sample = [&](const Point& from, const Point& to, const std::vector<double>& between) {
    for (std::size_t i = 0; i < between.size(); ++i) {
      family.sampled_values.push_back(std::lerp(from.value, to.value, static_cast<double>(i + 1) / 4));
      family.sampled_infidelities.push_back(between[i]);
    }
  };
  family.points.assign(branches[0].points.rbegin(), branches[0].points.rend());
  family.points.insert(family.points.end(), branches[1].points.begin() + 1, branches[1].points.end());
  for (std::size_t i = 0; i < family.points.size(); ++i) {
    const Point& point = family.points[i];
    if (i >= branches[0].points.size()) sample(family.points[i - 1], point, point.approach);
    family.sampled_values.push_back(point.value);
    family.sampled_infidelities.push_back(point.infidelity);
    if (i + 1 < branches[0].points.size())
      sample(point, family.points[i + 1], {point.approach.rbegin(), point.approach.rend()});
  }
  return family;
}

std::string format_json(const Family& family, const core::Plan& plan) {
  nlohmann::ordered_json json{{"parameter", family.parameter},
                              {"range", family.range},
                              {"holds", {family.points.front().value, family.points.back().value}},
                              {"points", family.points.size()},
                              {"infidelity", plan.shown(std::ranges::max(family.sampled_infidelities))},
                              {"means", nlohmann::ordered_json::object()},
                              {"seconds", family.seconds}};
  for (std::size_t i = 0; i < plan.objectives().size(); ++i)
    json["means"][plan.objectives()[i].name] = family.mean(i);
  for (const std::size_t k : family.angles) json["angles"].push_back(plan.controls[k]);
  return json.dump(-1, ' ', false, nlohmann::ordered_json::error_handler_t::replace);
}

/// The checks of the best pulse say nothing of the ends of the range.
void check_ends(const core::Study& study, const core::Run& run, const Family& family, core::Outcome& outcome) {
  for (const Point* end : {&family.points.front(), &family.points.back()}) {
    if (end->value == written_value(study)) continue;
    const Member member(study, run, end->value);
    for (core::Check& check : core::checks_of(member.plan, end->pulse)) {
      check.remedy = fmt::format("At {} = {:.6g}: {}", family.parameter, end->value, check.remedy);
      if (!check.ok) outcome.audit.checks.push_back(std::move(check));
    }
  }
  if (outcome.message = outcome.audit.failure(); !outcome.message.empty()) outcome.status = Status::missed;
}

/// Both branches, at the resolution that all their pulses need. `run` is the best run at that resolution.
struct Growth {
  core::Run run;
  std::array<Branch, 2> branches = {};
  bool is_exact = false;

  void begin(const core::Study& study) {
    const Member member(study, run, written_value(study));
    Point start = member.corrected(run.pulse);
    if (!member.broken(start).empty()) start = member.measured(run.pulse);
    branches = {Branch{{start}}, Branch{{start}}};
  }

  void take_up(const core::Study& study, const core::State& saved) {
    const auto origin = saved.get<Pulse>("origin");  // A resumed run may have found a better pulse.
    if (origin.amplitudes != run.pulse.amplitudes || origin.dt != run.pulse.dt) return begin(study);
    run.resolution = saved.get("resolution", run.resolution);
    branches = {saved.get<Branch>("down"), saved.get<Branch>("up")};
    // An earlier release did not check them.
    for (std::size_t side = 0; side < 2 && saved["resolution"].empty(); ++side) settle(study, side);
  }

  [[nodiscard]] core::State state() const {
    return core::State()
        .set("origin", run.pulse)
        .set("down", branches[0])
        .set("up", branches[1])
        .set("resolution", run.resolution);
  }

  /// Checks the resolution at a branch's last point, and in the middle of its last interval, where the infidelity
  /// is nearest to the tolerance. If that must be raised, the family is begun again.
  void settle(const core::Study& study, std::size_t side) {
    Branch& branch = branches[side];
    for (std::size_t back = 0; back < std::min<std::size_t>(branch.points.size(), 2) && !is_exact; ++back) {
      const Point &last = branch.points.back(), &before = branch.points[branch.points.size() - 1 - back];
      const double value = std::midpoint(before.value, last.value);
      const core::Plan plan = study.family_plan(run.index, value);
      const core::Refinement found =
          core::refine(plan, run.resolution, back == 0 ? last.pulse : interpolate(before, last, value),
                       core::Scope::of_result(plan));
      if (!found.obstacle.empty()) {
        branch.ending = fmt::format("At {:.6g}, {}", value, found.obstacle);
        return;
      }
      is_exact = found.is_exact && !plan.problem->line && run.resolution == core::Resolution();
      if (found.plan->resolution == run.resolution) continue;
      run.resolution = found.plan->resolution;
      return begin(study);
    }
  }
};

}  // namespace

double Family::mean(std::size_t objective) const {
  double sum = 0;
  for (std::size_t i = 1; i < points.size(); ++i)
    sum += (points[i].value - points[i - 1].value) *
           (points[i].objectives[objective] + points[i - 1].objectives[objective]) / 2;
  return points.size() == 1 ? points[0].objectives[objective] : sum / (points.back().value - points.front().value);
}

void check_family(const core::Study& study) {
  if (!study.family) return;
  const core::Value &parameter = study.family->table.at("parameter"), &range = study.family->table.at("range");
  if (std::ranges::any_of(study.swept_keys,
                          [&](const std::string& key) { return (parameter.text + '.').starts_with(key + '.'); }))
    parameter.place.refuse("the `sweep` changes this key too.", "Remove it from the sweep.");
  const double written = written_value(study);
  if (range.items.size() != 2 || !(range.items[0].real < range.items[1].real))
    range.place.refuse("`range` must be [low, high], with low under high.", "Correct it.");
  if (const double low = range.items[0].real, high = range.items[1].real; written < low || written > high)
    range.place.refuse(
        fmt::format("{} is {}, which lies outside this `range` of {} to {}.", parameter.text, written, low, high),
        "The family grows from the pipeline's own pulse, so widen the range, or change that value.");
  for (const core::Value& end : range.items) {
    try {
      const core::Plan plan = study.family_plan(0, end.real);
      if (plan.dimension != study.points[0].plan.dimension || plan.controls != study.points[0].plan.controls)
        throw InputError("The model has other states or controls there.");
    } catch (const InputError& refusal) {
      end.place.refuse(
          fmt::format("{} cannot be {}.", parameter.text, end.real),
          fmt::format("Narrow the `range`, or choose a number that can vary smoothly.\n{}", refusal.what()));
    }
  }
}

std::optional<Family> carry(const core::Study& study, core::Outcome& outcome, const core::RunControl& control,
                            const core::ResultFolder* folder, const std::function<void(double)>& progress) {
  if (!study.family || outcome.status != Status::ok) return std::nullopt;
  const auto turn = core::blas_turn();
  const auto begun = core::Clock::now();
  Growth growth{outcome.runs[outcome.best]};
  const core::Run& run = growth.run;
  const core::Value& table = study.family->table;
  Family family{table.at("parameter").text, {table.at("range").items[0].real, table.at("range").items[1].real}};
  const double width = family.range[1] - family.range[0];

  std::array<Branch, 2>& branches = growth.branches;
  auto saved_at = core::Clock::now();
  const auto save = [&] {
    if (folder != nullptr) folder->save_family(growth.state());
    saved_at = core::Clock::now();
  };
  const auto fail = [&](const Error& failure) {
    const std::string cause = study.base.gpu_failure();
    outcome.status = core::Interruption::has_cut_short() ? Status::interrupted : Status::failed;
    outcome.message = "in the family, " + (cause.empty() ? failure.what() : cause);
  };
  try {
    std::vector<std::string>& notes = outcome.runs[outcome.best].notes;
    growth.take_up(study, folder != nullptr ? folder->load_family(notes) : core::State());
    while (!branches[0].is_over(family.range[0]) || !branches[1].is_over(family.range[1])) {
      if (control.interrupted && control.interrupted()) {
        outcome.status = Status::interrupted;
        break;
      }
      const std::size_t side = branches[0].is_over(family.range[0]) ? 1 : 0, known = branches[side].points.size();
      branches[side].advance(study, run, family.range[side], width);
      if (branches[side].points.size() > known) growth.settle(study, side);
      if (core::seconds_since(saved_at) >= control.checkpoint_seconds) save();
      if (progress) progress((branches[1].points.back().value - branches[0].points.back().value) / width);
    }
    save();
  } catch (const Error& failure) {
    fail(failure);
    if (branches[0].points.empty()) return std::nullopt;
  }
  family = joined(std::move(family), branches);
  try {
    outcome.audit.raised = core::raised_keys(*study.point_of(run.index).plan.at(run.resolution), run.pulse);
    if (outcome.status == Status::ok) check_ends(study, run, family, outcome);
  } catch (const Error& failure) {
    fail(failure);
  }
  if (outcome.status == Status::ok && !(branches[0].ending + branches[1].ending).empty()) {
    outcome.status = Status::missed;
    outcome.message = fmt::format("the family holds only for {} from {:.6g} to {:.6g}, which family.csv has.",
                                  family.parameter, family.points.front().value, family.points.back().value);
    for (const Branch& branch : branches) outcome.message += (branch.ending.empty() ? "" : " ") + branch.ending;
  }
  family.seconds = core::seconds_since(begun);
  const core::Plan& plan = study.point_of(run.index).plan;
  for (std::size_t k = 0; k < plan.controls.size(); ++k) {
    if (plan.hardware->controls[k].is_free_angle()) family.angles.push_back(k);
  }
  outcome.further_json["family"] = format_json(family, plan);
  outcome.further_files.push_back({"family.csv", format_family(family, plan.controls)});
  return family;
}

}  // namespace gecko::family
