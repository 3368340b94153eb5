#include <gecko/calibration.hpp>

#include "core/base/threads.hpp"
#include "core/calibration/session.hpp"
#include "core/report/report.hpp"
#include "state.hpp"

namespace gecko {

struct Calibration::State {
  calibration::Session session;
};

Calibration::Calibration(const Result& result, const std::filesystem::path& out) {
  const auto turn = core::blas_turn();
  const core::Plan& written = result.state_->study->point_of(result.state_->outcome.best).plan;
  calibration::Subject subject({result.state_, &written}, result.pulse());
  state_ = std::make_shared<State>(State{{std::move(subject), out, report::calibration_files}});
}

Calibration::Calibration(const std::filesystem::path& result, const std::filesystem::path& out) {
  use_default_threads();
  const auto turn = core::blas_turn();
  state_ = std::make_shared<State>(State{{calibration::read_subject(result), out, report::calibration_files}});
}

std::vector<Pulse> Calibration::ask() {
  const auto turn = core::blas_turn();
  return state_->session.ask();
}

void Calibration::tell(const std::vector<double>& values) {
  const auto turn = core::blas_turn();
  state_->session.tell(values);
}

std::optional<Pulse> Calibration::ask_one(std::size_t budget) {
  const auto turn = core::blas_turn();
  return state_->session.next(budget);
}

void Calibration::tell_one(double value) {
  const auto turn = core::blas_turn();
  state_->session.tell_next(value);
}

void Calibration::run(const std::function<double(const Pulse&)>& measure, std::size_t budget) {
  while (const std::optional<Pulse> next = ask_one(budget--)) tell_one(measure(*next));
}

Pulse Calibration::pulse() const { return state_->session.calibrator().estimate; }
bool Calibration::done() const { return state_->session.calibrator().verdict != calibration::Verdict::measuring; }
std::string Calibration::message() const { return state_->session.calibrator().message; }
std::string Calibration::json() const { return calibration::format_calibration(state_->session.calibrator()); }

std::vector<Pulse> Calibration::directions() const {
  const auto turn = core::blas_turn();
  return state_->session.calibrator().directions_at(pulse()).waveforms();
}

std::string Calibration::report() const {
  const auto turn = core::blas_turn();
  return std::move(report::calibration_files(state_->session.calibrator()).back().bytes);
}

void Calibration::save(const std::filesystem::path& folder) const {
  const auto turn = core::blas_turn();
  state_->session.save(folder);
}

}  // namespace gecko
