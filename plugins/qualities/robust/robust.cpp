#include <gecko/sdk/cases.hpp>
#include <gecko/sdk/checks.hpp>

#include "../recent.hpp"
#include "curves.hpp"
#include "sampling.hpp"
#include "whole_box.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::robust;
using Detail = Comparison::Detail;

struct Robust : Sampling {
  static constexpr auto name = "robust";
  static constexpr auto summary =
      "The worst or the mean infidelity, or any objective, under errors in the controls or in numbers of the "
      "model.";
  static constexpr auto example = "delta = 0.05\nsamples = 3";
  /// A mean's label counts down from this by its level, which is how often its box has shrunk.
  static constexpr std::uint64_t mean_label = UINT64_MAX, most_levels = 20;
  static constexpr double shrinking = 0.8, unwinding = 0.3;

  gecko::qualities::Recent<std::vector<Peak>> recent;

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

  [[nodiscard]] Settings finer_settings(const Pulse<double>& /*pulse*/) const { return finer_samples(); }

  [[nodiscard]] double doubles_needed(double slices) const {
    return errors.has_inner() ? errors.undisturbed.objective->doubles_needed(slices) : 0;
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
    if (auto known = recent.find(pulse)) return std::move(*known);
    const Errors::Trial trial(errors, pulse, false);
    std::vector<Peak> peaks =
        searched > 0 ? find_peaks(axes, std::cref(trial), errors.is_infidelity(), least_share, most_cases)
                     : worst_on_grid(trial(grid));
    recent.keep(pulse, peaks, 1 + 20'000 / (pulse.slices + 2000));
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
