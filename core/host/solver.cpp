#include "core/host/solver.hpp"

#include <fmt/format.h>

#include <exception>

#include "core/base/text.hpp"

namespace gecko::core {
namespace {

/// A solver's own infidelity may differ from the host's by the first, and the second share: more than any rounding.
constexpr double absolute_slack = 1e-9, relative_slack = 1e-3;

double infidelity_of(const Problem& problem, const Pulse& pulse) {
  return borrowed_propagation(problem).visit(pulse);
}

/// The host's side of a GeckoJob. Its own failures wait here until the plugin has returned.
struct RunningJob {
  const Plugin& plugin;
  const SolveTask& task;
  Monitor& monitor;
  Attempt& attempt;
  Pulse reported;
  std::exception_ptr failure = nullptr;

  static RunningJob& of(const GeckoJob* job) { return *static_cast<RunningJob*>(job->context); }

  template <class Work>
  bool guarded(const Work& work) noexcept {
    try {
      if (!failure && attempt.stop.empty()) work();
    } catch (...) {
      failure = std::current_exception();
    }
    return !failure && attempt.stop.empty();
  }

  /// A solver that is told to stop returns without saving, so its state is taken one iteration earlier.
  [[nodiscard]] bool before_cap() const {
    return attempt.iterations + 1 == task.max_iterations && monitor.keeps_state_at_cap();
  }

  void decide() {
    if (attempt.infidelity <= task.tolerance)
      attempt.stop = stop::tolerance;
    else if (attempt.iterations >= task.max_iterations)
      attempt.stop = stop::max_iterations;
    else if (monitor.interrupted())
      attempt.stop = stop::interrupted;
  }

  /// Where the controls do nothing but for rounding, a Newton step is so long that a slice's angle has no digits
  /// left, and any infidelity is as good as another.
  [[nodiscard]] bool has_run_away() const {
    constexpr double sudden_growth = 1e6, widest_angle = 1e11;
    const double peak = arma::abs(arma::vec(reported.amplitudes)).max();
    if (peak <= sudden_growth * arma::abs(arma::vec(attempt.best.amplitudes)).max()) return false;
    const arma::vec rates = task.problem.system.sensitivities(slice_of(view(reported), 0).memptr());
    const arma::mat amplitudes(reported.amplitudes.data(), reported.slices, reported.controls);
    return arma::max(arma::abs(amplitudes) * rates.head(reported.controls)) * reported.dt > widest_angle;
  }

  void report(const double* amplitudes, double infidelity) {
    std::copy_n(amplitudes, reported.amplitudes.size(), reported.amplitudes.begin());
    if (!std::isfinite(infidelity) || !all_finite(reported.amplitudes)) plugin.fail("reported NaN or infinity.");
    if (task.rules.hardware.bounds.clip(reported) > 0) plugin.fail("reported a pulse outside the bounds.");
    task.rules.make_feasible(reported);
    if (has_run_away()) {
      attempt.stop = stop::stalled;
      return;
    }
    if (infidelity <= task.tolerance) infidelity = confirmed(reported, infidelity);
    ++attempt.iterations;
    if (infidelity < attempt.infidelity) {
      attempt.best = reported;
      attempt.infidelity = infidelity;
      monitor.improved(reported, infidelity);
    }
    monitor.iteration(infidelity, {});
    decide();
  }

  static std::int32_t serve_report(const GeckoJob* job, const double* amplitudes, double infidelity) {
    RunningJob& own = of(job);
    if (!own.attempt.stop.empty()) ++own.attempt.overran;
    return own.guarded([&] { own.report(amplitudes, infidelity); }) ? 1 : 0;
  }

  static std::int32_t serve_wants_state(const GeckoJob* job) {
    return of(job).before_cap() || of(job).monitor.checkpoint_due() ? 1 : 0;
  }

  static void serve_save_state(const GeckoJob* job, const double* values, std::size_t count) {
    RunningJob& own = of(job);
    own.guarded([&] {
      own.attempt.solver_state.assign(values, values + count);
      if (own.before_cap()) own.monitor.save_at_cap(State::of(own.attempt));
      if (own.monitor.checkpoint_due()) own.monitor.save(State::of(own.attempt));
    });
  }

  [[nodiscard]] double confirmed(const Pulse& pulse, double claimed) const {
    const double infidelity = infidelity_of(task.problem, pulse);
    if (std::abs(infidelity - claimed) > absolute_slack + relative_slack * infidelity) {
      const std::vector<std::string>& constraints = task.rules.hardware.beyond_bounds;
      plugin.fail(fmt::format(
          "reported an infidelity of {:.3g} for a pulse that has {:.3g}{}.", claimed, infidelity,
          constraints.empty()
              ? ""
              : " once it keeps " + list_words(constraints) + ". Score the pulse that job.clipped gives"));
    }
    return infidelity;
  }
};

}  // namespace

const HardwareConstraints& rules_of(const GeckoJob* job) { return RunningJob::of(job).task.rules; }

Attempt Solver::solve(const SolveTask& task, const Pulse& start, Monitor& monitor, const State& saved) const {
  Attempt attempt;
  if (saved.empty()) {
    attempt.best = start;
    attempt.infidelity = infidelity_of(task.problem, start);
  } else {
    saved.read(attempt);
  }
  monitor.improved(attempt.best, attempt.infidelity);
  RunningJob running{*plugin_, task, monitor, attempt, start};
  running.decide();
  if (!attempt.stop.empty()) return attempt;

  const GeckoPulse seen = lend(start);
  const std::vector<double> state = attempt.solver_state;
  const Bounds& bounds = task.rules.hardware.bounds;
  const GeckoJob job{sizeof job,
                     &running,
                     &task.problem.solver_dynamics(),
                     &seen,
                     bounds.lower.data(),
                     bounds.upper.data(),
                     task.tolerance,
                     task.max_iterations,
                     task.seed,
                     state.empty() ? nullptr : state.data(),
                     state.size(),
                     RunningJob::serve_report,
                     RunningJob::serve_wants_state,
                     RunningJob::serve_save_state};
  call(functions().solve, self_, &job);
  if (running.failure) std::rethrow_exception(running.failure);
  if (attempt.stop != stop::tolerance) attempt.infidelity = running.confirmed(attempt.best, attempt.infidelity);
  if (attempt.stop.empty()) attempt.stop = stop::stalled;
  return attempt;
}

}  // namespace gecko::core
