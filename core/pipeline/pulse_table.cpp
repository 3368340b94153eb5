#include "core/pipeline/pulse_table.hpp"

#include <fmt/format.h>

#include "core/base/text.hpp"
#include "core/formats/pulse_file.hpp"
#include "core/pipeline/keys.hpp"
#include "core/stages/reshape.hpp"

namespace gecko::core {
namespace {

void read_start_file(const Value& table, const Surroundings& surroundings, Setup& setup) {
  const Value* duration = table.find("duration");
  const Value& file = table.at("file");
  setup.start_file = file.text;
  Pulse& start = setup.start = pulse_from_table(surroundings.table(file.text), file.text, setup.controls,
                                                duration != nullptr ? std::optional(duration->real) : std::nullopt);
  if (const Value* slices = table.find("slices"); slices != nullptr && slices->count() != start.slices) {
    slices->place.refuse(
        fmt::format("`slices` is {}, but {} has {} rows.", slices->count(), file.text, start.slices),
        "Remove `slices`; a refine or resample stage changes their number.");
  }
  if (duration != nullptr && std::abs(duration->real - start.duration()) > 1e-9 * duration->real) {
    duration->place.refuse(
        fmt::format("`duration` is {}, but the times in {} make it {}.", duration->real, file.text,
                    start.duration()),
        "Remove `duration`, or correct the unit of the times. Each row is the start of one slice.");
  }
  if (const Value* scale = table.find("scale")) {
    for (double& amplitude : start.amplitudes) amplitude *= scale->real;
  }
}

/// A pipeline that only scores a pulse may leave the slices and the duration to that pulse's file.
void take_shape(Value& table, const std::string& file, const Setup& setup) {
  const Value* duration = table.find("duration");
  if (duration != nullptr && table.find("slices") != nullptr) return;
  const Pulse pulse =
      read_pulse(file, setup.controls, duration != nullptr ? std::optional(duration->real) : std::nullopt);
  if (duration == nullptr) table.set("duration", Value::of(pulse.duration()));
  if (table.find("slices") == nullptr) table.set("slices", Value::of(static_cast<std::int64_t>(pulse.slices)));
}

}  // namespace

void read_pulse_table(Value& table, Surroundings& surroundings, Setup& setup) {
  resolve(table, keys::pulse(), "[pulse]", surroundings);
  if (table.find("file") != nullptr) {
    read_start_file(table, surroundings, setup);
  } else {
    if (const Value* scale = table.find("scale"))
      scale->place.refuse("`scale` is for a `file`.", "Remove it; `spread` sizes a random start.");
    if (!surroundings.scored_pulse.empty()) take_shape(table, surroundings.scored_pulse, setup);
    const std::size_t slices = table.at("slices").count();
    setup.start = {slices, setup.controls.size(), table.at("duration").real / static_cast<double>(slices), {}};
  }
  if (table.find("spread") == nullptr) table.set("spread", Value::of(default_spread(setup.start)));
  setup.spread = table.at("spread").real;
}

}  // namespace gecko::core
