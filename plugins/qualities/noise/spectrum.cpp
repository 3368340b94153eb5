#include "spectrum.hpp"

namespace gecko::qualities {

Quadrature Spectrum::trapezoid() const {
  const arma::vec widths = arma::diff(frequencies), none(1);
  return {frequencies, densities % (arma::join_cols(widths, none) + arma::join_cols(none, widths)) / 2};
}

std::pair<double, double> Spectrum::support() const {
  const arma::uvec rows = arma::find(densities);
  if (rows.empty()) return {};
  return {frequencies[std::max<arma::uword>(rows[0], 1) - 1],
          frequencies[std::min(rows.back() + 1, frequencies.n_elem - 1)]};
}

Quadrature Spectrum::gauss(std::size_t count) const {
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

}  // namespace gecko::qualities
