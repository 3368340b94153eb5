#include <gecko/pipeline.hpp>
#include <mutex>

#include "core/base/blas.hpp"
#include "core/base/text.hpp"
#include "core/base/threads.hpp"
#include "core/dynamics/problem.hpp"
#include "core/formats/toml.hpp"
#include "core/results/result_folder.hpp"
#include "core/results/results.hpp"

namespace gecko {

struct Pipeline::State {
  core::Study study;
};

struct Result::State {
  std::shared_ptr<const core::Study> study;
  core::Outcome outcome;
};

namespace {

std::once_flag threads_chosen;

void use_default_threads() {
  std::call_once(threads_chosen, [] { core::set_threads(0); });
}

const Pulse& checked(const Pulse& pulse, const core::Plan& plan) {
  if (pulse.slices == 0 || pulse.controls != plan.controls.size() ||
      pulse.amplitudes.size() != pulse.slices * pulse.controls || !(pulse.dt > 0)) {
    throw InputError("the pulse needs a positive dt and slices x controls amplitudes, for the controls " +
                     core::list_words(plan.controls) + ".");
  }
  return pulse;
}

}  // namespace

void set_threads(std::size_t count) {
  use_default_threads();
  core::set_threads(count);
}

Status Result::status() const { return state_->outcome.status; }
std::string Result::message() const { return core::outcome_message(state_->outcome); }
const Pulse& Result::pulse() const { return state_->outcome.runs[state_->outcome.best].pulse; }
double Result::infidelity() const { return state_->outcome.runs[state_->outcome.best].infidelity; }
std::string Result::json() const {
  const auto turn = core::blas_turn();
  return core::format_result(*state_->study, state_->outcome);
}

Pipeline Pipeline::load(const std::filesystem::path& file, const std::vector<std::string>& settings) {
  use_default_threads();
  const auto turn = core::blas_turn();
  return Pipeline(std::make_shared<const State>(State{core::load_study(file, settings)}));
}

Pipeline Pipeline::parse(const std::string& toml, const std::filesystem::path& folder) {
  use_default_threads();
  const auto turn = core::blas_turn();
  return Pipeline(
      std::make_shared<const State>(State{core::make_study(core::parse_toml(toml, "pipeline"), folder)}));
}

const std::vector<std::string>& Pipeline::controls() const { return state_->study.base.controls; }

Result Pipeline::run(const std::function<bool()>& interrupted) const { return run_into({}, interrupted); }

Result Pipeline::run_into(const std::filesystem::path& folder, const std::function<bool()>& interrupted) const {
  const core::Study& study = state_->study;
  const auto turn = core::blas_turn();
  core::check_ready(study);
  core::ResultFolder files(folder, study);
  if (!folder.empty()) files.claim(core::Earlier::refuse);
  core::RunControl control;
  control.interrupted = interrupted;
  core::Outcome outcome = core::compare(study, core::run_all(study, control, folder.empty() ? nullptr : &files));
  if (!folder.empty()) files.publish(outcome);
  return Result(std::make_shared<const Result::State>(Result::State{{state_, &study}, std::move(outcome)}));
}

double Pipeline::infidelity(const Pulse& pulse) const {
  const auto turn = core::blas_turn();
  return core::measure(*state_->study.base.problem, checked(pulse, state_->study.base)).infidelity;
}

double Pipeline::objective(const std::string& name, const Pulse& pulse) const {
  const auto turn = core::blas_turn();
  if (const core::Stage* stage = state_->study.base.last_gecko()) {
    for (const core::Term& term : stage->settings.terms) {
      if (term.name == name) return term.quality->value(checked(pulse, state_->study.base));
    }
  }
  throw InputError("the last gecko stage has no objective named " + core::in_quotes(name) + ".");
}

}  // namespace gecko
