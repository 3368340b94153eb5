// Rules for the integral of a filter function over a spectrum, whose rows are joined by straight lines.
#pragma once

#include "../quadrature.hpp"

namespace gecko::qualities {

struct Spectrum {
  /// A filter function changes over 1/duration. On a panel so many times as wide, so many nodes are good to 1e-9.
  static constexpr double panel_width = 2.5;
  static constexpr std::size_t panel_nodes = 12;

  arma::vec frequencies, densities;

  [[nodiscard]] Quadrature trapezoid() const {
    const arma::vec widths = arma::diff(frequencies), none(1);
    return {frequencies, densities % (arma::join_cols(widths, none) + arma::join_cols(none, widths)) / 2};
  }

  /// Rows of zero at either end do not count.
  [[nodiscard]] std::pair<double, double> support() const {
    const arma::uvec rows = arma::find(densities);
    if (rows.empty()) return {};
    return {frequencies[std::max<arma::uword>(rows[0], 1) - 1],
            frequencies[std::min(rows.back() + 1, frequencies.n_elem - 1)]};
  }

  [[nodiscard]] std::size_t nodes_needed(double duration) const {
    const auto [low, high] = support();
    return panel_nodes * static_cast<std::size_t>(std::min(std::ceil((high - low) * duration / panel_width), 1e15));
  }

  /// Gauss's rule for the measure S df on each of some even panels. So neither the number of rows nor how sharply
  /// they peak decides the number of nodes.
  [[nodiscard]] Quadrature gauss(std::size_t count) const {
    const auto [low, high] = support();
    const arma::vec edges = arma::linspace(low, high, count / panel_nodes + 1);
    const Quadrature plain = gauss_legendre(panel_nodes + 1);
    std::vector<double> nodes, weights;
    for (arma::uword panel = 1, row = 1; panel < edges.n_elem; ++panel) {
      const double middle = (edges[panel] + edges[panel - 1]) / 2, reach = edges[panel] - middle;
      std::vector<double> places, masses;
      for (double from = edges[panel - 1]; from < edges[panel];) {
        while (frequencies[row] <= from) ++row;
        const double to = std::min(frequencies[row], edges[panel]), first = frequencies[row - 1];
        for (arma::uword k = 0; k < plain.nodes.n_elem; ++k) {
          const double f = std::lerp(from, to, (1 + plain.nodes[k]) / 2);
          places.push_back((f - middle) / reach);
          masses.push_back((to - from) * plain.weights[k] *
                           std::lerp(densities[row - 1], densities[row], (f - first) / (frequencies[row] - first)));
        }
        from = to;
      }
      const Quadrature own = condensed({places, masses}, panel_nodes);
      for (const double node : own.nodes) nodes.push_back(middle + reach * node);
      weights.insert(weights.end(), own.weights.begin(), own.weights.end());
    }
    return {nodes, weights};
  }
};

}  // namespace gecko::qualities
