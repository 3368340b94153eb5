// The parameters of `robust`: its errors, and the points at which it tries them.
#pragma once

#include <gecko/sdk/resolution.hpp>

#include "errors.hpp"

namespace gecko::robust {

struct Sampling {
  /// An infidelity levels off at 1, where no gradient leads away.
  static constexpr double saturated = 0.1;
  /// The cases that a search offers: so many, down to this share of the worst.
  static constexpr std::size_t most_cases = 40;
  static constexpr double least_share = 0.1;
  static constexpr std::size_t most_gauss_nodes = 1000;

  bool has_residuals = false;
  double saturation = 0;

  Sizes sizes;
  sdk::Value target, members;
  std::size_t samples = 11;
  std::string error = "offset", phases = "fixed", statistic = "worst";
  std::optional<std::string> parameter;
  std::vector<std::size_t> controls;
  std::optional<std::vector<Error>> given;

  Errors errors;
  Axes axes;                // of each error, and then of any members. An empty one is searched
  std::vector<Point> grid;  // with some points for those
  Errors::Group on_grid;
  std::size_t searched = 0;
  Axes shares;                  // of each axis's points in a mean
  std::vector<double> weights;  // and of the grid's
  bool fixed = false, holds_gate = false;
  bool has_one_phase = false;   // the target is a gate on all the states, and has no free phases
  double enclosing_points = 1;  // of the objectives that this one is `of`

  void declare(sdk::Parameters& p);

  void prepare(const sdk::Dynamics& dynamics);

  /// The next `samples` of each error that is on a grid: a search, or half as many nodes again. It is empty if
  /// those make too many points.
  [[nodiscard]] sdk::Settings finer_samples() const;

  [[nodiscard]] bool is_mean() const { return statistic == "mean"; }
  /// Whether an axis has only its own points.
  [[nodiscard]] bool is_discrete(std::size_t axis) const {
    return axis == errors.list.size() || errors.list[axis].values;
  }

 private:
  /// A search takes the place of a grid that is no smaller than its first.
  [[nodiscard]] bool is_searched(const Error& each) const {
    return statistic == "worst" && !each.values &&
           (!each.samples || (!fixed && *each.samples >= first_count(errors.list.size())));
  }

  void list_errors(const sdk::Dynamics& dynamics);

  /// A mean over an interval is taken by Gauss's rule, unless the resolution is fixed or there are too many nodes
  /// to find. A normal one is by the trapezoid rule, which suits it as well.
  void lay_out_grid();

  /// The limit on a grid is one on all that are nested.
  void open_inner();

  [[nodiscard]] std::string path_of(std::size_t index) const {
    return given ? "errors." + std::to_string(index + 1) + "." : "";
  }

  /// As they are written, or as a search begins.
  [[nodiscard]] double point_count() const {
    double points = std::max<double>(1, static_cast<double>(errors.table.count()));
    for (const Error& each : errors.list) points *= static_cast<double>(each.samples.value_or(first_samples(each)));
    return points;
  }

  [[nodiscard]] std::size_t first_samples(const Error& each) const {
    if (is_searched(each)) return first_count(searched);
    return each.values ? each.points.size() : each.samples.value_or(11);
  }
  /// The same, or across a wide band as many as keep a pulse from failing between them.
  [[nodiscard]] std::size_t enough_samples(std::size_t index) const;

  void require_small_grid() const;
};

}  // namespace gecko::robust
