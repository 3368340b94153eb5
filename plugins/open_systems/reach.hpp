#pragma once

#include <gecko/sdk/arrays.hpp>

namespace gecko::open_systems {

/// The basis states that those matrices can lead to, from the rows in which `first` has entries.
inline arma::uvec reached_states(const arma::sp_cx_mat& first, const std::vector<arma::sp_cx_mat>& links) {
  arma::uvec seen(first.n_rows);
  for (auto entry = first.begin(); entry != first.end(); ++entry) seen[entry.row()] = 1;
  for (auto open = arma::conv_to<std::vector<arma::uword>>::from(arma::find(seen)); !open.empty();) {
    const arma::uword state = open.back();
    open.pop_back();
    for (const arma::sp_cx_mat& link : links) {
      for (auto entry = link.begin_col(state); entry != link.end_col(state); ++entry) {
        if (std::exchange(seen[entry.row()], 1) == 0) open.push_back(entry.row());
      }
    }
  }
  return arma::find(seen);
}

}  // namespace gecko::open_systems
