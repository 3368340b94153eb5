// Q = 1 - sqrt(F), with the entanglement fidelity F = sum_ij <to_i, E(from_i from_j^+) to_j>/d^2 (Schumacher, Phys.
// Rev. A 54, 2614, 1996).
#include <gecko/sdk/phases.hpp>

#include "fidelity.hpp"
#include "first_order.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::open_systems;
using namespace gecko::process;

struct Process : Fidelity {
  static constexpr auto name = "process";
  static constexpr auto summary =
      "The infidelity of a gate by the full master equation, or with warm parts traced out.";
  static constexpr auto example =
      "jumps = [{ operator = [[0, 1], [0, 0]], rate = 0.01 }, { operator = \"Z\", rate = 0.02 }]";
  static constexpr bool sees_line = true, sees_ringing = true;
  /// Gauss-Newton needs only an estimate, so it takes the traced levels that hold this share of the weight.
  static constexpr double squared_share = 0.95;
  static constexpr double least_fidelity = 1e-30;  // The root has no slope at 0.

  std::vector<Jump> jumps;
  Value target;
  std::map<std::string, double> traced;

  std::vector<arma::sp_cx_mat> operators;
  MasterEquation equation;
  gecko::qualities::Recent<Case> recent;
  bool has_cases = false, has_residuals = false;  // Only kets have them.

  void declare(Parameters& p) {
    p.add("jumps", jumps, "One table for each Lindblad operator.");
    p.add("target", target, "A table of the keys of [target]; by default the pipeline's.").as_target();
    p.add("traced", traced,
          "Parts of one state that start thermal and are traced out, as { part = mean occupation }.")
        .at_least(0);
  }

  void prepare(const Dynamics& given) {
    dynamics = with_target(given, target, "target");
    operators = lindblad_operators(jumps, dynamics);
    has_cases = has_residuals = operators.empty();
    if (is_closed() && Transfers(dynamics).phases() == 0) return;
    levels = traced_levels(traced, dynamics);
    for (double sum = 0; occupied < levels.size() && levels[occupied].weight > 0; sum += levels[occupied++].weight)
      squared += sum < squared_share ? 1 : 0;
    phases = FreePhases(transfers.emplace(dynamics));
    equation = equation_with(operators);
  }

  /// Then Q is the plain infidelity, which the host knows best.
  [[nodiscard]] bool is_closed() const { return operators.empty() && traced.empty(); }

  [[nodiscard]] MasterEquation equation_with(const std::vector<arma::sp_cx_mat>& some) const {
    const arma::sp_cx_mat first(first_states(true));
    return some.empty() ? MasterEquation(dynamics, first) : MasterEquation(dynamics, some, first);
  }

  [[nodiscard]] static std::uint32_t traits() {
    return GECKO_TRAIT_PORTABLE | GECKO_TRAIT_INFIDELITY | GECKO_TRAIT_ESTIMATED;
  }

  [[nodiscard]] double moved_states() const {
    return static_cast<double>(columns() * (operators.empty() ? occupied : columns()));
  }

  [[nodiscard]] double doubles_needed(double slices) const {
    return is_closed() ? 0 : equation.doubles(moved_states(), slices);
  }

  [[nodiscard]] double cycles_needed(const Pulse<double>& pulse) const {
    return is_closed() ? 0 : equation.cost(moved_states(), pulse);
  }

  static double fidelity(const MasterEquation& used, const arma::cx_mat& last, const arma::cx_mat& slopes) {
    return arma::cdot(slopes, last).real() / (used.moves_kets() ? 2 : 1);
  }

  [[nodiscard]] std::size_t fitted_phases() const { return phases.count(); }

  /// The slopes of F's derivative by one phase. F is a sinusoid in each, so this difference is exact.
  [[nodiscard]] arma::cx_mat turning_slopes(const arma::cx_mat& last, arma::vec angles, std::size_t phase) const {
    angles[phase] += pi / 2;
    const arma::cx_mat above = fidelity_slopes(equation, last, phases.wanted(angles));
    angles[phase] -= pi;
    return (above - fidelity_slopes(equation, last, phases.wanted(angles))) / 2.0;
  }

