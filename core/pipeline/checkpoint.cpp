#include "core/pipeline/checkpoint.hpp"

#include "core/base/archive.hpp"

namespace gecko::core {
namespace {

constexpr std::string_view checkpoint_mark = "GECKOCKP";
constexpr std::uint64_t checkpoint_format = 1;

}  // namespace

std::string format_checkpoint(const Run& run) {
  ArchiveWriter archive{std::string(checkpoint_mark)};
  archive(checkpoint_format, run);
  archive(checksum(archive.bytes));
  return std::move(archive.bytes);
}

Run parse_checkpoint(std::string_view bytes) {
  ArchiveReader::require(bytes.starts_with(checkpoint_mark) && bytes.size() >= 24);
  const std::string_view summed = bytes.substr(0, bytes.size() - 8);
  ArchiveReader::require(bytes.substr(summed.size()) == pack(checksum(summed)));
  ArchiveReader archive(summed.substr(checkpoint_mark.size()));
  std::uint64_t format = 0;
  archive(format);
  if (format != checkpoint_format) throw InputError("the checkpoint was written by a newer Gecko");
  Run run;
  archive(run);
  ArchiveReader::require(run.status >= Status::ok && run.status <= Status::interrupted &&
                         run.stages.size() >= run.stages_done && run.stages.size() <= run.stages_done + 1);
  for (const StageRecord& stage : run.stages) {
    ArchiveReader::require(stage.iterations <= stage.history.size() &&
                           stage.history.size() == stage.iterations * (1 + stage.objectives.size()));
  }
  return run;
}

Run parse_checkpoint(std::string_view bytes, const Plan& plan) {
  Run run = parse_checkpoint(bytes);
  ArchiveReader::require(run.stages.size() <= plan.stages.size() && run.pulse.slices > 0);
  for (const Pulse* pulse : {&run.entering, &run.before, &run.pulse, &run.best_attempt.best}) {
    ArchiveReader::require(pulse->slices == 0 || pulse->controls == plan.controls.size());
  }
  return run;
}

}  // namespace gecko::core
