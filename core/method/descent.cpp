#include "core/method/descent.hpp"

#include <numbers>

#include "core/base/random.hpp"
#include "core/method/leap.hpp"
#include "core/method/method.hpp"

namespace gecko::core {
namespace {

/// A surrogate is sharpened by this factor at a time, up to a limit, while it is this far from the value.
constexpr double sharpening = 4, sharpest = 256, bluntness = 1e-3;
/// Q has vanished once it is this share of its start: the square of a few thousand roundings.
constexpr double vanishing = 1e-24;
/// No leap but the first is begun with fewer iterations left.
constexpr std::size_t shortest_leap = 10;
/// The nudge off a saddle, in radians, and the share of Q that it must lead on to for another to be tried.
constexpr double nudge_length = 0.1, nudge_gain = 1e-3;

std::unique_ptr<Method> make_method(const GeckoTask& task) {
  if (task.settings.method != MethodKind::quasi_newton)
    return make_fixed_step(task.level_set, task.objective, task.settings, task.restorer);
  const bool rows = task.level_set.constraints.needs_rows() || !task.objective.maxima().empty();
  return (rows ? make_sequential : make_quasi_newton)(task.level_set, task.objective, task.settings);
}

class Search : public Descent {
 public:
  Search(const GeckoTask& task, Descent start, Monitor& monitor, const State& saved)
      : Descent(std::move(start)), task_(task), monitor_(monitor), method_(make_method(task)) {
    saved.read<Descent>(*this);
    saved["method"].read(*method_);
    monitor_.improved(best, infidelity);
  }

  /// Algorithm 1 of the paper.
  Descent run() {
    while ((stop = reason_to_stop()).empty()) {
      if (monitor_.checkpoint_due()) monitor_.save(state());
      if (monitor_.interrupted()) return stop = stop::interrupted, std::move(*this);
      if (leaps()) continue;
      const Point here = linearise();
      method_->choose_direction(here);
      std::optional<Pulse> trial = method_->step(here);
      while (trial && !method_->return_to_level_set(here, *trial)) trial = method_->step(here);
      if (trial) accept(std::move(*trial));
      if (method_->settled() && (worth_another_round() || nudge())) method_->forget();
    }
    if (stop == stop::max_iterations && monitor_.keeps_state_at_cap()) monitor_.save_at_cap(state());
    // Steps taken since the last restoration count too.
    if (!level_set_.constraints.met(current) && task_.restorer(current)) consider(objective_.values(current));
    return std::move(*this);
  }

 private:
  [[nodiscard]] State state() const { return std::move(State::of<Descent>(*this).set("method", *method_)); }

  [[nodiscard]] std::string reason_to_stop() const {
    const double total = objective_.total(after);
    if (settings_.aim && total <= *settings_.aim) return stop::aim;
    if (method_->settled() || (total >= 0 && total < vanishing * task_.start_total)) return stop::converged;
    const std::size_t needed = task_.lander && !std::isinf(leap_caution) && iterations > 0 ? shortest_leap : 1;
    return iterations + needed > settings_.max_iterations ? stop::max_iterations : "";
  }

  /// Each of a leap's Jacobians counts as an iteration, so that `max_iterations` still bounds the work. The pulse
  /// stays where it is until the last.
  bool leaps() {
    if (!task_.lander || std::isinf(leap_caution)) return false;
    double caution = leap_caution;
    std::size_t taken = 0;
    std::optional<Pulse> landed = leap(task_, current, caution, taken);
    if (monitor_.interrupted()) return true;
    leap_caution = caution;
    const std::vector<double> values = objective_.values(current);
    for (std::size_t waited = landed ? 1 : 0; waited < taken; ++waited) {
      if (++iterations + (landed ? 1 : 0) <= settings_.max_iterations)
        monitor_.iteration(task_.infidelity(current), values);
    }
    if (landed) accept(std::move(*landed));
    return true;
  }

  Point linearise() {
    level_set_.linearise(current);
    Point here{current, 0, {}, sharpness};
    here.value = objective_.minimised(current, sharpness, &here.gradient);
    level_set_.variables.pull_back(current, here.gradient);
    return here;
  }

  void consider(const std::vector<double>& values) {
    if (!level_set_.constraints.met(current) || !(objective_.total(values) < objective_.total(after))) return;
    after = values;
    monitor_.improved(best = current, infidelity = task_.infidelity(current));
  }

  void accept(Pulse trial) {
    current = std::move(trial);
    ++iterations;
    const std::vector<double> values = objective_.values(current);
    consider(values);
    monitor_.iteration(task_.infidelity(current), values);
  }

  /// The method starts afresh with sharper surrogates while they differ from the values. Walls can jam it
  /// short of the minimum, so with them it also starts afresh until that gains nothing.
  bool worth_another_round() {
    const double total = objective_.total(objective_.values(current)), size = std::abs(total);
    const bool blunt =
        sharpness < sharpest && (level_set_.constraints.has_surrogate() ||
                                 (objective_.has_surrogate() &&
                                  std::abs(objective_.minimised(current, sharpness) - total) > bluntness * size));
    const bool gained = std::exchange(last_settled, total) - total > 100 * settings_.convergence * size;
    if (blunt) sharpness *= sharpening;
    return blunt || (gained && level_set_.constraints.has_walls() && settings_.method == MethodKind::quasi_newton);
  }

  /// No gradient leads out of a symmetry of the pulse, so its best point may be a saddle. A small, smooth, seeded
  /// step in the kernel breaks the symmetry.
  bool nudge() {
    const double total = objective_.total(after);
    if (!(task_.may_be_symmetric || iterations < 3) ||
        std::exchange(last_nudged, total) - total <= nudge_gain * std::abs(total))
      return false;
    const Point here = linearise();
    const arma::vec times = arma::linspace(0, std::numbers::pi, current.slices);
    arma::vec step(current.amplitudes.size() + 1);
    Random random(iterations);
    for (std::size_t k = 0; k < current.controls; ++k) {
      for (int mode = 1; mode <= 8; ++mode) {
        const double phase = random.uniform(0, 2 * std::numbers::pi);
        step.subvec(k * current.slices, arma::size(times)) +=
            arma::sin(mode * times + phase) / std::sqrt(mode * level_set_.weights()[k]);
      }
    }
    step *= nudge_length / level_set_.length(step);
    std::optional<Pulse> moved = method_->displace(here, step);
    if (moved) current = std::move(*moved);
    return moved.has_value();
  }

  const GeckoTask& task_;
  const GeckoSettings& settings_ = task_.settings;
  const Objective& objective_ = task_.objective;
  LevelSet& level_set_ = task_.level_set;
  Monitor& monitor_;
  std::unique_ptr<Method> method_;
};

}  // namespace

Descent descend(const GeckoTask& task, Descent start, Monitor& monitor, const State& saved) {
  return Search(task, std::move(start), monitor, saved).run();
}

}  // namespace gecko::core
