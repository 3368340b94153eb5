// A cheap model of `process` under weak decay, from the kets alone.
#pragma once

#include "../../open_systems/losses.hpp"

namespace gecko::process {

/// Whether the initial states, if they stayed as they are, would lose only a few percent during the pulse.
bool is_weak(const sdk::Dynamics& dynamics, const std::vector<open_systems::Jump>& jumps,
             const sdk::Pulse<double>& pulse);

/// What the jumps add. Unless null, the gradient has an entry for each amplitude and one for dt.
double first_order_loss(const sdk::Dynamics& dynamics, const std::vector<open_systems::Jump>& jumps,
                        const sdk::Pulse<double>& pulse, arma::vec* gradient);

/// That together with the gate's own infidelity.
double first_order_infidelity(const sdk::Dynamics& dynamics, const std::vector<open_systems::Jump>& jumps,
                              const sdk::Pulse<double>& pulse, sdk::Gradient* gradient);

}  // namespace gecko::process
