#include "core/files/results/stored.hpp"

#include <nlohmann/json.hpp>

#include "core/base/text.hpp"
#include "core/config/toml.hpp"

namespace gecko::core {
namespace {

/// The model may have no value outside the `bounds`. A table of them may be for other slices, so the pulse's range
/// stands in for that.
Value narrowed(Value bounds, const Pulse& pulse, const std::vector<std::string>& controls) {
  for (Value& item : bounds.items) {
    if (item.items.size() == 2 && item.items[0].kind != Value::Kind::list) continue;
    const std::size_t k = find_control(item.key, item.key_place, controls);
    const auto [low, high] =
        std::ranges::minmax(std::span(pulse.amplitudes).subspan(k * pulse.slices, pulse.slices));
    item.kind = Value::Kind::list;
    item.items = {Value::of(low), Value::of(high)};
  }
  return bounds;
}

}  // namespace

void choose_best_run(Value& document, const std::function<std::string()>& result_json, const std::string& name) {
  const Value ensemble = document.find("ensemble") != nullptr ? document.at("ensemble") : Value();
  std::erase_if(document.items, [](const Value& item) { return item.key == "ensemble" || item.key == "family"; });
  const Value *sweep = ensemble.find("sweep"), *starts = ensemble.find("starts");
  if (sweep == nullptr || sweep->items.empty()) return;
  const auto result = nlohmann::json::parse(result_json(), nullptr, false);
  const nlohmann::json::json_pointer best("/ensemble/best");
  if (!result.is_object() || !result.contains(best) || !result[best].is_number_unsigned())
    throw InputError(name + ": it does not say which run is the best. Copy the whole folder again.");
  std::size_t point =
      (result[best].get<std::size_t>() - 1) / std::max<std::size_t>(starts != nullptr ? starts->count() : 1, 1);
  for (auto axis = sweep->items.rbegin(); axis != sweep->items.rend() && !axis->items.empty(); ++axis) {
    set_path(document, axis->key, axis->items[point % axis->items.size()], axis->key_place);
    point /= axis->items.size();
  }
}

Study open_device(Value document, const fs::path& folder, const Pulse& pulse,
                  const std::vector<std::string>& controls, const InMemory& in_memory) {
  std::erase_if(document.items, [](const Value& item) { return item.key == "stage"; });
  Value shape;
  if (const Value* drives = document.nearest("pulse").find("drives")) shape.set("drives", *drives);
  if (const Value* bounds = document.nearest("pulse").find("bounds"))
    shape.set("bounds", narrowed(*bounds, pulse, controls));
  shape.set("slices", Value::of(static_cast<std::int64_t>(pulse.slices)));
  shape.set("duration", Value::of(pulse.duration()));
  document.set("pulse", shape);
  Study study = make_study(std::move(document), folder, in_memory);
  if (study.base.controls != controls) throw InputError("pipeline.toml has other controls");
  return study;
}

Export export_of(const Plan& plan, const Pulse& pulse, ExportOptions options) {
  if (!plan.time_unit.empty() && !options.time_unit.empty() && options.time_unit != plan.time_unit)
    throw InputError("--time-unit " + printable(options.time_unit) + ": the pipeline's `time_unit` is " +
                     plan.time_unit + ". Leave the option out.");
  if (!options.time_unit.empty() && !is_one_of(options.time_unit, {"s", "ms", "us", "ns"}))
    throw InputError("the unit of time cannot be " + in_quotes(options.time_unit) + ". Choose s, ms, us or ns.");
  if (!(options.scale >= 0 && std::isfinite(options.scale)))
    throw InputError("the scale must be a positive number. Correct it.");
  if (options.time_unit.empty()) options.time_unit = plan.time_unit;
  return {pulse, plan.controls, std::move(options), plan.problem.get(), "", plan.target, plan.tolerance};
}

Value format_parameters(const ExportOptions& options) {
  Value parameters;
  for (const std::string& setting : options.settings) apply_setting(parameters, setting);
  return parameters;
}

}  // namespace gecko::core
