// What surrounds the optimiser's iterations: the record of each, and the fresh starts after them, on sharper
// surrogates or from beside a saddle.
#include "core/control/descent.hpp"

#include <numbers>

#include "core/base/random.hpp"
#include "core/control/folded_lbfgs.hpp"
#include "core/control/restoration.hpp"
#include "core/numerics/sqp/method.hpp"

namespace gecko::core {
namespace {

/// The equations are met exactly for as long as that costs less than this fraction of Q.
constexpr double relative_penalty = 0.01;
/// The residual that rounding leaves.
constexpr double rounding_residual = 3e-13;
/// A surrogate is sharpened by this factor at a time, up to a limit.
constexpr double sharpening = 4, sharpest = 256;
/// Q has vanished once it is this share of its start: the square of a few thousand roundings. Under the second
/// share it has if no step lowers it.
constexpr double vanishing = 1e-24, nearly_vanishing = 1e-12;
/// Sums of squares can fall for ever along a narrow valley. Under this share of their start, they are given up once
/// so many iterations have not halved them.
constexpr double small_squares = 1e-6;
constexpr std::size_t most_unhalved = 30;
/// The share of Q that a step off a saddle must lead on to, for another to be tried.
constexpr double escape_gain = 1e-3;
/// A descent that ends within so many iterations has probably begun on a saddle.
constexpr std::size_t fewest_iterations = 3;

/// No gradient leads out of a symmetry of the pulse. This step does: it is smooth and seeded, and by the scales a
/// tenth as long as the linearisation holds.
arma::vec symmetry_breaking_step(const sqp::Layout& layout, const arma::vec& scales) {
  constexpr double breaking_length = 0.1;
  constexpr int breaking_modes = 8;
  const arma::vec times = arma::linspace(0, std::numbers::pi, layout.length);
  arma::vec step(layout.size());
  Random random(0);
  for (std::size_t k = 0; k < layout.signals; ++k) {
    for (int mode = 1; mode <= breaking_modes; ++mode) {
      const double phase = random.uniform(0, 2 * std::numbers::pi);
      step.subvec(k * layout.length, arma::size(times)) += arma::sin(mode * times + phase) / std::sqrt(mode);
    }
  }
  return breaking_length * arma::normalise(step) / arma::sqrt(scales);
}

std::unique_ptr<sqp::Method> make_method(const DescentTask& task, double convergence, PulseProgram& program) {
  const DescentSettings& settings = task.settings;
  if (task.by_gradients) return make_folded_lbfgs(program, convergence);
  if (settings.uses_sqp()) return sqp::make_sqp(program, convergence);
  const auto euclidean = [&](const arma::vec& x) {  // The paper's norm is in the amplitudes and dt.
    return arma::vec(arma::join_cols(arma::ones(program.layout.signals), arma::vec{x.back() * x.back()}));
  };
  const auto restore = [&](arma::vec& x) {
    Pulse pulse = program.pulse(x);
    const bool met = program.feasible(pulse) || task.restore(pulse);
    x = variables_of(pulse);
    return met;
  };
  return sqp::make_fixed_step(program, {settings.method == MethodKind::least_squares,
                                        settings.method == MethodKind::kernel_gradient ? settings.descent_steps : 1,
                                        settings.step, convergence, settings.restore_every, euclidean, restore});
}

/// The bound on the residual. Where the equations cannot be met exactly, it takes in the pulse.
double residual_bound(const DescentTask& task, const Pulse& pulse) {
  const double tolerance = task.equations.tolerance, level = held_share * tolerance,
               error = std::pow(arma::norm(task.equations.residual(view(pulse))), 2) / 2;
  return std::sqrt(
      2 * std::min(tolerance, task.settings.spend_tolerance ? HUGE_VAL : level + (error > level ? error : 0)));
}

class Steps : Pursuit {
 public:
  Steps(PhaseRun& run, Goal wanted)
      : Pursuit(run, std::move(wanted)), task_(run.task), at_(run.descent), monitor_(run.monitor) {
    std::exchange(run.method, {}).read(*method_);
  }

  void take() {
    if (at_.iterations < task_.settings.max_iterations) task_.before_steps();
    while (at_.stop.empty()) {
      arma::vec x = variables_of(at_.current);
      const sqp::Ending end = sqp::descend(
          *method_, x, [&] { return proceed(); }, [&] { accept(program.pulse(x), method_->penalty()); });
      if (at_.stop.empty()) after_ending(end);
    }
    if (at_.stop == stop::interrupted) return;
    if (at_.stop != at_.ending) at_.optimality = at_.stop == stop::converged ? 0 : method_->optimality();
    // Steps taken since the last restoration count too.
    if (!task_.equations.met(at_.current) && task_.restore(at_.current))
      consider(objective.values(at_.current), method_->penalty());
  }

 private:
  [[nodiscard]] State state() const { return std::move(State::of(at_).set("method", *method_)); }

  /// Between iterations: whether to take another.
  bool proceed() {
    if (has_arrived()) return false;
    if ((at_.too_slow = is_too_slow())) {
      at_.stop = stop::stalled;
      at_.ending.clear();
      return false;
    }
    return method_->ending() != sqp::Ending::none || !must_stop(1, [&] { return state(); });
  }

  [[nodiscard]] bool is_too_slow() const {
    const auto is_squares = [](const Term& term) { return term.weight == 0 || term.criterion->has_residuals; };
    return at_.unhalved >= most_unhalved && total() < small_squares * start_total && !goal.aim &&
           method_->ending() == sqp::Ending::none && at_.ending != stop::converged &&
           std::ranges::all_of(goal.terms, is_squares);
  }

