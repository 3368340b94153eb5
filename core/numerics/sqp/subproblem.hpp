#pragma once

#include <functional>

#include "core/numerics/sqp/kkt_system.hpp"

namespace gecko::core::sqp {

/// The convex quadratic program of one step:
///   minimise gradient . s + s^T H s/2,   where J s = residual, as relaxed, and value_i + a_i . s <= 0.
///
/// The last multipliers usually tell which rows are active, or nearly. So it begins with a few rounds of the
/// primal-dual active-set method (Hintermueller, Ito and Kunisch, SIAM Journal on Optimization 13, 2002). If those
/// do not settle, Mehrotra's interior-point method takes over (Nocedal and Wright, section 16.6), whose iterations
/// hardly grow with the rows. A round or an iteration is one factorisation of the KktSystem, and both are limited.
class Subproblem {
 public:
  /// `poll` is called between factorisations, and may throw.
  Subproblem(Layout layout, Hessian hessian, const arma::mat& jacobian, Gpu* gpu = nullptr,
             std::function<void()> poll = {})
      : system(std::move(layout), std::move(hessian), jacobian, gpu), poll_(std::move(poll)) {}

  /// Call this after any change to `rows` but of their values. New rows have no multipliers.
  void rows_changed();
  /// Sets the rows, and guesses that those without slack are active.
  void guess_active(std::vector<Row> given);
  void solve();
  /// For a small change in the gradient, the residual or the values: the same rows stay active.
  void solve_again();
  /// Frees most of its memory, until the next solve().
  void release() {
    system.release();
    factored_ = false;
  }

  KktSystem system;
  std::vector<Row> rows;
  arma::vec gradient = arma::zeros(system.layout.size()), residual;
  Relaxation relaxation;
  /// The interior-point method ends at this duality gap, as a share of s^T H s, and at its square as a
  /// share of the first infeasibility. A step that gains 99% of the best serves as well as the best.
  double accuracy = 1e-2;

  KktSystem::Solution solution;
  arma::vec multipliers;  ///< of the rows: a guess, and after solve() the answer
  std::size_t factorisations = 0;

 private:
  void factorise(const arma::vec& weights);
  [[nodiscard]] double energy(const KktSystem::Solution& found) const;
  bool settle_active_set(double& least_energy);
  std::size_t dense_row_to_change(const arma::vec& weights, std::span<const std::uint8_t> departures);
  bool follow_central_path(double scale);

  std::function<void()> poll_;
  /// a^T H^-1 a of each row, if the Hessian were its diagonal, or just its damping.
  arma::vec inverse_curvatures_, inverse_dampings_;
  arma::vec weights_, offsets_;  // of the factorisation at hand: a row's target is -value - offset
  bool factored_ = false;
};

}  // namespace gecko::core::sqp
