// Q = 1/2 sum rate int [Tr(rho A^+ A) - |Tr(rho A)|^2] dt
#include <gecko/sdk/checks.hpp>
#include <gecko/sdk/states.hpp>

#include "../../open_systems/jumps.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::open_systems;

/// A jump's operator, or its adjoint, times some states.
arma::cx_mat times(const Jump& jump, const arma::cx_mat& states, bool adjoint) {
  arma::cx_mat product(arma::size(states));
  for (arma::uword j = 0; j < states.n_cols; ++j) {
    for_each_entry(jump.found.matrix, [&](arma::uword row, arma::uword column, Complex value) {
      if (adjoint)
        product.at(column, j) += std::conj(value) * states.at(row, j);
      else
        product.at(row, j) += value * states.at(column, j);
    });
  }
  return product;
}

struct Losses {
  std::vector<Jump> jumps;

  double cost(const arma::cx_mat& states, arma::cx_mat* slope) const {
    const auto d = static_cast<double>(states.n_cols);
    double sum = 0;
    for (const Jump& jump : jumps) {
      const arma::cx_mat moved = times(jump, states, false);
      const Complex mean = arma::cdot(states, moved) / d;
      sum += jump.rate / 2 * (arma::cdot(moved, moved).real() / d - std::norm(mean));
      if (slope != nullptr)
        *slope += jump.rate / d * (times(jump, moved - mean * states, true) - std::conj(mean) * moved);
    }
    return sum;
  }
};

struct Decoherence : RunningCost<Losses> {
  static constexpr auto name = "decoherence";
  static constexpr auto summary = "The infidelity that decay and dephasing add, to first order in their rates.";
  static constexpr auto example =
      "jumps = [{ operator = [[0, 1], [0, 0]], rate = 0.01 }, { operator = \"Z\", rate = 0.02 }]";

  std::vector<arma::sp_cx_mat> operators;

  void declare(Parameters& p) { p.add("jumps", jumps, "One table for each Lindblad operator.").required(); }

  void prepare(const Dynamics& given) {
    dynamics = given;
    if (jumps.empty()) throw BadParameter("jumps", "there are no jumps. Give at least one.");
    operators = lindblad_operators(jumps, dynamics);
  }

  [[nodiscard]] std::vector<std::pair<std::string, double>> budget(const Pulse<double>& pulse) const {
    std::vector<std::pair<std::string, double>> costs;
    for (const Jump& jump : jumps)
      costs.emplace_back(jump.source(), RunningCost<Losses>{{{jump}}, dynamics}.evaluate(pulse, nullptr));
    return costs;
  }

  /// Half the loss in the entanglement fidelity, against the gate that the pulse makes without the jumps.
  [[nodiscard]] double full_loss(const MasterEquation& equation, const Pulse<double>& pulse) const {
    const arma::cx_cube states = boundary_states(dynamics, pulse);
    const std::size_t d = states.n_cols;
    const arma::cx_mat last = equation.evolve(hermitian_basis(states.slice(0)), pulse),
                       ideal = hermitian_basis(states.slice(pulse.slices));
    double kept = 0;
    for (std::size_t c = 0; c < d * d; ++c)
      kept += (c % d == c / d ? 1 : 0.5) * arma::cdot(ideal.col(c), last.col(c)).real();
    return (1 - kept / static_cast<double>(d * d)) / 2;
  }

  [[nodiscard]] std::vector<Check> checks(const Pulse<double>& pulse) const {
    constexpr double most_products = 1e11, small_loss = 0.01;
    const double reported = evaluate(pulse, nullptr);
    const Check unmade{"lindblad", reported, NAN, reported <= small_loss,
                       "The model is too large to check by the master equation, and first order holds only for a "
                       "small loss. The objective `process` is exact."};
    if (dynamics.dimension() > 32) return {unmade};
    const MasterEquation equation(dynamics, MasterEquation::States::matrices, operators);
    if (equation.cost(std::pow(dynamics.states(), 2), pulse) > most_products) return {unmade};
    const double found = full_loss(equation, pulse);
    return {{"lindblad", reported, found, abs(found - reported) <= 0.05 * found + 1e-12,
             "First order holds only while the loss is small and the slices are fine. Trust the figure found, and "
             "add slices, or use the objective `process`, which is exact."}};
  }
};

}  // namespace

GECKO_QUALITY(Decoherence)