  /// The best phases keep each of those derivatives at zero, and so move with the pulse.
  arma::vec best_phases(const Pulse<double>& pulse, arma::mat* jacobian) const {
    const arma::cx_mat first = first_states(equation.moves_kets()), last = equation.evolve(first, pulse);
    arma::vec angles = best_for(last);
    if (jacobian == nullptr) return angles;
    const arma::mat quarters = pi / 2 * arma::eye(angles.n_elem, angles.n_elem);
    arma::mat hessian(arma::size(quarters)), mixed(arma::size(*jacobian));
    for (std::size_t a = 0; a < angles.n_elem; ++a) {
      mixed.row(a) = arma::rowvec(equation.gradient(
          first, pulse, [&](const arma::cx_mat& states) { return turning_slopes(states, angles, a); }));
      for (std::size_t b = 0; b < angles.n_elem; ++b)
        hessian(a, b) = fidelity(equation, last,
                                 turning_slopes(last, angles + quarters.col(b), a) -
                                     turning_slopes(last, angles - quarters.col(b), a)) /
                        2;
    }
    *jacobian = FreePhases::slopes(hessian, mixed);
    return angles;
  }

  double value_at(const Pulse<double>& pulse, const arma::vec& angles, arma::vec* gradient) const {
    double root = 0;
    arma::vec by_phases(angles.n_elem);
    const auto measure = [&](const arma::cx_mat& last) -> arma::cx_mat {
      const arma::cx_mat slopes = fidelity_slopes(equation, last, phases.wanted(angles));
      root = std::sqrt(std::max(fidelity(equation, last, slopes), least_fidelity));
      for (std::size_t a = 0; gradient != nullptr && a < angles.n_elem; ++a)
        by_phases[a] = fidelity(equation, last, turning_slopes(last, angles, a)) * (-0.5 / root);
      return slopes * (-0.5 / root);
    };
    const arma::cx_mat first = first_states(equation.moves_kets());
    if (gradient == nullptr) return measure(equation.evolve(first, pulse)), 1 - root;
    const arma::vec by_pulse(equation.gradient(first, pulse, measure));
    *gradient = arma::join_cols(by_pulse, by_phases);
    return 1 - root;
  }

  [[nodiscard]] bool has_squares(const MasterEquation& used, const Pulse<double>& pulse) const {
    return used.moves_kets() && affords_jacobian(dynamics.dimension(), squared * columns(), pulse);
  }

  [[nodiscard]] Case open_case(const MasterEquation& used, const Pulse<double>& pulse, bool derivatives,
                               bool jacobian) const {
    Case one;
    arma::cx_mat wanted;
    const auto measure = [&](const arma::cx_mat& last) -> arma::cx_mat {
      const arma::cx_mat slopes = fidelity_slopes(used, last, wanted = phases.wanted(best_for(last)));
      const double root = std::sqrt(std::max(fidelity(used, last, slopes), least_fidelity));
      one.value = 1 - root;
      if (has_squares(used, pulse))
        one.residual = residuals_of(arma::vectorise(last.head_cols(squared * columns())), wanted);
      return slopes * (-0.5 / root);
    };
    const arma::cx_mat first = first_states(used.moves_kets());
    if (derivatives)
      one.gradient = used.gradient(first, pulse, measure);
    else
      measure(used.evolve(first, pulse));
    if (derivatives && jacobian && has_squares(used, pulse))
      one.jacobian = residuals_of(used.jacobian(first.head_cols(squared * columns()), pulse), wanted);
    return one;
  }

