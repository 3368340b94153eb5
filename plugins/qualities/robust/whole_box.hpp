// The worst case and the mean over the whole box of errors, which check those on a grid.
#pragma once

#include "sampling.hpp"

namespace gecko::robust {

/// A search of more errors than this may run out of samples.
inline constexpr std::size_t most_searched_at_once = 3;

/// With many errors, they are searched one at a time from the worst point known. That keeps its member and
/// `values`.
double true_worst(const Sampling& sampling, const Errors::Trial& trial, Peak worst);

/// At points of an additive sequence that fills the box evenly in any dimension. An inner objective gets fewer.
double true_mean(const Sampling& sampling, const Errors::Trial& trial);

}  // namespace gecko::robust
