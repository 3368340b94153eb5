#pragma once

#include <gecko/numerics/armadillo.hpp>
#include <mutex>

#include "core/numerics/propagation/system.hpp"

namespace gecko::core {

/// The evolution U under zero controls over a pulse's last slices, and the K with dU/d(dt) = -i K U. Any times
/// stretch with dt.
struct Idle {
  Idle(const System& system, const PulseView& seen, std::size_t slices);

  arma::cx_mat evolution, generator;
};

/// The latest of those, since dt seldom changes. Any number of threads may share it.
class LatestIdle {
 public:
  std::shared_ptr<const Idle> get(const System& system, const PulseView& seen, std::size_t slices);

 private:
  std::mutex guard_;
  std::pair<std::size_t, double> shape_;
  std::shared_ptr<const Idle> kept_;
};

}  // namespace gecko::core
