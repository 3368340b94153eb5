// Parts that start warm, and are traced out at the end.
#pragma once

#include <gecko/sdk/dynamics.hpp>
#include <map>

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

}  // namespace gecko::process
