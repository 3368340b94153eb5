#pragma once

#include "core/numerics/propagation/system.hpp"

namespace gecko::core {

/// The evolution U under zero controls over a pulse's last slices, and the K with dU/d(dt) = -i K U. Any times
/// stretch with dt.
struct Idle {
  Idle(const System& system, const PulseView& seen, std::size_t slices);

  arma::cx_mat evolution, generator;
};

}  // namespace gecko::core
