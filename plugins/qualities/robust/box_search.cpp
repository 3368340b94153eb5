#include "box_search.hpp"

namespace gecko::robust {
namespace {

double node(double index, std::size_t count) {
  const auto last = static_cast<double>(count - 1);
  return std::sin(std::numbers::pi * (2 * index - last) / (2 * last));
}

class BoxSearch {
 public:
  BoxSearch(Axes axes, Function function, bool is_infidelity)
      : axes_(std::move(axes)), function_(std::move(function)), is_infidelity_(is_infidelity) {
    for (std::size_t a = 0; a < axes_.size(); ++a) {
      if (axes_[a].empty()) searched_.push_back(a);
    }
    for (const std::size_t a : searched_) axes_[a] = chebyshev_axis(first_count(searched_.size()));
    for (std::size_t a = 0; a < axes_.size(); ++a)
      most_ *= std::ranges::count(searched_, a) > 0 ? 1 : static_cast<double>(axes_[a].size());
    most_ = std::min(most_, most_searched);
    values_ = sample(grid_points(axes_));
    while (refine_where([&](std::size_t a) { return !resolved(a); })) {
    }
  }

  /// Coarse samples can look resolved by chance, so the interpolant must also be right at its own peaks and between
  /// the samples.
  [[nodiscard]] std::vector<Peak> peaks(double fraction, std::size_t count) {
    for (;;) {
      std::vector<Peak> found = interpolated_peaks(fraction, count);
      std::vector<Point> points;
      std::ranges::transform(found, std::back_inserter(points), &Peak::point);
      const std::vector<double> exact = function_(points);
      // Near F = 0, a small error in F^2 is a large one in F.
      const double promised = 1 - std::sqrt(std::max(0.0, 1 - found[0].value));
      const bool falls_short =
          is_infidelity_ && promised > 0.5 && std::ranges::max(exact) < (1 - 1.5 * resolution) * promised;
      double error = 0;
      for (std::size_t i = 0; i < found.size(); ++i) {
        error = std::max(error, std::abs(found[i].value - smoothed(exact[i])));
        found[i].value = exact[i];
      }
      if ((falls_short || error > 2 * resolution * size() + rounding) &&
          refine_where([](std::size_t) { return true; }))
        continue;
      // A probe is no peak, and stays only if it tops them all.
      const auto highest = std::ranges::max_element(found, {}, &Peak::value);
      if (highest >= found.end() - probes) found[0] = *highest;
      found.resize(found.size() - probes);
      std::ranges::stable_sort(found, std::greater(), &Peak::value);
      return found;
    }
  }

 private:
  static constexpr std::size_t longest_axis = 1025;
  static constexpr int probes = 5;
  /// What the last coefficients may be, against the highest sample. Peaks are then placed far within 2%.
  static constexpr double resolution = 0.01;
  static constexpr double rounding = 1e-22;

  /// 1 - F^2 has the peaks of 1 - F, and not its kink at F = 0.
  [[nodiscard]] double smoothed(double value) const { return is_infidelity_ ? value * (2 - value) : value; }
  [[nodiscard]] double size() const {
    return std::abs(values_.max()) + (is_infidelity_ ? 0 : 1e-6 * arma::abs(values_).max());
  }

  [[nodiscard]] std::vector<double> sample(const std::vector<Point>& points) const {
    std::vector<double> values = function_(points);
    for (double& value : values) value = smoothed(value);
    return values;
  }

  /// False if no axis that wants more samples can have them.
  bool refine_where(const std::function<bool(std::size_t)>& wanted) {
    bool refined = false;
    for (const std::size_t a : searched_) {
      if (axes_[a].size() >= longest_axis || 2 * grid_size(axes_) > most_ || !wanted(a)) continue;
      refine(a);
      refined = true;
    }
    return refined;
  }

  /// The peaks, and then the probes.
  [[nodiscard]] std::vector<Peak> interpolated_peaks(double fraction, std::size_t count) const {
    Axes fine = axes_;
    arma::vec surface = values_;
    const double refinement =
        std::pow(4 * most_samples / grid_size(axes_), 1 / static_cast<double>(searched_.size()));
    for (const std::size_t a : searched_) {
      const std::size_t nodes = (axes_[a].size() - 1) * (refinement >= 3 ? 3 : (refinement >= 2 ? 2 : 1)) + 1;
      surface = along(fine, a, cosines(nodes, axes_[a].size()) * to_coefficients(axes_[a].size()), surface);
      fine[a] = chebyshev_axis(nodes);
    }
    std::vector<Peak> found;
    const double floor = (surface.max() < 0 ? 2 - fraction : fraction) * surface.max();
    for (std::size_t i = 0; i < surface.n_elem; ++i) {
      if (surface[i] < floor) continue;
      if (auto peak = peak_at(fine, surface, i)) found.push_back(std::move(*peak));
    }
    std::ranges::stable_sort(found, std::greater(), &Peak::value);
    found.resize(std::min(found.size(), count));
    // The best sample stands in where the function is too flat or too rough to have a peak.
    if (found.empty() || values_.max() > found[0].value)
      found.push_back({grid_point(axes_, values_.index_max()), values_.max()});
    for (int probe = 1; probe <= probes; ++probe) {
      std::size_t index = 0;
      for (std::size_t a = 0; a < fine.size(); ++a) {
        // Every second or third node of the fine grid is a sample, and one after a multiple of six is none.
        const double share = std::fmod(probe * std::sqrt(2.0 + 1.1 * static_cast<double>(a)), 1.0);
        const auto at = static_cast<std::size_t>(share * static_cast<double>(fine[a].size() - 1));
        index +=
            stride_of(fine, a) * std::min(at % 2 == 0 || at % 3 == 0 ? at / 6 * 6 + 1 : at, fine[a].size() - 1);
      }
      found.push_back({grid_point(fine, index), surface[index]});
    }
    for (Peak& peak : found) {
      for (const std::size_t a : searched_)
        peak.point[a] = std::round(lattice(searched_.size()) * peak.point[a]) / lattice(searched_.size());
    }
    return found;
  }

