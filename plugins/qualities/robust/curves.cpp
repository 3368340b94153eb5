#include "curves.hpp"

namespace gecko::robust {
namespace {

std::vector<double> sizes_of(const Error& error, std::vector<double> axis) {
  for (double& size : axis) size = error.size(size);
  return axis;
}

}  // namespace

std::vector<sdk::Curve> band_curves(const Errors& errors, const sdk::Pulse<double>& pulse) {
  constexpr std::size_t count = 121, most_others = 3;
  const Errors::Trial trial(errors, pulse, false);
  const auto offset =
      std::ranges::find_if(errors.list, [](const Error& each) { return each.parameter.has_value(); });
  const std::size_t axes = errors.list.size(),
                    e = offset == errors.list.end() ? 0 : static_cast<std::size_t>(offset - errors.list.begin());
  Axes corners(axes, axes <= most_others + 1 ? even_axis(3) : std::vector{0.0}), line(axes, {0.0});
  std::vector<double> worst, moved;
  for (const double coordinate : even_axis(count)) {
    corners[e] = {coordinate};
    worst.push_back(std::ranges::max(trial(grid_points(corners))));
  }
  std::vector<double> wide;
  for (const double coordinate : even_axis(2 * count)) {
    line[e] = {2 * coordinate};
    try {
      arma::rowvec gains;
      const sdk::Dynamics there = errors.model_at(grid_point(line, 0)).dynamics;
      const arma::cx_mat last = there.evolve(trial.amplitudes_at(grid_point(line, 0), gains), pulse.dt);
      moved.push_back(1 -
                      arma::mean(arma::square(arma::abs(arma::sum(arma::conj(there.initial()) % last, 0).t()))));
      wide.push_back(2 * coordinate);
    } catch (const sdk::BadParameter&) {  // NOLINT(bugprone-empty-catch): the model has no value so far out
    }
  }
  return {
      {GECKO_CURVE_BAND, errors.describe(e), "worst infidelity", sizes_of(errors.list[e], even_axis(count)), worst},
      {GECKO_CURVE_PROFILE, errors.describe(e), "population that has left its state",
       sizes_of(errors.list[e], wide), moved}};
}

std::vector<sdk::Curve> error_curves(const Errors& errors, const sdk::Pulse<double>& pulse) {
  const Errors::Trial trial(errors, pulse, false);
  const bool has_inner = errors.has_inner(), is_infidelity = errors.is_infidelity();
  std::vector<sdk::Curve> drawn;
  for (std::size_t e = 0; e < errors.list.size(); ++e) {
    Axes line(errors.list.size(), {0.0});
    line[e] = even_axis(has_inner ? 25 : 121);
    drawn.push_back({is_infidelity ? GECKO_CURVE_LOG : GECKO_CURVE_LINEAR, errors.describe(e),
                     is_infidelity ? "infidelity" : "objective", sizes_of(errors.list[e], line[e]),
                     trial(grid_points(line))});
  }
  if (const std::vector<double> side = even_axis(25); errors.list.size() == 2 && !has_inner)
    drawn.push_back({GECKO_CURVE_MAP, errors.describe(0), errors.describe(1), sizes_of(errors.list[0], side),
                     sizes_of(errors.list[1], side), trial(grid_points({side, side}))});
  return drawn;
}

}  // namespace gecko::robust
