#include "core/base/threads.hpp"
#include "core/files/results/results.hpp"
#include "core/files/results/stored.hpp"
#include "core/report/report.hpp"
#include "state.hpp"

namespace gecko {

Status Result::status() const { return state_->outcome.status; }
std::string Result::message() const { return core::outcome_message(state_->outcome); }
const Pulse& Result::pulse() const { return state_->best().pulse; }
double Result::infidelity() const { return state_->plan().shown(state_->best().infidelity); }
std::string Result::history() const {
  return core::format_history(state_->best(), state_->plan().problem->target.stated);
}
std::string Result::pipeline() const { return state_->study->resolved; }

std::string Result::json() const {
  const auto turn = core::blas_turn();
  return core::format_result(*state_->study, state_->outcome);
}

std::string Result::report() const {
  const auto turn = core::blas_turn();
  return std::move(report::report_files(*state_->study, state_->outcome, state_->family, "pipeline").back().bytes);
}

std::string Result::family() const {
  return state_->family ? family::format_family(*state_->family, state_->plan().controls) : "";
}

Pulse Result::at(double value) const {
  if (!state_->family)
    throw InputError("this result has no family. Run a pipeline that has a [family] to its end.");
  return family::pulse_at(state_->family->points, value, state_->family->angles);
}

Pulse Result::seen() const {
  const auto turn = core::blas_turn();
  const auto& line = state_->plan().problem->line;
  return line ? line->shown(pulse()) : pulse();
}

std::vector<std::complex<double>> Result::hamiltonians() const {
  const auto turn = core::blas_turn();
  const core::HostedProblem& problem = *state_->plan().problem;
  const Pulse played = problem.line ? problem.line->apply(pulse()) : pulse();
  problem.model->require_dense();
  const std::size_t entries = problem.system.dimension * problem.system.dimension;
  std::vector<std::complex<double>> all(entries * played.slices);
  for (std::size_t l = 0; l < played.slices; ++l)
    problem.system.hamiltonian(core::view(played), l, &all[l * entries], nullptr);
  return all;
}

std::vector<std::size_t> Result::factors() const { return state_->plan().problem->model->factors; }

std::pair<std::string, std::string> Result::exported(const std::string& format,
                                                     const ExportOptions& options) const {
  const auto turn = core::blas_turn();
  core::Registry registry = state_->study->registry;
  const core::Writer writer(registry.find(format, GECKO_KIND_FORMAT, {}), core::format_parameters(options));
  core::Written written = writer.write(core::export_of(state_->plan(), pulse(), options), "the result");
  return {std::move(written.bytes), std::move(written.remark)};
}

std::string Result::pulser() const { return exported("pulser").first; }

std::map<std::string, std::string> Result::files() const {
  const auto turn = core::blas_turn();
  const core::Study& study = *state_->study;
  const core::Outcome& outcome = state_->outcome;
  std::map<std::string, std::string> all;
  for (core::File& file :
       core::result_files(study, outcome, report::report_files(study, outcome, state_->family, "pipeline"), true))
    all[file.path.string()] = std::move(file.bytes);
  return all;
}

void Result::save(const std::filesystem::path& folder) const { StoredResult(files()).save(folder); }

}  // namespace gecko
