// What surrounds the optimiser in a gecko stage: the leaps before it, the record of each iteration, and the fresh
// starts after it, on sharper surrogates or from beside a saddle.
#include "core/method/descent.hpp"

#include "core/method/leap.hpp"
#include "core/method/saddles.hpp"
#include "core/numerics/linalg/single_squares.hpp"
#include "core/numerics/optimiser/method.hpp"

namespace gecko::core {
namespace {

/// A surrogate is sharpened by this factor at a time, up to a limit.
constexpr double sharpening = 4, sharpest = 256;
/// Q has vanished once it is this share of its start: the square of a few thousand roundings. Under the second
/// share it has if no step lowers it.
constexpr double vanishing = 1e-24, nearly_vanishing = 1e-12;
/// Sums of squares can fall for ever along a narrow valley. Under this share of their start, they are given up once
/// so many iterations have not halved them.
constexpr double spent_squares = 1e-6;
constexpr std::size_t most_unhalved = 30;
/// The share of Q that a step off a saddle must lead on to, for another to be tried.
constexpr double escape_gain = 1e-3;
/// The states of five qubits, where leaps begin too.
constexpr std::size_t least_large_dimension = 32;
/// Gauss-Newton keeps a Jacobian for each piece of a worst case, and a Gram matrix of them all.
constexpr std::size_t most_squared_residuals = 256, most_jacobian_entries = 1 << 20;

std::unique_ptr<optimiser::Method> make_method(const GeckoTask& task) {
  const GeckoSettings& settings = task.settings;
  if (task.algorithm.sqp) return optimiser::make_sqp(task.program, settings.convergence);
  const auto euclidean = [&](const arma::vec& x) {  // The paper's norm is in the amplitudes and dt.
    return arma::vec(arma::join_cols(arma::ones(task.program.layout.signals), arma::vec{x.back() * x.back()}));
  };
  const auto restore = [&](arma::vec& x) {
    Pulse pulse = task.program.pulse(x);
    const bool met = task.program.feasible(pulse) || task.restorer(pulse);
    x = variables_of(pulse);
    return met;
  };
  return optimiser::make_fixed_step(
      task.program, {settings.method == MethodKind::least_squares,
                     settings.method == MethodKind::kernel_gradient ? settings.descent_steps : 1, settings.step,
                     settings.convergence, settings.restore_every, euclidean, restore});
}

class Search : public Descent {
 public:
  Search(const GeckoTask& task, Descent start, Monitor& monitor, const State& method)
      : Descent(std::move(start)), task_(task), monitor_(monitor), method_(make_method(task)) {
    method.read(*method_);
    program_.sharpness = sharpness;
    monitor_.improved(best, infidelity);
  }

  Descent run() {
    while (is_leaping() && proceed()) take_leap();
    if (stop.empty() && iterations < settings_.max_iterations) task_.before_steps();
    while (stop.empty()) {
      arma::vec x = variables_of(current);
      const optimiser::Ending end = optimiser::descend(
          *method_, x, [&] { return proceed(); }, [&] { accept(program_.pulse(x)); });
      if (!stop.empty()) break;
      const Descent ended = *this;
      note(end);
      const bool again = !settings_.rough && (sharpen() || leave_saddle());
      if (monitor_.interrupted()) {
        static_cast<Descent&>(*this) = ended;  // A resumed run does all that again.
        monitor_.save(state());
        stop = stop::interrupted;
      } else if (again) {
        method_->restart();
      } else if (proceed()) {
        stop = ending;
      }
    }
    if (stop == stop::interrupted) return std::move(*this);
    if (stop == stop::max_iterations && monitor_.keeps_state_at_cap()) monitor_.save_at_cap(state());
    if (stop != ending) optimality = stop == stop::converged ? 0 : method_->optimality();
    // Steps taken since the last restoration count too.
    if (!program_.gate.met(current) && task_.restorer(current)) consider(objective_.values(current));
    return std::move(*this);
  }

 private:
  [[nodiscard]] State state() const { return std::move(State::of<Descent>(*this).set("method", *method_)); }
  [[nodiscard]] double total() const { return objective_.total(after); }
  [[nodiscard]] bool is_leaping() const { return task_.algorithm.leaps && !std::isinf(leap_caution); }

  [[nodiscard]] bool is_crawling() const {
    const auto is_squares = [](const Term& term) { return term.weight == 0 || term.quality->has_residuals(); };
    return unhalved >= most_unhalved && total() < spent_squares * task_.start_total && !settings_.aim &&
           method_->ending() == optimiser::Ending::none && ending != stop::converged &&
           std::ranges::all_of(settings_.terms, is_squares);
  }

  /// Between iterations: whether to take another.
  bool proceed() {
    const std::size_t needed = is_leaping() && iterations > 0 ? shortest_leap : 1;
    if (settings_.aim && total() <= *settings_.aim) {
      stop = stop::aim;
    } else if (total() >= 0 && total() < vanishing * task_.start_total) {
      stop = stop::converged;
      ending.clear();
    } else if ((crawling = is_crawling())) {
      stop = stop::stalled;
      ending.clear();
    } else if (method_->ending() == optimiser::Ending::none && iterations + needed > settings_.max_iterations) {
      stop = stop::max_iterations;
    } else if (method_->ending() == optimiser::Ending::none) {
      if (monitor_.checkpoint_due()) monitor_.save(state());
      if (monitor_.interrupted()) stop = stop::interrupted;
    }
    return stop.empty();
  }

