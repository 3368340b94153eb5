// The free phases that make a process's fidelity largest.
#pragma once

#include <gecko/sdk/compose.hpp>

namespace gecko::process {

/// The wanted states as a sum of pieces, each of which some of the free phases multiply.
class FreePhases {
 public:
  FreePhases() = default;

  explicit FreePhases(const sdk::Transfers& transfers);

  [[nodiscard]] std::size_t count() const { return turned_by_.empty() ? 0 : turned_by_[0].size(); }

  /// The wanted states at these phases.
  [[nodiscard]] arma::cx_mat wanted(const arma::vec& angles) const;

  /// The phases that make z^+ overlaps z largest, where z has each piece's factor. Along one
  /// phase that is a sinusoid, so each goes to its maximum in turn, from several starts.
  [[nodiscard]] arma::vec best(const arma::cx_mat& overlaps) const;

  /// How the best phases move, from the fidelity's second derivatives: by two phases, and by a phase and the pulse.
  [[nodiscard]] static arma::mat slopes(const arma::mat& hessian, const arma::mat& mixed);

  std::vector<arma::cx_mat> pieces;

 private:
  double turn(arma::cx_vec& factors, std::size_t phase, double angle) const {
    for (std::size_t p = 0; p < pieces.size(); ++p)
      factors[p] *= turned_by_[p][phase] ? std::polar(1.0, angle) : 1.0;
    return angle;
  }

  /// Between the pieces that a phase turns and the others.
  [[nodiscard]] sdk::Complex coupling(const arma::cx_mat& overlaps, const arma::cx_vec& factors,
                                      std::size_t phase) const {
    sdk::Complex sum = 0;
    for (std::size_t p = 0; p < pieces.size(); ++p) {
      for (std::size_t q = 0; turned_by_[p][phase] && q < pieces.size(); ++q)
        sum += turned_by_[q][phase] ? 0 : std::conj(factors[p]) * overlaps.at(p, q) * factors[q];
    }
    return sum;
  }

  std::vector<std::vector<bool>> turned_by_;  // for each piece and each phase
};

}  // namespace gecko::process
