#include <deque>
#include <gecko/sdk/cases.hpp>
#include <gecko/sdk/checks.hpp>
#include <gecko/sdk/resolution.hpp>

#include "../quadrature.hpp"
#include "curves.hpp"
#include "whole_box.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::robust;
using Detail = Comparison::Detail;

struct Robust {
  static constexpr auto name = "robust";
  static constexpr auto summary =
      "The worst or the mean infidelity, or any objective, under errors in the controls or in numbers of the "
      "model.";
  static constexpr auto example = "delta = 0.05\nsamples = 3";
  /// An infidelity levels off at 1, where no gradient leads away.
  static constexpr double saturated = 0.1;
  /// A mean's label counts down from this by its level, which is how often its box has shrunk.
  static constexpr std::uint64_t mean_label = UINT64_MAX, most_levels = 20;
  static constexpr double shrinking = 0.8, unwinding = 0.3;
  /// The cases that a search offers: so many, down to this share of the worst.
  static constexpr std::size_t most_cases = 40;
  static constexpr double least_share = 0.1;
  static constexpr std::size_t most_gauss_nodes = 1000;

  bool has_residuals = false;
  double saturation = 0;

  std::optional<double> delta;
  std::optional<std::vector<double>> range;
  Value target;
  std::size_t samples = 11;
  std::string error = "offset", phases = "fixed", statistic = "worst";
  std::optional<std::string> parameter;
  std::vector<std::size_t> controls;
  std::optional<std::vector<Error>> given;

  Errors errors;
  Axes axes;                // an empty one is searched
  std::vector<Point> grid;  // with a few points for those
  std::size_t searched = 0;
  std::vector<double> weights;  // of those points in a mean
  bool fixed = false;
  double enclosing_points = 1;  // of the objectives that this one is `of`

  /// The last pulses' worst cases. A step asks for the same pulse's several times.
  mutable std::mutex guard;
  mutable std::deque<std::pair<std::vector<double>, std::vector<Peak>>> recent;

