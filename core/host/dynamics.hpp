#pragma once

#include "core/control/control_problem.hpp"
#include "core/host/model.hpp"
#include "core/numerics/propagation/problem.hpp"

namespace gecko::core {

/// How a problem differs from the one that the pipeline has, beside its model and its line.
struct Refined {
  /// Unless the model is as written: the index that each of those states has now.
  std::vector<std::size_t> written_states = {};
  std::size_t copies = 1;                    ///< of each slice, for a quality with GECKO_TRAIT_SAMPLED
  bool fixed = false;                        ///< see GeckoResolution
  std::shared_ptr<const Value> target = {};  ///< its table, if it has one
};

/// A problem on a plugin's model, with the GeckoDynamics through which other plugins use it.
class HostedProblem final : public Problem {
 public:
  /// `source` was made from `given`.
  HostedProblem(std::shared_ptr<const Model> given, System source, Target wanted,
                std::shared_ptr<const Hardware> rules, std::shared_ptr<const Line> through,
                const Workload& expected, Refined how = {}, std::size_t rung = 0);
  /// The same with another model or target.
  HostedProblem(const HostedProblem& like, std::shared_ptr<const Model> given, Target wanted);

  /// The same with a target of other states, whose table may be null. The caller deletes it.
  [[nodiscard]] const HostedProblem* with_target(Target wanted, std::shared_ptr<const Value> table) const;

  /// As qualities see it, and as solvers do, which may ask for H even under a line.
  [[nodiscard]] const GeckoDynamics& dynamics() const { return dynamics_; }
  [[nodiscard]] const GeckoDynamics& solver_dynamics() const { return solver_dynamics_; }
  /// The problem of the pulse that the device sees: up to the end of the tail, or for as long as the line rings.
  [[nodiscard]] const HostedProblem& past_line() const { return line ? *past_line_ : *this; }
  [[nodiscard]] const HostedProblem& past_ringing_line() const {
    return past_ringing_ ? *past_ringing_ : past_line();
  }

  const std::shared_ptr<const Model> model;
  const std::shared_ptr<const Hardware> hardware;
  const Refined refined;

 private:
  HostedProblem(const HostedProblem* sent, std::size_t rung)
      : Problem(sent, rung), model(sent->model), hardware(sent->hardware), refined(sent->refined) {}
  GeckoDynamics services(bool for_solver);

  std::vector<const char*> names_;
  GeckoDynamics dynamics_ = services(false), solver_dynamics_ = services(true);
  std::unique_ptr<const HostedProblem> past_line_, past_ringing_;
};

using Lent = const GeckoDynamics*;
inline const HostedProblem& problem_of(Lent dynamics) {
  return *static_cast<const HostedProblem*>(dynamics->context);
}
/// The same, unless it has a line, where the slices that a plugin knows are not those that act.
const HostedProblem& without_line(Lent dynamics);

/// The same, unless it has no target.
const HostedProblem& targeted(Lent dynamics);
/// The same, unless it has no target and too many qubit states to follow them all.
const HostedProblem& with_initial_states(const HostedProblem& problem);

/// Plugins are promised 2 N d - d^2 residuals, so those that the symmetries leave are followed by zeros. The second
/// spreads out columns that were written without them.
void give_residual(const Problem& problem, const arma::vec& residual, double* entries);
void pad_rows(const Problem& problem, double* columns, std::size_t count);

/// This thread's propagation of a plugin's pulse.
Propagation& propagated(const Problem& problem, const GeckoPulse* pulse, bool derivatives);

/// What every plugin is lent, with the host's extensions.
const GeckoHost& host_services();
/// The host's extension of that name that serves a GeckoDynamics, or null.
const void* dynamics_extension(std::string_view name);
extern const GeckoCompose compose_services;
extern const GeckoEnsemble ensemble_services;

}  // namespace gecko::core
