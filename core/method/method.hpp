#pragma once

#include "core/base/state.hpp"
#include "core/method/level_set.hpp"
#include "core/method/objective.hpp"

namespace gecko::core {

/// A pulse on the level set, with what is minimised there and its gradient by the amplitudes and log dt.
struct Point {
  const Pulse& pulse;
  double value;
  arma::vec gradient;
  double sharpness;
};

/// One way to take GECKO's step. descend() calls these in the order in which they stand.
class Method {
 public:
  Method() = default;
  Method(const Method&) = delete;
  Method& operator=(const Method&) = delete;
  virtual ~Method() = default;

  /// The level set has been linearised at `here`.
  virtual void choose_direction(const Point& here) = 0;
  /// A trial along the direction, or nothing when none is left to try.
  virtual std::optional<Pulse> step(const Point& here) = 0;
  /// Whether the trial, once brought back, is taken. If not, the next is shorter.
  virtual bool return_to_level_set(const Point& here, Pulse& trial) = 0;
  /// Whether further steps are of no use.
  [[nodiscard]] virtual bool settled() const = 0;

  /// Moves the pulse by about `step` without leaving the level set, whatever that does to the objective.
  virtual std::optional<Pulse> displace(const Point& here, const arma::vec& step) = 0;

  /// Drops what was learnt of the objective.
  virtual void forget() = 0;
  virtual void fields(State::Writer& f) = 0;
  virtual void fields(State::Reader& f) = 0;
};

std::unique_ptr<Method> make_quasi_newton(LevelSet& level_set, const Objective& objective,
                                          const GeckoSettings& settings);
/// The default method where there are inequalities, a ball or cases.
std::unique_ptr<Method> make_sequential(LevelSet& level_set, const Objective& objective,
                                        const GeckoSettings& settings);
std::unique_ptr<Method> make_fixed_step(LevelSet& level_set, const Objective& objective,
                                        const GeckoSettings& settings, const Restorer& restorer);

/// A direction that pushes no amplitude into a wall. At first those are fixed that `pressure`, the last gradient of
/// the Lagrangian, presses on theirs.
inline arma::vec direction_within_walls(const Constraint& walls, const Pulse& pulse,
                                        const std::vector<double>& pressure,
                                        const std::function<arma::vec(const Fixed&)>& direction) {
  constexpr int most_rounds = 20;
  ActiveSet active(walls, pulse);
  if (!pressure.empty() && walls.has_walls()) active.add(arma::vec(-arma::vec(pressure)).memptr());
  return active.settle(direction, most_rounds);
}

}  // namespace gecko::core
