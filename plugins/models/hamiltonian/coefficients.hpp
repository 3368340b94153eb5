// The real functions of the controls and the time that multiply H's matrices, with their exact derivatives by
// forward accumulation (Griewank and Walther, Evaluating Derivatives, chapter 3).
#pragma once

#include <gecko/sdk/arrays.hpp>
#include <numbers>
#include <set>

namespace gecko::hamiltonian {

/// A function of earlier nodes. Node 0 is the number 1, and the variables follow it.
struct Node {
  enum class Kind {
    leaf,
    sum,
    product,
    power,
    angle,
    sqrt,
    exp,
    log,
    sin,
    cos,
    tan,
    tanh,
    abs,
    sinh,
    cosh,
    atan,
    erf,
    sinc,
    step
  };
  /// The number is a weight on the node, or in a product its whole exponent.
  using Operand = std::pair<std::size_t, double>;

  Kind kind = Kind::leaf;
  std::vector<Operand> operands = {};
  double exponent = 0;    ///< of a power
  GeckoStep source = {};  ///< in the formula, for messages; a sum or a product may have none
};

/// Some nodes, with all that they need, ready to be evaluated.
class Coefficients {
 public:
  Coefficients() = default;

  Coefficients(const std::vector<Node>& all, std::size_t variable_count, const std::vector<std::size_t>& wanted)
      : variables(variable_count) {
    std::vector<bool> needed(all.size());
    for (const std::size_t node : wanted) needed[node] = true;
    for (std::size_t node = all.size(); node-- > 0;) {
      for (const auto& [operand, number] : all[node].operands) needed[operand] = needed[operand] || needed[node];
    }
    std::vector<std::size_t> kept_as(all.size());
    for (std::size_t node = 0; node < all.size(); ++node) {
      if (node > variables && !needed[node]) continue;
      kept_as[node] = nodes.size();
      std::set<std::size_t> depends;
      if (node >= 1 && node <= variables) depends.insert(node - 1);
      for (auto& [operand, number] : nodes.emplace_back(all[node]).operands) {
        operand = kept_as[operand];
        depends.insert(dependencies[operand].begin(), dependencies[operand].end());
      }
      dependencies.emplace_back(depends.begin(), depends.end());
    }
    for (const std::size_t node : wanted) outputs.push_back(kept_as[node]);
  }

  /// Of every node.
  void node_values(const double* inputs, std::vector<double>& values) const {
    values.resize(nodes.size());
    values[0] = 1;
    std::copy_n(inputs, variables, values.begin() + 1);
    for (std::size_t n = variables + 1; n < nodes.size(); ++n) values[n] = value_of(nodes[n], values.data());
  }

  /// Of the outputs and, unless null, their derivatives: outputs x variables, zeroed. False unless the values are
  /// finite. An infinite slope, as of sqrt at 0, is taken as 0, like that of abs there.
  bool evaluate(const double* inputs, double* results, double* derivatives) const {
    thread_local std::vector<double> kept_values, kept_slopes;
    std::vector<double>&values = kept_values, &slopes = kept_slopes;
    node_values(inputs, values);
    for (std::size_t t = 0; t < outputs.size(); ++t) {
      if (!std::isfinite(results[t] = values[outputs[t]])) return false;
    }
    if (derivatives == nullptr) return true;
    slopes.resize(nodes.size() * variables);
    for (std::size_t n = 1; n < nodes.size(); ++n) {
      for (const std::size_t k : dependencies[n]) slopes[n * variables + k] = n <= variables ? 1 : 0;
      for (std::size_t o = 0; o < nodes[n].operands.size(); ++o) {
        const std::size_t operand = nodes[n].operands[o].first;
        const double partial = partial_of(nodes[n], o, values[n], values.data());
        for (const std::size_t k : dependencies[operand]) {
          if (const double change = partial * slopes[operand * variables + k]; std::isfinite(change))
            slopes[n * variables + k] += change;
        }
      }
    }
    for (std::size_t t = 0; t < outputs.size(); ++t) {
      for (const std::size_t k : dependencies[outputs[t]])
        derivatives[k * outputs.size() + t] = slopes[outputs[t] * variables + k];
    }
    return true;
  }

