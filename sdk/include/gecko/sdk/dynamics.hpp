#pragma once

#include <atomic>
#include <exception>
#include <gecko/sdk/arrays.hpp>
#include <gecko/sdk/errors.hpp>
#include <memory>
#include <vector>

namespace gecko::sdk {

/// The model and the target, lent by the host. Copies are cheap, may be kept for the plugin's life, and may
/// be used from several threads. Amplitudes are slices x controls; slice l applies exp(-i H dt).
class Dynamics {
 public:
  Dynamics() = default;
  explicit Dynamics(const GeckoDynamics* lent) : raw_(lent) {}

  [[nodiscard]] std::size_t dimension() const { return raw_->dimension; }
  [[nodiscard]] std::size_t states() const { return raw_->states; }
  [[nodiscard]] std::size_t controls() const { return raw_->controls; }
  [[nodiscard]] std::size_t residuals() const { return raw_->residuals; }
  [[nodiscard]] std::string control_name(std::size_t control) const { return raw_->control_names[control]; }
  /// dimension x states. The task is U initial() = target(), up to phases.
  [[nodiscard]] arma::cx_mat initial() const {
    return {reinterpret_cast<const Complex*>(raw_->initial), dimension(), states()};
  }
  [[nodiscard]] arma::cx_mat target() const {
    return {reinterpret_cast<const Complex*>(raw_->target), dimension(), states()};
  }

  /// The infidelity and, unless null, its gradient by the amplitudes and by dt.
  double infidelity(const arma::mat& amplitudes, double dt, arma::mat* gradient = nullptr,
                    double* by_dt = nullptr) const {
    const GeckoPulse pulse = detail::describe(amplitudes, dt);
    std::vector<double> entries(gradient != nullptr || by_dt != nullptr ? amplitudes.n_elem + 1 : 0);
    double value = 0;
    detail::ask(raw_->infidelity, raw_, &pulse, &value, entries.empty() ? nullptr : entries.data());
    if (gradient != nullptr) *gradient = arma::mat(entries.data(), amplitudes.n_rows, amplitudes.n_cols);
    if (by_dt != nullptr) *by_dt = entries.back();
    return value;
  }

  /// The geodesic to the target and, unless null, the Jacobian by vectorise(amplitudes). A step with
  /// jacobian * step = residual reaches the target to first order. The Jacobian is rank-deficient as a rule.
  arma::vec residual(const arma::mat& amplitudes, double dt, arma::mat* jacobian = nullptr) const {
    const GeckoPulse pulse = detail::describe(amplitudes, dt);
    arma::vec result(residuals());
    if (jacobian != nullptr) jacobian->set_size(residuals(), amplitudes.n_elem + 1);
    detail::ask(raw_->linearise, raw_, &pulse, result.memptr(), jacobian != nullptr ? jacobian->memptr() : nullptr);
    if (jacobian != nullptr) jacobian->shed_col(amplitudes.n_elem);
    return result;
  }

  /// U initial()
  [[nodiscard]] arma::cx_mat evolve(const arma::mat& amplitudes, double dt) const {
    const GeckoPulse pulse = detail::describe(amplitudes, dt);
    arma::cx_mat result(dimension(), states());
    detail::ask(raw_->evolve, raw_, &pulse, detail::raw(result.memptr()));
    return result;
  }

  /// target() with the phases that bring it nearest to some final states.
  [[nodiscard]] arma::cx_mat nearest_target(const arma::cx_mat& evolved) const {
    if (evolved.n_rows != dimension() || evolved.n_cols != states())
      throw std::invalid_argument("nearest_target takes dimension() x states()");
    arma::cx_mat result(dimension(), states());
    detail::ask(raw_->nearest_target, raw_, detail::raw(evolved.memptr()), detail::raw(result.memptr()));
    return result;
  }

  /// H at one slice's amplitudes and, unless null, its derivative by each.
  arma::cx_mat hamiltonian(const arma::rowvec& amplitudes, arma::cx_cube* derivatives = nullptr) const {
    arma::cx_mat result = square(amplitudes);
    detail::ask(raw_->hamiltonian, raw_, slice(amplitudes), detail::raw(result.memptr()), sized(derivatives));
    return result;
  }

  /// exp(-i H dt) at one slice's amplitudes and, unless null, its exact derivative by each.
  arma::cx_mat propagator(const arma::rowvec& amplitudes, double dt, arma::cx_cube* derivatives = nullptr) const {
    arma::cx_mat result = square(amplitudes);
    detail::ask(raw_->propagator, raw_, slice(amplitudes), dt, detail::raw(result.memptr()), sized(derivatives));
    return result;
  }

  /// The same task with `offset` added to a number of the model, such as "drift.ZZ".
  [[nodiscard]] Dynamics varied(const std::string& parameter, double offset) const {
    const GeckoDynamics* made = nullptr;
    detail::ask(raw_->vary, raw_, parameter.c_str(), offset, &made);
    return owning(made);
  }

  /// Of dynamics that the host has made on request. They are released with the last copy.
  static Dynamics owning(const GeckoDynamics* made) {
    Dynamics result(made);
    result.owned_.reset(made, made->release);
    return result;
  }

  /// The orthonormal DST-I of each column, which is its own inverse.
  [[nodiscard]] arma::mat sine_transform(arma::mat columns) const {
    detail::ask(raw_->host->sine_transform, columns.memptr(), static_cast<std::size_t>(columns.n_rows),
                static_cast<std::size_t>(columns.n_cols));
    return columns;
  }

  /// Calls task(i) for each i below count on the host's threads. For a result that does not depend on their
  /// number, let each task write its own output, and add the outputs up afterwards.
  template <class Task>
  void parallel_for(std::size_t count, const Task& task) const {
    struct Work {
      const Task& task;
      std::vector<std::exception_ptr> failures;
    } work{task, std::vector<std::exception_ptr>(count)};
    raw_->host->parallel_for(
        count,
        [](void* context, std::size_t index) {
          auto& own = *static_cast<Work*>(context);
          try {
            own.task(index);
          } catch (...) {
            own.failures[index] = std::current_exception();
          }
        },
        &work);
    for (const std::exception_ptr& failure : work.failures) {
      if (failure) std::rethrow_exception(failure);
    }
  }

  [[nodiscard]] const GeckoDynamics* raw() const { return raw_; }

  /// One of the host's extensions, such as GECKO_EXTENSION_PHASES.
  template <class Extension>
  [[nodiscard]] const Extension& extension(const char* name) const {
    return *static_cast<const Extension*>(raw_->host->get_extension(name));
  }

 private:
  [[nodiscard]] const double* slice(const arma::rowvec& amplitudes) const {
    if (amplitudes.n_elem != controls())
      throw std::invalid_argument("a slice needs one amplitude for each control");
    return amplitudes.memptr();
  }

  /// The host refuses a model that is too large, and should be asked before the memory is.
  [[nodiscard]] arma::cx_mat square(const arma::rowvec& amplitudes) const {
    if (dimension() > 1024) detail::ask(raw_->hamiltonian, raw_, slice(amplitudes), nullptr, nullptr);
    return {dimension(), dimension(), arma::fill::none};
  }

  GeckoComplex* sized(arma::cx_cube* derivatives) const {
    if (derivatives == nullptr) return nullptr;
    derivatives->set_size(dimension(), dimension(), controls());
    return detail::raw(derivatives->memptr());
  }

  const GeckoDynamics* raw_ = nullptr;
  std::shared_ptr<const GeckoDynamics> owned_;
};

}  // namespace gecko::sdk
