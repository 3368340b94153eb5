#include "sampling.hpp"

#include <numeric>

#include "../quadrature.hpp"
#include "effects.hpp"

namespace gecko::robust {

void Sampling::declare(sdk::Parameters& p) {
  p.add("errors", given,
        "Errors that all act at once. Without it, the keys that follow give one for each control, or one in a "
        "parameter.");
  sizes.declare(p);
  p.add("samples", samples, "Errors for each control at first. The grid has samples^controls points.")
      .at_least(2)
      .at_most(10'000);
  p.add("error", error, "Whether an error e makes a number a + e, or a (1 + e).").one_of({"offset", "scale"});
  p.controls(controls, "The controls that each have an error of their own.");
  p.add("parameter", parameter,
        "A number of [model], such as \"drift.ZZ\" or \"detuning.1\", that has the error instead.");
  p.add("members", members,
        "A file or a table of named columns. Each row sets those numbers of [model], or of the target as "
        "\"target.angle\", and has a `weight` in a mean. Errors act on every member.")
      .named_columns();
  p.add("statistic", statistic, "The worst case, or the mean.").one_of({"worst", "mean"});
  p.add("phases", phases,
        "Whether free phases keep their values at the middle of the errors, or are fitted again for each error.")
      .one_of({"fixed", "refit"});
  p.add("target", target, "A table of the keys of [target]; by default the pipeline's.").as_target();
  p.add("of", errors.of,
        "An objective, as { plugin = ... }, whose worst or mean is taken in place of the infidelity's.")
      .as_objective();
}

void Sampling::prepare(const sdk::Dynamics& dynamics) {
  errors.nominal =
      errors.has_inner() && target.type() == 0 ? dynamics : sdk::with_target(dynamics, target, "target");
  errors.refit = phases == "refit";
  fixed = sdk::Resolution(dynamics).is_fixed();
  holds_gate = sdk::has_target(dynamics);
  has_one_phase =
      !errors.has_inner() && errors.nominal.states() == errors.nominal.dimension() && errors.free_phases() == 0;
  if (members.type() != 0) errors.table = MemberTable(std::exchange(members, {}));
  list_errors(dynamics);
  require_small_grid();
  errors.open([this](std::size_t e) { return path_of(e); });
  lay_out_grid();
  open_inner();
  on_grid = {errors, grid};
  has_residuals =
      !errors.has_inner() || (errors.undisturbed.objective->has_residuals() && !errors.holds_inner_phases());
  saturation = errors.is_infidelity() ? saturated : 0;
  const GeckoHost& host = *dynamics.raw()->host;
  if (!sdk::is_checking(host)) return;
  require_members(errors);
  for (std::size_t e = 0; e < errors.list.size(); ++e) {
    require_effect(errors, e, path_of(e));
    if (const std::string gap = fixed && !is_discrete(e) ? "" : gap_in(errors, e); !gap.empty())
      sdk::object_to(host, path_of(e) + errors.list[e].key(), gap);
  }
}

void Sampling::list_errors(const sdk::Dynamics& dynamics) {
  const bool all_controls = controls.size() == dynamics.controls(),
             has_own = sizes.is_given() || parameter || samples != 11 || error != "offset" || !all_controls;
  if (given && has_own)
    throw sdk::BadParameter(
        "errors",
        "`delta`, `range`, `samples`, `error`, `controls` and `parameter` belong inside each of the "
        "`errors`, as `sigma`, `values` and `weights` do. Move them there.");
  if ((given ? given->empty() : !sizes.is_given()) && (errors.table.count() == 0 || has_own))
    throw sdk::BadParameter("errors", "there is no error. Give `delta`, some `errors`, or `members` alone.");
  if (parameter && !all_controls)
    throw sdk::BadParameter("controls", "give `controls` or `parameter`, or list both in `errors`.");
  if (given) errors.list = *given;
  for (std::size_t c = 0; sizes.is_given() && c < (parameter ? 1 : controls.size()); ++c)
    errors.list.push_back({sizes,
                           {controls[c]},
                           parameter,
                           error,
                           sizes.values && samples == 11 ? std::nullopt : std::optional(samples)});
  for (std::size_t e = 0; e < errors.list.size(); ++e) {
    Error& each = errors.list[e];
    if (given && each.parameter && each.controls.size() != dynamics.controls())
      throw sdk::BadParameter(path_of(e) + "controls",
                              "one error is in `controls` or in a `parameter`. Make two of it.");
    each.read(path_of(e), is_mean());
    searched += is_searched(each) ? 1 : 0;
  }
}

sdk::Settings Sampling::finer_samples() const {
  sdk::Settings finer;
  double points = enclosing_points;
  for (std::size_t e = 0; e < axes.size(); ++e) {
    const std::size_t now = axes[e].size(), next = is_mean() ? now + now / 2 + 1 : first_count(errors.list.size());
    points *= static_cast<double>(is_discrete(e) ? now : next);
    if (is_discrete(e)) continue;
    if (next > most_gauss_nodes) return {};
    if (now > 0) finer[path_of(e) + "samples"] = next;
  }
  return points <= most_members ? finer : sdk::Settings();
}

/// The infidelity has no higher frequency in the error than its angle, which half as many nodes follow.
std::size_t Sampling::enough_samples(std::size_t index) const {
  constexpr double spare = 6, wide = 11, most_points = 1e5, most_nodes = 400;
  const Error& each = errors.list[index];
  const auto count = static_cast<double>(first_samples(each));
  if (each.values || (!is_searched(each) && (fixed || !is_mean()))) return first_samples(each);
  const double needed = angle_of(errors, index) / 2 + spare,
               room = count * std::pow(most_points / point_count(), 1 / static_cast<double>(errors.list.size()));
  return static_cast<std::size_t>(needed > wide ? std::max(count, std::min({needed, room, most_nodes})) : count);
}

void Sampling::lay_out_grid() {
  Axes coarse;
  const auto equal = [](std::size_t count) { return std::vector(count, 1 / static_cast<double>(count)); };
  for (const Error& each : errors.list) {
    const std::size_t count = enough_samples(axes.size());
    std::vector<double>&points = coarse.emplace_back(each.values ? each.points : even_axis(count)),
    &own = shares.emplace_back(each.values && is_mean() ? each.shares : equal(count));
    if (each.sigma) {
      std::ranges::transform(points, own.begin(),
                             [&](double at) { return std::exp(-std::pow(each.size(at) / *each.sigma, 2) / 2); });
      own = shares_of(own, "sigma");
    } else if (is_mean() && !each.values && !fixed && count <= most_gauss_nodes) {
      const qualities::Quadrature rule = qualities::gauss_legendre(count);
      points.assign(rule.nodes.begin(), rule.nodes.end());
      own.assign(rule.weights.begin(), rule.weights.end());
    }
    axes.push_back(is_searched(each) ? std::vector<double>() : points);
  }
  if (const std::size_t count = errors.table.count(); count > 0) {
    std::vector<double>& indices = coarse.emplace_back(count);
    std::iota(indices.begin(), indices.end(), 0.0);
    axes.push_back(coarse.back());
    shares.push_back(is_mean() && !errors.table.weights.empty() ? shares_of(errors.table.weights, "members")
                                                                : equal(count));
  }
  grid = grid_points(coarse);
  for (std::size_t i = 0; i < grid.size(); ++i) weights.push_back(arma::prod(arma::vec(grid_point(shares, i))));
}

void Sampling::open_inner() {
  thread_local double points = 1;
  enclosing_points = points;
  const auto leave = [](double* outer) { points = *outer; };
  const std::unique_ptr<double, decltype(leave)> scope(&enclosing_points, leave);
  if (points *= point_count(); points > most_members) {
    std::ostringstream message;
    message << "with the objectives that it is `of`, this makes a grid of " << points
            << " points or more, past the limit of 1000000. Use fewer `samples`, or list the `errors` in one "
               "objective.";
    sdk::object_to(*errors.nominal.raw()->host, given ? "errors" : "samples", message.str());
  }
  errors.open_inner(grid.size());
}

void Sampling::require_small_grid() const {
  const double points = point_count();
  if (points <= most_members) return;
  std::ostringstream message;
  message << errors.list.size() << " errors" << (errors.table.count() > 0 ? " on these members" : "")
          << " make a grid of " << points
          << " points, past the limit of 1000000. Use fewer `samples` or errors, or one objective for each.";
  throw sdk::BadParameter(given ? "errors" : "samples", message.str());
}

}  // namespace gecko::robust
