#include "core/method/continuation.hpp"

#include "core/numerics/optimiser/method.hpp"

namespace gecko::core {
namespace {

/// Infidelities. The first is wide enough to join most minima. Under the second the ball is so curved that a step
/// needs the Jacobian.
constexpr double widest = 0.35, near_gate = 0.05;
/// The price grows by these at each step above that and under it, and so slowly that the pulse follows its minimum.
constexpr double wide_growth = 1.04, narrow_growth = 1.15;
/// A price of so many times Q for the ball's radius no longer gets anywhere.
constexpr double highest_price = 1e5;
constexpr double rough_convergence = 1e-3;
constexpr int most_steps = 100;

}  // namespace

std::optional<Pulse> continuation(const GeckoSettings& settings, std::span<const double> scales,
                                  const Problem& problem, const HardwareConstraints& rules, const Pulse& from,
                                  double level, const Monitor& monitor) {
  if (level >= near_gate) return std::nullopt;
  State unsaved;
  Gate gate(problem, level, settings.spend_tolerance, from.slices, unsaved);
  arma::vec x = variables_of(from);
  const auto pulse = [&] { return pulse_of(x, from.controls); };
  const auto lower = [&](const Objective& objective, double infidelity, const std::function<bool()>& wanted) {
    PulseProgram program(gate, rules, objective, false, false, monitor);
    program.radius = std::sqrt(2 * infidelity);
    int steps = 0;
    const auto proceed = [&] { return steps++ < most_steps && !monitor.interrupted() && wanted(); };
    optimiser::descend(*optimiser::make_sqp(program, rough_convergence), x, proceed, [] {});
  };
  const auto breaks = [](const Term& term, const Pulse& at) {
    return term.limit && term.quality->value(at) > *term.limit;
  };
  const auto meet_limits = [&](double infidelity) {
    for (const Term& term : settings.terms) {
      const std::vector<Term> alone{{term.name, 1, term.quality}};
      if (breaks(term, pulse()))
        lower({alone, std::array{1.0}, from, true}, infidelity, [&] { return breaks(term, pulse()); });
    }
  };

  const Objective objective(settings.terms, scales, from, true);
  gate.relaxed = true;
  meet_limits(widest);
  lower(objective, widest, [] { return true; });

  PulseProgram program(gate, rules, objective, false, false, monitor);
  program.radius = std::sqrt(2 * widest);
  program.exactness = 1;
  for (const bool wide : {true, false}) {
    gate.relaxed = wide;
    const auto is_out = [&] {
      return gate.infidelity(view(pulse())) > (wide ? near_gate : level) && program.exactness < highest_price &&
             !monitor.interrupted();
    };
    const auto proceed = [&] { return program.exactness *= wide ? wide_growth : narrow_growth, is_out(); };
    while (is_out()) optimiser::descend(*optimiser::make_sqp(program, 0), x, proceed, [] {});
  }
  if (!gate.met(pulse())) return std::nullopt;
  meet_limits(level);

  const auto is_lost = [&](const Term& term) { return breaks(term, pulse()) && !breaks(term, from); };
  const bool better = objective.total(objective.values(pulse())) < objective.total(objective.values(from));
  if (!better || monitor.interrupted() || std::ranges::any_of(settings.terms, is_lost)) return std::nullopt;
  return pulse();
}

}  // namespace gecko::core