  /// Starts the method afresh if that may gain, and else stops.
  void after_ending(sqp::Ending end) {
    const Descent ended = at_;
    note(end);
    const bool again = goal.polishes && (sharpen() || leave_saddle());
    if (monitor_.interrupted()) {
      at_ = ended;  // A resumed run does all that again.
      monitor_.save(state());
      at_.stop = stop::interrupted;
    } else if (again) {
      method_->restart();
    } else if (proceed()) {
      at_.stop = at_.ending;
    }
  }

  /// A fresh start that gains nothing does not take back that the pulse has converged.
  void note(sqp::Ending end) {
    if (at_.ending == stop::converged && at_.ended_at - total() <= escape_gain * std::abs(total())) return;
    const bool vanished = std::abs(total()) <= nearly_vanishing * std::abs(start_total);
    at_.ending = end == sqp::Ending::converged || vanished ? stop::converged : stop::stalled;
    at_.optimality = vanished ? 0 : method_->optimality();
    at_.ended_at = total();
  }

  bool sharpen() {
    if (at_.sharpness >= sharpest ||
        !program.needs_sharpening(at_.current, objective.total(objective.values(at_.current))))
      return false;
    program.sharpness = at_.sharpness *= sharpening;
    at_.ending.clear();
    return true;
  }

  bool leave_saddle() {
    const auto is_worthwhile = [&](double& last) {
      return std::exchange(last, total()) - total() > escape_gain * std::abs(total());
    };
    const auto moves = [&](const std::function<arma::vec(const arma::vec&)>& step) {
      const std::optional<arma::vec> moved = sqp::displace(program, variables_of(at_.best), step);
      if (moved) at_.current = program.pulse(*moved);
      return moved.has_value();
    };
    if (is_worthwhile(at_.last_escaped)) {
      const arma::vec step = task_.escape_step(at_.best);
      if (!step.empty() && moves([&](const arma::vec&) { return step; })) return true;
    }
    // A random start has no symmetry, but active inequalities make saddles of their own.
    return (task_.may_be_symmetric || at_.iterations < fewest_iterations || method_->has_active_rows()) &&
           is_worthwhile(at_.last_nudged) &&
           moves([&](const arma::vec& scales) { return symmetry_breaking_step(program.layout, scales); });
  }

  const DescentTask& task_;
  Descent& at_;
  Monitor& monitor_;
  std::unique_ptr<sqp::Method> method_ = make_method(task_, goal.convergence, program);
};

}  // namespace

Pursuit::Pursuit(PhaseRun& run, Goal wanted)
    : goal(std::move(wanted)),
      objective(goal.terms, goal.scales, run.task.start,
                run.task.settings.uses_sqp() && !run.task.by_gradients && (goal.polishes || run.task.gauss_newton)),
      program(run.task.equations, run.task.rules, objective, goal.free_duration, run.task.gauss_newton,
              run.monitor),
      start_total(objective.total(run.task.before)),
      descent_(run.descent),
      monitor_(run.monitor),
      max_iterations_(run.task.settings.max_iterations) {
  const DescentTask& task = run.task;
  for (const Term& term : goal.terms) {
    if (term.limit) program.limit(*term.criterion, *term.limit, task.start);
  }
  if (run.saved["radius"].empty()) run.saved.set("radius", residual_bound(task, descent_.current));
  program.residual_bound = std::max(run.saved.get<double>("radius"), rounding_residual);
  program.relative_penalty = task.settings.spend_tolerance ? 0 : relative_penalty;
  program.holds_nothing = task.settings.holds_nothing;
  program.sharpness = descent_.sharpness;
  monitor_.improved(descent_.best, descent_.error);
}

bool Pursuit::has_arrived() {
  if (goal.aim && total() <= *goal.aim) {
    descent_.stop = stop::aim;
  } else if (total() >= 0 && total() < vanishing * start_total) {
    descent_.stop = stop::converged;
    descent_.optimality = 0;
    descent_.ending.clear();
  }
  return !descent_.stop.empty();
}

bool Pursuit::must_stop(std::size_t iterations, const std::function<State()>& state) {
  if (descent_.iterations + iterations > max_iterations_) {
    descent_.stop = stop::max_iterations;
    if (monitor_.keeps_state_at_cap()) monitor_.save_at_cap(state());
  } else {
    if (monitor_.checkpoint_due()) monitor_.save(state());
    if (monitor_.interrupted()) descent_.stop = stop::interrupted;
  }
  return !descent_.stop.empty();
}

/// The best pulse is the one with the least Q, counting the penalty of its residual, but never above the start.
void Pursuit::consider(const std::vector<double>& values, double penalty) {
  const double own = program.equations.error(view(descent_.current)), reached = objective.total(values);
  const double refund = penalty * (std::sqrt(2 * descent_.error) - std::sqrt(2 * own));
  const bool better = reached < total() || (reached < total() + refund && reached <= start_total);
  if (!better || !program.equations.met(descent_.current)) return;
  descent_.after = values;
  monitor_.improved(descent_.best = descent_.current, descent_.error = own);
}

void Pursuit::accept(Pulse pulse, double penalty) {
  descent_.current = std::move(pulse);
  ++descent_.iterations;
  const std::vector<double> values = objective.values(descent_.current);
  consider(values, penalty);
  descent_.unhalved = total() < descent_.halved_to / 2 ? 0 : descent_.unhalved + 1;
  if (descent_.unhalved == 0) descent_.halved_to = total();
  monitor_.iteration(program.equations.error(view(descent_.current)), values);
}

void descend(PhaseRun& run, Goal goal) { Steps(run, std::move(goal)).take(); }

bool descend_and_go_on(PhaseRun& run, Goal goal) {
  descend(run, std::move(goal));
  if (run.descent.stop != stop::aim && !run.descent.is_stuck()) return false;
  run.descent.restart();
  return true;
}

}  // namespace gecko::core
