#include "core/pipeline/plan.hpp"

#include <numbers>

#include "core/pipeline/tables.hpp"

namespace gecko::core {
namespace {

/// Without a target the infidelity counts as 0, and this is the least change of an objective that a check minds.
constexpr double unheld_tolerance = 1e-7;

/// Where the model is asked for H, once it has agreed to that. Within a drive's disc, trials keep to a square.
Domain checked_domain(const Model& model, const Setup& setup, const Line* line) {
  Domain domain{setup.hardware->bounds.lower, setup.hardware->bounds.upper};
  if (model.timed) {
    const double step = setup.start.dt / static_cast<double>(line->oversample);
    domain.lower.push_back(step / 2);
    domain.upper.push_back(step * (line->seen_slices(setup.start) - 0.5));
  }
  model.check_domain(domain, setup.hardware->drives);
  for (const Drive& drive : setup.hardware->drives) {
    for (const std::size_t k : {drive.i, drive.q}) {
      const double half_side = drive.max / std::numbers::sqrt2, low = domain.lower[k], high = domain.upper[k];
      domain.lower[k] = std::clamp(-half_side, low, high);
      domain.upper[k] = std::clamp(half_side, low, high);
    }
  }
  return domain;
}

/// The key that does most to make the slices many.
const Value& most_slices(const Value& pulse, const Value* line, std::size_t slices) {
  const Value* blamed =
      &pulse.at(pulse.find("slices") != nullptr ? "slices" : (pulse.find("file") != nullptr ? "file" : "clock"));
  for (const char* key : {"tail", "oversample"}) {
    if (line != nullptr && line->at(key).count() > slices) slices = (blamed = &line->at(key))->count();
  }
  return *blamed;
}

/// Every table is resolved before anything large is built, so that the memory can be checked in between.
Plan read_plan(Value& document, Loader& loader, std::shared_ptr<const HostedProblem> problem) {
  Plan plan;
  const Schema own{
      {"plugin", GECKO_TYPE_STRING, "A model plugin; `gecko plugins` lists them.", "", declare::required}};
  if (const Value* unit = document.find("time_unit")) plan.time_unit = unit->text;
  loader.surroundings.time_unit = plan.time_unit;
  auto [plugin, parameters] = loader.plugin(*document.find("model"), own, GECKO_KIND_MODEL);
  const auto model = problem ? problem->model : std::make_shared<const Model>(plugin, parameters, &host_services());
  plan.controls = loader.surroundings.controls = model->controls;
  plan.dimension = model->dimension;
  plan.seed = static_cast<std::uint64_t>(document.at("seed").integer);
  Value* target = document.find("target");
  if (target != nullptr) {
    resolve_target(*target, loader.surroundings);
    plan.target = *target;
  }
  plan.tolerance = target != nullptr ? target->at("tolerance").real : unheld_tolerance;
  Value& pulse = *document.find("pulse");
  read_pulse_table(pulse, *model, loader.surroundings, plan);
  const auto line = read_line(document.find("line"), *model, loader.surroundings);
  plan.hardware =
      std::make_shared<const Hardware>(read_hardware(pulse, *model, plan.start, line.get(), loader.surroundings));

  std::vector<std::shared_ptr<Stage>> stages;
  for (Value& table : document.find("stage")->items) stages.push_back(make_stage(table, loader));
  if (Value* table = document.find("line")) anchor_line(*table, *line, *model, plan, stages);
  if (target != nullptr) require_model_memory(*model, count_states(*target, *model), target->place);
  System system = problem ? problem->system : System(model, checked_domain(*model, plan, line.get()));
  if (target != nullptr) check_dressing(*target, *model, system);
  read_spread(pulse, *model, system, loader.surroundings, plan);
  Workload workload = workload_of(plan, line.get());
  workload.seeks_symmetry = target != nullptr;
  workload.gpu = loader.gpu;
  const Refined refined{.fixed = document.nearest("resolution").text == "fixed",
                        .target = target != nullptr ? std::make_shared<const Value>(*target) : nullptr};
  // The stages decide what a line counts, and a sweep may change them.
  plan.problem = problem && !line ? std::move(problem)
                                  : std::make_shared<const HostedProblem>(
                                        model, std::move(system),
                                        target != nullptr ? build_target(*target, *model) : no_target(*model),
                                        plan.hardware, line, workload, refined);
  plan.footprint = {*plan.problem, *plan.hardware, plan.start,
                    most_slices(pulse, document.find("line"), plan.start.slices)};
  if (target != nullptr && !plan.start.amplitudes.empty() && (stages.empty() || !stages[0]->finds_gate))
    plan.footprint.need_solving(nullptr);  // To restore the start.
  for (const auto& stage : stages) stage->estimate(plan.footprint);

  for (const auto& stage : stages) {
    stage->prepare(plan);
    for (std::size_t i = 0; stage->objectives() != nullptr && i < stage->objectives()->all.size(); ++i)
      plan.footprint.need_for_objective(*stage->objectives()->all[i].quality);
  }
  plan.stages.assign(stages.begin(), stages.end());
  return plan;
}

}  // namespace

Workload workload_of(const Setup& setup, const Line* line) {
  const Pulse& start = setup.start;
  double amplitude = start.amplitudes.empty() ? arma::mean(arma::vec(setup.spread)) / 2
                                              : arma::mean(arma::abs(arma::vec(start.amplitudes))),
         widest = 0;
  for (std::size_t k = 0; k < start.controls; ++k) {
    const double most = std::max(-setup.hardware->bounds.lower[k], setup.hardware->bounds.upper[k]);
    widest = std::max(widest, std::min(most, drive_max(*setup.hardware, k)));
  }
  amplitude = std::min(amplitude, widest);
  if (line == nullptr) return {static_cast<double>(start.slices), start.dt, amplitude};
  return {line->seen_slices(start), start.dt / static_cast<double>(line->split()), amplitude};
}

const Stage* Plan::last_gecko() const {
  const auto last = std::find_if(stages.rbegin(), stages.rend(),
                                 [](const auto& stage) { return stage->objectives() != nullptr; });
  return last == stages.rend() ? nullptr : last->get();
}

const StageRecord* Plan::last_gecko(const Run& run) const {
  for (std::size_t i = 0; i < run.stages.size(); ++i) {
    if (stages[i].get() == last_gecko() && !run.stages[i].objectives.empty()) return &run.stages[i];
  }
  return nullptr;
}

Plan make_plan(Value& document, Loader loader, std::shared_ptr<const HostedProblem> problem) {
  Objections objections;
  try {
    Plan plan = read_plan(document, loader, std::move(problem));
    plan.objection = objections.first;
    plan.finer = std::make_shared<Plan::Finer>();
    return plan;
  } catch (const InputError&) {  // What was objected to may be its cause.
    if (objections.first.empty()) throw;
    throw InputError(objections.first);
  }
}

}  // namespace gecko::core
