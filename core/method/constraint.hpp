#pragma once

#include <armadillo>
#include <functional>
#include <gecko/types.hpp>
#include <memory>

namespace gecko::core {

/// One flag for each amplitude: non-zero where a constraint holds it. Empty for none.
using Fixed = std::vector<std::uint8_t>;

/// A condition on the pulse, which the method knows only by this interface. It gives equations, as the gate does,
/// or walls that stop single amplitudes, as a box does. Columns and steps are by the amplitudes and then dt.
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
  virtual bool met(const Pulse& /*pulse*/) { return true; }

  [[nodiscard]] virtual bool has_walls() const { return false; }
  /// Flags the amplitudes that a wall keeps from moving the way of `direction`, or either way if that is null.
  virtual void mark_blocked(const Pulse& /*pulse*/, const double* /*direction*/, Fixed& /*fixed*/) const {}
  /// Brings a pulse inside the walls. Unless null, `step` led to it, and what has nearly reached a wall is put on
  /// it, since from just inside it would cut every later step short.
  virtual void confine(Pulse& /*pulse*/, const double* /*step*/) const {}
};

/// A list of constraints, which acts as one.
class Constraints final : public Constraint {
 public:
  void add(std::shared_ptr<Constraint> constraint) { list_.push_back(std::move(constraint)); }

  [[nodiscard]] std::size_t equations() const override;
  void linearise(const Pulse& pulse, arma::mat& rows) override;
  Miss miss(const Pulse& pulse) override;
  bool met(const Pulse& pulse) override;
  [[nodiscard]] bool has_walls() const override;
  void mark_blocked(const Pulse& pulse, const double* direction, Fixed& fixed) const override;
  void confine(Pulse& pulse, const double* step) const override;

 private:
  std::vector<std::shared_ptr<Constraint>> list_;
};

/// The amplitudes of one pulse that rest on a wall and take no part in a step.
class ActiveSet {
 public:
  ActiveSet(const Constraint& walls, const Pulse& pulse)
      : fixed(walls.has_walls() ? pulse.amplitudes.size() : 0), walls_(walls), pulse_(pulse) {}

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
