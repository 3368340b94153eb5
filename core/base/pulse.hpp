#pragma once

#include <boost/core/noncopyable.hpp>
#include <gecko/types.hpp>

namespace gecko::core {

/// A Pulse whose amplitudes belong to someone else.
struct PulseView {
  std::size_t slices, controls;
  double dt;
  const double* amplitudes;
};

inline PulseView view(const Pulse& pulse) {
  return {pulse.slices, pulse.controls, pulse.dt, pulse.amplitudes.data()};
}

/// The row of a table that lies at the middle of a slice, once both span the pulse.
constexpr std::size_t row_at(std::size_t slice, std::size_t slices, std::size_t rows) {
  return (2 * slice + 1) * rows / (2 * slices);
}

}  // namespace gecko::core
