#pragma once

#include <armadillo>
#include <gecko/types.hpp>

namespace gecko::core {

/// The map from what the method varies to the pulse. The variables are the amplitudes themselves, and log dt.
struct Variables {
  bool free_duration = false;

  [[nodiscard]] Pulse apply(Pulse pulse, const arma::vec& step) const {
    constexpr double widest = 5;  // A wild trial must not overflow dt.
    std::transform(pulse.amplitudes.begin(), pulse.amplitudes.end(), step.begin(), pulse.amplitudes.begin(),
                   std::plus());
    if (free_duration) pulse.dt *= std::exp(std::clamp(step.back(), -widest, widest));
    return pulse;
  }

  /// Turns derivatives by the amplitudes and dt into those by the variables.
  void pull_back(const Pulse& pulse, arma::vec& gradient) const { gradient.back() *= free_duration ? pulse.dt : 0; }
  static void pull_back(const Pulse& pulse, arma::mat& rows) { rows.tail_cols(1) *= pulse.dt; }

  [[nodiscard]] static arma::vec between(const Pulse& from, const Pulse& to) {
    arma::vec step(from.amplitudes.size() + 1, arma::fill::none);
    std::transform(to.amplitudes.begin(), to.amplitudes.end(), from.amplitudes.begin(), step.begin(), std::minus());
    step.back() = std::log(to.dt / from.dt);
    return step;
  }
};

}  // namespace gecko::core
