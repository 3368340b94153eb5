#include "hermitian.hpp"

#include <gecko/sdk/sparse.hpp>
#include <random>

namespace gecko::hamiltonian {
namespace {

/// A - dag(A), of each matrix in which that is more than rounding.
sdk::MatrixTerms skew_parts(const sdk::MatrixTerms& terms) {
  constexpr double rounding = 1e-12;
  sdk::MatrixTerms skews;
  for (const auto& [factor, matrix] : terms) {
    arma::sp_cx_mat skew = matrix - matrix.t();
    if (sdk::largest_entry(skew) > rounding * sdk::largest_entry(matrix)) skews[factor] = std::move(skew);
  }
  return skews;
}

/// Whether those parts cancel by an identity among their factors, such as sin(2x) = 2 sin(x) cos(x). That is tried
/// at random points of many sizes, and each factor must have counted at one.
bool skews_cancel(const sdk::MatrixTerms& skews, const RealFactors& factors, std::size_t variables) {
  constexpr int trials = 61;
  constexpr double rounding = 1e-9;
  std::vector<std::size_t> wanted;
  for (const auto& [factor, skew] : skews) wanted.push_back(factor);
  const Coefficients coefficients(factors.nodes, variables, wanted);
  std::vector<double> point(variables), values(wanted.size());
  std::vector<bool> counted(wanted.size());
  std::mt19937_64 random(1);
  for (int trial = 0; trial < trials; ++trial) {
    for (double& x : point)
      x = (static_cast<double>(random() >> 11U) * 0x1p-52 - 1) * std::pow(10.0, 1 - trial % 12);
    if (!coefficients.evaluate(point.data(), values.data(), nullptr)) continue;
    arma::sp_cx_mat sum(arma::size(skews.begin()->second));
    double size = 0;
    for (std::size_t t = 0; t < wanted.size(); ++t) {
      sum += values[t] * skews.at(wanted[t]);
      size += std::abs(values[t]) * sdk::largest_entry(skews.at(wanted[t]));
      counted[t] = counted[t] || values[t] != 0;
    }
    if (sdk::largest_entry(sum) > rounding * size) return false;
  }
  return std::ranges::count(counted, false) == 0;
}

/// The first and last step of each term of the outermost sum.
std::vector<std::pair<std::size_t, std::size_t>> summands(const std::vector<GeckoStep>& steps) {
  std::vector<std::size_t> first(steps.size());
  for (std::size_t s = 0; s < steps.size(); ++s) {
    first[s] = s;
    for (std::size_t operand = 0; operand < steps[s].operands; ++operand) first[s] = first[first[s] - 1];
  }
  std::vector<std::pair<std::size_t, std::size_t>> all;
  for (std::vector<std::size_t> open{steps.size() - 1}; !open.empty();) {
    const std::size_t last = open.back();
    open.pop_back();
    if (steps[last].kind == GECKO_STEP_ADD || steps[last].kind == GECKO_STEP_SUBTRACT)
      open.insert(open.end(), {last - 1, first[last - 1] - 1});
    else
      all.emplace_back(first[last], last);
  }
  return all;
}

double overlap(const sdk::MatrixTerms& a, const sdk::MatrixTerms& b) {
  double sum = 0;
  for (const auto& [factor, matrix] : a)
    sum += b.contains(factor) ? std::abs(arma::dot(arma::sp_cx_mat(matrix.t().st()), b.at(factor))) : 0;
  return sum;
}

/// Refuses the term whose own skew part lies most nearly along that of the whole.
[[noreturn]] void refuse_skew(const sdk::Formula& formula, const sdk::FormulaNames& names,
                              const sdk::MatrixTerms& skews) {
  const auto skew_of = [&](const auto& steps) {
    return skew_parts(expanded(formula, names, steps.first, steps.second));
  };
  const auto all = summands(formula.steps);
  std::size_t blamed = formula.steps.size() - 1;
  sdk::MatrixTerms own = skews;
  double best = 0;
  for (const auto& steps : all) {
    sdk::MatrixTerms skew = skew_of(steps);
    const double along = skew.empty() ? 0 : overlap(skew, skews) / std::sqrt(overlap(skew, skew));
    if (along > best * (1 + 1e-9)) std::tie(best, blamed, own) = std::tuple(along, steps.second, std::move(skew));
  }
  double diagonal = 0;
  for (const auto& [factor, skew] : own) diagonal += std::pow(arma::norm(arma::cx_vec(skew.diag())), 2);
  const std::string term = formula.excerpt(formula.steps[blamed]);
  std::string fault = "lacks its partner. Write hc(" + term + ") for it and its adjoint.";
  if (diagonal > overlap(own, own) / 2)
    fault =
        "has an imaginary diagonal, as a loss has. Remove it, and give the loss as the `jumps` of a `process` or "
        "an `expectation`.";
  const auto partner = std::ranges::find_if(
      all, [&](const auto& steps) { return steps.second != blamed && overlap(skew_of(steps), own) > 0; });
  if (partner != all.end() && diagonal == 0)
    fault = "is not the adjoint of its partner \"" + formula.excerpt(formula.steps[partner->second]) +
            "\". Correct a sign or a factor, or write hc() of one in place of both.";
  formula.refuse(formula.steps[blamed].begin, "H is not Hermitian: the term \"" + term + "\" " + fault);
}

}  // namespace

void make_hermitian(sdk::MatrixTerms& terms, const sdk::Formula& formula, const sdk::FormulaNames& names,
                    const RealFactors& factors, std::size_t variables) {
  if (const sdk::MatrixTerms skews = skew_parts(terms); !skews.empty() && !skews_cancel(skews, factors, variables))
    refuse_skew(formula, names, skews);
  for (auto& [factor, matrix] : terms) matrix = 0.5 * (matrix + arma::sp_cx_mat(matrix.t()));
}

}  // namespace gecko::hamiltonian
