#pragma once

#include <cstddef>

namespace gecko::core {

/// The orthonormal DST-I, in place, of `count` signals. Sample l of signal s is data[l * step + s * spacing].
/// It is its own inverse, and takes O(length log length) for every length.
void sine_transform(double* data, std::size_t length, std::size_t step, std::size_t count, std::size_t spacing);

}  // namespace gecko::core
