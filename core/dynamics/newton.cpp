#include "core/dynamics/newton.hpp"

#include <numeric>

#include "core/dynamics/services.hpp"

namespace gecko::core {

arma::vec control_strengths(const arma::mat& jacobian, std::size_t slices, std::size_t controls) {
  arma::vec strengths(controls);
  const std::size_t samples =
      std::min<std::size_t>(slices, 1024);  // A scale is not worth a pass over a long pulse.
  for (std::size_t k = 0; k < controls; ++k) {
    for (std::size_t s = 0; s < samples; ++s) {
      const double* column = jacobian.colptr(k * slices + s * slices / samples);
      strengths[k] +=
          std::transform_reduce(column, column + jacobian.n_rows, column, 0.0) / static_cast<double>(samples);
    }
  }
  // A control that does nothing here is not given huge steps for it.
  const double strongest = strengths.max() > 0 ? strengths.max() : 1;
  for (double& strength : strengths) strength = strength > 1e-26 * strongest ? strength : strongest;
  return strengths;
}

void Newton::linearise() {
  trajectory.jacobian(jacobian_);
  slices_ = trajectory.pulse().slices;
  current_ = false;
}

void Newton::factorise(double damping, std::span<const std::uint8_t> fixed) {
  if (jacobian_.empty()) throw Error("factorise was called before linearise.");
  if (!current_ || !std::ranges::equal(fixed, fixed_)) {
    fixed_.assign(fixed.begin(), fixed.end());
    scales_.set_size(jacobian_.n_cols - 1);
    const arma::vec by_control = 1 / arma::sqrt(control_strengths(jacobian_, slices_, scales_.n_elem / slices_));
    system_.matrix.set_size(jacobian_.n_rows, scales_.n_elem);
    for (arma::uword i = 0; i < scales_.n_elem; ++i) {
      scales_[i] = !fixed.empty() && fixed[i] != 0 ? 0 : by_control[i / slices_];
      system_.matrix.unsafe_col(i) = scales_[i] * jacobian_.unsafe_col(i);
    }
    system_.update();
    current_ = true;
  }
  system_.factorise(damping);
}

arma::vec Newton::step(const arma::vec& residual, double* change) const {
  if (scales_.empty()) throw Error("a step was asked for before factorise.");
  const arma::vec scaled = system_.solve(residual);
  if (change != nullptr) std::ranges::copy(times(system_.matrix, scaled), change);
  return scales_ % scaled;
}

arma::vec Newton::precondition(const arma::vec& vector) const {
  if (scales_.n_elem != vector.n_elem) throw Error("precondition was called before factorise.");
  return scales_ % system_.project(scales_ % vector) / system_.shift();
}

namespace {

Newton& session_of(void* session) { return *static_cast<Newton*>(session); }

/// The session, once it has visited a pulse.
Newton& visited(void* session) {
  if (session_of(session).trajectory.pulse().slices == 0) throw Error("no pulse has been visited yet.");
  return session_of(session);
}

}  // namespace

const GeckoNewton& newton_services() {
  static constexpr GeckoNewton services{
      .size = sizeof(GeckoNewton),
      .open =
          [](const GeckoDynamics* dynamics, void** session, GeckoError* error) {
            return as_status(error, [&] { *session = new Newton(problem_of(dynamics)); });
          },
      .close = [](void* session) { delete static_cast<Newton*>(session); },
      .visit =
          [](void* session, const GeckoPulse* pulse, double* infidelity, double* residual, GeckoError* error) {
            return as_status(error, [&] {
              *infidelity = session_of(session).trajectory.visit(*pulse, Expect::derivatives);
              if (residual != nullptr) std::ranges::copy(session_of(session).trajectory.residual(), residual);
            });
          },
      .gradient =
          [](void* session, double* gradient, GeckoError* error) {
            return as_status(error, [&] {
              std::vector<double> with_dt(visited(session).trajectory.pulse().amplitudes.size() + 1);
              session_of(session).trajectory.gradient(with_dt.data());
              std::copy(with_dt.begin(), with_dt.end() - 1, gradient);
            });
          },
      .linearise = [](void* session,
                      GeckoError* error) { return as_status(error, [&] { visited(session).linearise(); }); },
      .factorise =
          [](void* session, double damping, const std::uint8_t* fixed, GeckoError* error) {
            return as_status(error, [&] {
              Newton& newton = visited(session);
              newton.factorise(damping,
                               {fixed, fixed != nullptr ? newton.trajectory.pulse().amplitudes.size() : 0});
            });
          },
      .step =
          [](void* session, const double* residual, double* step, double* change, GeckoError* error) {
            return as_status(error, [&] {
              const Newton& newton = visited(session);
              std::ranges::copy(newton.step(arma::vec(residual, newton.trajectory.problem().residuals()), change),
                                step);
            });
          },
      .precondition =
          [](void* session, double* vector, GeckoError* error) {
            return as_status(error, [&] {
              const Newton& newton = visited(session);
              std::ranges::copy(newton.precondition(arma::vec(vector, newton.trajectory.pulse().amplitudes.size())),
                                vector);
            });
          }};
  return services;
}

}  // namespace gecko::core
