// The processor's constants were fitted to `./dev bench paths`. The GPU's are estimates for an H100.
#include "core/numerics/propagation/costs.hpp"

#include "core/base/limits.hpp"
#include "core/numerics/propagation/series/chebyshev.hpp"

namespace gecko::core {
namespace {

/// The series slows down as the pulse grows stronger and diagonalising does not, so it must win by this factor.
constexpr double series_margin = 1.5;
constexpr std::size_t least_series_dimension = 10;
/// A GPU's launches and copies take so many cycles in each iteration, and it is then so many times quicker than a
/// processor's cores together. Smaller matrices do not fill the tiles of its products.
constexpr double gpu_latency = 5e7, gpu_speed = 30;
constexpr std::size_t least_gpu_dimension = 24;

Costs dense_costs(const Sector& sector, double slices) {
  const auto n = static_cast<double>(sector.system.dimension), d = static_cast<double>(sector.initial.n_cols),
             k = static_cast<double>(sector.system.controls);
  const double product = (sector.system.real ? 0.35 : 0.7) * n * n * n,
               asking = sector.system.linear ? 0 : 150 + 4 * n * n;
  const double propagation = (n == 4 ? 0.3 : 1) * (30 + 40 * n * n + 7 * product) + asking;  // 4 is unrolled.
  return {1000 + slices * propagation, 1000 + slices * (propagation + 6 * product + k * asking),
          1000 + slices * (2 * product + k * (product * (0.5 + 2 * d / n) + 4 * n * n + asking))};
}

Costs series_costs(const Sector& sector, const Workload& workload) {
  const auto n = static_cast<double>(sector.system.dimension), d = static_cast<double>(sector.initial.n_cols),
             k = static_cast<double>(sector.system.controls);
  double entries = 0;
  for (const SparseMatrix& term : sector.system.terms) entries += static_cast<double>(term.size());
  entries = std::min(0.7 * entries, n * n);  // Terms share places, as X and Y do.
  const double length = series::series_length(typical_angle(sector.system, workload)),
               single = length * (50 + entries + 2 * n), batched = length * (0.6 * entries + 1.5 * n);
  const double propagation = workload.slices * (2000 + 3 * entries + d * single);
  return {propagation, 4 * propagation,
          workload.slices * (d * (2 + 2 * k) * single + std::min(k * workload.slices * d / 2, n) * batched +
                             k * d * n * (30 + 4 * d + (k * workload.slices * d > 2 * n ? n : 0)))};
}

}  // namespace

double typical_angle(const System& system, const Workload& workload) {
  std::vector<double> coefficients(system.terms.size());
  system.coefficients(system.inside(std::vector(system.controls, workload.amplitude)).data(), coefficients.data(),
                      nullptr);
  arma::vec centres(system.dimension), radii(system.dimension);
  for (std::size_t t = 0; t < coefficients.size(); ++t) {
    for (const auto& [row, column, value] : system.terms[t])
      (row == column ? centres : radii)[row] +=
          row == column ? coefficients[t] * value.real() : std::abs(coefficients[t]) * std::sqrt(std::norm(value));
  }
  return (arma::max(centres + radii) - arma::min(centres - radii)) / 2 * workload.dt;
}

std::pair<Engine, Costs> cheapest(const Sector& sector, const Workload& workload) {
  const System& system = sector.system;
  const Costs dense = dense_costs(sector, workload.slices);
  if (workload.engine)
    return {*workload.engine, workload.engine == Engine::series ? series_costs(sector, workload) : dense};
  if (!system.terms.empty() && system.dimension >= least_series_dimension) {
    const Costs series = series_costs(sector, workload);
    if (system.dimension > limits::dense_dimension || series_margin * series.iteration() < dense.iteration())
      return {Engine::series, series};
  }
  return {dense_engine(system), dense};
}

bool suits_gpu(const Sector& sector, const Workload& workload) {
  const System& system = sector.system;
  if (!workload.gpu || system.terms.empty() || system.dimension > limits::dense_dimension) return false;
  if (workload.engine) return workload.engine == Engine::gpu;
  return system.dimension >= least_gpu_dimension &&
         gpu_latency + dense_costs(sector, workload.slices).iteration() / gpu_speed <
             cheapest(sector, workload).second.iteration();
}

Engine dense_engine(const System& system) {
  if (system.dimension <= largest_lane_dimension) return Engine::lanes;
  return system.real ? Engine::real_lapack : Engine::lapack;
}

EngineMemory::EngineMemory(const std::vector<Sector>& sectors, double slices) {
  for (const Sector& sector : sectors) {
    const auto n = static_cast<double>(sector.system.dimension), k = static_cast<double>(sector.system.controls),
               states = 2 * static_cast<double>(sector.initial.n_elem);
    if (sector.engine == Engine::series) {
      working = std::max(working, 200 * n);
      per_slice += states + 100;
      jacobian += states * slices * k;
      continue;
    }
    if (sector.engine == Engine::gpu) {
      fixed += 2 * n * n * 24;
      per_slice += 3 * static_cast<double>(sector.system.terms.size()) * (sector.system.linear ? 1 : k + 1);
      continue;
    }
    const bool lanes = sector.engine == Engine::lanes,
               real_vectors = sector.system.real && sector.system.dimension > largest_polynomial_dimension;
    fixed += 2 * n * n * (2 * k + 24 + (lanes ? std::min(slices / 2, 1500.0) : 0));
    working = std::max(working, (lanes ? 200 : 20) * n * n);
    per_slice += n * ((real_vectors ? 1 : 2) * n + (lanes ? 4 : 2 * n + 1));
    if (!lanes) jacobian += static_cast<double>(sector.residuals()) * slices;
  }
}

}  // namespace gecko::core
