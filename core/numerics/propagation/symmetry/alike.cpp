// Colour refinement with weights. Each class of states stands for one vector. A random Hamiltonian acts on a random
// sum of those, and classes split until the result is such a sum again.
#include "core/base/random.hpp"
#include "core/numerics/propagation/symmetry/parts.hpp"

namespace gecko::core::symmetry {
namespace {

/// Two ratios are one if they differ by less than this share of the terms that made them.
constexpr double same_ratio = 1e-11;
/// An initial state's smaller entries are rounding.
constexpr double least_amplitude = 1e-14;
/// A long chain takes a round for each link, so the search gives up after visiting so many entries.
constexpr double most_work = 1e8;

class Classes {
 public:
  explicit Classes(std::size_t dimension) : weights(dimension) {}

  /// Makes `vector` a sum of the classes' vectors, to within `noise` in each entry. False if it was one.
  bool admit(const Complex* vector, const arma::vec& noise) {
    const std::size_t before = members.size();
    for (std::size_t c = 0; c < before; ++c) {
      if (members[c].size() > 1) split(c, vector, noise);
    }
    std::vector<std::size_t> reached;
    for (std::size_t i = 0; i < weights.n_elem; ++i) {
      if (weights[i] != 0.0 || std::norm(vector[i]) <= noise[i] * noise[i]) continue;
      reached.push_back(i);
      weights[i] = vector[i];
    }
    if (!reached.empty()) normalise(members.emplace_back(std::move(reached)));
    return members.size() > before;
  }

  std::vector<std::vector<std::size_t>> members;
  arma::cx_vec weights;  ///< of each state in its class's vector, or 0 for one that is not reached

 private:
  void normalise(std::vector<std::size_t>& states) {
    std::ranges::sort(states);
    double squares = 0;
    for (const std::size_t state : states) squares += std::norm(weights[state]);
    const Complex factor = std::conj(weights[states[0]]) / std::abs(weights[states[0]]) / std::sqrt(squares);
    for (const std::size_t state : states) weights[state] *= factor;
  }

  void split(std::size_t which, const Complex* vector, const arma::vec& noise) {
    struct Ratio {
      double value, slack;
      std::size_t state;
    };
    std::vector<Ratio> ratios;
    for (const std::size_t state : members[which]) {
      const double square = std::norm(weights[state]);
      const Complex ratio = vector[state] * std::conj(weights[state]) / square;
      ratios.push_back({ratio.real() + 0.6180339887 * ratio.imag(), noise[state] / std::sqrt(square), state});
    }
    std::ranges::sort(ratios, {}, &Ratio::value);
    std::vector<std::vector<std::size_t>> groups;
    for (std::size_t i = 0; i < ratios.size(); ++i) {
      if (i == 0 || ratios[i].value - ratios[i - 1].value > ratios[i].slack + ratios[i - 1].slack)
        groups.emplace_back();
      groups.back().push_back(ratios[i].state);
    }
    for (std::size_t g = 0; g < groups.size() && groups.size() > 1; ++g)
      normalise(g == 0 ? members[which] = std::move(groups[g]) : members.emplace_back(std::move(groups[g])));
  }
};

bool refine(Classes& classes, const Part& part, const std::vector<double>& sizes, Random& random) {
  arma::cx_vec vector(part.dimension), image(part.dimension);
  arma::vec noise(part.dimension);
  for (const auto& states : classes.members) {
    const Complex factor(random.uniform(0.5, 1), random.uniform(-0.5, 0.5));
    for (const std::size_t state : states) vector[state] = factor * classes.weights[state];
  }
  for (std::size_t t = 0; t < part.terms.size(); ++t) {
    const double factor = random.uniform(0.5, 1) / sizes[t];
    for (const auto& [row, column, value] : part.terms[t]) {
      const Complex product = factor * value * vector[column];
      image[row] += product;
      noise[row] += same_ratio * (std::abs(product.real()) + std::abs(product.imag()));
    }
  }
  return classes.admit(image.memptr(), noise);
}

}  // namespace

std::optional<Part> merge_alike(const Part& part, double leak) {
  const std::size_t n = part.dimension;
  if (part.initial.n_cols == n) return std::nullopt;
  Classes classes(n);
  for (arma::uword j = 0; j < part.initial.n_cols; ++j)
    classes.admit(part.initial.colptr(j), arma::vec(n, arma::fill::value(least_amplitude)));
  std::vector<double> sizes;
  auto entries = static_cast<double>(n);
  for (const SparseMatrix& term : part.terms) {
    sizes.push_back(std::max(largest_entry(term), 1e-300));
    entries += static_cast<double>(term.size());
  }
  Random random(0);
  for (int unrecorded = 0, round = 0; unrecorded < 2; ++round) {
    if (classes.members.size() == n || round * entries > most_work) return std::nullopt;
    unrecorded = refine(classes, part, sizes, random) ? 0 : unrecorded + 1;
  }

  std::ranges::sort(classes.members);
  std::vector<std::size_t> index(n);
  SparseMatrix q;
  for (std::size_t c = 0; c < classes.members.size(); ++c) {
    for (const std::size_t state : classes.members[c])
      q.push_back({state, index[state] = c, classes.weights[state]});
  }
  std::vector<SparseMatrix> terms(part.terms.size());
  for (std::size_t t = 0; t < terms.size(); ++t) {
    for (const auto& [row, column, value] : part.terms[t])
      terms[t].push_back(
          {index[row], index[column], std::conj(classes.weights[row]) * value * classes.weights[column]});
  }
  std::optional<Part> merged = part_within(part, q, classes.members.size(), std::move(terms), leak);
  if (merged && arma::abs(times(q, n, merged->initial) - part.initial).max() > state_rounding) return std::nullopt;
  return merged;
}

}  // namespace gecko::core::symmetry