  /// Each of a leap's Jacobians counts as an iteration, so that `max_iterations` still bounds the work. The pulse
  /// stays where it is until the last.
  void take_leap() {
    double caution = leap_caution;
    std::size_t taken = 0;
    std::optional<Pulse> landed = leap(task_, current, caution, taken, monitor_);
    if (monitor_.interrupted()) return;
    leap_caution = caution;
    const std::vector<double> values = objective_.values(current);
    for (std::size_t waited = landed ? 1 : 0; waited < taken; ++waited) {
      if (++iterations + (landed ? 1 : 0) <= settings_.max_iterations)
        monitor_.iteration(program_.gate.infidelity(view(current)), values);
    }
    if (landed) accept(std::move(*landed));
  }

  /// The best pulse is the one with the least Q, counting the price of its residual, but never above the start.
  void consider(const std::vector<double>& values) {
    const double own = program_.gate.infidelity(view(current)), reached = objective_.total(values);
    const double refund = method_->price() * (std::sqrt(2 * infidelity) - std::sqrt(2 * own));
    const bool better = reached < total() || (reached < total() + refund && reached <= task_.start_total);
    if (!better || !program_.gate.met(current)) return;
    after = values;
    monitor_.improved(best = current, infidelity = own);
  }

  void accept(Pulse trial) {
    current = std::move(trial);
    ++iterations;
    const std::vector<double> values = objective_.values(current);
    consider(values);
    unhalved = total() < halved_to / 2 ? 0 : unhalved + 1;
    if (unhalved == 0) halved_to = total();
    monitor_.iteration(program_.gate.infidelity(view(current)), values);
  }

  /// A fresh start that gains nothing does not take back that the pulse has converged.
  void note(optimiser::Ending end) {
    if (ending == stop::converged && ended_at - total() <= escape_gain * std::abs(total())) return;
    const bool vanished = std::abs(total()) <= nearly_vanishing * std::abs(task_.start_total);
    ending = end == optimiser::Ending::converged || vanished ? stop::converged : stop::stalled;
    optimality = vanished ? 0 : method_->optimality();
    ended_at = total();
  }

  bool sharpen() {
    if (sharpness >= sharpest || !program_.is_blunt(current, objective_.total(objective_.values(current))))
      return false;
    program_.sharpness = sharpness *= sharpening;
    ending.clear();
    return true;
  }

  bool leave_saddle() {
    const auto is_worthwhile = [&](double& last) {
      return std::exchange(last, total()) - total() > escape_gain * std::abs(total());
    };
    const auto moves = [&](const std::function<arma::vec(const arma::vec&)>& step) {
      const std::optional<arma::vec> moved = optimiser::displace(program_, variables_of(best), step);
      if (moved) current = program_.pulse(*moved);
      return moved.has_value();
    };
    if (is_worthwhile(last_woken)) {
      const arma::vec step = waking_step(task_.problem, program_.rules, best, task_.spread, 0);
      if (!step.empty() && moves([&](const arma::vec&) { return step; })) return true;
    }
    // A random start has no symmetry, but active inequalities make saddles of their own.
    return (task_.may_be_symmetric || iterations < 3 || method_->has_active_rows()) && is_worthwhile(last_nudged) &&
           moves([&](const arma::vec& scales) { return symmetry_breaking_step(program_.layout, scales); });
  }

  const GeckoTask& task_;
  const GeckoSettings& settings_ = task_.settings;
  PulseProgram& program_ = task_.program;
  const Objective& objective_ = program_.objective;
  Monitor& monitor_;
  std::unique_ptr<optimiser::Method> method_;
};

}  // namespace

bool may_leap(const GeckoSettings& settings, std::size_t residuals, std::size_t amplitudes) {
  return settings.method == MethodKind::quasi_newton && !settings.spend_tolerance && !settings.limited() &&
         SingleSquares::suits(residuals, amplitudes);
}

Algorithm choose_algorithm(const GeckoSettings& settings, const Problem& problem, std::size_t slices) {
  if (settings.method != MethodKind::quasi_newton)
    return {false, false, false, false, method_names.at(static_cast<std::size_t>(settings.method))};
  const std::size_t residuals = problem.residuals(), amplitudes = slices * problem.system.controls;
  const auto any_term = [&](const auto& holds) { return std::ranges::any_of(settings.terms, holds); };
  // Both start far from the pulse, which pays where further starts are dear. Their Jacobians are what sets them
  // apart.
  const bool from_afar = settings.max_iterations > 0 &&
                         !any_term([](const Term&term) { return term.weight != 0 && term.quality->has_cases(); }),
             many_residuals = SingleSquares::suits(residuals, amplitudes),
             many_states = std::ranges::any_of(problem.space.sectors, [](const Sector&sector) {
               return sector.system.dimension >= least_large_dimension;
             });
  const bool leaps = from_afar && may_leap(settings, residuals, amplitudes);
  const bool continuation = from_afar && many_states && !many_residuals && !problem.costs(slices).costly_jacobian();
  const bool gauss_newton =
      problem.dynamics().residuals <= most_squared_residuals && residuals * amplitudes <= most_jacobian_entries &&
      any_term([](const Term& term) { return (term.weight != 0 || term.limit) && term.quality->has_residuals(); });
  const std::string before = leaps ? "leaps+" : (continuation ? "continuation+" : "");
  return {true, leaps, continuation, gauss_newton, before + (gauss_newton ? "sqp+gauss-newton" : "sqp")};
}

Descent descend(const GeckoTask& task, Descent start, Monitor& monitor, const State& method) {
  return Search(task, std::move(start), monitor, method).run();
}

}  // namespace gecko::core
