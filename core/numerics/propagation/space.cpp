#include "core/numerics/propagation/space.hpp"

#include <numbers>

#include "core/base/random.hpp"
#include "core/numerics/propagation/geodesic.hpp"
#include "core/numerics/propagation/series/chebyshev.hpp"
#include "core/numerics/propagation/symmetry/parts.hpp"

namespace gecko::core {
namespace {

using symmetry::Part;

/// A symmetry counts if breaking it moves the states by less than the first over a pulse, and a term by less than
/// the second of its size.
constexpr double most_drift = 1e-8, most_leak = 1e-11;
/// The target may stand so far outside the blocks, as one that was typed to a few digits does.
constexpr double most_outside = 1e-5;
/// A constant in the drift only turns the global phase. Past this many radians it would cost the propagators
/// digits.
constexpr double most_idle_phase = 300;
/// The cycles of a dense search, over the cube of the dimension, and the iterations that it may cost.
constexpr double search_cycles = 20, search_share = 0.3;
constexpr std::size_t always_searched = 16, largest_searched = 256;

/// Blocks share a sector only if they differ by rounding: in their states, and in the squares of their entries.
constexpr double same_state = 1e-14, same_square = 1e-29;

bool same_dynamics(const Sector& sector, const Part& part) {
  if (arma::size(sector.initial) != arma::size(part.initial) ||
      arma::abs(sector.initial - part.initial).max() > same_state)
    return false;
  return std::ranges::equal(sector.system.terms, part.terms, [](const SparseMatrix& a, const SparseMatrix& b) {
    return std::ranges::equal(a, b, [](const SparseEntry& x, const SparseEntry& y) {
      return x.row == y.row && x.column == y.column &&
             std::norm(x.value - y.value) <= same_square * std::norm(x.value);
    });
  });
}

Space space_of(const System& system, const std::vector<Part>& parts) {
  Space space;
  for (const Part& part : parts) {
    const auto alike =
        std::ranges::find_if(space.sectors, [&](const Sector& each) { return same_dynamics(each, part); });
    space.blocks.push_back({static_cast<std::size_t>(alike - space.sectors.begin()), part.states, part.mix});
    if (alike == space.sectors.end())
      space.sectors.push_back({{system, part.dimension, part.terms}, part.initial, {}});
  }
  return space;
}

/// Ever finer ways to cut up the space.
std::vector<Space> symmetric_spaces(const Sector& whole, const Workload& workload) {
  const System& system = whole.system;
  // A leak is measured against a term's largest entry, which may be a constant that moves nothing.
  std::vector<double> factors(system.terms.size());
  system.coefficients(system.inside(std::vector(system.controls, workload.amplitude)).data(), factors.data(),
                      nullptr);
  double angle = typical_angle(system, workload);
  for (std::size_t t = 0; t < factors.size(); ++t)
    angle = std::max(angle, std::abs(factors[t]) * largest_entry(system.terms[t]) * workload.dt);
  const double leak = std::min(most_leak, most_drift / std::max(angle * workload.slices, 1e-300));
  std::vector<Part> parts = symmetry::connected_parts(system.terms, whole.initial);
  bool changed = !parts.empty();
  if (parts.empty()) {
    const std::size_t d = whole.initial.n_cols;
    parts.push_back({system.dimension, system.terms, whole.initial, {}, arma::eye<arma::cx_mat>(d, d)});
    for (std::size_t state = 0; state < system.dimension; ++state) parts[0].states.push_back({state, state, 1});
  }
  for (Part& part : parts) {
    std::optional<Part> merged = symmetry::merge_alike(part, leak);
    changed = changed || merged;
    if (merged) part = std::move(*merged);
  }
  std::vector<Space> spaces;
  if (changed) spaces.push_back(space_of(system, parts));

  const double allowed = search_share * cheapest(whole, workload).second.iteration();
  std::vector<Part> finer;
  changed = false;
  for (Part& part : parts) {
    const bool cheap =
        part.dimension <= always_searched ||
        (part.dimension <= largest_searched && search_cycles * std::pow(part.dimension, 3) <= allowed);
    std::vector<Part> own =
        cheap && part.dimension > 1 ? symmetry::irreducible_parts(part, leak) : std::vector<Part>();
    changed = changed || !own.empty();
    if (own.empty()) own.push_back(std::move(part));
    std::ranges::move(own, std::back_inserter(finer));
  }
  if (changed) spaces.push_back(space_of(system, finer));
  return spaces;
}

std::vector<double> random_phases(const Target& target, Random& random) {
  std::vector<double> phases(target.free_phases());
  for (double& phase : phases) phase = random.uniform(0, 2 * std::numbers::pi);
  return phases;
}

/// Whether the target lies in the blocks, whatever its free phases.
bool holds_target(const Space& space, const Target& target) {
  Random random(0);
  const arma::cx_mat turned = target.fit(target.wanted(), random_phases(target, random)).nearest;
  arma::cx_mat inside(arma::size(turned));
  for (const Space::Block& block : space.blocks) Space::lift(block, space.within(block, turned), inside);
  return arma::norm(inside - turned, "fro") <= most_outside;
}

/// The final states that the symmetries allow, and that overlap most with `pull`.
arma::cx_mat best_allowed(const Space& space, const arma::cx_mat& pull) {
  std::vector<arma::cx_mat> sums;
  sums.reserve(space.sectors.size());
  for (const Sector& sector : space.sectors) sums.emplace_back(arma::size(sector.initial));
  for (const Space::Block& block : space.blocks) sums[block.sector] += space.within(block, pull);
  for (arma::cx_mat& sum : sums) sum = polar_part(sum);
  arma::cx_mat states(arma::size(pull));
  for (const Space::Block& block : space.blocks) Space::lift(block, sums[block.sector], states);
  return states;
}

/// Exact without free phases. With them, the states and the phases are optimised in turn, from several starts. That
/// may end in a local minimum, so a small figure is not believed.
double least_infidelity(const Space& space, const Target& target) {
  constexpr int starts = 12, rounds = 100;
  constexpr double reachable = 1e-10, surely_missed = 1e-3, least_progress = 1e-6;
  Random random(0);
  double least = 1;
  for (int start = 0; start < (target.free_phases() > 0 ? starts : 1); ++start) {
    Target::Fit fit = target.fit(
        target.wanted(), start == 0 ? std::vector<double>(target.free_phases()) : random_phases(target, random));
    double last = 2;
    for (int round = 0;
         (fit = target.fit(best_allowed(space, fit.pull()))).infidelity < (1 - least_progress) * last; ++round) {
      last = fit.infidelity;
      if (last <= reachable || round == rounds) return 0;
    }
    least = std::min(least, last);
  }
  return target.free_phases() == 0 || least > surely_missed ? least : 0;
}

void prepare(Sector& sector, const Workload& workload) {
  sector.engine = suits_gpu(sector, workload) ? Engine::gpu : cheapest(sector, workload).first;
  if (sector.engine == Engine::gpu) sector.gpu = workload.gpu;
  if (sector.engine == Engine::series)
    sector.packed = std::make_shared<const series::Operator>(sector.system);
  else
    sector.basis = arma::join_rows(sector.initial, complement(sector.initial));
}

}  // namespace

bool Space::Block::is_dense() const {
  return mix.n_cols > 2 && static_cast<std::size_t>(std::ranges::count(mix, 0.0)) + 2 * mix.n_rows < mix.n_elem;
}

arma::cx_mat Space::within(const Block& block, const arma::cx_mat& columns) const {
  arma::cx_mat part(arma::size(sectors[block.sector].initial));
  const bool is_dense = block.is_dense();
  const arma::cx_mat mixed =
      is_dense ? arma::cx_mat(columns.head_cols(block.mix.n_rows) * block.mix) : arma::cx_mat();
  std::vector<Complex> sum(block.states.size());  // for each entry of Q, its row of columns R
  for (arma::uword j = 0; j < part.n_cols; ++j) {
    for (std::size_t e = 0; e < sum.size(); ++e) sum[e] = is_dense ? mixed.at(block.states[e].row, j) : 0;
    for (arma::uword c = 0; !is_dense && c < block.mix.n_rows; ++c) {
      const Complex factor = block.mix.at(c, j), *from = columns.colptr(c);
      for (std::size_t e = 0; factor != 0.0 && e < sum.size(); ++e)
        sum[e] += plain_product(from[block.states[e].row], factor);
    }
    for (std::size_t e = 0; e < sum.size(); ++e)
      part.at(block.states[e].column, j) += plain_product(std::conj(block.states[e].value), sum[e]);
  }
  return part;
}

void Space::lift(const Block& block, const arma::cx_mat& part, arma::cx_mat& columns) {
  const bool is_dense = block.is_dense();
  arma::cx_mat lifted(columns.n_rows, is_dense ? block.mix.n_cols : 0);
  std::vector<Complex> own(block.states.size());  // what each entry of Q adds to Q part
  for (arma::uword j = 0; j < block.mix.n_cols; ++j) {
    for (std::size_t e = 0; e < own.size(); ++e)
      own[e] = plain_product(block.states[e].value, part.at(block.states[e].column, j));
    for (std::size_t e = 0; is_dense && e < own.size(); ++e) lifted.at(block.states[e].row, j) += own[e];
    for (arma::uword c = 0; !is_dense && c < block.mix.n_rows; ++c) {
      const Complex factor = std::conj(block.mix.at(c, j));
      for (std::size_t e = 0; factor != 0.0 && e < own.size(); ++e)
        columns.at(block.states[e].row, c) += plain_product(own[e], factor);
    }
  }
  if (is_dense) columns += lifted * block.mix.t();
}

std::vector<const Sector*> Space::pieces() const {
  if (blocks.empty()) return {sectors.data()};
  std::vector<const Sector*> all;
  all.reserve(blocks.size());
  for (const Block& block : blocks) all.push_back(&sectors[block.sector]);
  return all;
}

std::size_t Space::residuals() const {
  std::size_t count = 0;
  for (const Sector* piece : pieces()) count += piece->residuals();
  return count;
}

Costs Space::costs(const Workload& workload) const {
  constexpr double cycles_per_block = 600, cycles_per_entry = 4;
  Costs sum;
  for (const Sector& sector : sectors) sum += cheapest(sector, workload).second;
  for (const Block& block : blocks) {
    const auto mixed = static_cast<double>(block.is_dense() ? block.mix.n_cols : arma::accu(block.mix != 0.0));
    sum.propagation += cycles_per_block + 3 * cycles_per_entry * mixed * static_cast<double>(block.states.size());
  }
  const auto rows = static_cast<double>(residuals()),
             columns = workload.slices * static_cast<double>(sectors[0].system.controls);
  sum.jacobian += rows * columns * (2 + std::min(rows, columns) / 12);  // Copies, and the Gram matrix.
  return sum;
}

Space make_space(const System& system, const Target& target, const Workload& workload) {
  Space best;
  auto [constant, drift] = system.linear ? system.split_trace(0) : std::pair(0.0, SparseMatrix());
  if (std::abs(constant) * workload.dt * workload.slices > most_idle_phase) {
    std::vector<SparseMatrix> terms = system.terms;
    terms[0] = std::move(drift);
    best.sectors.push_back({{system, system.dimension, std::move(terms)}, target.initial(), target.wanted()});
  } else {
    constant = 0;
    best.sectors.push_back({system, target.initial(), target.wanted()});
  }
  std::vector<Space> others;
  if (workload.seeks_symmetry && !system.terms.empty()) others = symmetric_spaces(best.sectors[0], workload);
  const double least = others.empty() ? 0 : least_infidelity(others.back(), target);
  for (Space& other : others) {
    if (other.costs(workload).iteration() < best.costs(workload).iteration() && holds_target(other, target))
      best = std::move(other);
  }
  best.least_infidelity = least;
  best.constant = constant;
  for (const Space::Block& block : best.blocks)
    best.sectors[block.sector].wanted = polar_part(best.within(block, target.wanted()));
  for (Sector& sector : best.sectors) prepare(sector, workload);
  return best;
}

}  // namespace gecko::core
