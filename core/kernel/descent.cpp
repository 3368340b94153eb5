#include "core/kernel/descent.hpp"

#include "core/kernel/method.hpp"
#include "core/kernel/restore.hpp"

namespace gecko::core {
namespace {

class Search {
 public:
  Search(const GeckoTask& task, const Pulse& start, Monitor& monitor)
      : task_(task),
        settings_(task.settings),
        monitor_(monitor),
        objective_(settings_.terms, settings_.normalize, start),
        level_set_(task.problem, task.bounds, task.tolerance, settings_.free_duration),
        method_(settings_.method == MethodKind::quasi_newton
                    ? make_quasi_newton(level_set_, objective_, settings_)
                    : make_fixed_step(level_set_, objective_, settings_, task.restorer)),
        pulse_(start) {
    result_.before = objective_.start_values();
  }

  void begin() {
    keep(pulse_, level_set_.trajectory.visit(pulse_), result_.before);
    // The level set is the exact target's if that is in reach, and else that of the gate the pulse makes.
    const double exact = std::max(1e-10 * task_.tolerance, 1e-26);
    const bool moves = settings_.method == MethodKind::quasi_newton && reason_to_stop().empty();
    Monitor unwatched;
    const double reached =
        restore(task_.problem, task_.bounds, pulse_, moves ? exact : 1, unwatched, &result_.rank).infidelity;
    if (moves && reached > 1e4 * exact) held_ = pulse_;
  }

  void resume(const std::string& saved) {
    ArchiveReader archive(saved);
    fields(archive);
    method_->load(archive);
    monitor_.improved(result_.best, result_.infidelity);
  }

  /// Algorithm 1 of the paper.
  Descent run() {
    result_.holds_own_gate = held_.slices > 0;
    if (result_.holds_own_gate) level_set_.hold_gate_of(held_);
    while ((result_.stop = reason_to_stop()).empty()) {
      if (monitor_.checkpoint_due()) save();
      if (monitor_.interrupted()) {
        result_.stop = stop::interrupted;
        return result_;
      }
      const Point here = linearise();
      method_->choose_direction(here);
      std::optional<Pulse> trial = method_->step(here);
      while (trial && !method_->return_to_level_set(here, *trial)) trial = method_->step(here);
      if (trial) accept(std::move(*trial));
      if (method_->settled()) go_on_if_worthwhile();
    }
    finish();
    return result_;
  }

 private:
  template <class Archive>
  void fields(Archive& a) {
    a(pulse_, held_, sharpness_, last_settled_, result_.best, result_.infidelity, result_.after, result_.iterations,
      result_.rank);
  }

  void save() {
    ArchiveWriter archive;
    fields(archive);
    method_->save(archive);
    monitor_.save(std::move(archive.bytes));
  }

  [[nodiscard]] std::string reason_to_stop() const {
    const double total = objective_.total(result_.after);
    if (settings_.aim && total <= *settings_.aim) return stop::aim;
    const bool vanished = total >= 0 && total < 1e-24 * objective_.total(result_.before);
    if (method_->settled() || vanished) return stop::converged;
    return result_.iterations >= settings_.max_iterations ? stop::max_iterations : "";
  }

  Point linearise() {
    level_set_.linearise(pulse_);
    Point here{pulse_, 0, {}, sharpness_};
    here.value = objective_.minimised(pulse_, sharpness_, &here.gradient);
    here.gradient.back() *= settings_.free_duration ? pulse_.dt : 0;
    return here;
  }

  void keep(const Pulse& pulse, double infidelity, const std::vector<double>& values) {
    result_.best = pulse;
    result_.infidelity = infidelity;
    result_.after = values;
    monitor_.improved(pulse, infidelity);
  }

  void consider(double infidelity, const std::vector<double>& values) {
    if (infidelity <= task_.tolerance && objective_.total(values) < objective_.total(result_.after))
      keep(pulse_, infidelity, values);
  }

  void accept(Pulse trial) {
    pulse_ = std::move(trial);
    ++result_.iterations;
    const double infidelity = level_set_.trajectory.visit(pulse_);
    const std::vector<double> values = objective_.values(pulse_);
    consider(infidelity, values);
    monitor_.iteration(infidelity, values);
  }

  /// Starts the method afresh with sharper surrogates while they differ from the values. Bounds can jam it
  /// short of the minimum, so with them it also starts afresh until that gains nothing.
  void go_on_if_worthwhile() {
    const double total = objective_.total(objective_.values(pulse_)), margin = std::abs(total);
    const bool blunt = objective_.has_surrogate() && sharpness_ < 256 &&
                       std::abs(objective_.minimised(pulse_, sharpness_) - total) > 1e-3 * margin;
    const bool gained = std::exchange(last_settled_, total) - total > 100 * settings_.convergence * margin;
    if (blunt) sharpness_ *= 4;
    if (blunt || (gained && task_.bounds.any() && settings_.method == MethodKind::quasi_newton)) method_->forget();
  }

  /// Steps taken since the last restoration count too.
  void finish() {
    if (level_set_.trajectory.visit(pulse_) <= task_.tolerance) return;
    const double infidelity = task_.restorer(pulse_);
    consider(infidelity, objective_.values(pulse_));
  }

  const GeckoTask& task_;
  const GeckoSettings& settings_;
  Monitor& monitor_;
  Objective objective_;
  LevelSet level_set_;
  std::unique_ptr<Method> method_;
  Pulse pulse_, held_;
  double sharpness_ = 1, last_settled_ = HUGE_VAL;
  Descent result_;
};

}  // namespace

Descent descend(const GeckoTask& task, const Pulse& start, Monitor& monitor, const std::string& saved) {
  Search search(task, start, monitor);
  if (saved.empty())
    search.begin();
  else
    search.resume(saved);
  return search.run();
}

}  // namespace gecko::core
