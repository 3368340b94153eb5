#pragma once

#include "core/base/archive.hpp"
#include "core/kernel/level_set.hpp"
#include "core/kernel/objective.hpp"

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

  /// Drops what was learnt of the objective.
  virtual void forget() = 0;
  virtual void save(ArchiveWriter& archive) = 0;
  virtual void load(ArchiveReader& archive) = 0;
};

std::unique_ptr<Method> make_quasi_newton(LevelSet& level_set, const Objective& objective,
                                          const GeckoSettings& settings);
std::unique_ptr<Method> make_fixed_step(LevelSet& level_set, const Objective& objective,
                                        const GeckoSettings& settings, const Restorer& restorer);

/// Calls `direction(fixed)` with more amplitudes fixed each time, until it pushes none through its bound.
/// At first those are fixed that `pressure`, the last gradient of the Lagrangian, presses on theirs.
template <class Direction>
arma::vec direction_within_bounds(const Bounds& bounds, const Pulse& pulse, std::span<const double> pressure,
                                  const Direction& direction) {
  Fixed fixed(bounds.any() ? pulse.amplitudes.size() : 0);
  for (std::size_t i = 0; i < fixed.size() && !pressure.empty(); ++i)
    fixed[i] = bounds.blocks(pulse, i, -pressure[i]) ? 1 : 0;
  for (int round = 0;; ++round) {
    arma::vec chosen = direction(fixed);
    bool blocked = false;
    for (std::size_t i = 0; i < fixed.size(); ++i) {
      if (fixed[i] == 0 && bounds.blocks(pulse, i, chosen[i])) {
        fixed[i] = 1;
        blocked = true;
      }
    }
    if (!blocked || round == 20) return chosen;
  }
}

}  // namespace gecko::core
