// The states that a process begins with, and the fidelity of those that it ends with.
#pragma once

#include "../../open_systems/jumps.hpp"
#include "free_phases.hpp"

namespace gecko::process {

/// One joint level of the traced parts: its probability at the start, and the map that puts them in it.
struct Level {
  double weight;
  std::vector<std::pair<arma::uword, arma::uword>> moves;  ///< from one state to another

  [[nodiscard]] arma::cx_mat moved(const arma::cx_mat& kets) const {
    arma::cx_mat result(arma::size(kets));
    for (const auto& [from, to] : moves) result.row(to) = kets.row(from);
    return result;
  }
};

/// The most likely first. With nothing traced there is one, which moves nothing.
std::vector<Level> traced_levels(const std::map<std::string, double>& traced, const sdk::Dynamics& dynamics);

using open_systems::MasterEquation;

struct Fidelity {
  sdk::Dynamics dynamics;
  std::optional<sdk::Transfers> transfers;
  FreePhases phases;
  std::vector<Level> levels;
  std::size_t occupied = 0, squared = 0;  // of those, how many have any weight, and how many give residuals

  [[nodiscard]] std::size_t columns() const { return transfers->from.n_cols; }

  /// Kets: those of each level in turn, times the root of its weight. Matrices: the Hermitian basis.
  [[nodiscard]] arma::cx_mat first_states(bool as_kets) const;

  /// The free phases that suit some final states best.
  [[nodiscard]] arma::vec best_for(const arma::cx_mat& last) const;

  /// Of F by the final states. F is quadratic in kets, and linear in matrices.
  [[nodiscard]] arma::cx_mat fidelity_slopes(const MasterEquation& used, const arma::cx_mat& last,
                                             const arma::cx_mat& wanted) const;

  /// What of the kets lies outside the wanted ones, so that 1 - F is its square. Each column holds those of the
  /// first `squared` levels, or their change.
  [[nodiscard]] arma::mat residuals_of(const arma::cx_mat& given, const arma::cx_mat& wanted) const;

 private:
  /// A column for each level: all the wanted kets in it, over d.
  [[nodiscard]] arma::cx_mat ends(const arma::cx_mat& wanted) const;

  /// The matrix X with F = sum over the levels of end^+ X end, times those ends. Its blocks are E(from_i from_j^+).
  [[nodiscard]] arma::cx_mat choi_times(const arma::cx_mat& last, const arma::cx_mat& vectors) const;
};

}  // namespace gecko::process
