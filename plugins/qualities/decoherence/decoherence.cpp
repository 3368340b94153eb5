// Q = 1/2 sum rate int [Tr(rho A^+ A) - |Tr(rho A)|^2] dt
#include <gecko/sdk/checks.hpp>

#include "../../open_systems/losses.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::open_systems;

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

  /// Where first order is too coarse, the master equation's figure is shared out in proportion.
  [[nodiscard]] std::vector<std::pair<std::string, double>> budget(const Pulse<double>& pulse) const {
    constexpr double same_figure = 0.005;
    std::vector<std::pair<std::string, double>> costs;
    double sum = 0;
    for (const Jump& jump : jumps)
      sum += costs.emplace_back(jump.source(), RunningCost<Losses>{{{jump}}, dynamics}.evaluate(pulse, nullptr))
                 .second;
    if (!(sum > 0) || is_weak(pulse) || !affords_master_equation(pulse)) return costs;
    const double factor = full_loss(pulse) / sum;
    for (auto& [source, cost] : costs) cost *= abs(factor - 1) > same_figure ? factor : 1;
    return costs;
  }

  /// Whether hardly any state would jump during the pulse, so that first order holds.
  [[nodiscard]] bool is_weak(const Pulse<double>& pulse) const {
    constexpr double few_jumps = 0.01;
    double rate = 0;
    for (const arma::sp_cx_mat& jump : operators) rate += column_norm(jump.t() * jump);
    return rate * pulse.duration() <= few_jumps;
  }

  [[nodiscard]] MasterEquation equation() const {
    return {dynamics, operators, arma::sp_cx_mat(dynamics.initial())};
  }

  [[nodiscard]] bool affords_master_equation(const Pulse<double>& pulse) const {
    constexpr double most_products = 1e10, most_entries = 1e7;
    const double matrices = std::pow(dynamics.states(), 2);
    return matrices * std::pow(dynamics.dimension(), 2) <= most_entries &&
           equation().cost(matrices, pulse) <= most_products;
  }

  /// 1 - sqrt(F) for the entanglement fidelity F, against the gate that the pulse makes without the jumps.
  [[nodiscard]] double full_loss(const Pulse<double>& pulse) const {
    const arma::cx_cube states = boundary_states(dynamics, pulse);
    const std::size_t d = states.n_cols;
    const arma::cx_mat last = equation().evolve(hermitian_basis(states.slice(0)), pulse),
                       ideal = hermitian_basis(states.slice(pulse.slices));
    double kept = 0;
    for (std::size_t c = 0; c < d * d; ++c)
      kept += (c % d == c / d ? 1 : 0.5) * arma::cdot(ideal.col(c), last.col(c)).real();
    return 1 - sqrt(std::max(kept, 0.0)) / static_cast<double>(d);
  }

  [[nodiscard]] std::vector<Check> checks(const Pulse<double>& pulse) const {
    constexpr double small_loss = 0.01;
    if (is_weak(pulse)) return {};
    const double reported = evaluate(pulse, nullptr);
    if (reported <= small_loss || affords_master_equation(pulse)) return {};
    return {{"lindblad", reported, NAN, false,
             "First order holds only for a small loss, and the model is too large to check by the master equation. "
             "Use the objective `process`, which is exact."}};
  }
};

}  // namespace

GECKO_QUALITY(Decoherence)
