// A smooth curve from a few of its values, by the barycentric formula at Chebyshev's points (Berrut and Trefethen,
// SIAM Review 46, 501, 2004). Each value may take a model of its own, or a master equation.
#pragma once

#include <functional>
#include <gecko/sdk/arrays.hpp>
#include <numbers>

namespace gecko::qualities {

/// From -1 to 1. Those of 2 count - 1 include them.
inline arma::vec chebyshev_points(arma::uword count) {
  return arma::sin(std::numbers::pi / 2 * arma::linspace(-1, 1, count));
}

/// The matrix from the values at so many of those points to the values on an axis.
inline arma::mat interpolation(arma::uword count, const arma::vec& axis) {
  const arma::vec points = chebyshev_points(count);
  arma::mat shares(axis.n_elem, count);
  for (arma::uword k = 0; k < count; ++k) {
    arma::vec gaps = axis - points[k];
    shares.col(k) = (k % 2 == 0 ? 1 : -1) * (k == 0 || k + 1 == count ? 0.5 : 1) / gaps.replace(0, 1e-100);
  }
  return shares.each_col() / arma::sum(shares, 1);
}

struct Sampled {
  arma::vec values;        ///< on the axis
  arma::uword points = 0;  ///< that give the curve on a linear scale, or 0 if those are too many
};

/// The points are doubled until that no longer shows in a figure. A curve that needs too many is taken on the axis.
inline Sampled sample_curve(const std::function<arma::vec(const arma::vec&)>& curve, const arma::vec& axis,
                            bool is_logarithmic) {
  constexpr double share_of_range = 2e-3, share_of_value = 0.02, rounding = 1e-14;
  arma::uword enough = 0;
  arma::vec values = curve(chebyshev_points(5)), drawn = interpolation(5, axis) * values;
  for (arma::uword count = 9; count <= std::max<arma::uword>(axis.n_elem / 3, 17); count = 2 * count - 1) {
    const arma::uvec odd = arma::regspace<arma::uvec>(1, 2, count - 1);
    values = arma::vec(arma::repelem(values, 2, 1)).head(count).eval();
    values(odd) = curve(chebyshev_points(count)(odd));
    const arma::vec before = std::exchange(drawn, interpolation(count, axis) * values),
                    change = arma::abs(drawn - before);
    if (enough == 0 && change.max() <= share_of_range * arma::range(values) + rounding * arma::abs(values).max())
      enough = count;
    if (enough > 0 && (!is_logarithmic ||
                       arma::all(change <= share_of_value * drawn + rounding * std::min(1.0, 1e4 * values.max()))))
      return {drawn, enough};
  }
  return {curve(axis), enough};
}

}  // namespace gecko::qualities
