// How each member fares under a pulse.
#pragma once

#include "sampling.hpp"

namespace gecko::robust {

/// The table of members, with each one's mean or worst over the errors. It is empty without one.
std::vector<sdk::Column> member_columns(const Sampling& sampling, const sdk::Pulse<double>& pulse);

/// Where and why the pulse fails altogether, for a worst infidelity over `failed`.
inline constexpr double failed = 0.5;
std::string explain_failure(const Sampling& sampling, const sdk::Pulse<double>& pulse, const Point& worst);

}  // namespace gecko::robust
