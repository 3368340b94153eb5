#include "core/numerics/propagation/series/packed.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <string>
#include <unordered_map>
#include <utility>

namespace gecko::core::series {
namespace {

struct Placed {
  std::int32_t column;  // of its stripe
  std::uint32_t term, lane;
  Complex value;
};

/// The width is a constant here, so that the loop over it unrolls.
template <std::size_t Width>
void add_parts(const Packed& packed, const double* coefficients, double* values) {
  const double* own = packed.part_values.data();
  for (const auto& [kind, term] : packed.parts) {
    std::array<double, 2 * Width> sum;
    for (std::size_t i = 0; i < sum.size(); ++i)
      sum[i] = values[sum.size() * kind + i] + coefficients[term] * *own++;
    std::ranges::copy(sum, values + sum.size() * kind);
  }
}

}  // namespace

Packed::Packed(const std::vector<SparseMatrix>& terms, std::size_t dimension, std::size_t lanes)
    : width(lanes), rows(dimension) {
  std::vector<std::size_t> next(terms.size());
  std::unordered_map<std::string, std::uint32_t> known;
  std::vector<Placed> placed;
  std::vector<double> kind;  // for each of its parts, the term and then the values
  for (std::size_t top = 0; top < rows; top += width) {
    // A Hermitian matrix that is sorted by column has its rows in order too.
    placed.clear();
    for (std::uint32_t t = 0; t < terms.size(); ++t) {
      for (; next[t] < terms[t].size() && terms[t][next[t]].column < top + width; ++next[t]) {
        const auto& [other, own, value] = terms[t][next[t]];
        const auto lane = static_cast<std::uint32_t>(own - top);
        placed.push_back(
            {static_cast<std::int32_t>(other) - static_cast<std::int32_t>(lane), t, lane, std::conj(value)});
      }
    }
    const auto on_diagonal = [&](const Placed& each) { return each.column == static_cast<std::int32_t>(top); };
    if (std::ranges::none_of(placed, on_diagonal)) placed.push_back({static_cast<std::int32_t>(top), 0, 0, 0});
    std::ranges::sort(placed, {},
                      [&](const Placed& each) { return std::tuple(!on_diagonal(each), each.column, each.term); });
    filled += std::min(width, rows - top);
    unsigned used = 0;  // a bit for each lane of the stripe
    for (std::size_t i = 0; i < placed.size(); ++i) {
      const Placed& each = placed[i];
      used |= on_diagonal(each) ? 0 : 1U << each.lane;
      if (kind.empty() || each.term != placed[i - 1].term) {
        kind.push_back(each.term);
        kind.resize(kind.size() + 2 * width);
      }
      kind[kind.size() - 2 * width + each.lane] = each.value.real() + 0.0;  // No -0, which has other bytes.
      kind[kind.size() - width + each.lane] = each.value.imag() + 0.0;
      if (i + 1 < placed.size() && placed[i + 1].column == each.column) continue;
      const auto [found, fresh] = known.try_emplace(
          std::string(reinterpret_cast<const char*>(kind.data()), kind.size() * sizeof(double)), known.size());
      for (std::size_t at = 0; fresh && at < kind.size(); at += 2 * width + 1) {
        parts.push_back({found->second, static_cast<std::uint32_t>(kind[at])});
        part_values.insert(part_values.end(), &kind[at] + 1, &kind[at] + 1 + 2 * width);
      }
      stripes.push_back({each.column, found->second});
      filled += static_cast<std::size_t>(std::popcount(std::exchange(used, 0)));
      kind.clear();
    }
    starts.push_back(static_cast<std::uint32_t>(stripes.size()));
  }
  kinds = known.size();
}

void Packed::assemble(const double* coefficients, std::vector<double>& values) const {
  values.assign(2 * width * kinds, 0.0);
  const auto narrow = width == 1 ? add_parts<1> : add_parts<2>;
  (width == 4 ? add_parts<4> : narrow)(*this, coefficients, values.data());
}

void Packed::distribute(const std::vector<double>& sums, double* by_term) const {
  const double* own = part_values.data();
  for (const auto& [kind, term] : parts) {
    const double* sum = &sums[2 * width * kind];
    double total = 0;
    for (std::size_t i = 0; i < width; ++i) total += own[i] * sum[i] - own[width + i] * sum[width + i];
    by_term[term] += total;
    own += 2 * width;
  }
}

std::pair<double, double> Packed::bounds(const std::vector<double>& values) const {
  constexpr std::size_t widest = 4;
  std::vector<double> sizes(widest * kinds);
  for (std::size_t kind = 0; kind < kinds; ++kind) {
    const double* own = &values[2 * width * kind];
    for (std::size_t i = 0; i < width; ++i)
      sizes[widest * kind + i] = std::sqrt(own[i] * own[i] + own[width + i] * own[width + i]);
  }
  double lowest = HUGE_VAL, highest = -HUGE_VAL, all = 0;
  for (std::size_t chunk = 0; chunk < chunks(); ++chunk) {
    const double* centres = &values[2 * width * stripes[starts[chunk]].kind];
    std::array<double, widest> radii{};
    for (std::size_t s = starts[chunk] + 1; s < starts[chunk + 1]; ++s) {
      for (std::size_t i = 0; i < widest; ++i) radii[i] += sizes[widest * stripes[s].kind + i];
    }
    for (std::size_t i = 0; i < width && chunk * width + i < rows; ++i) {
      lowest = std::min(lowest, centres[i] - radii[i]);
      highest = std::max(highest, centres[i] + radii[i]);
      all += centres[i] + radii[i];
    }
  }
  return {lowest, std::isfinite(all) ? highest : HUGE_VAL};
}

}  // namespace gecko::core::series
