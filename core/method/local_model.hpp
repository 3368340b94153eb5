#pragma once

#include <map>

#include "core/method/method.hpp"
#include "core/method/subproblem.hpp"

namespace gecko::core {

/// The multipliers of a step. Each inequality is known by its source and its label.
struct Pressure {
  std::vector<std::size_t> sources;
  std::vector<Label> labels;
  std::vector<double> multipliers, equations;

  template <class Visit>
  void fields(Visit& f) {
    f("sources", sources)("labels", labels)("multipliers", multipliers)("equations", equations);
  }
};

/// The objective and every constraint at one pulse, to second order, as a Subproblem. What a trial shows of the
/// higher orders goes into its constants, so that solving it again is the way back to the level set.
class LocalModel {
 public:
  /// The level set has been linearised at `here`. The objective's maxima are left out unless `with_objective`.
  LocalModel(LevelSet& level_set, const Objective& objective, const Point& here, const Pressure& last,
             bool with_objective);

  /// The gradient of the Lagrangian at the last step's multipliers, and the curvature that is known there.
  [[nodiscard]] arma::vec lagrangian_gradient() const;
  [[nodiscard]] const Curvature& curvature() const { return curvature_; }
  void factorise(double damping, const std::vector<Secant>& secants);

  /// A fresh step, for `fraction` of the gradient, and the gain that its first order promises.
  arma::vec direction(const arma::vec& gradient, double fraction);
  [[nodiscard]] double expected_gain() const { return expected_; }

  struct Return {
    Pulse pulse;
    double gain;
    int effort;        ///< in trials
    arma::vec origin;  ///< the gradient of the Lagrangian that a secant to it starts from
  };
  /// From the last direction to a pulse that meets every constraint. Nothing if it is too far off.
  std::optional<Return> come_back(arma::vec step);

  /// Of the last direction.
  [[nodiscard]] Pressure pressure() const;

 private:
  struct Source {
    const Constraint* constraint;
    std::size_t group;
    double top;             ///< a maximum's value here
    bool averaged = false;  ///< its one case stands in for the others, and holds for this step only
    std::vector<std::size_t> members = {};
  };
  /// What the model knows of one inequality beside its row.
  struct Member {
    std::size_t source;
    double last = 0, stiffness = 0;  ///< its multiplier in the last step, and its residuals' weight in the Hessian
    double multiplier = 0, margin = 0, value = 0;
    arma::vec residual = {}, base = {};  ///< at the latest trial, and here
  };

  [[nodiscard]] arma::vec secant_origin() const;
  void admit(std::size_t source, Row row, const Pulse& at, const arma::vec& step);
  void set_room(std::size_t index, double value, const arma::vec& step);
  arma::vec solve(const arma::vec& residual, const arma::vec& from);
  /// Takes in a trial's rows. Returns whether they are all met, and adds the maxima to `value`.
  bool observe(const Pulse& trial, const arma::vec& step, bool widen, double& value);
  bool discover(const Pulse& trial, const arma::vec& step, double allowance);

  LevelSet& level_set_;
  const Objective& objective_;
  const Point& here_;
  std::vector<std::unique_ptr<Constraint>> maxima_;
  std::vector<Source> sources_;
  std::vector<Subproblem::Inequality> gathered_;
  std::vector<Member> members_;
  std::optional<Subproblem> program_;
  Curvature curvature_;
  arma::vec weights_, residual_, last_equations_, gradient_, equations_;
  double fraction_ = 1, expected_ = 0, radius_ = 0;
};

}  // namespace gecko::core
