#include "core/numerics/propagation/ensemble/pattern.hpp"

#include <map>

namespace gecko::core::ensemble {
namespace {

using Index = std::uint32_t;

/// A Hermitian matrix's real number at that place, as in Entry.
double coordinate_of(Complex under_diagonal, std::size_t row, std::size_t column) {
  return row >= column ? under_diagonal.real() : under_diagonal.imag();
}

}  // namespace

std::size_t count_features(const System* system, std::size_t inputs) {
  if (system == nullptr) return inputs + 1;
  return system->terms.empty() ? system->dimension * system->dimension : system->terms.size();
}

void features_at(const System& system, const double* inputs, double* values, double* derivatives) {
  if (!system.terms.empty()) return system.coefficients(inputs, values, derivatives);
  const std::size_t n = system.dimension, count = derivatives != nullptr ? system.controls + 1 : 1;
  std::vector<Complex> matrices(n * n * count);
  system.hamiltonian(inputs, matrices.data(), derivatives != nullptr ? &matrices[n * n] : nullptr);
  for (std::size_t e = 0; e < matrices.size(); ++e) {
    const std::size_t row = e % n, column = e / n % n;
    (e < n * n ? values[e] : derivatives[e - n * n]) =
        coordinate_of(matrices[e - e % (n * n) + std::max(row, column) + n * std::min(row, column)], row, column);
  }
}

Part part_of(const System& system) {
  const auto n = static_cast<Index>(system.dimension);
  Part part;
  const auto add = [&](std::size_t row, std::size_t column, std::size_t feature, double value) {
    const auto own = static_cast<Index>(feature);
    part.push_back({static_cast<Index>(row), static_cast<Index>(column), own, value});
    for (Index i = 0; i < n && row == column; ++i) part.push_back({i, i, own, -value / n});
  };
  for (std::size_t e = 0; e < std::size_t{n} * n && system.terms.empty(); ++e) add(e % n, e / n, e, 1);
  for (std::size_t t = 0; t < system.terms.size(); ++t) {
    for (const auto& [row, column, value] : system.terms[t])
      add(row, column, t, coordinate_of(row >= column ? value : std::conj(value), row, column));
  }
  return added({}, 1, part);
}

Part added(Part part, double factor, const Part& other) {
  for (const Entry& entry : other) part.emplace_back(entry).value *= factor;
  const auto place = [](const Entry& entry) { return std::tuple(entry.feature, entry.row, entry.column); };
  std::ranges::stable_sort(part, {}, place);
  Part sum;
  for (const Entry& entry : part) {
    if (!sum.empty() && place(sum.back()) == place(entry))
      sum.back().value += entry.value;
    else
      sum.push_back(entry);
  }
  std::erase_if(sum, [](const Entry& entry) { return entry.value == 0; });
  return sum;
}

Pattern::Pattern(std::size_t states, std::span<const Part> parts) : dimension(states) {
  const auto n = static_cast<Index>(states);
  std::vector<Index> coordinates(states * states, none);  // row by row
  Index count = 0;
  const auto coordinate = [&](Index row, Index column) {
    Index& own = coordinates[row * n + column];
    return own = own == none ? count++ : own;
  };
  for (Index i = 0; i < (n == 2 ? 1 : n); ++i) coordinate(i, i);
  if (n == 2) std::tie(coordinates[2], coordinates[1], count) = std::tuple(1, 2, 3);

  std::map<std::pair<Index, Index>, Index> products;
  Index features = 0;
  for (const Part& part : parts) {
    for (const auto& [row, column, feature, value] : part) {
      if (n == 2 && row + column == 2) continue;  // It is -z.
      coordinate(std::max(row, column), std::min(row, column));
      const auto index = static_cast<Index>(products.size());
      factors.items.emplace_back(products.try_emplace({coordinate(row, column), feature}, index).first->second,
                                 value);
      features = std::max(features, feature + 1);
    }
    factors.close();
  }
  const auto list = [&](Lists<Product>& lists, Index Product::*key, Index keys) {
    for (const auto& [place, index] : products) lists.items.push_back({place.first, place.second, index});
    std::ranges::stable_sort(lists.items, {}, key);
    for (Index own = 0; own < keys; ++own)
      lists.starts.push_back(
          static_cast<Index>(std::ranges::upper_bound(lists.items, own, {}, key) - lists.items.begin()));
  };
  list(by_coordinate, &Product::coordinate, count);
  list(by_feature, &Product::feature, features);

  for (Index list_index = 0; list_index < 2 * n; ++list_index, rows.close()) {
    for (Index row = list_index / 2, column = 0; column < n; ++column) {
      const auto [low, high] = std::minmax(row, column);
      const Place place{row, column, coordinates[high * n + low], coordinates[low * n + high]};
      if (row != column && place.real != none && (place.imaginary == none) == (list_index % 2 == 1))
        rows.items.push_back(place);
    }
  }
}

}  // namespace gecko::core::ensemble
