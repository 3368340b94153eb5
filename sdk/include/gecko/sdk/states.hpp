#pragma once

#include <gecko/sdk/quality.hpp>

namespace gecko::sdk {

namespace detail {
inline GeckoPulse describe(const Pulse<double>& pulse) {
  return {sizeof(GeckoPulse), pulse.slices, pulse.controls, pulse.dt, pulse.data};
}

/// For a right factor that is mostly zeros as a rule, as levels of a thermal state are.
inline arma::cx_mat times(const arma::cx_mat& left, const arma::cx_mat& right) {
  if (8 * static_cast<arma::uword>(std::count(right.begin(), right.end(), 0.0)) < 7 * right.n_elem)
    return left * right;
  arma::cx_mat product(left.n_rows, right.n_cols);
  for (arma::uword i = 0; i < right.n_elem; ++i) {
    if (right[i] != 0.0) product.unsafe_col(i / right.n_rows) += left.unsafe_col(i % right.n_rows) * right[i];
  }
  return product;
}
}  // namespace detail

/// The states at every boundary of the slices: dimension x states x (slices + 1).
inline arma::cx_cube boundary_states(const Dynamics& dynamics, const Pulse<double>& pulse) {
  const GeckoPulse raw = detail::describe(pulse);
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
  const GeckoPulse raw = detail::describe(pulse);
  std::vector<double> entries(pulse.slices * pulse.controls + 1);
  detail::ask(dynamics.extension<GeckoStates>(GECKO_EXTENSION_STATES).pull_back, dynamics.raw(), &raw,
              detail::raw(slopes.memptr()), entries.data());
  gradient.set(entries.data());
}

/// Any kets under a pulse, by the host's propagators and with the symmetries that it finds. Copies share them.
class Kets {
 public:
  /// The calls below take any combinations of these columns.
  Kets(const Dynamics& dynamics, const arma::cx_mat& columns)
      : host_(&dynamics.extension<GeckoStates>(GECKO_EXTENSION_STATES)), basis_(columns.n_rows, 0) {
    // Gram and Schmidt's method, twice over, keeps the zeros that show a symmetry.
    for (arma::uword c = 0; c < columns.n_cols; ++c) {
      arma::cx_vec rest = columns.col(c);
      for (int pass = 0; pass < 2 && !basis_.empty(); ++pass) rest -= basis_ * arma::cx_vec(basis_.t() * rest);
      if (arma::norm(rest) > 1e-13 * arma::norm(columns.col(c)))
        basis_.insert_cols(basis_.n_cols, arma::normalise(rest));
    }
    const GeckoDynamics* made = nullptr;
    detail::ask(host_->begin_with, dynamics.raw(), basis_.n_cols, detail::raw(std::as_const(basis_).memptr()),
                &made);
    dynamics_ = Dynamics::owning(made);
  }

  /// With `derivatives`, the next two need not propagate that pulse again.
  [[nodiscard]] arma::cx_mat evolve(const arma::cx_mat& kets, const Pulse<double>& pulse,
                                    bool derivatives = false) const {
    const GeckoPulse raw = detail::describe(pulse);
    arma::cx_mat last(arma::size(basis_), arma::fill::none);
    detail::ask(host_->final_states, dynamics_.raw(), &raw, derivatives ? 1 : 0, detail::raw(last.memptr()));
    return detail::times(last, mix(kets));
  }

  /// By the amplitudes and dt, of a function whose change is the sum of Re(conj(slopes) d final kets), and that
  /// ignores their common phase.
  [[nodiscard]] std::vector<double> pull_back(const arma::cx_mat& kets, const Pulse<double>& pulse,
                                              const arma::cx_mat& slopes) const {
    const GeckoPulse raw = detail::describe(pulse);
    const arma::cx_mat own = detail::times(slopes, mix(kets).t());
    std::vector<double> gradient(pulse.slices * pulse.controls + 1);
    detail::ask(host_->pull_back_final, dynamics_.raw(), &raw, detail::raw(own.memptr()), gradient.data());
    return gradient;
  }

  /// A row for each entry of the final kets, and a column for each amplitude and for dt.
  [[nodiscard]] arma::cx_mat jacobian(const arma::cx_mat& kets, const Pulse<double>& pulse) const {
    const GeckoPulse raw = detail::describe(pulse);
    const arma::cx_mat own = mix(kets);
    arma::cx_mat columns(kets.n_elem, pulse.slices * pulse.controls + 1, arma::fill::none);
    detail::ask(host_->final_jacobian, dynamics_.raw(), &raw, own.n_cols, detail::raw(own.memptr()),
                detail::raw(columns.memptr()));
    return columns;
  }

  [[nodiscard]] const Dynamics& dynamics() const { return dynamics_; }

 private:
  [[nodiscard]] arma::cx_mat mix(const arma::cx_mat& kets) const { return detail::times(basis_.t(), kets); }

  const GeckoStates* host_;
  arma::cx_mat basis_;
  Dynamics dynamics_;
};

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