  void declare(Parameters& p) {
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

  void prepare(const Dynamics& dynamics) {
    errors.nominal = errors.has_inner() && target.type() == 0 ? dynamics : with_target(dynamics, target, "target");
    errors.refit = phases == "refit";
    fixed = Resolution(dynamics).is_fixed();
    const bool all_controls = controls.size() == dynamics.controls();
    if (given && (delta || range || parameter || samples != 11 || error != "offset" || !all_controls))
      throw BadParameter(
          "errors",
          "`delta`, `range`, `samples`, `error`, `controls` and `parameter` belong inside each of the "
          "`errors`. Move them there.");
    if (given ? given->empty() : !delta && !range)
      throw BadParameter("errors", "there is no error. Give `delta`, or some `errors`.");
    if (parameter && !all_controls)
      throw BadParameter("controls", "give `controls` or `parameter`, or list both in `errors`.");
    if (given) errors.list = *given;
    for (std::size_t c = 0; !given && c < (parameter ? 1 : controls.size()); ++c)
      errors.list.push_back({{controls[c]}, parameter, error, delta, samples, range});
    for (const Error& each : errors.list) {
      if (given && each.parameter && each.controls.size() != dynamics.controls())
        throw BadParameter(path_of(axes.size()) + "controls",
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
    for (std::size_t e = 0; e < errors.list.size() && is_checking(host); ++e) {
      errors.require_effect(e, path_of(e));
      if (const std::string gap = fixed ? "" : errors.gap_in(e); !gap.empty())
        object_to(host, path_of(e) + (errors.list[e].range ? "range" : "delta"), gap);
    }
  }

  /// A search takes the place of a grid that is no smaller than its first.
  [[nodiscard]] bool is_searched(const Error& each) const {
    return statistic == "worst" && (!each.samples || (!fixed && *each.samples >= first_count(errors.list.size())));
  }

  /// A mean is taken by Gauss's rule, unless the resolution is fixed or there are too many nodes to find.
  void lay_out_grid() {
    Axes coarse, shares;
    for (std::vector<double>& axis : axes) {
      const std::size_t count = axis.empty() ? first_count(searched) : axis.size();
      coarse.push_back(even_axis(count));
      shares.emplace_back(count, 1 / static_cast<double>(count));
      if (statistic == "mean" && !fixed && count <= most_gauss_nodes) {
        const gecko::qualities::Quadrature rule = gecko::qualities::gauss_legendre(count);
        coarse.back().assign(rule.nodes.begin(), rule.nodes.end());
        shares.back().assign(rule.weights.begin(), rule.weights.end());
      }
      if (!axis.empty()) axis = coarse.back();
    }
    grid = grid_points(coarse);
    for (const Point& factors : grid_points(shares)) weights.push_back(arma::prod(arma::vec(factors)));
  }

  /// The limit on a grid is one on all that are nested.
  void open_inner() {
    thread_local double points = 1;
    enclosing_points = points;
    const auto leave = [](double* outer) { points = *outer; };
    const std::unique_ptr<double, decltype(leave)> scope(&enclosing_points, leave);
    if (points *= point_count(); points > most_samples) {
      std::ostringstream message;
      message << "with the objectives that it is `of`, this makes a grid of " << points
              << " points or more, past the limit of 100000. Use fewer `samples`, or list the `errors` in one "
                 "objective.";
      object_to(*errors.nominal.raw()->host, given ? "errors" : "samples", message.str());
    }
    errors.undisturbed = errors.on(errors.nominal);
  }

  [[nodiscard]] std::uint32_t traits() const {
    return GECKO_TRAIT_DYNAMIC |
           (errors.inner_traits() & (GECKO_TRAIT_PORTABLE | GECKO_TRAIT_INFIDELITY | GECKO_TRAIT_SAMPLED));
  }

  [[nodiscard]] double cycles_needed(const Pulse<double>& pulse) const {
    const auto& inner = errors.undisturbed.objective;
    return static_cast<double>(grid.size()) * (searched > 0 ? 2 : 1) *
           (inner ? inner->cycles_needed(pulse.amplitudes(), pulse.dt)
                  : Resolution(errors.nominal).propagation_cycles(pulse.slices));
  }

  /// The next `samples` of each error that is on a grid: a search, or half as many nodes again. It is empty if
  /// those make too many points.
  [[nodiscard]] Settings finer_samples() const {
    Settings finer;
    double points = enclosing_points;
    for (std::size_t e = 0; e < axes.size(); ++e) {
      const std::size_t now = axes[e].size(),
                        next = statistic == "mean" ? now + now / 2 + 1 : first_count(axes.size());
      points *= static_cast<double>(next);
      if (next > most_gauss_nodes) return {};
      if (now > 0) finer[path_of(e) + "samples"] = next;
    }
    return points <= most_samples ? finer : Settings();
  }

  [[nodiscard]] Settings finer_settings(const Pulse<double>& /*pulse*/) const { return finer_samples(); }

  [[nodiscard]] double doubles_needed(double slices) const {
    return errors.has_inner() ? errors.undisturbed.objective->doubles_needed(slices) : 0;
  }

  [[nodiscard]] std::string path_of(std::size_t index) const {
    return given ? "errors." + std::to_string(index + 1) + "." : "";
  }

  /// As they are written, or as a search begins.
  [[nodiscard]] double point_count() const {
    double points = 1;
    for (const Error& each : errors.list)
      points *= static_cast<double>(each.samples.value_or(is_searched(each) ? first_count(searched) : 11));
    return points;
  }

  void require_small_grid() const {
    const double points = point_count();
    if (points <= most_samples) return;
    std::ostringstream message;
    message << axes.size() << " errors make a grid of " << points
            << " points, past the limit of 100000. Use fewer `samples` or errors, or one objective for each.";
    throw BadParameter(given ? "errors" : "samples", message.str());
  }

  // A case is a point of the errors' box, and its label has a digit for each error.
  [[nodiscard]] std::uint64_t radix(std::size_t e) const {
    return axes[e].empty() ? 2 * static_cast<std::uint64_t>(lattice(searched)) + 1 : axes[e].size();
  }

  [[nodiscard]] std::uint64_t label_of(const Point& point) const {
    std::uint64_t label = 0;
    for (std::size_t e = point.size(); e-- > 0;)
      label = label * radix(e) +
              static_cast<std::uint64_t>(std::lround((point[e] + 1) / 2 * static_cast<double>(radix(e) - 1)));
    return label;
  }

  [[nodiscard]] Point point_of(std::uint64_t label) const {
    Point point;
    for (std::size_t e = 0; e < axes.size(); label /= radix(e++))
      point.push_back(2 * static_cast<double>(label % radix(e)) / static_cast<double>(radix(e) - 1) - 1);
    return point;
  }

  /// The worst first. On a grid, the points that top their neighbours come before those beside them.
  [[nodiscard]] std::vector<Peak> worst_on_grid(const std::vector<double>& values) const {
    std::vector<std::tuple<bool, double, std::size_t>> order;
    for (std::size_t i = 0; i < values.size(); ++i) {
      bool tops = true;
      for (std::size_t e = 0, stride = 1; e < axes.size(); stride *= axes[e++].size()) {
        const std::size_t at = i / stride % axes[e].size();
        tops = tops && (at == 0 || values[i] >= values[i - stride]) &&
               (at + 1 == axes[e].size() || values[i] >= values[i + stride]);
      }
      order.emplace_back(tops, values[i], i);
    }
    std::ranges::sort(order, std::greater());
    std::vector<Peak> worst;
    for (std::size_t i = 0; i < std::min(order.size(), most_cases / 2); ++i)
      worst.push_back({grid[std::get<2>(order[i])], std::get<1>(order[i])});
    return worst;
  }

  [[nodiscard]] std::vector<Peak> worst_cases(const Pulse<double>& pulse) const {
    std::vector<double> key(pulse.data, pulse.data + pulse.slices * pulse.controls);
    key.push_back(pulse.dt);
    {
      const std::lock_guard lock(guard);
      for (const auto& [known, peaks] : recent) {
        if (known == key) return peaks;
      }
    }
    const Errors::Trial trial(errors, pulse, false);
    std::vector<Peak> peaks =
        searched > 0 ? find_peaks(axes, std::cref(trial), errors.is_infidelity(), least_share, most_cases)
                     : worst_on_grid(trial(grid));
    const std::lock_guard lock(guard);
    recent.emplace_front(std::move(key), peaks);
    recent.resize(std::min<std::size_t>(recent.size(), 1 + 20'000 / (pulse.slices + 2000)));
    return peaks;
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

  /// The p-norm of the infidelities at some points.
  double norm_over(const std::vector<Point>& points, double p, const Pulse<double>& pulse,
                   Gradient* gradient) const {
    const Errors::Trial trial(errors, pulse, gradient != nullptr);
    std::vector<PowerSum> parts(std::min<std::size_t>(points.size(), 64));
    errors.nominal.parallel_for(parts.size(), [&](std::size_t part) {
      for (std::size_t point = part; point < points.size(); point += parts.size()) {
        Comparison one = trial.at(points[point], gradient != nullptr ? Detail::gradient : Detail::value);
        parts[part].add({one.infidelity, 1, std::move(one.gradient)}, p);
      }
    });
    PowerSum total;
    for (const PowerSum& part : parts) total.add(part, p);
    if (gradient != nullptr && total.sum > 0)
      gradient->set(arma::vec(pow(total.sum, 1 / p - 1) * total.gradient).memptr());
    return total.worst * pow(total.sum, 1 / p);
  }

  double mean_over(const std::vector<Point>& points, std::span<const double> shares, const Pulse<double>& pulse,
                   Gradient* gradient) const {
    const Errors::Trial trial(errors, pulse, gradient != nullptr);
    arma::mat parts(gradient != nullptr ? pulse.slices * pulse.controls + 2 : 1,
                    std::min<std::size_t>(points.size(), 64));
    errors.nominal.parallel_for(parts.n_cols, [&](std::size_t part) {
      for (std::size_t point = part; point < points.size(); point += parts.n_cols) {
        const Comparison one = trial.at(points[point], gradient != nullptr ? Detail::gradient : Detail::value);
        parts.col(part) += shares[point] * arma::join_cols(one.gradient, arma::vec{one.infidelity});
      }
    });
    const arma::vec mean = arma::sum(parts, 1);
    if (gradient != nullptr) gradient->set(mean.memptr());
    return mean.back();
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    if (statistic == "mean") return mean_over(grid, weights, pulse, gradient);
    const Peak worst = worst_cases(pulse)[0];
    if (gradient != nullptr) mean_over({worst.point}, std::array{1.0}, pulse, gradient);
    return worst.value;
  }

  /// For the paper's methods: a p-norm, since the worst case has a kink wherever two tie.
  double evaluate_surrogate(const Pulse<double>& pulse, double sharpness, Gradient* gradient) const {
    if (statistic == "mean" || errors.has_inner()) return evaluate(pulse, gradient);
    if (searched == 0 || (sharpness == 1 && evaluate(pulse, nullptr) > saturated))
      return norm_over(grid, 4 * sharpness, pulse, gradient);
    std::vector<Point> points;
    std::ranges::transform(worst_cases(pulse), std::back_inserter(points), &Peak::point);
    return norm_over(points, 4 * sharpness, pulse, gradient);
  }

  [[nodiscard]] std::vector<Case> cases_at(const std::vector<Point>& points, const Pulse<double>& pulse,
                                           Detail detail) const {
    const Errors::Trial trial(errors, pulse, detail != Detail::miss);
    std::vector<Case> all(points.size());
    errors.nominal.parallel_for(all.size(), [&](std::size_t i) {
      Comparison one = trial.at(points[i], detail);
      all[i] = {i,  one.infidelity,      {one.gradient.begin(), one.gradient.end()},
                {}, std::move(one.miss), std::move(one.jacobian)};
    });
    return all;
  }

  [[nodiscard]] std::vector<Point> shrunk_grid(std::uint64_t level) const {
    std::vector<Point> points = grid;
    for (Point& point : points) {
      for (double& size : point) size *= pow(shrinking, level);
    }
    return points;
  }

  /// Where an error turns the gate by a whole turn, the infidelity is small again, and a search that has settled on
  /// that cannot undo it. So the box grows from its middle, as far as the infidelity stays under `unwinding`.
  [[nodiscard]] std::uint64_t level_of(const Pulse<double>& pulse) const {
    const Errors::Trial trial(errors, pulse, false);
    for (std::uint64_t level = most_levels; level > 0; --level) {
      std::vector<Point> rim = shrunk_grid(level - 1);
      std::erase_if(rim, [low = rim.front(), high = rim.back()](const Point& point) {
        return std::ranges::equal(point, low, std::not_equal_to()) &&
               std::ranges::equal(point, high, std::not_equal_to());
      });
      if (std::ranges::max(trial(rim)) > unwinding) return level;
    }
    return 0;
  }

  /// A mean is one case, with every point's residuals unless those would take more than 100 MB. Its level is added,
  /// so that a wider box is always better.
  [[nodiscard]] Case mean_case(const Pulse<double>& pulse, std::uint64_t level, Detail detail) const {
    const bool derivatives = detail != Detail::miss;
    const std::vector<Point> points = shrunk_grid(level);
    const std::size_t rows = errors.has_inner()
                                 ? Errors::Trial(errors, pulse, false).at(points[0], Detail::miss).miss.n_elem
                                 : errors.nominal.residuals(),
                      variables = pulse.slices * pulse.controls + 1;
    Case mean{mean_label - level, static_cast<double>(level), std::vector<double>(derivatives ? variables : 0)};
    if (detail == Detail::gradient || rows == 0 || grid.size() * rows * variables > 4'000'000) {
      if (!derivatives) return {mean.label, mean.value + mean_over(points, weights, pulse, nullptr)};
      Gradient gradient{arma::mat(mean.gradient.data(), pulse.slices, pulse.controls, false, true),
                        mean.gradient.back()};
      mean.value += mean_over(points, weights, pulse, &gradient);
      return mean;
    }
    mean.residual.set_size(grid.size() * rows);
    if (derivatives) mean.jacobian.set_size(grid.size() * rows, variables);
    for (const Case& one : cases_at(points, pulse, detail)) {
      const double share = weights[one.label];
      mean.value += share * one.value;
      mean.residual.subvec(one.label * rows, arma::size(one.residual)) = sqrt(share) * one.residual;
      if (derivatives)
        mean.jacobian.submat(one.label * rows, 0, arma::size(one.jacobian)) = sqrt(share) * one.jacobian;
      for (std::size_t i = 0; i < mean.gradient.size(); ++i) mean.gradient[i] += share * one.gradient[i];
    }
    return mean;
  }

  [[nodiscard]] std::vector<Case> cases(const Pulse<double>& pulse, const CaseRequest& request) const {
    std::vector<std::uint64_t> labels(request.labels.begin(), request.labels.end());
    const auto offer = [&](std::uint64_t label) {
      if (std::ranges::count(labels, label) == 0) labels.push_back(label);
    };
    const bool averaged = request.averaged || statistic == "mean";
    if (request.search && averaged) offer(mean_label - (request.averaged ? level_of(pulse) : 0));
    for (const Peak& peak : request.search && !averaged ? worst_cases(pulse) : std::vector<Peak>())
      offer(label_of(peak.point));
    std::vector<Point> points(labels.size());
    std::ranges::transform(labels, points.begin(), [&](std::uint64_t label) { return point_of(label); });
    // The host has weighed Gauss-Newton on the pipeline's target alone.
    const bool squares = !request.gradients_only &&
                         (errors.has_inner() || target.type() == 0 || affords_residuals(errors.nominal, pulse));
    const Detail detail = !request.derivatives ? Detail::miss : (squares ? Detail::jacobian : Detail::gradient);
    std::vector<Case> all = cases_at(points, pulse, detail);
    for (std::size_t i = 0; i < all.size(); ++i) {
      all[i].label = labels[i];
      if (mean_label - labels[i] <= most_levels) all[i] = mean_case(pulse, mean_label - labels[i], detail);
    }
    return all;
  }

  /// It looks between the samples where neither the host nor a search could add enough of them.
  [[nodiscard]] std::vector<Check> checks(const Pulse<double>& pulse) const {
    constexpr double same_figure = 0.02, rounding = 1e-9;
    std::vector<Check> all;
    if (!errors.refit && !errors.holds_inner_phases() && inner_fits_phases())
      all.push_back(
          {"refitted-phases", evaluate(pulse, nullptr), NAN, false,
           "The objective in `of` may fit the free phases again for each error, which a calibration cannot. "
           "Take `robust` without `of`, or of `process`, to hold them, or set phases = \"refit\"."});
    if (fixed || !finer_samples().empty() || (searched == axes.size() && searched <= most_searched_at_once))
      return all;
    const Errors::Trial trial(errors, pulse, false);
    const double reported = evaluate(pulse, nullptr),
                 found = statistic == "mean" ? true_mean(errors, trial)
                                             : true_worst(errors, trial, worst_cases(pulse)[0]);
    all.push_back(
        {"between-samples", reported, found, abs(found - reported) <= same_figure * abs(found) + rounding,
         "A finer grid would be past the limit of 100000 points. Use fewer errors, or one objective for each."});
    return all;
  }

  [[nodiscard]] bool inner_fits_phases() const {
    if (!errors.has_inner() || !errors.is_infidelity()) return false;
    const Value* own = errors.of.find("target");
    if (own == nullptr) return has_target(errors.nominal) && Transfers(errors.nominal).phases() > 0;
    return own->find("free_phases") != nullptr && own->find("free_phases")->text() != "none";
  }

  /// Another target has no place in the pipeline's budget, and nor has an objective that gives no lines of its own.
  [[nodiscard]] std::vector<std::pair<std::string, double>> budget(const Pulse<double>& pulse) const {
    if (target.type() != 0) return {};
    std::vector<std::pair<std::string, double>> costs;
    const auto& inner = errors.undisturbed.objective;
    if (inner && (costs = inner->budget(pulse.amplitudes(), pulse.dt)).empty()) return {};
    std::ostringstream source, sizes;
    source << "the " << statistic;
    for (std::size_t e = 0; e < axes.size(); ++e) {
      source << (e == 0 ? " " : ", with the ") << errors.describe(e);
      sizes << ' ' << errors.list[e].size(-1) << ' ' << errors.list[e].size(1);
    }
    if (!errors.is_infidelity()) sizes << " of " << errors.of.find("plugin")->text();
    // It is negative where the pulse is better under the errors than without, so that the budget adds up.
    costs.emplace_back(
        source.str() + '\t' + sizes.str(),
        evaluate(pulse, nullptr) - (inner ? inner->evaluate(pulse.amplitudes(), pulse.dt).value
                                          : errors.nominal.infidelity(pulse.amplitudes(), pulse.dt)));
    return costs;
  }

  [[nodiscard]] std::vector<Curve> curves(const Pulse<double>& pulse) const {
    return target.type() != 0 && !errors.has_inner() ? band_curves(errors, pulse) : error_curves(errors, pulse);
  }
};

}  // namespace

GECKO_QUALITY(Robust)
