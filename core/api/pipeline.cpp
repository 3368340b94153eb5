#include <fmt/format.h>

#include <atomic>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/base/threads.hpp"
#include "core/config/toml.hpp"
#include "core/files/results/results.hpp"
#include "core/host/gpu_library.hpp"
#include "state.hpp"

namespace gecko {

void use_default_threads() {
  static std::once_flag threads_chosen;
  std::call_once(threads_chosen, [] { core::set_threads(0); });
}

namespace {

Iteration last_iteration(const core::Plan& plan, const core::Run& run) {
  const core::StageRecord& stage = run.stages.back();
  const double* row = &stage.history[stage.history.size() - 1 - stage.objectives.size()];
  Iteration last{run.index + 1, run.stages.size(), stage.iterations, plan.shown(*row), {}};
  for (const core::ObjectiveRecord& objective : stage.objectives)
    last.objectives.emplace_back(objective.name, *++row);
  return last;
}

}  // namespace

Pulse in_control_order(const Pulse& columns, const std::vector<std::string>& names,
                       const std::vector<std::string>& controls) {
  const core::Table table{
      names,
      {columns.slices, columns.controls, {columns.amplitudes.begin(), columns.amplitudes.end()}},
      {},
      "the pulse's columns"};
  Pulse pulse = core::pulse_from_table(table, {controls, columns.duration()}).pulse;
  if (pulse.slices != columns.slices || std::abs(pulse.dt - columns.dt) > 1e-4 * columns.dt)
    throw InputError(
        fmt::format("the column of times does not step by dt = {}. Correct one of the two.", columns.dt));
  pulse.dt = columns.dt;
  return pulse;
}

double formula_value(const std::string& text) {
  const core::Value value = core::Value::of(text);
  value.check_formula("this");
  return *value.number();
}

std::string version() { return core::version(); }

void set_plugin_folders(const std::vector<std::filesystem::path>& folders) { core::set_plugin_folders(folders); }

void set_threads(std::size_t count) {
  use_default_threads();
  core::set_threads(count);
}

std::size_t set_blas_threads(std::size_t count) { return core::set_blas_threads(count); }

bool calls_can_overlap() { return core::blas_is_thread_safe(); }

Pipeline Pipeline::load(const std::filesystem::path& file, const std::vector<std::string>& settings) {
  return load(file, settings, Device::processor);
}

Pipeline Pipeline::load(const std::filesystem::path& file, const std::vector<std::string>& settings,
                        Device device) {
  return assemble(core::read_file(file, core::limits::pipeline_bytes), file.parent_path(), {.settings = settings},
                  file.string(), device);
}

Pipeline Pipeline::assemble(const std::string& toml, const std::filesystem::path& folder, const Inputs& inputs,
                            const std::string& name) {
  return assemble(toml, folder, inputs, name, Device::processor);
}

Pipeline Pipeline::assemble(const std::string& toml, const std::filesystem::path& folder, const Inputs& inputs,
                            const std::string& name, Device device) {
  use_default_threads();
  const auto turn = core::blas_turn();
  core::InMemory in_memory{{}, inputs.files};
  for (const GeckoPlugin* plugin : inputs.plugins) in_memory.plugins.push_back(core::Plugin::of(*plugin));
  core::Value document = core::parse_toml(toml, name);
  for (const std::string& setting : inputs.settings) core::apply_setting(document, setting);
  State state{core::make_study(std::move(document), folder, in_memory, "",
                               device == Device::gpu ? core::open_gpu() : nullptr)};
  state.stored = core::is_stored_in(folder);
  family::check_family(state.study);
  for (const auto& [path, bytes] : inputs.files) {
    if (std::filesystem::path(path).parent_path() != "inputs")
      throw InputError("the file in memory " + core::in_quotes(path) + " is not named inputs/NAME. Rename it.");
  }
  return Pipeline(std::make_shared<const State>(std::move(state)));
}

const std::vector<std::string>& Pipeline::controls() const { return state_->study.base.controls; }

std::size_t Pipeline::runs() const { return state_->study.runs(); }

Result Pipeline::run(const std::function<bool()>& interrupted) const {
  return run_watched({}, {}, EarlierResult::refuse, interrupted);
}

Result Pipeline::run_watched(const std::function<bool(const Iteration&)>& progress,
                             const std::filesystem::path& folder, EarlierResult earlier,
                             const std::function<bool()>& interrupted) const {
  std::atomic<bool> stopped = false;
  const auto tell = [&](core::Event event, const core::Run& run) {
    if (progress && event == core::Event::iteration && !progress(last_iteration(state_->study.base, run)))
      stopped = true;
  };
  const auto turn = core::blas_turn();
  driver::Request request;
  request.folder = folder;
  request.earlier = static_cast<core::Earlier>(earlier);
  request.control.interrupted = [&] { return stopped || (interrupted && interrupted()); };
  request.control.progress = tell;
  driver::Cluster alone;
  return Result(std::make_shared<const Result::State>(
      Result::State{*driver::run_study(state_->study, request, alone), {state_, &state_->study}}));
}

Pulse Pipeline::as_read(const Pulse& numbers) const {
  const core::Plan& plan = state_->study.base;
  const core::Matrix given{
      numbers.slices, numbers.controls, {numbers.amplitudes.begin(), numbers.amplitudes.end()}};
  if (plan.start_file.empty() || plan.start_form.checksum != core::FileForm({{}, given, {}}).checksum)
    return numbers;
  Pulse pulse = plan.start;
  pulse.dt = numbers.duration() / static_cast<double>(pulse.slices);
  return pulse;
}

}  // namespace gecko
