#pragma once

#include <armadillo>
#include <functional>
#include <gecko/types.hpp>
#include <memory>

#include "core/host/quality.hpp"

namespace gecko::core {

/// One flag for each amplitude: non-zero where a constraint holds it. Empty for none.
using Fixed = std::vector<std::uint8_t>;

/// A condition on the pulse, which the method knows only by this interface. It gives equations, as the gate does,
/// or inequalities. Those that stop single amplitudes, as a box does, are walls too, which cost far less. Columns
/// and steps are by the amplitudes and then dt.
class Constraint {
 public:
  virtual ~Constraint() = default;

  struct Miss {
    arma::vec residual;
    bool small = true;  ///< met, with a margin
  };

  [[nodiscard]] virtual std::size_t equations() const { return 0; }
  /// A step with rows * step = residual meets the equations to first order.
  virtual void linearise(const Pulse& /*pulse*/, arma::mat& /*rows*/) {}
  virtual Miss miss(const Pulse& /*pulse*/) { return {}; }
  /// How long the residual may be.
  [[nodiscard]] virtual double radius() const { return 0; }
  virtual bool met(const Pulse& /*pulse*/) { return true; }

  /// Whether it has inequalities that are no walls.
  [[nodiscard]] virtual bool needs_rows() const { return false; }
  /// Its inequalities, walls included.
  [[nodiscard]] virtual std::vector<Row> rows(const Pulse& /*pulse*/, const RowRequest& /*request*/) const {
    return {};
  }
  /// Adds what it knows of one row's second derivative, times that row's multiplier.
  virtual void add_curvature(const Pulse& /*pulse*/, const Row& /*row*/, double /*multiplier*/,
                             double /*sharpness*/, Curvature& /*sum*/) const {}
  /// Whether its rows' gradients are a surrogate's, and get better with the sharpness.
  [[nodiscard]] virtual bool has_surrogate() const { return false; }
  /// The constraints that give the rows: itself, or those in its list.
  virtual void list_sources(std::vector<const Constraint*>& sources) const { sources.push_back(this); }

  [[nodiscard]] virtual bool has_walls() const { return false; }
  /// Flags the amplitudes that a wall keeps from moving the way of `direction`, or either way if that is null.
  virtual void mark_blocked(const Pulse& /*pulse*/, const double* /*direction*/, Fixed& /*fixed*/) const {}
  /// Brings a pulse inside the walls. Unless null, `step` led to it, and what has nearly reached a wall is put on
  /// it, since from just inside it would cut every later step short.
  virtual void confine(Pulse& /*pulse*/, const double* /*step*/) const {}
};

/// For a constraint whose rows are numbered from 0: those that were asked for, and under `search` all the others
/// that `make(label)` gives.
template <class Make>
std::vector<Row> numbered_rows(std::size_t count, const RowRequest& request, const Make& make) {
  std::vector<Row> rows;
  std::vector<bool> given(request.search ? count : 0);
  for (const Label label : request.labels) {
    rows.push_back(make(label).value_or(Row{label, -HUGE_VAL}));
    if (request.search) given[label] = true;
  }
  for (Label label = 0; label < given.size(); ++label) {
    if (const std::optional<Row> row = given[label] ? std::nullopt : make(label)) rows.push_back(*row);
  }
  return rows;
}

/// A list of constraints, which acts as one.
class Constraints : public Constraint {
 public:
  void add(std::shared_ptr<Constraint> constraint) { list_.push_back(std::move(constraint)); }

  [[nodiscard]] std::size_t equations() const override;
  void linearise(const Pulse& pulse, arma::mat& rows) override;
  Miss miss(const Pulse& pulse) override;
  bool met(const Pulse& pulse) override;
  [[nodiscard]] double radius() const override;
  [[nodiscard]] bool needs_rows() const override;
  [[nodiscard]] bool has_surrogate() const override;
  void list_sources(std::vector<const Constraint*>& sources) const override;
  [[nodiscard]] bool has_walls() const override;
  void mark_blocked(const Pulse& pulse, const double* direction, Fixed& fixed) const override;
  void confine(Pulse& pulse, const double* step) const override;

 private:
  std::vector<std::shared_ptr<Constraint>> list_;
};

/// The amplitudes of one pulse that rest on a wall and take no part in a step.
class ActiveSet {
 public:
  /// It begins with those that cannot move at all.
  ActiveSet(const Constraint& walls, const Pulse& pulse)
      : fixed(walls.has_walls() ? pulse.amplitudes.size() : 0), walls_(walls), pulse_(pulse) {
    add(std::vector<double>(fixed.size()).data());
  }

  /// Adds those that are blocked the way of `direction`, or either way if that is null. False if there are none.
  bool add(const double* direction);
  /// Asks for a step with more amplitudes fixed each time, until it pushes none into a wall or the rounds are up.
  arma::vec settle(const std::function<arma::vec(const Fixed&)>& step, int rounds);

  Fixed fixed;

 private:
  const Constraint& walls_;
  const Pulse& pulse_;
};

}  // namespace gecko::core
