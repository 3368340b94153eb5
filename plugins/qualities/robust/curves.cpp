#include "curves.hpp"

#include "../interpolation.hpp"
#include "effects.hpp"

namespace gecko::robust {
namespace {

using namespace qualities;

std::vector<double> listed(const arma::vec& values) { return {values.begin(), values.end()}; }

class Drawing {
 public:
  Drawing(const Errors& errors, const sdk::Pulse<double>& pulse)
      : errors_(errors), pulse_(pulse), trial_(errors, pulse, false) {
    for (std::size_t e = 0; e < errors.list.size(); ++e) {
      const bool is_offset = errors.list[e].error == "offset";
      cycles_.push_back(is_offset ? cycles_of(errors, errors.variation_of(e)) : 0);
      if (errors.list[e].delta > 0) varying_.push_back(e);
    }
    std::ranges::stable_sort(varying_, std::greater(), [&](std::size_t e) {
      return std::pair(cycles_[e] > 0, errors.list[e].parameter.has_value());
    });
  }

  std::vector<sdk::Curve> all(bool is_band) {
    if (varying_.empty()) return {};
    const std::size_t offset = varying_[0];
    if (is_band) add_band(offset);
    for (std::size_t e = 0; e < errors_.list.size() && !is_band; ++e) {
      if (errors_.list[e].delta > 0) add_objective(e);
    }
    if (errors_.has_inner()) return drawn_;
    if (is_band || (is_spin_ && cycles_[offset] > 0)) add_states(offset, is_band);
    if (varying_.size() == 2 || (varying_.size() > 2 && is_spin_)) add_map(offset, varying_[1]);
    return drawn_;
  }

 private:
  [[nodiscard]] std::vector<Point> along(std::size_t e, const std::vector<double>& coordinates) const {
    std::vector<Point> points(coordinates.size(), errors_.centre());
    for (std::size_t i = 0; i < points.size(); ++i) points[i][e] = coordinates[i];
    return points;
  }

  [[nodiscard]] std::vector<double> sizes_of(std::size_t e, std::vector<double> axis) const {
    for (double& size : axis) size = errors_.list[e].size(size);
    return axis;
  }

  sdk::Curve& add(std::int32_t kind, std::size_t e, const std::vector<double>& axis, const std::string& label,
                  std::vector<double> y) {
    drawn_.push_back({kind, errors_.describe(e), label, sizes_of(e, axis), std::move(y), {}, cycles_[e]});
    return drawn_.back();
  }

  void add_objective(std::size_t e) {
    const bool is_infidelity = errors_.is_infidelity();
    const auto curve = [&](const arma::vec& places) { return arma::vec(trial_(along(e, listed(places)))); };
    const Sampled found = sample_curve(curve, axis_, is_infidelity);
    points_[e] = found.points;
    add(is_infidelity ? GECKO_CURVE_LOG : GECKO_CURVE_LINEAR, e, axis_, is_infidelity ? "infidelity" : "objective",
        listed(found.values));
  }

  /// The infidelity at the worst corner of the other errors.
  void add_band(std::size_t e) {
    constexpr std::size_t most_others = 3;
    Axes corners(errors_.list.size(), errors_.list.size() <= most_others + 1 ? even_axis(3) : std::vector{0.0});
    corners[e] = axis_;
    const std::vector<Point> points = grid_points(corners);
    const std::vector<double> values = trial_(points);
    std::vector<double> worst(axis_.size());
    for (std::size_t i = 0; i < points.size(); ++i) {
      double& own = worst[static_cast<std::size_t>(std::ranges::lower_bound(axis_, points[i][e]) - axis_.begin())];
      own = std::max(own, values[i]);
    }
    add(GECKO_CURVE_BAND, e, axis_, "worst infidelity", worst);
  }

  /// How much of the initial states has moved, and the Bloch vector that the first ends with.
  void add_states(std::size_t e, bool is_band) {
    const arma::cx_mat initial = errors_.nominal.initial();
    const auto draw = [&](double widening) {
      std::vector<double> axis = even_axis(static_cast<std::size_t>(widening) * axis_.size());
      for (double& coordinate : axis) coordinate *= widening;
      Axes found(4, axis);
      sdk::Members(errors_.widened(e, widening), errors_.numbers_at(along(e, axis)))
          .sweep(pulse_, [&](std::size_t i, const arma::cx_mat& last, arma::cx_mat*) {
            const sdk::Complex transverse = 2.0 * std::conj(last[0]) * last[1];
            std::tie(found[0][i], found[1][i]) = std::pair(transverse.real(), transverse.imag());
            found[2][i] = std::norm(last[0]) - std::norm(last[1]);
            found[3][i] = 1 - arma::mean(arma::square(arma::abs(arma::sum(arma::conj(initial) % last, 0).t())));
          });
      if (is_band) add(GECKO_CURVE_PROFILE, e, axis, "population that has left its state", found[3]);
      for (std::size_t c = 0; c < 3 && is_spin_; ++c)
        add(GECKO_CURVE_COMPONENT, e, axis, std::string("M") + "xyz"[c], found[c]);
    };
    try {
      draw(2);
    } catch (const sdk::BadParameter&) {  // The model has no value so far out.
      draw(1);
    }
  }

  void add_map(std::size_t across, std::size_t up) {
    const std::vector<double> side = even_axis(is_spin_ ? 61 : 25);
    // Each side takes as many points as its own curve did.
    const auto is_drawn = [&](std::size_t e) { return points_[e] > 0 && points_[e] < side.size(); };
    const auto places = [&](std::size_t e) { return is_drawn(e) ? listed(chebyshev_points(points_[e])) : side; };
    std::vector<Point> points;
    for (const double height : places(up)) {
      for (Point& point : along(across, places(across))) points.emplace_back(std::move(point))[up] = height;
    }
    arma::mat values = arma::reshape(arma::vec(trial_(points)), places(across).size(), places(up).size());
    if (is_drawn(across)) values = interpolation(points_[across], side) * values;
    if (is_drawn(up)) values *= interpolation(points_[up], side).t();
    sdk::Curve& map = add(GECKO_CURVE_MAP, across, side, errors_.describe(up), sizes_of(up, side));
    std::tie(map.z, map.y_cycles) = std::pair(listed(arma::abs(values.as_col())), cycles_[up]);
  }

  const Errors& errors_;
  const sdk::Pulse<double>& pulse_;
  Errors::Trial trial_;
  bool is_spin_ = errors_.nominal.dimension() == 2;
  std::vector<double> axis_ = even_axis(errors_.has_inner() ? 25 : (is_spin_ ? 241 : 121)), cycles_;
  std::vector<std::size_t> varying_;  // the errors, with any offset first
  std::vector<arma::uword> points_ = std::vector<arma::uword>(errors_.list.size());  // see Sampled
  std::vector<sdk::Curve> drawn_;
};

}  // namespace

std::vector<sdk::Curve> error_curves(const Errors& errors, const sdk::Pulse<double>& pulse, bool is_band) {
  return Drawing(errors, pulse).all(is_band);
}

}  // namespace gecko::robust
