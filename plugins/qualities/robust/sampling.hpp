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

  std::optional<double> delta;
  std::optional<std::vector<double>> range;
  sdk::Value target;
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

  void declare(sdk::Parameters& p);

  void prepare(const sdk::Dynamics& dynamics);

  /// The next `samples` of each error that is on a grid: a search, or half as many nodes again. It is empty if
  /// those make too many points.
  [[nodiscard]] sdk::Settings finer_samples() const;

 private:
  /// A search takes the place of a grid that is no smaller than its first.
  [[nodiscard]] bool is_searched(const Error& each) const {
    return statistic == "worst" && (!each.samples || (!fixed && *each.samples >= first_count(errors.list.size())));
  }

  /// A mean is taken by Gauss's rule, unless the resolution is fixed or there are too many nodes to find.
  void lay_out_grid();

  /// The limit on a grid is one on all that are nested.
  void open_inner();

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

  void require_small_grid() const;
};

}  // namespace gecko::robust
