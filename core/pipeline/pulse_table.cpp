#include <fmt/format.h>

#include "core/control/pulses.hpp"
#include "core/pipeline/tables.hpp"

namespace gecko::core {
namespace {

void read_start_file(const Value& table, const Surroundings& surroundings, Setup& setup) {
  const Value* duration = table.find("duration");
  const Value& file = table.at("file");
  setup.start_file = file.text;
  ReadPulse read = pulse_from_table(surroundings.table(file.text), file.text, setup.pulse_keys);
  const Pulse& start = setup.start = std::move(read.pulse);
  setup.start_reading = std::move(read.reading);
  if (const Value* slices = table.find("slices"); slices != nullptr && slices->count() != start.slices) {
    slices->place.refuse(fmt::format("`slices` is {}, but {} has {}.", slices->count(), file.text, start.slices),
                         "Remove `slices`; a refine or resample stage changes their number.");
  }
  if (duration != nullptr && std::abs(duration->real - start.duration()) > same_time * duration->real) {
    duration->place.refuse(
        fmt::format("`duration` is {}, but the times in {} make it {}.", duration->real, file.text,
                    start.duration()),
        std::string("Remove `duration`, or correct the unit of the times. Each row is the start of one slice.") +
            (setup.start_reading.guess.size() > start.controls
                 ? " If the first column is not time, say what each is with `columns`."
                 : ""));
  }
}

/// A pipeline that only scores a pulse may leave the slices and the duration to that pulse's file.
void take_shape(Value& table, const Surroundings& surroundings, const Setup& setup) {
  const Value* duration = table.find("duration");
  if (duration != nullptr && table.find("slices") != nullptr) return;
  const std::string& file = surroundings.scored_pulse;
  const Pulse pulse = pulse_from_table(surroundings.table(file), file, setup.pulse_keys).pulse;
  if (duration == nullptr) table.set("duration", Value::of(pulse.duration()));
  if (table.find("slices") == nullptr) table.set("slices", Value::of(static_cast<std::int64_t>(pulse.slices)));
}

}  // namespace

void read_pulse_table(Value& table, const Model& model, Surroundings& surroundings, Setup& setup) {
  resolve(table, keys::pulse(), "[pulse]", surroundings);
  PulseKeys& given = setup.pulse_keys = {setup.controls};
  for (const Drive& drive : read_drives(table, model)) given.drives.push_back({drive.name, {drive.i, drive.q}});
  surroundings.drives = given.drives;
  if (const Value* duration = table.find("duration")) given.duration = duration->real;
  if (const Value* scale = table.find("scale")) given.scale = scale->real;
  if (const Value* times = table.find("times")) given.times = times->text;
  if (const Value* columns = table.find("columns")) given.columns = read_columns(*columns, given);
  if (table.find("file") != nullptr) {
    read_start_file(table, surroundings, setup);
  } else {
    for (const char* key : {"scale", "times", "columns"}) {
      if (const Value* idle = table.find(key); idle != nullptr && surroundings.scored_pulse.empty())
        idle->place.refuse(fmt::format("`{}` is for a `file`.", key), "Remove it; `spread` sizes a random start.");
    }
    if (!surroundings.scored_pulse.empty()) take_shape(table, surroundings, setup);
    const std::size_t slices = table.at("slices").count();
    setup.start = {slices, setup.controls.size(), table.at("duration").real / static_cast<double>(slices), {}};
  }
}

void read_spread(Value& table, const Model& model, const System& system, Surroundings& surroundings, Setup& setup) {
  // A random walk across d levels takes d - 1 times the steps that one across two does. Gentler starts of a qudit's
  // gate all lie near one unitary, and end in the same few minima.
  const std::size_t levels = std::min(model.radices.empty() ? 2 : std::ranges::max(model.radices),
                                      setup.target.items.empty() ? 2 : count_states(setup.target, model));
  setup.spread = default_spread(setup.start, system, *setup.hardware);
  for (double& each : setup.spread) each *= static_cast<double>(std::max<std::size_t>(levels, 2) - 1);
  // With no target, no solver tames a strong start, and the descent is trapped near it. So the start only leaves
  // the saddle at zero. A control of one sign has no such saddle, and must find its level within its bounds.
  constexpr double gentle_share = 0.1;
  const Bounds& bounds = setup.hardware->bounds;
  for (std::size_t k = 0; k < setup.spread.size() && setup.target.items.empty(); ++k)
    setup.spread[k] *= bounds.lower[k] < 0 && bounds.upper[k] > 0 ? gentle_share : 1;
  setup.fresh_spread = setup.spread;
  const auto read = [&](Value& number) {
    resolve_value(number,
                  {"spread", GECKO_TYPE_REAL, "A number, or { control = number }.", "", declare::at_least, 0},
                  surroundings);
    return number.real;
  };
  Value* given = table.find("spread");
  if (given != nullptr && given->kind != Value::Kind::table) std::ranges::fill(setup.spread, read(*given));
  for (std::size_t i = 0; given != nullptr && i < given->items.size(); ++i) {
    Value& item = given->items[i];
    setup.spread[find_control(item.key, item.key_place, setup.controls)] = read(item);
  }
  Value resolved;
  for (std::size_t k = 0; k < setup.controls.size(); ++k) {
    resolved.set(setup.controls[k], Value::of(setup.spread[k]));
    if (setup.spread[k] > 0) setup.fresh_spread[k] = setup.spread[k];
  }
  table.set("spread", std::ranges::min(setup.spread) == std::ranges::max(setup.spread) ? Value::of(setup.spread[0])
                                                                                       : resolved);
}

}  // namespace gecko::core