  /// cos(pi i j/(nodes - 1)): Chebyshev polynomial j at node i, up to a sign.
  static arma::mat cosines(std::size_t nodes, std::size_t terms) {
    const std::size_t period = 2 * (nodes - 1);
    const arma::vec table = arma::cos(arma::linspace(0, 2 * std::numbers::pi, period + 1));
    arma::mat matrix(nodes, terms);
    for (std::size_t j = 0; j < terms; ++j) {
      for (std::size_t i = 0; i < nodes; ++i) matrix.at(i, j) = table[i * j % period];
    }
    return matrix;
  }

  static arma::mat to_coefficients(std::size_t count) {
    arma::vec halves(count, arma::fill::ones);
    halves.front() = halves.back() = 0.5;
    return cosines(count, count) % (halves * halves.t()) * (2 / static_cast<double>(count - 1));
  }

  static std::size_t stride_of(const Axes& axes, std::size_t axis) {
    std::size_t stride = 1;
    for (std::size_t a = 0; a < axis; ++a) stride *= axes[a].size();
    return stride;
  }

  /// The matrix times every line of the grid along one axis.
  static arma::vec along(const Axes& axes, std::size_t axis, const arma::mat& matrix, const arma::vec& values) {
    const std::size_t stride = stride_of(axes, axis), blocks = values.n_elem / stride / matrix.n_cols;
    if (stride == 1) return arma::vectorise(matrix * arma::mat(values.memptr(), matrix.n_cols, blocks));
    arma::mat result(stride * matrix.n_rows, blocks);
    for (std::size_t b = 0; b < blocks; ++b)
      result.col(b) =
          arma::vectorise(arma::mat(&values[b * stride * matrix.n_cols], stride, matrix.n_cols) * matrix.t());
    return arma::vectorise(result);
  }

  [[nodiscard]] bool resolved(std::size_t axis) const {
    const std::size_t count = axes_[axis].size();
    const arma::mat last = to_coefficients(count).tail_rows(std::max<std::size_t>(2, count / 6));
    return arma::abs(along(axes_, axis, last, values_)).max() <= resolution * size() + rounding;
  }

  /// Adds a sample between each two along one axis.
  void refine(std::size_t axis) {
    const std::size_t stride = stride_of(axes_, axis), count = 2 * axes_[axis].size() - 1;
    axes_[axis] = chebyshev_axis(count);
    arma::vec all(static_cast<std::size_t>(grid_size(axes_)));
    const auto is_new = [&](std::size_t i) { return i / stride % count % 2 == 1; };
    std::vector<Point> added;
    for (std::size_t i = 0; i < all.n_elem; ++i) {
      if (is_new(i)) added.push_back(grid_point(axes_, i));
    }
    const std::vector<double> fresh = sample(added);
    for (std::size_t i = 0, old = 0, next = 0; i < all.n_elem; ++i)
      all[i] = is_new(i) ? fresh[next++] : values_[old++];
    values_ = std::move(all);
  }

  /// Nothing unless the sample tops its neighbours. A parabola along each axis then places the peak.
  [[nodiscard]] std::optional<Peak> peak_at(const Axes& fine, const arma::vec& surface, std::size_t index) const {
    Point shifts;
    double height = surface[index];
    for (const std::size_t a : searched_) {
      const std::size_t stride = stride_of(fine, a), last = fine[a].size() - 1, at = index / stride % (last + 1);
      const double below = surface[at > 0 ? index - stride : index + stride],
                   above = surface[at < last ? index + stride : index - stride];
      if ((at > 0 && below >= surface[index]) || above > surface[index]) return std::nullopt;
      const double bend = 2 * surface[index] - above - below;
      height += bend > 0 ? (above - below) * (above - below) / (8 * bend) : 0;
      shifts.push_back(static_cast<double>(at) + (bend > 0 ? 0.5 * (above - below) / bend : 0));
    }
    Peak peak{grid_point(fine, index), height};
    for (std::size_t s = 0; s < searched_.size(); ++s)
      peak.point[searched_[s]] = node(shifts[s], fine[searched_[s]].size());
    return peak;
  }

  Axes axes_;
  std::vector<std::size_t> searched_;
  Function function_;
  bool is_infidelity_;
  arma::vec values_;
  double most_ = most_samples;
};

}  // namespace

std::vector<double> chebyshev_axis(std::size_t count) {
  std::vector<double> axis(count);
  for (std::size_t i = 0; i < count; ++i) axis[i] = node(static_cast<double>(i), count);
  return axis;
}

std::vector<Peak> find_peaks(Axes axes, Function function, bool is_infidelity, double fraction, std::size_t count) {
  return BoxSearch(std::move(axes), std::move(function), is_infidelity).peaks(fraction, count);
}

}  // namespace gecko::robust
