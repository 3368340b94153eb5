#include "first_order.hpp"

#include <gecko/sdk/phases.hpp>

namespace gecko::process {

using open_systems::Jump;
using open_systems::Losses;

bool is_weak(const sdk::Dynamics& dynamics, const std::vector<Jump>& jumps, const sdk::Pulse<double>& pulse) {
  constexpr double most_loss = 0.05;
  const Losses losses{jumps};
  return std::max(losses.cost(dynamics.initial(), nullptr), losses.cost(dynamics.target(), nullptr)) *
             pulse.duration() <=
         most_loss;
}

/// Few slices are split, since the integral is taken at their boundaries.
double first_order_loss(const sdk::Dynamics& dynamics, const std::vector<Jump>& jumps,
                        const sdk::Pulse<double>& pulse, arma::vec* gradient) {
  constexpr std::size_t fewest_samples = 200;
  const std::size_t copies = (fewest_samples + pulse.slices - 1) / pulse.slices;
  const arma::mat split = arma::repelem(pulse.amplitudes(), copies, 1);
  double by_dt = 0;
  sdk::Gradient own{arma::mat(arma::size(split)), by_dt};
  const double loss = sdk::RunningCost<Losses>{{jumps}, dynamics}.evaluate(
      {split.n_rows, split.n_cols, pulse.dt / static_cast<double>(copies), split.memptr()},
      gradient != nullptr ? &own : nullptr);
  if (gradient != nullptr)
    *gradient = arma::join_cols(arma::sum(arma::reshape(own.amplitudes, copies, split.n_elem / copies), 0).t(),
                                arma::vec{by_dt / static_cast<double>(copies)});
  return loss;
}

double first_order_infidelity(const sdk::Dynamics& dynamics, const std::vector<Jump>& jumps,
                              const sdk::Pulse<double>& pulse, sdk::Gradient* gradient) {
  using Detail = sdk::Comparison::Detail;
  arma::vec by_loss;
  const double kept = std::exp(-first_order_loss(dynamics, jumps, pulse, gradient != nullptr ? &by_loss : nullptr));
  const sdk::Comparison own = sdk::Calibration().compare(dynamics, pulse.amplitudes(), pulse.dt, {},
                                                         gradient != nullptr ? Detail::gradient : Detail::value);
  if (gradient != nullptr)
    gradient->set(arma::vec(kept * (own.gradient + (1 - own.infidelity) * by_loss)).memptr());
  return 1 - (1 - own.infidelity) * kept;
}

}  // namespace gecko::process
