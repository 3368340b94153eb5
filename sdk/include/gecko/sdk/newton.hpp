#pragma once

#include <gecko/sdk/solver.hpp>

namespace gecko::sdk {

/// Damped least-squares steps whose Jacobian and factorisation stay with the host, where they are threaded
/// and reused. GeckoNewton in <gecko/extensions.h> defines each call. It belongs to one thread.
class Newton {
 public:
  Newton(const Dynamics& dynamics, double dt)
      : host_(&dynamics.extension<GeckoNewton>(GECKO_EXTENSION_NEWTON)), dt_(dt), residuals_(dynamics.residuals()) {
    detail::ask(host_->open, dynamics.raw(), &session_);
  }
  Newton(const Newton&) = delete;
  Newton& operator=(const Newton&) = delete;
  ~Newton() { host_->close(session_); }

  /// Returns the infidelity.
  double visit(const arma::mat& amplitudes, arma::vec* residual = nullptr) {
    const GeckoPulse pulse = detail::describe(amplitudes, dt_);
    slices_ = amplitudes.n_rows;
    controls_ = amplitudes.n_cols;
    double infidelity = 0;
    detail::ask(host_->visit, session_, &pulse, &infidelity, sized(residual));
    return infidelity;
  }

  void linearise() { detail::ask(host_->linearise, session_); }

  /// `fixed` is empty, or non-zero for each amplitude that must not move.
  void factorise(double damping, const std::vector<std::uint8_t>& fixed = {}) {
    if (!fixed.empty() && fixed.size() != slices_ * controls_)
      throw std::invalid_argument("`fixed` needs a flag for each amplitude");
    detail::ask(host_->factorise, session_, damping, fixed.empty() ? nullptr : fixed.data());
  }

  arma::mat step(const arma::vec& residual, arma::vec* change = nullptr) const {
    if (residual.n_elem != residuals_) throw std::invalid_argument("the residual has the wrong length");
    arma::mat result(slices_, controls_);
    detail::ask(host_->step, session_, residual.memptr(), result.memptr(), sized(change));
    return result;
  }

  /// factorise() and step() in one, for a step from `amplitudes` that the job's rules do not block.
  arma::mat bounded_step(const Job& job, const arma::mat& amplitudes, double damping, const arma::vec& residual,
                         arma::vec* change = nullptr) {
    if (residual.n_elem != residuals_ || arma::size(amplitudes) != arma::size(slices_, controls_))
      throw std::invalid_argument("the residual or the amplitudes have the wrong size");
    arma::mat result(slices_, controls_);
    detail::ask(host_->bounded_step, session_, job.raw(), amplitudes.memptr(), damping, residual.memptr(),
                result.memptr(), sized(change));
    return result;
  }

 private:
  double* sized(arma::vec* vector) const {
    if (vector == nullptr) return nullptr;
    vector->set_size(residuals_);
    return vector->memptr();
  }

  const GeckoNewton* host_;
  void* session_ = nullptr;
  double dt_;
  std::size_t residuals_, slices_ = 0, controls_ = 0;
};

}  // namespace gecko::sdk
