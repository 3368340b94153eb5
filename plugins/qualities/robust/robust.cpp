#include <gecko/sdk/cases.hpp>
#include <gecko/sdk/checks.hpp>
#include <numeric>

#include "../recent.hpp"
#include "breakdown.hpp"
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
      "model, and over a table of members.";
  static constexpr auto example = "delta = 0.05\nsamples = 3";
  /// A mean's label counts down from this by its level, which is how often its box has shrunk.
  static constexpr std::uint64_t mean_label = UINT64_MAX, most_levels = 20;
  static constexpr double shrinking = 0.8, unwinding = 0.3;

  gecko::qualities::Recent<std::vector<Peak>> recent;
  gecko::qualities::Recent<double> recent_means;

  [[nodiscard]] std::uint32_t traits() const {
    return GECKO_TRAIT_DYNAMIC | GECKO_TRAIT_ENSEMBLE | (is_mean() ? GECKO_TRAIT_MEAN : 0) |
           (errors.inner_traits() & (GECKO_TRAIT_PORTABLE | GECKO_TRAIT_INFIDELITY | GECKO_TRAIT_SAMPLED));
  }

  [[nodiscard]] double cycles_needed(const Pulse<double>& pulse) const {
    const auto& inner = errors.undisturbed.objective;
    return static_cast<double>(grid.size()) * (searched > 0 ? 2 : 1) *
           (inner ? inner->cycles_needed(pulse.amplitudes(), pulse.dt) : errors.ensemble.cycles_each(pulse.slices));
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
              static_cast<std::uint64_t>(axes[e].empty()
                                             ? std::lround((point[e] + 1) * lattice(searched))
                                             : std::ranges::lower_bound(axes[e], point[e]) - axes[e].begin());
    return label;
  }

  [[nodiscard]] Point point_of(std::uint64_t label) const {
    Point point;
    for (std::size_t e = 0; e < axes.size(); label /= radix(e++))
      point.push_back(axes[e].empty() ? static_cast<double>(label % radix(e)) / lattice(searched) - 1
                                      : axes[e][label % radix(e)]);
    return point;
  }

  /// The worst first. On a grid, the points that top their neighbours come before those beside them.
  [[nodiscard]] std::vector<Peak> worst_on_grid(const std::vector<double>& values) const {
    std::vector<std::tuple<bool, double, std::size_t>> order;
    for (std::size_t i = 0; i < values.size(); ++i) {
      bool tops = true;
      for (std::size_t e = 0, stride = 1; e < errors.list.size(); stride *= axes[e++].size()) {
        const std::size_t at = i / stride % axes[e].size();
        tops = tops && (at == 0 || values[i] >= values[i - stride]) &&
               (at + 1 == axes[e].size() || values[i] >= values[i + stride]);
      }
      order.emplace_back(tops, values[i], i);
    }
    const std::size_t count = std::min(order.size(), most_cases / 2);
    std::ranges::partial_sort(order, order.begin() + static_cast<std::ptrdiff_t>(count), std::greater());
    std::vector<Peak> worst;
    for (std::size_t i = 0; i < count; ++i) worst.push_back({grid[std::get<2>(order[i])], std::get<1>(order[i])});
    return worst;
  }

  [[nodiscard]] std::vector<Peak> worst_cases(const Pulse<double>& pulse) const {
    if (auto known = recent.find(pulse)) return std::move(*known);
    const Errors::Trial trial(errors, pulse, false);
    std::vector<Peak> peaks =
        searched > 0 ? find_peaks(axes, std::cref(trial), errors.is_infidelity(), least_share, most_cases)
                     : worst_on_grid(trial.over(on_grid));
    recent.keep(pulse, peaks, 1 + 20'000 / (pulse.slices + 2000));
    return peaks;
  }

  /// The p-norm of the infidelities at some points.
  double norm_over(const Errors::Group& points, double p, const Pulse<double>& pulse, Gradient* gradient) const {
    const Errors::Trial trial(errors, pulse, gradient != nullptr);
    const arma::vec values(trial.over(points));
    const double worst = std::max(values.max(), 1e-300),
                 norm = worst * pow(arma::accu(arma::pow(values / worst, p)), 1 / p);
    if (gradient != nullptr && norm > 0) {
      const arma::vec slopes = arma::pow(values / norm, p - 1);
      trial.over(points, {slopes.memptr(), slopes.n_elem}, gradient);
    }
    return norm;
  }

  double mean_over(const Errors::Group& points, std::span<const double> own, const Pulse<double>& pulse,
                   Gradient* gradient, bool shares_phase = false) const {
    const std::vector<double> values =
        Errors::Trial(errors, pulse, gradient != nullptr).over(points, own, gradient, shares_phase);
    return std::transform_reduce(values.begin(), values.end(), own.begin(), 0.0);
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    if (!is_mean()) {
      const Peak worst = worst_cases(pulse)[0];
      if (gradient != nullptr) mean_over({errors, {worst.point}}, std::array{1.0}, pulse, gradient);
      return worst.value;
    }
    if (const auto known = gradient == nullptr ? recent_means.find(pulse) : std::nullopt) return *known;
    const double mean = mean_over(on_grid, weights, pulse, gradient);
    // Elsewhere, a value that comes with a gradient may round otherwise.
    if (errors.nominal.dimension() == 2 && !errors.has_inner()) recent_means.keep(pulse, mean, 2);
    return mean;
  }

  /// For the paper's methods: a p-norm, since the worst case has a kink wherever two tie. For the first steps from
  /// afar: the mean, with one sign of the gate for all, since where that flips it leaves a hole that no step
  /// removes. A norm of the whole grid lies between the two.
  double evaluate_surrogate(const Pulse<double>& pulse, double sharpness, Gradient* gradient) const {
    if (sharpness == 0) return mean_over(on_grid, weights, pulse, gradient, has_one_phase);
    if (sharpness < 1)
      return is_mean() || errors.has_inner() ? mean_over(on_grid, weights, pulse, gradient)
                                             : norm_over(on_grid, 1 / (1 - sharpness), pulse, gradient);
    if (is_mean() || errors.has_inner()) return evaluate(pulse, gradient);
    if (searched == 0 || (sharpness == 1 && evaluate(pulse, nullptr) > saturated))
      return norm_over(on_grid, 4 * sharpness, pulse, gradient);
    std::vector<Point> points;
    std::ranges::transform(worst_cases(pulse), std::back_inserter(points), &Peak::point);
    return norm_over({errors, points}, 4 * sharpness, pulse, gradient);
  }

  [[nodiscard]] std::vector<Case> cases_at(const std::vector<Point>& points, const Pulse<double>& pulse,
                                           Detail detail) const {
    const Errors::Trial trial(errors, pulse, detail == Detail::gradient || detail == Detail::jacobian);
    std::vector<Case> all(points.size());
    if (detail == Detail::value && !points.empty()) {  // The lanes need no model for each point.
      std::ranges::transform(trial(points), all.begin(), [](double value) { return Case{0, value}; });
      return all;
    }
    const arma::mat numbers = errors.numbers_at(points);
    errors.nominal.parallel_for(all.size(), [&](std::size_t i) {
      Comparison one = trial.at(numbers.col(i), detail);
      all[i] = {i,  one.infidelity,      {one.gradient.begin(), one.gradient.end()},
                {}, std::move(one.miss), std::move(one.jacobian)};
    });
    return all;
  }

  [[nodiscard]] std::vector<Point> shrunk_grid(std::uint64_t level) const {
    std::vector<Point> points = grid;
    for (Point& point : points) {
      for (double& size : std::span(point).first(errors.list.size())) size *= pow(shrinking, level);
    }
    return points;
  }

  /// Where an error turns the gate by a whole turn, the infidelity is small again, and a search that has settled on
  /// that cannot undo it. So the box grows from its middle, as far as the infidelity stays under `unwinding`.
  [[nodiscard]] std::uint64_t level_of(const Pulse<double>& pulse) const {
    const Errors::Trial trial(errors, pulse, false);
    for (std::uint64_t level = errors.list.empty() ? 0 : most_levels; level > 0; --level) {
      std::vector<Point> rim = shrunk_grid(level - 1);
      std::erase_if(rim,
                    [count = std::ssize(errors.list), low = rim.front(), high = rim.back()](const Point& point) {
                      return std::equal(point.begin(), point.begin() + count, low.begin(), std::not_equal_to()) &&
                             std::equal(point.begin(), point.begin() + count, high.begin(), std::not_equal_to());
                    });
      if (std::ranges::max(trial(rim)) > unwinding) return level;
    }
    return 0;
  }

  /// Whether Gauss-Newton pays for so many residuals, which may take 100 MB. A mean where no gate is held can take
  /// steps by gradients alone, so there their Gram matrix may cost only a few values.
  [[nodiscard]] bool affords_squares(double rows, const Pulse<double>& pulse) const {
    const auto variables = static_cast<double>(pulse.slices * pulse.controls + 1);
    return rows > 0 && rows * variables <= 4e6 &&
           (holds_gate || !is_mean() ||
            rows * variables * std::min(rows, variables) <= 2e7 + 30 * cycles_needed(pulse));
  }

  /// A mean is one case, with every point's residuals if it can. Its level is added, so that a wider box is always
  /// better.
  [[nodiscard]] Case mean_case(const Pulse<double>& pulse, std::uint64_t level, Detail detail) const {
    const bool derivatives = detail != Detail::miss;
    const std::size_t rows = errors.has_inner() ? Errors::Trial(errors, pulse, false)
                                                      .at(on_grid.numbers.col(0), Detail::miss)
                                                      .miss.n_elem
                                                : errors.nominal.residuals(),
                      variables = pulse.slices * pulse.controls + 1;
    Case mean{mean_label - level, static_cast<double>(level), std::vector<double>(derivatives ? variables : 0)};
    if (detail == Detail::gradient || !affords_squares(static_cast<double>(grid.size() * rows), pulse)) {
      const Errors::Group shrunk = level > 0 ? Errors::Group(errors, shrunk_grid(level)) : Errors::Group();
      const Errors::Group& points = level > 0 ? shrunk : on_grid;
      if (!derivatives) return {mean.label, mean.value + mean_over(points, weights, pulse, nullptr)};
      Gradient gradient{arma::mat(mean.gradient.data(), pulse.slices, pulse.controls, false, true),
                        mean.gradient.back()};
      mean.value += mean_over(points, weights, pulse, &gradient);
      return mean;
    }
    mean.residual.set_size(grid.size() * rows);
    if (derivatives) mean.jacobian.set_size(grid.size() * rows, variables);
    for (const Case& one : cases_at(shrunk_grid(level), pulse, detail)) {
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
    const bool averaged = request.averaged || is_mean();
    if (request.search && averaged) offer(mean_label - (request.averaged ? level_of(pulse) : 0));
    for (const Peak& peak : request.search && !averaged ? worst_cases(pulse) : std::vector<Peak>())
      offer(label_of(peak.point));
    const auto is_of_mean = [](std::uint64_t label) { return mean_label - label <= most_levels; };
    std::vector<Point> points;
    for (const std::uint64_t label : labels) {
      if (!is_of_mean(label)) points.push_back(point_of(label));
    }
    // The host has weighed Gauss-Newton on the pipeline's target alone.
    const bool squares = !request.gradients_only &&
                         (errors.has_inner() || target.type() == 0 || affords_residuals(errors.nominal, pulse));
    const Detail detail = !request.derivatives ? Detail::miss : (squares ? Detail::jacobian : Detail::gradient);
    const bool values_alone =
        request.search && !request.derivatives && request.gradients_only && !errors.has_inner();
    std::vector<Case> all = cases_at(points, pulse, values_alone ? Detail::value : detail);
    for (std::size_t i = 0; i < labels.size(); ++i) {
      if (is_of_mean(labels[i]))
        all.insert(all.begin() + static_cast<std::ptrdiff_t>(i), mean_case(pulse, mean_label - labels[i], detail));
      all[i].label = labels[i];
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
    const auto intervals = static_cast<std::size_t>(
        std::ranges::count(errors.list, false, [](const Error& each) { return each.values.has_value(); }));
    const bool is_exact =
        searched == intervals && searched <= most_searched_at_once &&
        (searched == 0 || static_cast<double>(errors.table.count()) * std::pow(65, searched) <= most_searched);
    if (fixed || is_exact || !finer_samples().empty()) return all;
    const Errors::Trial trial(errors, pulse, false);
    const double reported = evaluate(pulse, nullptr),
                 found = is_mean() ? true_mean(*this, trial) : true_worst(*this, trial, worst_cases(pulse)[0]);
    all.push_back(
        {"between-samples", reported, found, abs(found - reported) <= same_figure * abs(found) + rounding,
         "A finer grid would be past the limit of 1000000 points. Use fewer errors, or one objective for each."});
    return all;
  }

  [[nodiscard]] bool inner_fits_phases() const {
    if (!errors.has_inner() || !errors.is_infidelity()) return false;
    const Value* own = errors.of.find("target");
    if (own == nullptr) return has_target(errors.nominal) && errors.free_phases() > 0;
    return own->find("free_phases") != nullptr && own->find("free_phases")->text() != "none";
  }

  /// Another target has no place in the pipeline's budget, and nor has an objective that gives no lines of its own.
  [[nodiscard]] std::vector<std::pair<std::string, double>> budget(const Pulse<double>& pulse) const {
    if (target.type() != 0 || std::ranges::any_of(errors.table.paths, [](const std::string& path) {
          return path.starts_with("target.");
        }))
      return {};
    std::vector<std::pair<std::string, double>> costs;
    const auto& inner = errors.undisturbed.objective;
    if (inner && (costs = inner->budget(pulse.amplitudes(), pulse.dt)).empty()) return {};
    std::ostringstream source, identity;
    source << "the " << statistic;
    if (errors.table.count() > 0) {
      source << " of " << errors.table.count() << " members";
      identity << arma::accu(arma::square(errors.table.numbers));
    }
    for (std::size_t e = 0; e < errors.list.size(); ++e) {
      source << (e == 0 && errors.table.count() == 0 ? " " : ", with the ") << errors.describe(e);
      identity << ' ' << errors.list[e].size(-1) << ' ' << errors.list[e].size(1);
    }
    if (!errors.is_infidelity()) identity << " of " << errors.of.find("plugin")->text();
    // It is negative where the pulse is better under the errors than without, so that the budget adds up.
    costs.emplace_back(
        source.str() + '\t' + identity.str(),
        evaluate(pulse, nullptr) - (inner ? inner->evaluate(pulse.amplitudes(), pulse.dt).value
                                          : errors.nominal.infidelity(pulse.amplitudes(), pulse.dt)));
    return costs;
  }

  [[nodiscard]] std::vector<Curve> curves(const Pulse<double>& pulse) const {
    return error_curves(errors, pulse, target.type() != 0 && !errors.has_inner());
  }

  [[nodiscard]] std::vector<Column> columns(const Pulse<double>& pulse) const {
    return member_columns(*this, pulse);
  }

  [[nodiscard]] std::string failure(const Pulse<double>& pulse) const {
    if (is_mean() || !errors.is_infidelity()) return "";
    const Peak worst = worst_cases(pulse)[0];
    return worst.value > failed ? explain_failure(*this, pulse, worst.point) : "";
  }
};

}  // namespace

GECKO_QUALITY(Robust)
