#include "core/base/cbor.hpp"
#include "core/files/results/results.hpp"

namespace gecko::core {
namespace {

constexpr std::string_view checkpoint_mark = "GECKOCKP";

std::string as_word(std::uint64_t word) { return {reinterpret_cast<const char*>(&word), sizeof word}; }

}  // namespace

std::string format_state(State state) {
  std::string bytes = std::string(checkpoint_mark) + as_word(2) + format_cbor(std::move(state));
  bytes += as_word(checksum(bytes));
  return bytes;
}

State parse_state(std::string_view bytes) {
  require_sound(bytes.starts_with(checkpoint_mark) && bytes.size() >= 24);
  const std::string_view summed = bytes.substr(0, bytes.size() - 8), format = bytes.substr(8, 8);
  require_sound(bytes.substr(summed.size()) == as_word(checksum(summed)));
  if (format != as_word(1) && format != as_word(2)) throw InputError("the checkpoint was written by a newer Gecko");
  return format == as_word(1) ? convert_format_1(summed.substr(16)) : parse_cbor(summed.substr(16));
}

std::string format_checkpoint(Run& run) {
  State state = State::of(run);
  state.set("stage_state", std::exchange(run.stage_state, {}));
  return format_state(std::move(state));
}

Run parse_checkpoint(std::string_view bytes) {
  const State state = parse_state(bytes);
  Run run;
  state.read(run);
  run.stage_state = state["stage_state"];
  require_sound(run.status >= Status::ok && run.status <= Status::failed && run.stages.size() >= run.stages_done &&
                run.stages.size() <= run.stages_done + 1);
  for (const StageRecord& stage : run.stages) {
    require_sound(stage.iterations <= stage.history.size() &&
                  stage.history.size() == stage.iterations * (1 + stage.objectives.size()));
  }
  return run;
}

Run parse_checkpoint(std::string_view bytes, const Plan& plan) {
  Run run = parse_checkpoint(bytes);
  require_sound(run.stages.size() <= plan.stages.size() && run.pulse.slices > 0);
  for (const Pulse* pulse : {&run.entering, &run.before, &run.pulse})
    require_sound(pulse->slices == 0 || pulse->controls == plan.controls.size());
  return run;
}

}  // namespace gecko::core
