#pragma once

#include "core/control/hardware_constraints.hpp"
#include "core/control/monitor.hpp"

/// Optimal control on piecewise-constant pulses: lower a weighted sum of criteria, under equations, limits on the
/// criteria, and the hardware's constraints. What the equations mean is the caller's business. Every gradient and
/// Jacobian is by the amplitudes and then dt.
namespace gecko::core {

struct CaseOptions {
  double sharpness = 1;   ///< of the surrogate that stands in for a criterion without cases
  bool averaged = false;  ///< a search gives the mean of the cases in place of the worst
  bool jacobians = true;  ///< of the cases' residuals, for Gauss-Newton
};

/// A function of the pulse, to lower or to limit. Only value() is required.
class Criterion {
 public:
  virtual ~Criterion() = default;

  virtual double value(const Pulse& pulse, double* gradient = nullptr) const = 0;
  /// A smooth surrogate that tends to the value as the sharpness grows, if there is one, and else the value.
  virtual double minimised(const Pulse& pulse, double /*sharpness*/, double* gradient) const {
    return value(pulse, gradient);
  }
  [[nodiscard]] virtual Curvature curvature(const Pulse& pulse, double /*sharpness*/) const {
    return Curvature(pulse.amplitudes.size());
  }
  /// The smooth functions whose maximum it is. By default it is one, with the surrogate's gradient.
  [[nodiscard]] virtual std::vector<Row> cases(const Pulse& pulse, const RowRequest& request,
                                               const CaseOptions& options = {}) const;

  /// Roughly the cycles of a core that one value takes.
  [[nodiscard]] virtual double cycles(const Pulse& /*pulse*/) const { return 0; }
  /// Empty, unless this pulse fails it altogether: then why.
  [[nodiscard]] virtual std::string failure(const Pulse& /*pulse*/) const { return ""; }

  /// Which of those it overrides, and whether its cases are sums of squares.
  bool has_surrogate = false, has_curvature = false, has_cases = false, has_residuals = false;
  bool is_of_shape = false;  ///< it depends on the pulse's shape alone, and not on what the pulse does
  bool couples_all = false;  ///< its Hessian is known to join distant slices, so it is not probed for bands
  /// It is taken over many members, and has a surrogate at a sharpness under 1; and it is their mean.
  bool is_ensemble = false, is_mean = false;
  /// Unless 0: above this value the worst case gives no useful direction, so the mean is minimised first.
  double saturation = 0;
};

/// For each control, the mean square of its Jacobian columns: how strongly a unit of it acts on the equations.
/// Measuring steps by this makes them independent of each control's units.
arma::vec control_strengths(const arma::mat& jacobian, std::size_t slices, std::size_t controls);

/// The equality constraints, residual(pulse) = 0. They belong to one thread.
class Equations {
 public:
  virtual ~Equations() = default;

  /// What the tolerance is for. It is about |residual|^2/2.
  virtual double error(const PulseView& pulse) = 0;
  virtual arma::vec residual(const PulseView& pulse) = 0;
  /// A step with jacobian * step = residual cancels the residual to first order.
  virtual void linearise(const PulseView& pulse, arma::mat& jacobian) = 0;
  /// How strongly a unit of each control acts in one slice. See control_strengths().
  virtual arma::vec strengths(const PulseView& pulse, const arma::mat& jacobian) {
    return control_strengths(jacobian, pulse.slices, pulse.controls);
  }
  bool met(const Pulse& pulse) { return error(view(pulse)) <= tolerance; }

  double tolerance = 0;
  Gpu* gpu = nullptr;  ///< as in sqp::Program
};

/// One term of the objective.
struct Term {
  double weight;
  const Criterion* criterion;
  std::optional<double> limit = {};
  std::string name = {};
};

enum class MethodKind { quasi_newton, projected_gradient, kernel_gradient, least_squares };

/// A gecko stage has keys of the same names, which say what each is for and hold the defaults.
struct DescentSettings {
  std::vector<Term> terms;
  MethodKind method = MethodKind::quasi_newton;
  bool free_duration = false, spend_tolerance = false;
  std::size_t max_iterations = 0, restore_every = 0, descent_steps = 0;
  double step = 0, convergence = 0;
  bool holds_nothing = false;  ///< there are no equations, so the start may be far from any use
  std::optional<double> aim;

  [[nodiscard]] bool uses_sqp() const { return method == MethodKind::quasi_newton; }
  [[nodiscard]] bool limited() const {
    return std::ranges::any_of(terms, [](const Term& term) { return term.limit.has_value(); });
  }
  /// Whether Q has terms of the pulse's shape alone, and others too.
  [[nodiscard]] bool weighs_shape_and_effect() const {
    const auto weighs = [&](bool shape) {
      return std::ranges::any_of(
          terms, [&](const Term& term) { return term.weight > 0 && term.criterion->is_of_shape == shape; });
    };
    return weighs(true) && weighs(false);
  }
};

}  // namespace gecko::core