  [[nodiscard]] Case whole(const Pulse<double>& pulse, bool derivatives, bool jacobian) const {
    if (!is_closed())
      return recent_case(recent, pulse, derivatives,
                         [&](bool wanted) { return open_case(equation, pulse, wanted, jacobian); });
    using Detail = Comparison::Detail;
    const bool squares = affords_residuals(dynamics, pulse);
    Comparison one = Calibration().compare(dynamics, pulse.amplitudes(), pulse.dt, {},
                                           derivatives ? (jacobian && squares ? Detail::jacobian : Detail::gradient)
                                                       : (squares ? Detail::miss : Detail::value));
    return {0,  one.infidelity,      {one.gradient.begin(), one.gradient.end()},
            {}, std::move(one.miss), std::move(one.jacobian)};
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    const Case one = whole(pulse, gradient != nullptr, false);
    if (gradient != nullptr) gradient->set(one.gradient.data());
    return one.value;
  }

  /// Whether first order is near, and saves enough to be worth a second descent.
  [[nodiscard]] bool suits_first_order(const Pulse<double>& pulse) const {
    constexpr double least_products = 2e7;
    return !operators.empty() && traced.empty() && cycles_needed(pulse) > least_products &&
           is_weak(dynamics, jumps, pulse);
  }

  /// The first descent follows first order where that suits, and the later ones the master equation.
  double evaluate_surrogate(const Pulse<double>& pulse, double sharpness, Gradient* gradient) const {
    return sharpness <= 1 && suits_first_order(pulse) ? first_order_infidelity(dynamics, jumps, pulse, gradient)
                                                      : evaluate(pulse, gradient);
  }

  [[nodiscard]] std::vector<Case> cases(const Pulse<double>& pulse, const CaseRequest& request) const {
    return {whole(pulse, request.derivatives, !request.gradients_only)};
  }

  /// The lines add up to Q. What the jumps cost together is shared in proportion to what each costs alone. Another
  /// target has no place in the pipeline's budget.
  [[nodiscard]] std::vector<std::pair<std::string, double>> budget(const Pulse<double>& pulse) const {
    if (target.type() != 0) return {};
    const double own = dynamics.infidelity(pulse.amplitudes(), pulse.dt),
                 warm = traced.empty() ? own : open_case(equation_with({}), pulse, false, false).value;
    std::vector<std::pair<std::string, double>> costs{{GECKO_BUDGET_OWN_INFIDELITY, own}}, lost;
    if (!traced.empty()) {
      std::string parts, means;
      for (const auto& [part, mean] : traced) {
        parts += " " + part;
        means += " " + std::to_string(mean);
      }
      costs.emplace_back("the warmth of" + parts + '\t' + parts + means, warm - own);
    }
    double sum = 0;
    const bool estimates = suits_first_order(pulse);
    for (const Jump& jump : jumps) {
      if (jump.rate == 0 || operators.empty()) continue;
      const double alone =
          estimates
              ? first_order_loss(dynamics, {jump}, pulse, nullptr)
              : open_case(equation_with({std::sqrt(jump.rate) * jump.found.matrix}), pulse, false, false).value -
                    warm;
      sum += lost.emplace_back(jump.source(), std::max(std::abs(alone), 1e-300)).second;
    }
    for (auto& [source, cost] : lost) costs.emplace_back(source, cost / sum * (evaluate(pulse, nullptr) - warm));
    return costs;
  }

  /// From the mean of the initial states.
  [[nodiscard]] std::vector<Curve> curves(const Pulse<double>& pulse) const {
    if (is_closed()) return {};
    const std::size_t d = columns();
    arma::cx_mat first = first_states(equation.moves_kets());
    if (!equation.moves_kets())
      first = arma::cx_mat(arma::sum(first.cols(arma::regspace<arma::uvec>(0, d + 1, d * d - 1)), 1));
    return population_curves(
        equation, first, dynamics.dimension(), pulse,
        [&](arma::uword /*column*/, const arma::vec& own) -> arma::vec { return own / static_cast<double>(d); });
  }
};

}  // namespace

GECKO_QUALITY(Process)
