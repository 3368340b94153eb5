// What a loaded pipeline says of a given pulse.
#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/base/threads.hpp"
#include "core/files/results/results.hpp"
#include "state.hpp"

namespace gecko {
namespace {

/// A bare number cannot say that it may be false.
core::Refinement true_figures(const core::Plan& plan, const Pulse& pulse, const core::Scope& scope) {
  core::Refinement found = core::refine(plan, {}, pulse, scope);
  if (!found.obstacle.empty()) throw InputError(found.obstacle);
  return found;
}

std::size_t index_of_objective(const core::Plan& plan, const std::string& name) {
  const auto all = plan.objectives();
  const auto found = std::ranges::find(all, name, &core::NamedObjective::name);
  if (found != all.end()) return static_cast<std::size_t>(found - all.begin());
  std::vector<std::string> names;
  std::ranges::transform(all, std::back_inserter(names), &core::NamedObjective::name);
  throw InputError("the last gecko stage has no objective named " + core::in_quotes(name) + ". " +
                   (names.empty() ? "Add one." : "It has " + core::list_words(names) + "."));
}

/// The plan at which one objective is true, or else the infidelity. Where nothing can be raised, it scores nothing.
std::shared_ptr<const core::Plan> true_plan(const core::Plan& plan, const Pulse& pulse,
                                            std::optional<std::size_t> objective) {
  const core::Quality* quality = objective ? plan.objectives()[*objective].quality.get() : nullptr;
  const bool is_exact = plan.is_fixed() || (!plan.problem->line && plan.problem->model->cut_offs().empty() &&
                                            (quality == nullptr || quality->finer_settings(pulse).empty()));
  if (quality != nullptr ? quality->is_of_shape || (is_exact && !quality->is_sampled()) : is_exact)
    return plan.at({});
  core::Scope scope = objective || !plan.problem->target.stated ? core::Scope::of_result(plan) : core::Scope();
  scope.only = objective;
  return true_figures(plan, pulse, scope).plan;
}

}  // namespace

const core::Plan& Pipeline::State::plan_for(const Pulse& pulse) const {
  if (!stored) core::refuse_objections(study);
  const core::Plan& plan = study.base;
  if (pulse.slices == 0 || pulse.controls != plan.controls.size() ||
      pulse.amplitudes.size() != pulse.slices * pulse.controls || !(pulse.dt > 0)) {
    throw InputError("the pulse needs a positive dt and slices x controls amplitudes, for the controls " +
                     core::list_words(plan.controls) + ".");
  }
  return plan;
}

std::string Pipeline::evaluation(const Pulse& pulse) const {
  const auto turn = core::blas_turn();
  return core::format_evaluation(pulse, {state_->plan_for(pulse), pulse});
}

double Pipeline::infidelity(const Pulse& pulse) const {
  const auto turn = core::blas_turn();
  const core::Plan& plan = state_->plan_for(pulse);
  return plan.shown(true_figures(plan, pulse, {}).figures.infidelity);
}

double Pipeline::objective(const std::string& name, const Pulse& pulse) const {
  const auto turn = core::blas_turn();
  const core::Plan& plan = state_->plan_for(pulse);
  const std::size_t index = index_of_objective(plan, name);
  return true_plan(plan, pulse, index)->objectives()[index].quality->value(pulse);
}

Slope Pipeline::gradient(const Pulse& pulse, const std::string& name) const {
  const auto turn = core::blas_turn();
  const core::Plan& written = state_->plan_for(pulse);
  if (name.empty() && !written.problem->target.stated)
    throw InputError("the pipeline has no [target], and so no infidelity. Name one of its objectives.");
  const auto index = name.empty() ? std::nullopt : std::optional(index_of_objective(written, name));
  const auto plan = true_plan(written, pulse, index);
  Slope slope{0, std::vector<double>(pulse.amplitudes.size() + 1)};
  if (index) {
    slope.value = plan->objectives()[*index].quality->value(pulse, slope.by_amplitudes.data());
  } else {
    core::Propagation& propagation = core::visited(*plan->problem, core::view(pulse), core::Expect::derivatives);
    slope.value = core::finite_infidelity(propagation);
    propagation.gradient(slope.by_amplitudes.data());
  }
  slope.by_dt = slope.by_amplitudes.back();
  slope.by_amplitudes.pop_back();
  return slope;
}

Trajectory Pipeline::states(const Pulse& pulse) const {
  const auto turn = core::blas_turn();
  const core::Plan& written = state_->plan_for(pulse);
  core::with_initial_states(*written.problem);
  const auto plan = true_figures(written, pulse, {.states = true}).plan;
  const core::HostedProblem& problem = plan->problem->past_line();
  const core::Target& target = problem.target;
  const Pulse seen = core::through_line(*plan->problem, pulse);
  const std::size_t n = plan->dimension, d = target.states();
  if (n * d * (seen.slices + 1) > core::limits::entries)
    throw InputError(
        "these states would take more than a GiB of memory. Use fewer slices, or a target of fewer states.");
  core::Propagation& propagation = core::visited(problem, core::view(seen), core::Expect::derivatives);
  core::finite_infidelity(propagation);
  arma::cx_mat all(n, d * (seen.slices + 1), arma::fill::none);
  propagation.states(all.memptr());
  Trajectory made{written.dimension, target.given_ends().n_cols, seen.slices + 1, seen.dt, {}};
  const std::vector<std::size_t>& levels = problem.refined.written_states;
  const arma::cx_mat unshared =
      target.given_columns(arma::diagmat(arma::cx_vec(1 / target.shares(), arma::zeros(d))));
  made.entries.reserve(made.dimension * made.kets * made.times);
  for (std::size_t l = 0; l < made.times; ++l) {
    arma::cx_mat now = all.cols(l * d, (l + 1) * d - 1);
    if (target.overlaps()) now *= unshared;
    if (!levels.empty()) now = arma::cx_mat(now.rows(arma::conv_to<arma::uvec>::from(levels)));
    made.entries.insert(made.entries.end(), now.begin(), now.end());
  }
  return made;
}

}  // namespace gecko
