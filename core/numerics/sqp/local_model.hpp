#pragma once

#include "core/numerics/sqp/program.hpp"
#include "core/numerics/sqp/subproblem.hpp"

namespace gecko::core::sqp {

/// Thrown when Program::interrupted() says so.
struct Interrupted {};

/// The multipliers of a step, which the next one begins from. A row is known by its maximum and its label.
struct Multipliers {
  std::vector<std::size_t> maxima;
  std::vector<Label> labels;
  std::vector<double> rows;
  arma::vec equations;
  double regularisation = 0;  ///< see RelaxedEquations

  template <class Visit>
  void fields(Visit& f) {
    f("maxima", maxima)("labels", labels)("rows", rows)("equations", equations)("compliance", regularisation);
  }
};

/// A program at one feasible point, to second order. Its subproblem gives a direction, and with the constants that
/// trials show, the second-order corrections that lead back to the feasible set (Nocedal and Wright, section 15.6).
class LocalModel {
 public:
  /// Linearises. `jacobian` is memory for it. Without the objective, the direction follows `gradient` alone.
  LocalModel(Program& program, arma::vec point, const Multipliers& last, arma::mat& jacobian,
             bool with_objective = true);

  /// The gradient of the Lagrangian, at the last step's multipliers.
  [[nodiscard]] arma::vec lagrangian_gradient() const;
  /// s^T H s, for the curvature that is known without secants: of the Gauss-Newton part alone, and of the rest.
  [[nodiscard]] std::pair<double, double> known_curvature(const arma::vec& step) const;
  /// The largest curvature that is not banded, over the scale of its variable.
  [[nodiscard]] double dense_curvature() const;
  [[nodiscard]] double length(const arma::vec& step) const;

  /// Completes the Hessian, with `damping` times the scales. A unit of residual costs `penalty`.
  void assemble(double damping, double shift, const Secants& secants, double penalty);
  /// Minimises the model with its Hessian divided by `fraction`, and returns the length of that step.
  double choose_direction(double fraction);
  /// What the step gains to first order. The model gains between half and all of it.
  [[nodiscard]] double expected_gain() const { return expected_; }

  enum class Effort { little, fair, great };
  struct Trial {
    arma::vec point;
    double gain;       ///< in Q and the penalty of the residual
    Effort effort;     ///< of the retraction
    arma::vec origin;  ///< the gradient of the Lagrangian that a secant to it starts from
  };
  /// From the end of that step to a feasible point. Nothing if it is too far off.
  std::optional<Trial> retract();
  /// The same with a fresh linearisation at the trial with the least deviation, a few times over. That
  /// follows a curved valley much as the watchdog technique does (Nocedal and Wright, section 15.6).
  std::optional<Trial> retract_afresh(double damping);
  /// Of the last direction.
  [[nodiscard]] Multipliers multipliers() const;

  [[nodiscard]] bool has_squares() const { return !squares_.empty(); }

  const arma::vec x;
  double value = 0;    ///< Q
  arma::vec gradient;  ///< of its smooth part
  arma::vec scales;    ///< for each variable

 private:
  /// A maximum's rows in the subproblem. One in the objective has a variable of its own, which bounds them.
  struct Group {
    const Maximum* maximum;
    std::vector<std::size_t> members = {};
    std::vector<Label> labels = {};
    double top = 0;  // such a maximum's value here
    std::size_t variable = 0;
    [[nodiscard]] bool is_constraint() const { return variable == 0; }
  };
  /// A row that is a sum of squares, with the constants of its Gauss-Newton model.
  struct Squares {
    std::size_t row;
    double weight;  // in the Hessian
    arma::vec residual = {}, observed = {};
    double offset = 0;
  };
  struct Observation;
  struct Search;
  enum class Verdict { done, more_rows, needs_correction };
  /// Which dense pieces of the objective a trial evaluates. Each may cost as much as the equations do.
  enum class Scope { none, weighted, all };

  void gather(std::size_t index, const Multipliers& last);
  void admit(Group& group, Row row, double multiplier, double weight);
  Observation observe(const arma::vec& trial, Scope& scope);
  void observe_group(const Group& group, const arma::vec& trial, Scope scope, Observation& seen);
  bool discover(const arma::vec& trial, double allowance);
  void shift_constants(const arma::vec& change, Observation& seen);
  bool correct();
  void set_residual_margin(const Observation& seen);
  Verdict judge(const arma::vec& trial, const Observation& seen, Search& search);
  std::optional<Trial> retract(double start);
  [[nodiscard]] bool has_maxima() const { return variables_ > x.n_elem; }
  void relinearise_curved_rows(const arma::vec& trial);
  [[nodiscard]] arma::vec secant_origin() const;

  Program& program_;
  const arma::mat& jacobian_;
  arma::vec residual_, equation_multipliers_;
  double last_regularisation_;
  Hessian hessian_;
  std::vector<Group> groups_;
  std::vector<Row> rows_;  // as they are here; the subproblem's have the constants of the latest trial
  std::vector<double> row_multipliers_;
  std::vector<Squares> squares_;
  std::size_t variables_;

  std::optional<Subproblem> subproblem_;
  arma::vec nearest_;    // the trial with the least deviation
  double longest_ = 0;   // that a correction may make the step
  arma::vec objective_;  // the gradient, and then the maxima's weights
  double penalty_ = 0, merit_penalty_ = 0, fraction_ = 1, expected_ = 0;
  double affordable_margin_ = 0;  // as a share of a constraint's scale
  std::vector<double> margins_;   // of each row
  bool nearly_corrected_ = false, has_objective_, rows_turned_ = false;
};

}  // namespace gecko::core::sqp
