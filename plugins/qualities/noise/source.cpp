#include "source.hpp"

namespace gecko::qualities {

void Source::prepare(const sdk::Dynamics& dynamics, const std::string& path) {
  found = find_operator(given, dynamics);
  if (sdk::largest_entry(found.matrix - found.matrix.t()) > 1e-6 * sdk::largest_entry(found.matrix))
    given.refuse("noise adds to H, so its operator must be Hermitian. For decay, use `decoherence`.");
  if (error == "scale" && !found.control)
    throw sdk::BadParameter(path + ".error", "only a control can be scaled. Name one as the `operator`.");
  if (spectrum.n_cols != 2 || spectrum.n_rows < 2 || !arma::imag(spectrum).is_zero())
    throw sdk::BadParameter(path + ".spectrum", "a spectrum is two or more rows [f, S] of real numbers.");
  rows = {frequencies = arma::real(spectrum.col(0)), arma::real(spectrum.col(1))};
  for (arma::uword row = 0; row < spectrum.n_rows; ++row) {
    const auto refuse = [&](const std::string& cause) {
      return sdk::BadParameter(path + ".spectrum." + std::to_string(row + 1),
                               "row " + std::to_string(row + 1) + cause);
    };
    if (rows.densities[row] < 0) throw refuse(" has a negative S. Give a power density, and not decibels.");
    if (frequencies[row] < 0)
      throw refuse(" has a negative frequency. Give the one-sided spectrum, which is twice the two-sided one.");
    if (row > 0 && frequencies[row] <= frequencies[row - 1])
      throw refuse(" does not raise the frequency. Sort the rows, and give each frequency once.");
  }
  if (nodes > most_nodes)
    throw sdk::BadParameter(
        path + ".spectrum",
        "the spectrum is too wide for so long a pulse: it takes over 1000000 frequencies. End it "
        "where the noise no longer counts.");
  const Quadrature rule = nodes && rows.densities.max() > 0 ? rows.gauss(*nodes) : rows.trapezoid();
  frequencies = rule.nodes;
  weights = rule.weights / 2;
}

}  // namespace gecko::qualities
