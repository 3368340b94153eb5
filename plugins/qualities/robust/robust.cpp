#include <gecko/sdk/checks.hpp>

#include "errors.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::robust;
using Detail = Comparison::Detail;

struct Robust {
  static constexpr auto name = "robust";
  static constexpr auto summary =
      "The worst infidelity over a grid of errors in the controls, or in a number of the model.";
  static constexpr auto example = "delta = 0.05\nsamples = 3";

  double delta = 0;
  std::size_t samples = 11;
  std::string error = "offset", phases = "fixed";
  std::optional<std::string> parameter;
  std::vector<std::size_t> controls;

  Errors errors;
  std::vector<Point> grid;

  void declare(Parameters& p) {
    p.add("delta", delta, "Errors run from -delta to delta.").required().above(0);
    p.add("samples", samples, "Evenly spaced errors for each control. The grid has samples^controls points.")
        .at_least(2)
        .at_most(10'000);
    p.add("error", error, "Whether an error e makes an amplitude a + e, or a (1 + e).").one_of({"offset", "scale"});
    p.controls(controls, "The controls that each have an error of their own.");
    p.add("parameter", parameter,
          "A number of [model], such as \"drift.ZZ\" or \"detuning.1\", that the error is added to instead.");
    p.add("phases", phases,
          "Whether free phases keep their values without error, or are fitted again for each error.")
        .one_of({"fixed", "refit"});
  }

  void prepare(const Dynamics& dynamics) {
    errors.nominal = dynamics;
    errors.refit = phases == "refit";
    if (parameter && error != "offset")
      throw BadParameter("error", "an error in a `parameter` is always an offset. Remove `error`.");
    if (parameter && controls.size() != dynamics.controls())
      throw BadParameter("controls", "give `controls` or `parameter`, or use two objectives for both.");
    for (std::size_t c = 0; c < (parameter ? 1 : controls.size()); ++c)
      errors.list.push_back({{controls[c]}, parameter, error, delta, samples});
    const Axes axes(errors.list.size(), even_axis(samples));
    if (grid_size(axes) > BoxSearch::most_samples) {
      std::ostringstream message;
      message << samples << " `samples` for each of " << controls.size() << " controls make a grid of "
              << grid_size(axes)
              << " points, past the limit of 100000. Use fewer `samples` or `controls`, or one objective for each "
                 "control.";
      throw BadParameter("samples", message.str());
    }
    grid = grid_points(axes);
    for (std::size_t e = 0; e < errors.list.size(); ++e) errors.require_effect(e, "");
  }

  static void write(const arma::vec& entries, Gradient& gradient) {
    std::copy(entries.begin(), entries.end() - 1, gradient.amplitudes.begin());
    gradient.dt = entries.back();
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    const Errors::Trial trial(errors, pulse, gradient != nullptr);
    const arma::vec infidelities(trial(grid));
    if (gradient != nullptr) write(trial.at(grid[infidelities.index_max()], Detail::gradient).gradient, *gradient);
    return infidelities.max();
  }

  /// sum (infidelity/worst)^p and its gradient over p, rescaled as the worst grows so that no power overflows.
  struct PowerSum {
    double worst = 1e-300, sum = 0;
    arma::vec gradient;

    void add(const PowerSum& other, double p) {
      const double larger = std::max(worst, other.worst), mine = worst / larger, theirs = other.worst / larger;
      const double my_slope = pow(mine, p - 1), their_slope = pow(theirs, p - 1);
      sum = sum * my_slope * mine + other.sum * their_slope * theirs;
      if (gradient.empty()) gradient.zeros(other.gradient.n_elem);
      gradient = gradient * my_slope + other.gradient * their_slope;
      worst = larger;
    }
  };

  /// The p-norm over the grid, since the worst case has a kink wherever two points tie.
  double evaluate_surrogate(const Pulse<double>& pulse, double sharpness, Gradient* gradient) const {
    const double p = 4 * sharpness;
    const Errors::Trial trial(errors, pulse, gradient != nullptr);
    std::vector<PowerSum> parts(std::min<std::size_t>(grid.size(), 64));
    errors.nominal.parallel_for(parts.size(), [&](std::size_t part) {
      for (std::size_t point = part; point < grid.size(); point += parts.size()) {
        Comparison one = trial.at(grid[point], gradient != nullptr ? Detail::gradient : Detail::value);
        parts[part].add({one.infidelity, 1, std::move(one.gradient)}, p);
      }
    });
    PowerSum total;
    for (const PowerSum& part : parts) total.add(part, p);
    if (gradient != nullptr && total.sum > 0) write(pow(total.sum, 1 / p - 1) * total.gradient, *gradient);
    return total.worst * pow(total.sum, 1 / p);
  }

  /// The worst case over the whole box. With many errors, that is one at a time from the grid's worst point.
  [[nodiscard]] double true_worst(const Errors::Trial& trial, Peak worst) const {
    const std::size_t count = errors.list.size();
    const bool all_at_once = count <= 3;
    for (std::size_t turn = 0; turn < (all_at_once ? 1 : 2 * count); ++turn) {
      Axes axes(count);
      for (std::size_t e = 0; e < count && !all_at_once; ++e) {
        if (e != turn % count) axes[e] = {worst.point[e]};
      }
      worst = std::ranges::max(worst, BoxSearch(axes, std::cref(trial)).peaks(0.8, 8)[0], {}, &Peak::value);
    }
    return worst.value;
  }

  [[nodiscard]] std::vector<Check> checks(const Pulse<double>& pulse) const {
    const Errors::Trial trial(errors, pulse, false);
    const arma::vec sampled(trial(grid));
    const double reported = sampled.max(), found = true_worst(trial, {grid[sampled.index_max()], reported});
    return {{"between-samples", reported, found, found <= 1.1 * reported + 1e-9,
             "The pulse is worse between the samples than on them. Raise `samples`."}};
  }

  [[nodiscard]] std::vector<Curve> curves(const Pulse<double>& pulse) const {
    const Errors::Trial trial(errors, pulse, false);
    std::vector<Curve> drawn;
    for (std::size_t e = 0; e < errors.list.size(); ++e) {
      Axes axes(errors.list.size(), {0.0});
      axes[e] = even_axis(121);
      Curve curve{GECKO_CURVE_LOG, errors.list[e].error + " error in " + errors.label(e), "infidelity", axes[e],
                  trial(grid_points(axes))};
      for (double& size : curve.x) size *= errors.list[e].delta;
      drawn.push_back(std::move(curve));
    }
    return drawn;
  }
};

}  // namespace

GECKO_QUALITY(Robust)
