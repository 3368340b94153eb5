#pragma once

#include "core/control/control_problem.hpp"
#include "core/numerics/linalg/least_squares.hpp"
#include "core/numerics/propagation/problem.hpp"
#include "core/numerics/sqp/subproblem.hpp"

namespace gecko::core {

/// Levenberg-Marquardt steps in the amplitudes, towards the target (Nocedal and Wright, Numerical Optimization,
/// section 10.3). The caller chooses the damping.
class Newton {
 public:
  explicit Newton(const Problem& problem) : propagation(problem), system_(problem.gpu()) {}

  /// It may be rough, unless it is for the rank.
  void linearise(bool for_rank = false);
  /// `fixed` is empty, or non-zero for each amplitude that must not move. A `rough` step of a large problem is much
  /// quicker, and good to a few percent.
  void factorise(double damping, std::span<const std::uint8_t> fixed, bool rough = false);
  /// The step and, unless null, the change in the gate that it predicts.
  [[nodiscard]] arma::vec step(const arma::vec& residual, double* change = nullptr);
  /// Both in one, for a step from a pulse that its rules do not block. Within a box, the amplitudes
  /// that the step pushes outwards are held, and it is taken again, up to `rounds` times.
  arma::vec bounded_step(const HardwareConstraints& rules, const Pulse& from, double damping,
                         const arma::vec& residual, double* change, int rounds);
  /// Of the Jacobian, which it leaves factorised without damping. That must be that of the pulse last visited.
  /// There is no answer for one that only the GPU has room for, unless it surely has full rank.
  std::optional<std::size_t> rank();

  Propagation propagation;

 private:
  [[nodiscard]] double share_of_rows(std::size_t most) const;
  /// In double precision. If the GPU has kept it, it is made again for the first thread that asks.
  const arma::mat& jacobian();
  void assign_system();

  arma::mat jacobian_;
  std::unique_ptr<ResidentJacobian> resident_;
  Pulse linearised_;
  std::mutex making_;
  LeastSquares system_;
  std::optional<sqp::Subproblem> program_;  // in its place, for rules that are more than a box
  arma::vec scales_;
  std::vector<std::uint8_t> fixed_;
  double precision_ = LeastSquares::fine;
  bool current_ = false;
};

}  // namespace gecko::core
