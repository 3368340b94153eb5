#pragma once

#include <map>

#include "slice.hpp"

namespace gecko::open_systems {

/// Kets in sectors that H does not connect never meet, so they move as one, in the same column. Matrices lose
/// the rows and columns of states that are never reached.
class Sharing {
 public:
  Sharing(const Structure& structure, const arma::cx_mat& states)
      : sector_(structure.sector), whole_(states.n_rows) {
    const arma::uword n = structure.dynamics.dimension();
    const arma::uvec& reached = structure.reached;
    if (!reached.empty())
      kept_ = arma::repmat(reached, reached.n_elem, 1) + n * arma::repelem(reached, reached.n_elem, 1);
    std::map<std::uint32_t, std::size_t> taken;  // the columns that each sector is in
    for (arma::uword c = 0; c < states.n_cols && !structure.matrices; ++c) {
      std::vector<bool>& own = occupied_.emplace_back(states.n_rows);
      std::size_t column = 0;
      for (arma::uword i = 0; i < states.n_rows; ++i) {
        if (states.at(i, c) == 0.0) continue;
        own[sector_[i]] = true;
        column = std::max(column, taken[sector_[i]]);
      }
      for (auto& [sector, count] : taken) count = own[sector] ? column + 1 : count;
      columns_.push_back(column);
    }
  }

  /// Of those kets or their slopes, each of which counts only in its ket's sectors.
  [[nodiscard]] arma::cx_mat joined(const arma::cx_mat& states) const {
    if (columns_.empty()) return kept_.empty() ? states : arma::cx_mat(states.rows(kept_));
    arma::cx_mat shared(states.n_rows, std::ranges::max(columns_) + 1);
    for_each([&](arma::uword i, arma::uword c) { shared.at(i, columns_[c]) = states.at(i, c); });
    return shared;
  }

  [[nodiscard]] arma::cx_mat split(const arma::cx_mat& shared) const {
    if (columns_.empty() && kept_.empty()) return shared;
    arma::cx_mat states(whole_, columns_.empty() ? shared.n_cols : columns_.size());
    if (!kept_.empty()) states.rows(kept_) = shared;
    for_each([&](arma::uword i, arma::uword c) { states.at(i, c) = shared.at(i, columns_[c]); });
    return states;
  }

 private:
  template <class Visit>
  void for_each(const Visit& visit) const {
    for (arma::uword c = 0; c < columns_.size(); ++c) {
      for (arma::uword i = 0; i < sector_.size(); ++i) {
        if (occupied_[c][sector_[i]]) visit(i, c);
      }
    }
  }

  const std::vector<std::uint32_t>& sector_;
  arma::uword whole_;                        // the entries of a state
  arma::uvec kept_;                          // of a matrix's, or none for all
  std::vector<std::size_t> columns_;         // of each ket
  std::vector<std::vector<bool>> occupied_;  // by each ket, for each sector
};

}  // namespace gecko::open_systems
