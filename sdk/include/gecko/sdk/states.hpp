#pragma once

#include <gecko/sdk/quality.hpp>

namespace gecko::sdk {

/// The states at every boundary of the slices: dimension x states x (slices + 1).
inline arma::cx_cube boundary_states(const Dynamics& dynamics, const Pulse<double>& pulse) {
  const GeckoPulse raw{sizeof raw, pulse.slices, pulse.controls, pulse.dt, pulse.data};
  arma::cx_cube states(dynamics.dimension(), dynamics.states(), pulse.slices + 1, arma::fill::none);
  detail::ask(dynamics.extension<GeckoStates>(GECKO_EXTENSION_STATES).states, dynamics.raw(), &raw,
              detail::raw(states.memptr()));
  return states;
}

/// Their adjoint: the gradient of a function whose change is the sum of Re(conj(slopes) d states).
inline void pull_back_states(const Dynamics& dynamics, const Pulse<double>& pulse, const arma::cx_cube& slopes,
                             Gradient& gradient) {
  if (arma::size(slopes) != arma::size(dynamics.dimension(), dynamics.states(), pulse.slices + 1))
    throw std::invalid_argument("the slopes need the shape of the boundary states");
  const GeckoPulse raw{sizeof raw, pulse.slices, pulse.controls, pulse.dt, pulse.data};
  std::vector<double> entries(pulse.slices * pulse.controls + 1);
  detail::ask(dynamics.extension<GeckoStates>(GECKO_EXTENSION_STATES).pull_back, dynamics.raw(), &raw,
              detail::raw(slopes.memptr()), entries.data());
  gradient.set(entries.data());
}

/// Makes a quality of a struct with `double cost(const arma::cx_mat& states, arma::cx_mat* slope) const`: the
/// integral of that cost over the pulse, on slices that the host splits until it is right. `states` is dimension x
/// states. Unless null, `slope` arrives zeroed, and takes the derivative by the real parts plus i times that by the
/// imaginary parts.
template <class Cost>
struct RunningCost : Cost {
  static constexpr bool sees_line = true;

  void prepare(const Dynamics& given) {
    dynamics = given;
    if constexpr (requires { &Cost::prepare; }) Cost::prepare(given);
  }

  [[nodiscard]] std::uint32_t traits() const {
    if constexpr (requires { &Cost::traits; }) return GECKO_TRAIT_SAMPLED | Cost::traits();
    return GECKO_TRAIT_SAMPLED;
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    const arma::cx_cube boundary = boundary_states(dynamics, pulse);
    arma::cx_cube slopes(boundary.n_rows, boundary.n_cols, gradient != nullptr ? boundary.n_slices : 0);
    arma::cx_mat slope;
    double sum = 0;
    for (std::size_t l = 0; l <= pulse.slices; ++l) {
      const double share = l == 0 || l == pulse.slices ? 0.5 : 1;
      if (gradient != nullptr) slope.zeros(boundary.n_rows, boundary.n_cols);
      sum +=
          share * this->cost(detail::view(detail::raw(boundary.slice_memptr(l)), boundary.n_rows, boundary.n_cols),
                             gradient != nullptr ? &slope : nullptr);
      if (gradient != nullptr)
        detail::view(detail::raw(slopes.slice_memptr(l)), boundary.n_rows, boundary.n_cols) =
            share * pulse.dt * slope;
    }
    if (gradient != nullptr) {
      pull_back_states(dynamics, pulse, slopes, *gradient);
      gradient->dt += sum;
    }
    return sum * pulse.dt;
  }

  Dynamics dynamics;
};

}  // namespace gecko::sdk
