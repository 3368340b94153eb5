#include "core/control/corrector.hpp"

#include <gecko/numerics/damping.hpp>

#include "core/control/pulse_program.hpp"
#include "core/numerics/sqp/subproblem.hpp"

namespace gecko::core {
namespace {

/// So many steps in a row that each leave more than this share of the merit end the search.
constexpr double slow_correction = 0.9;
constexpr int most_slow_corrections = 3;
constexpr double damping_range = 5e7;
constexpr double squares_price = 10;

/// A program with no objective.
struct Constraints {
  Constraints(Equations& equations, const HardwareConstraints& rules, const CorrectorSettings& settings,
              const Pulse& start)
      : nothing(no_terms, {}, start, true),
        program(equations, rules, nothing, settings.free_duration, settings.gauss_newton, unwatched) {}

  const std::vector<Term> no_terms = {};
  const Objective nothing;
  const Monitor unwatched;
  PulseProgram program;
};

double gradient_length(const Row& row, const arma::vec& weights) {
  arma::vec gradient(weights.n_elem);
  row.add_to(gradient, 1);
  return std::sqrt(arma::accu(arma::square(gradient) / weights));
}

}  // namespace

arma::vec step_weights(Equations& equations, const HardwareConstraints& rules, const Pulse& pulse,
                       arma::mat& jacobian) {
  Constraints all(equations, rules, {}, pulse);
  const arma::vec x = variables_of(pulse);
  all.program.linearise(x, jacobian);
  return rules.layout.expand(all.program.scales(x, jacobian));
}

Pulse correct(Equations& equations, const HardwareConstraints& rules, const CorrectorSettings& settings,
              Pulse pulse) {
  rules.make_feasible(pulse);
  Constraints all(equations, rules, settings, pulse);
  PulseProgram& program = all.program;
  for (const Term& term : settings.limited) {
    if (term.limit) program.limit(*term.criterion, *term.limit, pulse);
  }
  const auto limits = std::span(program.maxima).subspan(rules.inequalities.size());
  // The merit is the residual, and about the length of the step that would meet each limit.
  std::vector<double> slopes(limits.size(), 1);
  const auto merit = [&](const Pulse& at) {
    double sum = std::max(0.0, arma::norm(equations.residual(view(at))) - settings.enough);
    for (std::size_t i = 0; i < limits.size(); ++i)
      sum +=
          std::max(0.0, limits[i]->value(variables_of(at)) - settings.limit_slack * limits[i]->scale) / slopes[i];
    return sum;
  };

  arma::mat jacobian;
  for (int iteration = 0, slow = 0;
       iteration < settings.most_iterations && slow < most_slow_corrections && merit(pulse) > 0; ++iteration) {
    const arma::vec x = variables_of(pulse), weights = step_weights(equations, rules, pulse, jacobian);
    std::vector<Row> rows = rules.rows(pulse);
    arma::mat squares;
    for (std::size_t i = 0; i < limits.size(); ++i) {
      const std::vector<Row> cases = limits[i]->rows(x, {});
      if (!cases.empty())
        slopes[i] = std::max(gradient_length(*std::ranges::max_element(cases, {}, &Row::value), weights), 1e-300);
      for (const Row& row : cases) {
        if (row.has_squares())
          squares = arma::join_cols(squares, row.dense->jacobian / std::sqrt(limits[i]->scale));
      }
      rows.insert(rows.end(), cases.begin(), cases.end());
    }
    // A limit on a sum of squares is sharply curved. So a step that changes those residuals by their own size
    // counts as several times as long as the one that is needed.
    const double before = merit(pulse);
    sqp::Hessian lengths{Curvature(program.layout.samples()), weights};
    if (!squares.empty()) lengths.squares = sqp::fewest_rows(squares * (squares_price * before), weights);
    sqp::Subproblem shortest(program.layout, std::move(lengths), jacobian, program.gpu);
    shortest.guess_active(std::move(rows));
    shortest.residual = program.residual(x);

    double after = before, share = 1,
           damping = std::max(settings.least_damping, 0.01 * arma::dot(shortest.residual, shortest.residual));
    const auto attempt = [&](double tried) {
      shortest.relaxation = {settings.spare, HUGE_VAL, tried};
      shortest.solve();
      if (!shortest.solution.step.is_finite()) return 0.0;
      Pulse moved = program.pulse(program.move(x, share * shortest.solution.step));
      rules.make_feasible(moved);
      if ((after = merit(moved)) < before) pulse = std::move(moved);
      share *= limits.empty() ? 1 : 0.5;  // The damping does not shorten a step to a limit.
      return after < before ? 1.0 : 0.0;
    };
    if (!damped_step(damping, {0, damping_range * damping}, attempt)) break;
    slow = after > slow_correction * before ? slow + 1 : 0;
  }
  return pulse;
}

}  // namespace gecko::core
