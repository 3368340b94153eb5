#pragma once

#include <doctest/doctest.h>

#include <functional>
#include <gecko/numerics/armadillo.hpp>

#include "core/base/pulse.hpp"
#include "core/base/random.hpp"

namespace gecko::core::test {

inline constexpr double pi = 3.141592653589793;

inline double& variable(Pulse& pulse, std::size_t index) {
  return index < pulse.amplitudes.size() ? pulse.amplitudes[index] : pulse.dt;
}

/// By each amplitude and then dt.
inline arma::vec finite_differences(const std::function<double(const Pulse&)>& function, const Pulse& pulse) {
  arma::vec slopes(pulse.amplitudes.size() + 1);
  for (std::size_t i = 0; i < slopes.n_elem; ++i) {
    Pulse above = pulse, below = pulse;
    variable(above, i) += 1e-6;
    variable(below, i) -= 1e-6;
    slopes[i] = (function(above) - function(below)) / 2e-6;
  }
  return slopes;
}

template <class Number>
double distance(const arma::Mat<Number>& a, const arma::Mat<Number>& b) {
  REQUIRE(arma::size(a) == arma::size(b));
  double largest = 0;
  for (arma::uword i = 0; i < a.n_elem; ++i)
    largest = std::abs(a[i] - b[i]) <= largest ? largest : std::abs(a[i] - b[i]);
  return a.is_finite() && b.is_finite() ? largest : HUGE_VAL;
}

}  // namespace gecko::core::test
