#include "sampling.hpp"

#include "../quadrature.hpp"

namespace gecko::robust {

void Sampling::declare(sdk::Parameters& p) {
  p.add("errors", given,
        "Errors that all act at once. Without it, the next six keys give one for each control, or one in a "
        "parameter.");
  p.add("delta", delta, "Errors run from -delta to delta.").above(0);
  p.add("range", range, "Or from low to high, as [low, high].");
  p.add("samples", samples, "Errors for each control at first. The grid has samples^controls points.")
      .at_least(2)
      .at_most(10'000);
  p.add("error", error, "Whether an error e makes a number a + e, or a (1 + e).").one_of({"offset", "scale"});
  p.controls(controls, "The controls that each have an error of their own.");
  p.add("parameter", parameter,
        "A number of [model], such as \"drift.ZZ\" or \"detuning.1\", that has the error instead.");
  p.add("statistic", statistic, "The worst case, or the uniform mean.").one_of({"worst", "mean"});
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
  const bool all_controls = controls.size() == dynamics.controls();
  if (given && (delta || range || parameter || samples != 11 || error != "offset" || !all_controls))
    throw sdk::BadParameter(
        "errors",
        "`delta`, `range`, `samples`, `error`, `controls` and `parameter` belong inside each of the "
        "`errors`. Move them there.");
  if (given ? given->empty() : !delta && !range)
    throw sdk::BadParameter("errors", "there is no error. Give `delta`, or some `errors`.");
  if (parameter && !all_controls)
    throw sdk::BadParameter("controls", "give `controls` or `parameter`, or list both in `errors`.");
  if (given) errors.list = *given;
  for (std::size_t c = 0; !given && c < (parameter ? 1 : controls.size()); ++c)
    errors.list.push_back({{controls[c]}, parameter, error, delta, samples, range});
  for (const Error& each : errors.list) {
    if (given && each.parameter && each.controls.size() != dynamics.controls())
      throw sdk::BadParameter(path_of(axes.size()) + "controls",
                              "one error is in `controls` or in a `parameter`. Make two of it.");
    axes.emplace_back(is_searched(each) ? 0 : each.samples.value_or(11));
    searched += axes.back().empty() ? 1 : 0;
  }
  require_small_grid();
  lay_out_grid();
  open_inner();
  for (std::size_t e = 0; e < errors.list.size(); ++e) errors.prepare(e, path_of(e));
  if (errors.has_inner()) errors.least_kept = std::min<std::size_t>(grid.size(), most_cases) + errors.least_kept;
  has_residuals =
      !errors.has_inner() || (errors.undisturbed.objective->has_residuals() && !errors.holds_inner_phases());
  saturation = errors.is_infidelity() ? saturated : 0;
  const GeckoHost& host = *dynamics.raw()->host;
  for (std::size_t e = 0; e < errors.list.size() && sdk::is_checking(host); ++e) {
    errors.require_effect(e, path_of(e));
    if (const std::string gap = fixed ? "" : errors.gap_in(e); !gap.empty())
      sdk::object_to(host, path_of(e) + (errors.list[e].range ? "range" : "delta"), gap);
  }
}

sdk::Settings Sampling::finer_samples() const {
  sdk::Settings finer;
  double points = enclosing_points;
  for (std::size_t e = 0; e < axes.size(); ++e) {
    const std::size_t now = axes[e].size(),
                      next = statistic == "mean" ? now + now / 2 + 1 : first_count(axes.size());
    points *= static_cast<double>(next);
    if (next > most_gauss_nodes) return {};
    if (now > 0) finer[path_of(e) + "samples"] = next;
  }
  return points <= most_samples ? finer : sdk::Settings();
}

void Sampling::lay_out_grid() {
  Axes coarse, shares;
  for (std::vector<double>& axis : axes) {
    const std::size_t count = axis.empty() ? first_count(searched) : axis.size();
    coarse.push_back(even_axis(count));
    shares.emplace_back(count, 1 / static_cast<double>(count));
    if (statistic == "mean" && !fixed && count <= most_gauss_nodes) {
      const qualities::Quadrature rule = qualities::gauss_legendre(count);
      coarse.back().assign(rule.nodes.begin(), rule.nodes.end());
      shares.back().assign(rule.weights.begin(), rule.weights.end());
    }
    if (!axis.empty()) axis = coarse.back();
  }
  grid = grid_points(coarse);
  for (const Point& factors : grid_points(shares)) weights.push_back(arma::prod(arma::vec(factors)));
}

void Sampling::open_inner() {
  thread_local double points = 1;
  enclosing_points = points;
  const auto leave = [](double* outer) { points = *outer; };
  const std::unique_ptr<double, decltype(leave)> scope(&enclosing_points, leave);
  if (points *= point_count(); points > most_samples) {
    std::ostringstream message;
    message << "with the objectives that it is `of`, this makes a grid of " << points
            << " points or more, past the limit of 100000. Use fewer `samples`, or list the `errors` in one "
               "objective.";
    sdk::object_to(*errors.nominal.raw()->host, given ? "errors" : "samples", message.str());
  }
  errors.undisturbed = errors.on(errors.nominal);
}

void Sampling::require_small_grid() const {
  const double points = point_count();
  if (points <= most_samples) return;
  std::ostringstream message;
  message << axes.size() << " errors make a grid of " << points
          << " points, past the limit of 100000. Use fewer `samples` or errors, or one objective for each.";
  throw sdk::BadParameter(given ? "errors" : "samples", message.str());
}

}  // namespace gecko::robust
