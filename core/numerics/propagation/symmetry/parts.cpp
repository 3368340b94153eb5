#include "core/numerics/propagation/symmetry/parts.hpp"

#include <numeric>

#include "core/base/random.hpp"

namespace gecko::core::symmetry {

std::vector<Part> connected_parts(const std::vector<SparseMatrix>& terms, const arma::cx_mat& initial) {
  const std::size_t n = initial.n_rows, d = initial.n_cols;
  std::vector<std::size_t> parent(n + d);  // The states, and then the initial states.
  std::iota(parent.begin(), parent.end(), 0);
  const auto root = [&](std::size_t node) {
    while (parent[node] != node) node = parent[node] = parent[parent[node]];
    return node;
  };
  for (const SparseMatrix& term : terms) {
    for (const SparseEntry& entry : term) parent[root(entry.row)] = root(entry.column);
  }
  for (std::size_t i = 0; i < initial.n_elem; ++i) {
    if (initial[i] != 0.0) parent[root(i % n)] = root(n + i / n);
  }

  std::vector<std::size_t> owner(n + d, SIZE_MAX), index(n);
  std::vector<std::vector<arma::uword>> columns;
  for (std::size_t j = 0; j < d; ++j) {
    std::size_t& own = owner[root(n + j)];
    if (own == SIZE_MAX) own = columns.size();
    columns.resize(std::max(columns.size(), own + 1));
    columns[own].push_back(j);
  }
  std::vector<Part> parts(columns.size());
  for (std::size_t state = 0; state < n; ++state) {
    if (const std::size_t own = owner[root(state)]; own != SIZE_MAX)
      parts[own].states.push_back({state, index[state] = parts[own].dimension++, 1});
  }
  if (parts[0].dimension == n) return {};

  for (std::size_t p = 0; p < parts.size(); ++p) {
    parts[p].terms.resize(terms.size());
    parts[p].initial = adjoint_times(parts[p].states, parts[p].dimension, initial.cols(arma::uvec(columns[p])));
    parts[p].mix.zeros(d, columns[p].size());
    for (std::size_t c = 0; c < columns[p].size(); ++c) parts[p].mix.at(columns[p][c], c) = 1;
  }
  for (std::size_t t = 0; t < terms.size(); ++t) {
    for (const auto& [row, column, value] : terms[t]) {
      if (const std::size_t own = owner[root(row)]; own != SIZE_MAX)
        parts[own].terms[t].push_back({index[row], index[column], value});
    }
  }
  return parts;
}

std::optional<Part> part_within(const Part& whole, const SparseMatrix& q, std::size_t dimension,
                                std::vector<SparseMatrix> terms, double leak) {
  constexpr double rounding = 2e-15;
  Random random(0);
  arma::cx_mat probe(dimension, 1);
  for (Complex& entry : probe) entry = {random.uniform(0.5, 1), random.uniform(-1, 1)};
  const arma::cx_mat lifted = times(q, whole.dimension, probe);
  for (std::size_t t = 0; t < terms.size(); ++t) {
    // Rounding would fill a sparse matrix, and make a real one complex.
    const double size = largest_entry(whole.terms[t]);
    const auto clean = [&](double part) { return std::abs(part) > rounding * size ? part : 0; };
    compress(terms[t]);
    for (SparseEntry& entry : terms[t]) entry.value = {clean(entry.value.real()), clean(entry.value.imag())};
    compress(terms[t]);
    const arma::cx_mat error = times(whole.terms[t], whole.dimension, lifted) -
                               times(q, whole.dimension, times(terms[t], dimension, probe));
    if (!(arma::abs(error).max() <= leak * size)) return std::nullopt;
  }

  Part part{dimension, std::move(terms), adjoint_times(q, dimension, whole.initial), {}, whole.mix};
  std::vector<SparseMatrix> rows(whole.dimension);
  for (const SparseEntry& entry : q) rows[entry.row].push_back(entry);
  for (const SparseEntry& outer : whole.states) {
    for (const SparseEntry& inner : rows[outer.column])
      part.states.push_back({outer.row, inner.column, outer.value * inner.value});
  }
  return part;
}

}  // namespace gecko::core::symmetry
