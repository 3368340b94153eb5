// The infidelity that jumps add, to first order in their rates, as a running cost.
#pragma once

#include "jumps.hpp"

namespace gecko::open_systems {

struct Losses {
  std::vector<Jump> jumps;

  [[nodiscard]] static std::uint32_t traits() { return GECKO_TRAIT_PORTABLE | GECKO_TRAIT_DYNAMIC; }

  /// 1/2 sum rate [Tr(rho A^+ A) - |Tr(rho A)|^2]
  double cost(const arma::cx_mat& states, arma::cx_mat* slope) const;
};

}  // namespace gecko::open_systems
