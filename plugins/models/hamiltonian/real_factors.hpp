// Complex functions of the variables, taken apart into real nodes. Equal nodes are made once, and odd and even
// functions take out a sign, so that exp(i*x) and exp(-i*x) come to the same two factors. A matrix and its adjoint
// then meet in one term.
#pragma once

#include <gecko/sdk/expansion.hpp>

#include "coefficients.hpp"

namespace gecko::hamiltonian {

class RealFactors final : public sdk::Factors {
 public:
  using Combination = sdk::Combination;

  RealFactors(const sdk::Formula& formula, std::size_t variables) : nodes(1 + variables), formula_(formula) {}

  std::size_t product(std::size_t a, std::size_t b) override;
  Combination multiply(const Combination& a, const Combination& b, const GeckoStep& step) override;
  Combination power(const Combination& base, const Combination& exponent, const GeckoStep& step) override;
  Combination function(const std::string& name, const Combination& z, const GeckoStep& step) override;

  std::vector<Node> nodes;

 private:
  using Kind = Node::Kind;
  static constexpr sdk::Complex unit{0, 1};
  static constexpr std::size_t most_operands = 200'000;

  static bool is_constant(const Combination& z) { return z.size() == z.count(0); }

  template <class Change>
  static Combination changed(const Combination& z, const Change& change) {
    Combination result;
    for (const auto& [factor, weight] : z) {
      if (const sdk::Complex value = change(weight); value != 0.0) result.emplace_hint(result.end(), factor, value);
    }
    return result;
  }
  static Combination scaled(const Combination& z, sdk::Complex by) {
    return changed(z, [&](sdk::Complex w) { return by * w; });
  }
  static Combination real(const Combination& z) {
    return changed(z, [](sdk::Complex w) { return w.real(); });
  }
  static Combination imaginary(const Combination& z) {
    return changed(z, [](sdk::Complex w) { return w.imag(); });
  }
  static Combination plus(Combination a, const Combination& b) {
    for (const auto& [factor, weight] : b) a[factor] += weight;
    return scaled(a, 1);
  }

  std::size_t node_of(Node node) {
    if (node.kind == Kind::product) {
      std::erase_if(node.operands, [](const Node::Operand& each) { return each.first == 0 || each.second == 0; });
      if (node.operands.empty()) return 0;
      if (node.operands.size() == 1 && node.operands[0].second == 1) return node.operands[0].first;
    }
    // A NaN would break the order of the keys.
    if (!std::ranges::all_of(node.operands, [](const Node::Operand& each) { return std::isfinite(each.second); }))
      formula_.refuse(step_.at, '"' + formula_.excerpt(step_) + "\" has no finite value. Correct it.");
    const auto [found, is_new] = known_.try_emplace({node.kind, node.operands, node.exponent}, nodes.size());
    if (!is_new) return found->second;
    if ((operands_ += node.operands.size()) > most_operands)
      formula_.refuse(step_.at,
                      "the functions of the controls take more than the limit of 200000 operations. Use fewer.");
    nodes.push_back(std::move(node));
    return found->second;
  }

  [[nodiscard]] std::vector<Node::Operand> monomial(std::size_t factor) const {
    return nodes[factor].kind == Kind::product ? nodes[factor].operands : std::vector<Node::Operand>{{factor, 1}};
  }

  /// A real combination as one node and its weight.
  Node::Operand single(const Combination& x) {
    if (x.size() <= 1)
      return x.empty() ? Node::Operand(0, 0) : Node::Operand(x.begin()->first, x.begin()->second.real());
    const double sign = std::copysign(1.0, x.begin()->second.real());
    Node sum{Kind::sum};
    for (const auto& [factor, weight] : x) sum.operands.emplace_back(factor, sign * weight.real());
    return {node_of(std::move(sum)), sign};
  }

  Combination of_real(Kind kind, const Combination& x) {
    auto [node, weight] = single(x);
    const bool odd = kind == Kind::sin || kind == Kind::tan || kind == Kind::tanh || kind == Kind::sinh ||
                     kind == Kind::atan || kind == Kind::erf,
               even = kind == Kind::cos || kind == Kind::abs || kind == Kind::cosh || kind == Kind::sinc;
    return {
        {node_of({kind, {{node, odd || even ? std::abs(weight) : weight}}, 0, step_}), odd && weight < 0 ? -1 : 1}};
  }

