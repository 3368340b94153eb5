#include "core/control/descent.hpp"
#include "core/numerics/sqp/method.hpp"

namespace gecko::core {
namespace {

/// Errors. The first is wide enough to join most minima. Under the second the feasible set is so curved that a step
/// needs the Jacobian.
constexpr double widest = 0.35, nearly_feasible = 0.05;
/// The penalty grows by these at each step above that and under it, and so slowly that the pulse follows its
/// minimum.
constexpr double wide_growth = 1.04, narrow_growth = 1.15;
/// A penalty of so many times Q for the residual's bound no longer gets anywhere.
constexpr double highest_penalty = 1e5;
/// The descents at a large error need only find a basin.
constexpr double rough_convergence = 1e-3;
constexpr int most_steps = 100;

}  // namespace

std::optional<Pulse> continuation(const DescentSettings& settings, std::span<const double> scales,
                                  Equations& equations, const HardwareConstraints& rules, const Pulse& from,
                                  const Monitor& monitor) {
  const double level = equations.tolerance;
  if (level >= nearly_feasible) return std::nullopt;

  arma::vec x = variables_of(from);
  const auto pulse = [&] { return pulse_of(x, from.controls); };
  const auto lower = [&](const Objective& objective, double error, const std::function<bool()>& wanted) {
    PulseProgram program(equations, rules, objective, false, false, monitor);
    program.residual_bound = std::sqrt(2 * error);
    int steps = 0;
    const auto proceed = [&] { return steps++ < most_steps && !monitor.interrupted() && wanted(); };
    sqp::descend(*sqp::make_sqp(program, rough_convergence), x, proceed, [] {});
  };
  const auto breaks = [](const Term& term, const Pulse& at) {
    return term.limit && term.criterion->value(at) > *term.limit;
  };
  const auto meet_limits = [&](double error) {
    for (const Term& term : settings.terms) {
      const std::vector<Term> alone{{1, term.criterion}};
      if (breaks(term, pulse()))
        lower({alone, std::array{1.0}, from, true}, error, [&] { return breaks(term, pulse()); });
    }
  };

  const Objective objective(settings.terms, scales, from, true);
  equations.aggregated = true;
  meet_limits(widest);
  lower(objective, widest, [] { return true; });

  PulseProgram program(equations, rules, objective, false, false, monitor);
  program.residual_bound = std::sqrt(2 * widest);
  program.relative_penalty = 1;
  for (const bool wide : {true, false}) {
    equations.aggregated = wide;
    const auto is_out = [&] {
      return equations.error(view(pulse())) > (wide ? nearly_feasible : level) &&
             program.relative_penalty < highest_penalty && !monitor.interrupted();
    };
    const auto proceed = [&] { return program.relative_penalty *= wide ? wide_growth : narrow_growth, is_out(); };
    while (is_out()) sqp::descend(*sqp::make_sqp(program, 0), x, proceed, [] {});
  }
  if (!equations.met(pulse())) return std::nullopt;
  meet_limits(level);

  const auto is_lost = [&](const Term& term) { return breaks(term, pulse()) && !breaks(term, from); };
  const bool better = objective.total(objective.values(pulse())) < objective.total(objective.values(from));
  if (!better || monitor.interrupted() || std::ranges::any_of(settings.terms, is_lost)) return std::nullopt;
  return pulse();
}

}  // namespace gecko::core
