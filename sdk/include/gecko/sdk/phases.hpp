#pragma once

#include <gecko/sdk/dynamics.hpp>

namespace gecko::sdk {

/// A pulse against its target. Derivatives are by vectorise(amplitudes) and then dt.
struct Comparison {
  enum class Detail { value, gradient, miss, jacobian };

  double infidelity = 0;
  arma::vec gradient;
  arma::vec miss;  ///< the residual: |miss|^2/2 is the infidelity to leading order
  arma::mat jacobian;
};

namespace detail {
/// Turns derivatives by the disturbed amplitudes, a column for each, into those by the pulse's.
inline void apply_gains(const arma::rowvec& gains, arma::uword slices, arma::mat& columns) {
  for (arma::uword k = 0; k < gains.n_elem && !columns.empty(); ++k) {
    if (gains[k] != 1) columns.cols(k * slices, (k + 1) * slices - 1) *= gains[k];
  }
}
}  // namespace detail

/// The free phases that suit one pulse, held while that pulse or its model is disturbed. A laboratory calibrates
/// its virtual Z rotations once, and not for each error.
class Calibration {
 public:
  /// Holds nothing: each comparison fits its own phases.
  Calibration() = default;

  /// Unless `gains` is empty, `amplitudes` are disturbed already, as for compare().
  Calibration(const Dynamics& dynamics, const arma::mat& amplitudes, double dt, bool with_derivatives,
              const arma::rowvec& gains = {}) {
    const auto& host = dynamics.extension<GeckoPhases>(GECKO_EXTENSION_PHASES);
    phases_.set_size(host.count(dynamics.raw()));
    if (phases_.empty()) return;
    if (with_derivatives) slopes_.set_size(phases_.n_elem, amplitudes.n_elem + 1);
    const GeckoPulse pulse = detail::describe(amplitudes, dt);
    detail::ask(host.best, dynamics.raw(), &pulse, phases_.memptr(), with_derivatives ? slopes_.memptr() : nullptr);
    detail::apply_gains(gains, amplitudes.n_rows, slopes_);
  }

  /// `amplitudes` are the calibrated ones, each control times its gain plus any offset. Derivatives are by the
  /// calibrated amplitudes, and count how the phases move with them.
  [[nodiscard]] Comparison compare(const Dynamics& dynamics, const arma::mat& amplitudes, double dt,
                                   const arma::rowvec& gains, Comparison::Detail wanted) const {
    using Detail = Comparison::Detail;
    const auto& host = dynamics.extension<GeckoPhases>(GECKO_EXTENSION_PHASES);
    const arma::uword variables = amplitudes.n_elem + 1, all = variables + host.count(dynamics.raw());
    Comparison result;
    if (wanted == Detail::gradient) result.jacobian.set_size(1, all);
    if (wanted == Detail::jacobian) result.jacobian.set_size(dynamics.residuals(), all);
    if (wanted >= Detail::miss) result.miss.set_size(dynamics.residuals());
    const GeckoPulse pulse = detail::describe(amplitudes, dt);
    arma::mat& rows = result.jacobian;
    detail::ask(host.compare, dynamics.raw(), &pulse, phases_.empty() ? nullptr : phases_.memptr(),
                &result.infidelity, wanted == Detail::gradient ? rows.memptr() : nullptr,
                wanted >= Detail::miss ? result.miss.memptr() : nullptr,
                wanted == Detail::jacobian ? rows.memptr() : nullptr);
    if (rows.empty()) return result;
    detail::apply_gains(gains, amplitudes.n_rows, rows);
    follow_phases(rows, variables);
    result.gradient = wanted == Detail::jacobian ? arma::vec(rows.t() * result.miss) : arma::vec(rows.t());
    if (wanted == Detail::gradient) rows.reset();
    return result;
  }

  /// Empty if none are held.
  [[nodiscard]] const arma::vec& phases() const { return phases_; }

  /// From rows of derivatives by so many variables of the pulse and then by the phases, to those by the pulse.
  void follow_phases(arma::mat& rows, arma::uword variables) const {
    if (!slopes_.empty()) rows.head_cols(variables) += arma::mat(rows.tail_cols(slopes_.n_rows)) * slopes_;
    if (rows.n_cols > variables) rows.shed_cols(variables, rows.n_cols - 1);
  }

 private:
  arma::vec phases_;
  arma::mat slopes_;
};

}  // namespace gecko::sdk