  std::size_t variables = 0;
  std::vector<Node> nodes;
  std::vector<std::vector<std::size_t>> dependencies;  ///< the variables of each node
  std::vector<std::size_t> outputs;

 private:
  static double whole_power(double base, double exponent) {
    return exponent == 1 ? base : (exponent == 2 ? base * base : (exponent == 0 ? 1 : std::pow(base, exponent)));
  }

  static double value_of(const Node& node, const double* values) {
    const double x = node.operands[0].second * values[node.operands[0].first];
    double total = node.kind == Node::Kind::product ? 1 : 0;
    switch (node.kind) {
      case Node::Kind::sum:
        for (const auto& [operand, weight] : node.operands) total += weight * values[operand];
        return total;
      case Node::Kind::product:
        for (const auto& [operand, exponent] : node.operands) total *= whole_power(values[operand], exponent);
        return total;
      case Node::Kind::power: return std::pow(x, node.exponent);
      case Node::Kind::angle: return std::atan2(node.operands[1].second * values[node.operands[1].first] + 0.0, x);
      case Node::Kind::sqrt: return std::sqrt(x);
      case Node::Kind::exp: return std::exp(x);
      case Node::Kind::log: return std::log(x);
      case Node::Kind::sin: return std::sin(x);
      case Node::Kind::cos: return std::cos(x);
      case Node::Kind::tan: return std::tan(x);
      case Node::Kind::tanh: return std::tanh(x);
      case Node::Kind::sinh: return std::sinh(x);
      case Node::Kind::cosh: return std::cosh(x);
      case Node::Kind::atan: return std::atan(x);
      case Node::Kind::erf: return std::erf(x);
      case Node::Kind::sinc: return x == 0 ? 1 : std::sin(x) / x;
      case Node::Kind::step: return x >= 0 ? 1 : (x < 0 ? 0 : x);
      default: return std::abs(x);
    }
  }

  /// The derivative of a node, whose value is `own`, by the node that is one of its operands.
  static double partial_of(const Node& node, std::size_t which, double own, const double* values) {
    const auto argument = [&](std::size_t o) { return node.operands[o].second * values[node.operands[o].first]; };
    const double weight = node.operands[which].second, x = argument(which);
    double others = weight;
    switch (node.kind) {
      case Node::Kind::sum: return weight;
      case Node::Kind::product:
        for (std::size_t o = 0; o < node.operands.size(); ++o)
          others *= whole_power(values[node.operands[o].first], node.operands[o].second - (o == which ? 1 : 0));
        return others;
      case Node::Kind::power: return weight * node.exponent * std::pow(x, node.exponent - 1);
      case Node::Kind::angle:
        return weight * (which == 0 ? -argument(1) : argument(0)) /
               (argument(0) * argument(0) + argument(1) * argument(1));
      case Node::Kind::sqrt: return weight / (2 * own);
      case Node::Kind::exp: return weight * own;
      case Node::Kind::log: return weight / x;
      case Node::Kind::sin: return weight * std::cos(x);
      case Node::Kind::cos: return -weight * std::sin(x);
      case Node::Kind::tan: return weight * (1 + own * own);
      case Node::Kind::tanh: return weight * (1 - own * own);
      case Node::Kind::sinh: return weight * std::cosh(x);
      case Node::Kind::cosh: return weight * std::sinh(x);
      case Node::Kind::atan: return weight / (1 + x * x);
      case Node::Kind::erf: return weight * 2 * std::numbers::inv_sqrtpi * std::exp(-x * x);
      case Node::Kind::sinc:  // Near 0 the difference would cancel.
        return weight *
               (std::abs(x) < 0.02 ? x * (x * x * (1.0 / 30 - x * x / 840) - 1.0 / 3) : (std::cos(x) - own) / x);
      case Node::Kind::step: return 0;
      default: return x == 0 ? 0 : std::copysign(1.0, x) * weight;
    }
  }
};

}  // namespace gecko::hamiltonian