  Combination real_product(const Combination& a, const Combination& b) {
    if (a.empty() || b.empty()) return {};
    if (is_constant(a) || is_constant(b)) return is_constant(a) ? scaled(b, a.at(0)) : scaled(a, b.at(0));
    const Node::Operand left = single(a), right = single(b);
    return {{product(left.first, right.first), left.second * right.second}};
  }

  Combination times(const Combination& a, const Combination& b) {
    const Combination a_re = real(a), a_im = imaginary(a), b_re = real(b), b_im = imaginary(b);
    Combination result = real_product(a_re, b_re);
    result = plus(result, scaled(real_product(a_im, b_im), -1));
    result = plus(result, scaled(real_product(a_re, b_im), unit));
    return plus(result, scaled(real_product(a_im, b_re), unit));
  }

  Combination squared_size(const Combination& z) {
    const Combination first = real_product(real(z), real(z));
    return plus(first, real_product(imaginary(z), imaginary(z)));
  }

  Combination angle(const Combination& z) {
    return {{node_of({Kind::angle, {single(real(z)), single(imaginary(z))}, 0, step_}), 1}};
  }

  /// exp(i x)
  Combination turned(const Combination& x) {
    if (is_constant(x)) return {{0, x.empty() ? 1.0 : std::polar(1.0, x.at(0).real())}};
    const Combination cosine = of_real(Kind::cos, x);
    return plus(cosine, scaled(of_real(Kind::sin, x), unit));
  }

  Combination exponential(const Combination& z) {
    const Combination x = real(z), size = is_constant(x) ? Combination{{0, x.empty() ? 1.0 : std::exp(x.at(0))}}
                                                         : of_real(Kind::exp, x);
    return times(size, turned(imaginary(z)));
  }

  Combination logarithm(const Combination& z) {
    if (is_constant(z) && !z.empty())
      return {{0, z.at(0).imag() == 0 ? std::log(z.at(0).real()) : std::log(z.at(0))}};
    if (imaginary(z).empty()) return of_real(Kind::log, z);
    const Combination size = scaled(of_real(Kind::log, squared_size(z)), 0.5);
    return plus(size, scaled(angle(z), unit));
  }

  Combination real_power(const Combination& x, double exponent) {
    auto [node, weight] = single(x);
    if (exponent == 1 || exponent == 0) return exponent == 1 ? x : Combination{{0, 1}};
    // A pole keeps a node of its own, so that a message can point at it.
    if (exponent < 0 || exponent != std::round(exponent) || exponent > sdk::Expansion::highest_power)
      return {{node_of({Kind::power, {{node, weight}}, exponent, step_}), 1}};
    Node result{Kind::product, monomial(node)};
    for (auto& [factor, own] : result.operands) own *= exponent;
    return {{node_of(std::move(result)), std::pow(weight, exponent)}};
  }

  Combination to_power(Combination z, double exponent) {
    if (imaginary(z).empty()) return real_power(z, exponent);
    if (exponent != std::round(exponent) || std::abs(exponent) > sdk::Expansion::highest_power) {
      const Combination size = real_power(squared_size(z), exponent / 2);
      return times(size, turned(scaled(angle(z), exponent)));
    }
    if (exponent < 0)
      z = times(changed(z, [](sdk::Complex w) { return std::conj(w); }), real_power(squared_size(z), -1));
    Combination result{{0, 1}};
    for (auto left = static_cast<std::size_t>(std::abs(exponent)); left > 0; left /= 2) {
      if (left % 2 == 1) result = times(result, z);
      if (left > 1) z = times(z, z);
    }
    return result;
  }

  const sdk::Formula& formula_;
  GeckoStep step_{};
  std::map<std::tuple<Kind, std::vector<Node::Operand>, double>, std::size_t> known_;
  std::size_t operands_ = 0;
};

/// The steps from `first` to `last`, multiplied out. sdk::Expansion takes seconds to compile, so it has its own
/// unit.
sdk::MatrixTerms expanded(const sdk::Formula& formula, const sdk::FormulaNames& names, std::size_t first,
                          std::size_t last);

}  // namespace gecko::hamiltonian
