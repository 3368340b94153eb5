#pragma once

#include <functional>

#include "core/base/state.hpp"
#include "core/numerics/sqp/program.hpp"

namespace gecko::core::sqp {

enum class Ending {
  none,       ///< it can go on
  converged,  ///< the local model promises next to nothing
  stalled,    ///< it promises more, and no step delivers that
};

/// One way to take GECKO's step. descend() calls these in the order in which they stand.
class Method : boost::noncopyable {
 public:
  virtual ~Method() = default;

  virtual void linearise(const arma::vec& x) = 0;
  virtual void choose_direction() = 0;
  /// Chooses a step along it, shorter than the last one tried. False when none is left to try.
  virtual bool prepare_trial() = 0;
  /// The feasible point that the step leads to, if it is good enough.
  virtual std::optional<arma::vec> return_to_level_set() = 0;

  [[nodiscard]] virtual Ending ending() const = 0;
  /// The share of Q that a full step of the last local model promised.
  [[nodiscard]] virtual double optimality() const = 0;
  /// What a unit of residual counts beside Q when two points are compared.
  [[nodiscard]] virtual double penalty() const { return 0; }
  /// Whether inequalities were active in the last step.
  [[nodiscard]] virtual bool has_active_rows() const { return false; }
  /// Forgets what it has learnt, to go on from another point or on another objective.
  virtual void restart() = 0;
  virtual void fields(State::Writer& f) = 0;
  virtual void fields(State::Reader& f) = 0;
};

/// Algorithm 1 of Lewis and Wiersema, arXiv:2604.25768. From a feasible x, it iterates until the method ends, or
/// until `proceed`, which is asked before each iteration, says no. `accepted` is told of each new x.
Ending descend(Method& method, arma::vec& x, const std::function<bool()>& proceed,
               const std::function<void()>& accepted);

/// Feasible sequential quadratic programming. It has converged when the optimality is under `convergence`.
std::unique_ptr<Method> make_sqp(Program& program, double convergence);

/// The paper's three updates, which keep the equations and the bounds alone.
struct FixedStepSettings {
  bool least_squares = false;     ///< the direction ends at the minimum of the objective's quadratic model,
  std::size_t descent_steps = 1;  ///< or else follows so many gradient steps within one kernel
  double step = 0, convergence = 0;
  std::size_t restore_every = 0;
  /// The weights of the norm in which a step has that length, for each signal and each scalar.
  std::function<arma::vec(const arma::vec& x)> norm;
  /// Makes a point feasible, unless it is. False if it cannot.
  std::function<bool(arma::vec& x)> restore;
};
std::unique_ptr<Method> make_fixed_step(Program& program, FixedStepSettings settings);

/// Moves a feasible point by about a step, whatever that does to Q, and keeps it feasible. The step is made from
/// the scale of each variable.
std::optional<arma::vec> displace(Program& program, const arma::vec& x,
                                  const std::function<arma::vec(const arma::vec& scales)>& step);

}  // namespace gecko::core::sqp
