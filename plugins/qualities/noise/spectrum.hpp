// Rules for the integral of a filter function over a spectrum, whose rows are joined by straight lines.
#pragma once

#include "../quadrature.hpp"

namespace gecko::qualities {

struct Spectrum {
  /// A filter function changes over 1/duration. On a panel so many times as wide, so many nodes are good to 1e-9.
  static constexpr double panel_width = 2.5;
  static constexpr std::size_t panel_nodes = 12;

  arma::vec frequencies, densities;

  [[nodiscard]] Quadrature trapezoid() const;

  /// Rows of zero at either end do not count.
  [[nodiscard]] std::pair<double, double> support() const;

  [[nodiscard]] std::size_t nodes_needed(double duration) const {
    const auto [low, high] = support();
    return panel_nodes * static_cast<std::size_t>(std::min(std::ceil((high - low) * duration / panel_width), 1e15));
  }

  /// Gauss's rule for the measure S df on each of some even panels. So neither the number of rows nor how sharply
  /// they peak decides the number of nodes.
  [[nodiscard]] Quadrature gauss(std::size_t count) const;
};

}  // namespace gecko::qualities
