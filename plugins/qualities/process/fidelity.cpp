#include "fidelity.hpp"

namespace gecko::process {
namespace {

/// sum += factor ends ends^+ stacked. Each end has few entries.
void add_projection(const arma::cx_mat& ends, double factor, const arma::cx_mat& stacked, arma::cx_mat& sum) {
  for (arma::uword k = 0; k < ends.n_cols; ++k) {
    const arma::uvec rows = arma::find(ends.col(k));
    for (arma::uword c = 0; c < stacked.n_cols; ++c) {
      sdk::Complex overlap = 0;
      for (const arma::uword row : rows) overlap += std::conj(ends.at(row, k)) * stacked.at(row, c);
      for (const arma::uword row : rows) sum.at(row, c) += ends.at(row, k) * (factor * overlap);
    }
  }
}

}  // namespace

arma::cx_mat Fidelity::first_states(bool as_kets) const {
  const std::size_t n = dynamics.dimension(), d = columns();
  arma::cx_mat states(as_kets ? n : n * n, d * (as_kets ? occupied : d));
  for (std::size_t k = 0; k < occupied; ++k) {
    const arma::cx_mat kets = std::sqrt(levels[k].weight) * levels[k].moved(transfers->from);
    if (as_kets)
      states.cols(k * d, (k + 1) * d - 1) = kets;
    else
      states += open_systems::hermitian_basis(kets);
  }
  return states;
}

arma::cx_mat Fidelity::ends(const arma::cx_mat& wanted) const {
  arma::cx_mat all(wanted.n_elem, levels.size());
  for (std::size_t k = 0; k < levels.size(); ++k)
    all.col(k) = arma::vectorise(levels[k].moved(wanted)) * (1 / static_cast<double>(columns()));
  return all;
}

arma::cx_mat Fidelity::choi_times(const arma::cx_mat& last, const arma::cx_mat& vectors) const {
  const std::size_t n = dynamics.dimension(), d = columns();
  if (last.n_rows == n && n > 1) {
    const arma::cx_mat stacked = arma::reshape(last, n * d, last.n_cols / d);
    return stacked * arma::cx_mat(stacked.t() * vectors);
  }
  arma::cx_mat product(arma::size(vectors));
  for (std::size_t c = 0; c < d * d; ++c) {
    const std::size_t i = c % d, j = c / d;
    const arma::cx_mat image = arma::reshape(last.col(c), n, n);
    const sdk::Complex factor = i == j ? 1 : (i < j ? sdk::Complex(0.5) : sdk::Complex(0, 0.5));
    product.rows(i * n, i * n + n - 1) += factor * image * vectors.rows(j * n, j * n + n - 1);
    if (i != j)
      product.rows(j * n, j * n + n - 1) += std::conj(factor) * image * vectors.rows(i * n, i * n + n - 1);
  }
  return product;
}

arma::vec Fidelity::best_for(const arma::cx_mat& last) const {
  const std::size_t count = phases.pieces.size();
  if (count == 1) return arma::vec(phases.count());
  std::vector<arma::cx_mat> each(count);
  std::ranges::transform(phases.pieces, each.begin(), [&](const arma::cx_mat& piece) { return ends(piece); });
  arma::cx_mat overlaps(count, count);
  for (std::size_t q = 0; q < count; ++q) {
    const arma::cx_mat image = choi_times(last, each[q]);
    for (std::size_t p = 0; p < count; ++p) overlaps(p, q) = arma::cdot(each[p], image);
  }
  return phases.best(overlaps);
}

arma::cx_mat Fidelity::fidelity_slopes(const MasterEquation& used, const arma::cx_mat& last,
                                       const arma::cx_mat& wanted) const {
  const std::size_t d = columns();
  if (used.moves_kets()) {
    const arma::cx_mat vectors = ends(wanted), stacked = arma::reshape(last, vectors.n_rows, last.n_cols / d);
    arma::cx_mat slopes(arma::size(stacked));
    add_projection(vectors, 2, stacked, slopes);
    return arma::reshape(slopes, arma::size(last));
  }
  arma::cx_mat slopes(arma::size(last));
  for (const Level& level : levels)
    slopes += open_systems::hermitian_basis(level.moved(wanted) / static_cast<double>(d));
  for (std::size_t c = 0; c < d * d; ++c) slopes.col(c) *= c % d == c / d ? 1 : 0.5;
  return slopes;
}

arma::mat Fidelity::residuals_of(const arma::cx_mat& given, const arma::cx_mat& wanted) const {
  const auto d = static_cast<double>(columns());
  const arma::cx_mat vectors = ends(wanted);
  arma::cx_mat stacked = arma::reshape(given, vectors.n_rows, squared * given.n_cols);
  add_projection(vectors, -d, stacked, stacked);  // No two ends share an entry.
  return arma::mat(reinterpret_cast<double*>(stacked.memptr()), 2 * given.n_rows, given.n_cols, false, true) /
         std::sqrt(d);
}

}  // namespace gecko::process
