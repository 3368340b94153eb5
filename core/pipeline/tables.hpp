#pragma once

#include "core/host/targets.hpp"
#include "core/pipeline/stages/stage.hpp"

/// From the pipeline's tables to what they describe.
namespace gecko::core {

/// The pipeline's own keys, declared as a plugin's are. Validation and the reference both read these.
namespace keys {
const Schema& top();
const Schema& pulse();
const Schema& line();
const Schema& ensemble();
const Schema& family();
}  // namespace keys

/// Resolves [pulse], and fills in the start.
void read_pulse_table(Value& table, const Model& model, Surroundings& surroundings, Setup& setup);

/// Reads `spread` once the hardware is known, and fills in its default.
void read_spread(Value& table, const Model& model, const System& system, Surroundings& surroundings, Setup& setup);

/// The drives of a model and of a resolved [pulse] table, which other tables may then name.
std::vector<Drive> read_drives(const Value& pulse, const Model& model);

/// The `max` of the drive that a control is in, or else infinity.
double drive_max(const Hardware& hardware, std::size_t control);

/// Resolves a [line] table, or null. Without one, only a model that asks for the time has a line.
std::shared_ptr<Line> read_line(Value* table, const Model& model, Surroundings& surroundings);

/// Fixes a line's `tail` and `taps` in time, once the stages are known, and objects to a line that cannot be meant.
void anchor_line(Value& table, Line& line, const Model& model, const Setup& setup,
                 std::span<const std::shared_ptr<Stage>> stages);

/// The rules of a resolved [pulse] table, with every contradiction among them refused. `line` may be null.
Hardware read_hardware(Value& pulse, const Model& model, const Pulse& start, const Line* line,
                       Surroundings& surroundings);

}  // namespace gecko::core
