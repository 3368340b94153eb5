// What surrounds the optimiser's iterations: the leaps before it, the record of each iteration, and the fresh
// starts after it, on sharper surrogates or from beside a saddle.
#include "core/control/descent.hpp"

#include <numbers>

#include "core/base/random.hpp"
#include "core/numerics/sqp/method.hpp"

namespace gecko::core {
namespace {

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

std::unique_ptr<sqp::Method> make_method(const DescentTask& task, const DescentSettings& settings,
                                         PulseProgram& program) {
  if (settings.uses_sqp()) return sqp::make_sqp(program, settings.convergence);
  const auto euclidean = [&](const arma::vec& x) {  // The paper's norm is in the amplitudes and dt.
    return arma::vec(arma::join_cols(arma::ones(program.layout.signals), arma::vec{x.back() * x.back()}));
  };
  const auto restore = [&](arma::vec& x) {
    Pulse pulse = program.pulse(x);
    const bool met = program.feasible(pulse) || task.restore(pulse);
    x = variables_of(pulse);
    return met;
  };
  return sqp::make_fixed_step(
      program, {settings.method == MethodKind::least_squares,
                settings.method == MethodKind::kernel_gradient ? settings.descent_steps : 1, settings.step,
                settings.convergence, settings.restore_every, euclidean, restore});
}

class Search : public Descent {
 public:
  Search(const DescentTask& task, const DescentSettings& settings, PulseProgram& program, double start_total,
         Descent start, Monitor& monitor, const State& method)
      : Descent(std::move(start)),
        task_(task),
        settings_(settings),
        program_(program),
        start_total_(start_total),
        monitor_(monitor),
        method_(make_method(task, settings, program)) {
    method.read(*method_);
    program_.sharpness = sharpness;
    monitor_.improved(best, error);
  }

  Descent run() {
    while (is_leaping() && proceed()) take_leap();
    if (stop.empty() && iterations < settings_.max_iterations) task_.before_steps();
    while (stop.empty()) {
      arma::vec x = variables_of(current);
      const sqp::Ending end = sqp::descend(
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
    if (!program_.equations.met(current) && task_.restore(current)) consider(objective_.values(current));
    return std::move(*this);
  }

 private:
  [[nodiscard]] State state() const { return std::move(State::of<Descent>(*this).set("method", *method_)); }
  [[nodiscard]] double total() const { return objective_.total(after); }
  [[nodiscard]] bool is_leaping() const { return task_.leaps && !std::isinf(leap_damping); }

  [[nodiscard]] bool is_too_slow() const {
    const auto is_squares = [](const Term& term) { return term.weight == 0 || term.criterion->has_residuals; };
    return unhalved >= most_unhalved && total() < small_squares * start_total_ && !settings_.aim &&
           method_->ending() == sqp::Ending::none && ending != stop::converged &&
           std::ranges::all_of(settings_.terms, is_squares);
  }

  /// Between iterations: whether to take another.
  bool proceed() {
    const std::size_t needed = is_leaping() && iterations > 0 ? shortest_leap : 1;
    if (settings_.aim && total() <= *settings_.aim) {
      stop = stop::aim;
    } else if (total() >= 0 && total() < vanishing * start_total_) {
      stop = stop::converged;
      ending.clear();
    } else if ((too_slow = is_too_slow())) {
      stop = stop::stalled;
      ending.clear();
    } else if (method_->ending() == sqp::Ending::none && iterations + needed > settings_.max_iterations) {
      stop = stop::max_iterations;
    } else if (method_->ending() == sqp::Ending::none) {
      if (monitor_.checkpoint_due()) monitor_.save(state());
      if (monitor_.interrupted()) stop = stop::interrupted;
    }
    return stop.empty();
  }

  /// Each of a leap's Jacobians counts as an iteration, so that `max_iterations` still bounds the work. The pulse
  /// stays where it is until the last.
  void take_leap() {
    double damping = leap_damping;
    std::size_t taken = 0;
    std::optional<Pulse> restored = leap(program_, current, damping, taken, monitor_);
    if (monitor_.interrupted()) return;
    leap_damping = damping;
    const std::vector<double> values = objective_.values(current);
    for (std::size_t waited = restored ? 1 : 0; waited < taken; ++waited) {
      if (++iterations + (restored ? 1 : 0) <= settings_.max_iterations)
        monitor_.iteration(program_.equations.error(view(current)), values);
    }
    if (restored) accept(std::move(*restored));
  }

  /// The best pulse is the one with the least Q, counting the penalty of its residual, but never above the start.
  void consider(const std::vector<double>& values) {
    const double own = program_.equations.error(view(current)), reached = objective_.total(values);
    const double refund = method_->penalty() * (std::sqrt(2 * error) - std::sqrt(2 * own));
    const bool better = reached < total() || (reached < total() + refund && reached <= start_total_);
    if (!better || !program_.equations.met(current)) return;
    after = values;
    monitor_.improved(best = current, error = own);
  }

  void accept(Pulse trial) {
    current = std::move(trial);
    ++iterations;
    const std::vector<double> values = objective_.values(current);
    consider(values);
    unhalved = total() < halved_to / 2 ? 0 : unhalved + 1;
    if (unhalved == 0) halved_to = total();
    monitor_.iteration(program_.equations.error(view(current)), values);
  }

  /// A fresh start that gains nothing does not take back that the pulse has converged.
  void note(sqp::Ending end) {
    if (ending == stop::converged && ended_at - total() <= escape_gain * std::abs(total())) return;
    const bool vanished = std::abs(total()) <= nearly_vanishing * std::abs(start_total_);
    ending = end == sqp::Ending::converged || vanished ? stop::converged : stop::stalled;
    optimality = vanished ? 0 : method_->optimality();
    ended_at = total();
  }

  bool sharpen() {
    if (sharpness >= sharpest || !program_.needs_sharpening(current, objective_.total(objective_.values(current))))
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
      const std::optional<arma::vec> moved = sqp::displace(program_, variables_of(best), step);
      if (moved) current = program_.pulse(*moved);
      return moved.has_value();
    };
    if (is_worthwhile(last_escaped)) {
      const arma::vec step = task_.escape_step(best);
      if (!step.empty() && moves([&](const arma::vec&) { return step; })) return true;
    }
    // A random start has no symmetry, but active inequalities make saddles of their own.
    return (task_.may_be_symmetric || iterations < fewest_iterations || method_->has_active_rows()) &&
           is_worthwhile(last_nudged) &&
           moves([&](const arma::vec& scales) { return symmetry_breaking_step(program_.layout, scales); });
  }

  const DescentTask& task_;
  const DescentSettings& settings_;
  PulseProgram& program_;
  double start_total_;
  const Objective& objective_ = program_.objective;
  Monitor& monitor_;
  std::unique_ptr<sqp::Method> method_;
};

}  // namespace

Descent descend(const DescentTask& task, const DescentSettings& settings, PulseProgram& program, double start_total,
                Descent start, Monitor& monitor, const State& method) {
  return Search(task, settings, program, start_total, std::move(start), monitor, method).run();
}

}  // namespace gecko::core
