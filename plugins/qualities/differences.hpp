#pragma once

#include <gecko/sdk.hpp>
#include <gecko/sdk/device.hpp>

namespace gecko::qualities {

/// The steps that `smooth` and `slew` count. Step l leads into slice l, so there are slices + 1 of them: from zero
/// and back to zero, but for an angle, whose steps go the short way round and whose ends are free.
struct Differences {
  std::vector<std::size_t> controls;
  std::vector<bool> periodic;

  void declare(sdk::Parameters& p) { p.controls(controls); }

  void prepare(const sdk::Dynamics& dynamics) {
    for (std::size_t k = 0; k < dynamics.controls(); ++k) periodic.push_back(sdk::Device(dynamics).periodic(k));
  }

  [[nodiscard]] double step(const sdk::Pulse<double>& pulse, std::size_t l, std::size_t k) const {
    const double* column = pulse.data + k * pulse.slices;
    if (l == 0 || l == pulse.slices) return periodic[k] ? 0 : (l == 0 ? column[0] : -column[l - 1]);
    const double change = column[l] - column[l - 1];
    return periodic[k] && std::abs(change) > sdk::pi ? std::remainder(change, 2 * sdk::pi) : change;
  }

  /// Adds the curvature of a function of step l.
  void add_curvature(sdk::Curvature& hessian, std::size_t l, std::size_t k, double second_derivative) const {
    const std::size_t slices = hessian.diagonal.n_rows;
    if (periodic[k] && (l == 0 || l == slices)) return;
    if (l < slices) hessian.diagonal.at(l, k) += second_derivative;
    if (l > 0) hessian.diagonal.at(l - 1, k) += second_derivative;
    if (l > 0 && l < slices) hessian.next.at(l - 1, k) -= second_derivative;
  }
};

}  // namespace gecko::qualities
