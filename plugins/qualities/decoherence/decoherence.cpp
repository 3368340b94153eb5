// Q = 1/2 sum rate int [Tr(rho A^+ A) - |Tr(rho A)|^2] dt
#include <gecko/sdk/checks.hpp>
#include <gecko/sdk/operators.hpp>

#include "lindblad.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::qualities;

struct Jump {
  Value given;
  double rate = 0;
  Operator found;

  void declare(Parameters& p) {
    p.add("operator", given, operator_help).as_operator().required();
    p.add("rate", rate, "The Lindblad operator is sqrt(rate) times it, so 1/T1 for a lowering operator.")
        .required()
        .at_least(0);
  }

  /// The operator, or its adjoint, times some states.
  [[nodiscard]] arma::cx_mat times(const arma::cx_mat& states, bool adjoint) const {
    arma::cx_mat product(arma::size(states));
    for (arma::uword j = 0; j < states.n_cols; ++j) {
      for_each_entry(found.matrix, [&](arma::uword row, arma::uword column, Complex value) {
        if (adjoint)
          product.at(column, j) += std::conj(value) * states.at(row, j);
        else
          product.at(row, j) += value * states.at(column, j);
      });
    }
    return product;
  }
};

struct Losses {
  std::vector<Jump> jumps;

  double cost(const arma::cx_mat& states, arma::cx_mat* slope) const {
    const auto d = static_cast<double>(states.n_cols);
    double sum = 0;
    for (const Jump& jump : jumps) {
      const arma::cx_mat moved = jump.times(states, false);
      const Complex mean = arma::cdot(states, moved) / d;
      sum += jump.rate / 2 * (arma::cdot(moved, moved).real() / d - std::norm(mean));
      if (slope != nullptr)
        *slope += jump.rate / d * (jump.times(moved - mean * states, true) - std::conj(mean) * moved);
    }
    return sum;
  }
};

struct Decoherence : RunningCost<Losses> {
  static constexpr auto name = "decoherence";
  static constexpr auto summary = "The infidelity that decay and dephasing add, to first order in their rates.";
  static constexpr auto example =
      "jumps = [{ operator = [[0, 1], [0, 0]], rate = 0.01 }, { operator = \"Z\", rate = 0.02 }]";

  void declare(Parameters& p) { p.add("jumps", jumps, "One table for each Lindblad operator.").required(); }

  void prepare(const Dynamics& given) {
    dynamics = given;
    if (jumps.empty()) throw BadParameter("jumps", "there are no jumps. Give at least one.");
    for (Jump& jump : jumps) {
      jump.found = {jump.given, dynamics};
      if (jump.found.varies)
        jump.given.refuse("this control's operator changes with the amplitudes. Give a matrix, or use `noise`.");
    }
  }

  [[nodiscard]] std::vector<std::pair<std::string, double>> budget(const Pulse<double>& pulse) const {
    std::vector<std::pair<std::string, double>> costs;
    for (const Jump& jump : jumps)
      costs.emplace_back("jumps by " + jump.found.name,
                         RunningCost<Losses>{{{jump}}, dynamics}.evaluate(pulse, nullptr));
    return costs;
  }

  [[nodiscard]] std::vector<Check> checks(const Pulse<double>& pulse) const {
    constexpr double most_operations = 1e12, small_loss = 0.01;
    const double reported = evaluate(pulse, nullptr);
    const std::string weak =
        "First order holds only while the loss is small and the slices are fine. Trust the figure found, and add "
        "slices or shorten the pulse.";
    const Check unmade{
        "lindblad", reported, NAN, reported <= small_loss,
        "The model is too large for the master equation, and first order holds only for a small loss."};
    if (dynamics.dimension() > 32) return {unmade};
    std::vector<arma::cx_mat> operators;
    for (const Jump& jump : jumps) operators.emplace_back(sqrt(jump.rate) * arma::cx_mat(jump.found.matrix));
    const Lindblad equation(dynamics, pulse, operators);
    if (equation.cost() > most_operations) return {unmade};
    const double found = equation.loss();
    return {{"lindblad", reported, found, abs(found - reported) <= 0.05 * found + 1e-12, weak}};
  }
};

}  // namespace

GECKO_QUALITY(Decoherence)
