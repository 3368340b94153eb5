#include <gecko/sdk.hpp>

namespace {
using namespace gecko::sdk;

struct Robust {
  static constexpr auto name = "robust";
  static constexpr auto summary =
      "The worst infidelity over a grid of errors in the controls, or in a number of the model.";
  static constexpr auto example = "delta = 0.05\nsamples = 3";
  static constexpr double largest_grid = 100'000;

  double delta = 0;
  std::size_t samples = 11;
  std::string error = "offset";
  std::optional<std::string> parameter;
  std::vector<std::size_t> controls;

  Dynamics nominal;
  std::vector<Dynamics> varied;  // one for each sample of `parameter`
  std::size_t points = 0;

  void declare(Parameters& p) {
    p.add("delta", delta, "Errors run from -delta to delta.").required().above(0);
    p.add("samples", samples, "Evenly spaced errors for each control. The grid has samples^controls points.")
        .at_least(2)
        .at_most(10'000);
    p.add("error", error, "Whether an error e makes an amplitude a + e, or a (1 + e).").one_of({"offset", "scale"});
    p.controls(controls, "The controls that each have an error of their own.");
    p.add("parameter", parameter,
          "A number of [model], such as \"drift.ZZ\" or \"detuning.1\", that the error is added to instead.");
  }

  void prepare(const Dynamics& dynamics) {
    nominal = dynamics;
    const double grid = std::pow(samples, parameter ? 1 : controls.size());
    if (grid > largest_grid) {
      std::ostringstream message;
      message << samples << " `samples` for each of " << controls.size() << " controls make a grid of " << grid
              << " points, past the limit of 100000. Use fewer `samples` or `controls`, or one objective for each "
                 "control.";
      throw BadParameter("samples", message.str());
    }
    points = static_cast<std::size_t>(std::lround(grid));
    if (!parameter) return;
    if (error != "offset")
      throw BadParameter("error", "an error in a `parameter` is always an offset. Remove `error`.");
    if (controls.size() != dynamics.controls())
      throw BadParameter("controls", "give `controls` or `parameter`, or use two objectives for both.");
    try {
      for (std::size_t i = 0; i < samples; ++i) varied.push_back(dynamics.varied(*parameter, sample(i)));
    } catch (const BadParameter& bad) {
      throw BadParameter("parameter", bad.what());
    }
  }

  [[nodiscard]] double sample(std::size_t i) const {
    return delta * (2 * static_cast<double>(i) / static_cast<double>(samples - 1) - 1);
  }

  void disturb(arma::mat& amplitudes, std::size_t control, double size) const {
    if (error == "scale")
      amplitudes.col(control) *= 1 + size;
    else
      amplitudes.col(control) += size;
  }

  /// The infidelity at one point of the grid and, unless null, its gradient by the undisturbed pulse.
  double at_point(std::size_t point, const Pulse<double>& pulse, arma::mat* gradient, double* by_dt) const {
    arma::mat amplitudes = pulse.amplitudes();
    if (parameter) return varied[point].infidelity(amplitudes, pulse.dt, gradient, by_dt);
    std::vector<double> sizes;
    for (const std::size_t k : controls) {
      disturb(amplitudes, k, sizes.emplace_back(sample(point % samples)));
      point /= samples;
    }
    const double infidelity = nominal.infidelity(amplitudes, pulse.dt, gradient, by_dt);
    for (std::size_t i = 0; gradient != nullptr && error == "scale" && i < controls.size(); ++i)
      disturb(*gradient, controls[i], sizes[i]);
    return infidelity;
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    arma::vec infidelities(points);
    nominal.parallel_for(
        points, [&](std::size_t point) { infidelities[point] = at_point(point, pulse, nullptr, nullptr); });
    if (gradient != nullptr) at_point(infidelities.index_max(), pulse, &gradient->amplitudes, &gradient->dt);
    return infidelities.max();
  }

  /// sum (infidelity/worst)^p and its gradient over p, rescaled as the worst grows so that no power overflows.
  struct PowerSum {
    double worst = 1e-300, sum = 0, by_dt = 0;
    arma::mat gradient;

    void add(const PowerSum& other, double p) {
      const double larger = std::max(worst, other.worst), mine = worst / larger, theirs = other.worst / larger;
      const double my_slope = pow(mine, p - 1), their_slope = pow(theirs, p - 1);
      sum = sum * my_slope * mine + other.sum * their_slope * theirs;
      by_dt = by_dt * my_slope + other.by_dt * their_slope;
      if (gradient.empty()) gradient.zeros(arma::size(other.gradient));
      gradient = gradient * my_slope + other.gradient * their_slope;
      worst = larger;
    }
  };

  /// The p-norm over the grid, since the worst case has a kink wherever two points tie.
  double evaluate_surrogate(const Pulse<double>& pulse, double sharpness, Gradient* gradient) const {
    const double p = 4 * sharpness;
    std::vector<PowerSum> parts(std::min<std::size_t>(points, 64));
    nominal.parallel_for(parts.size(), [&](std::size_t part) {
      for (std::size_t point = part; point < points; point += parts.size()) {
        PowerSum one{.sum = 1, .gradient = {}};
        one.worst = at_point(point, pulse, gradient != nullptr ? &one.gradient : nullptr,
                             gradient != nullptr ? &one.by_dt : nullptr);
        parts[part].add(one, p);
      }
    });
    PowerSum total;
    for (const PowerSum& part : parts) total.add(part, p);
    if (gradient != nullptr && total.sum > 0) {
      gradient->amplitudes = pow(total.sum, 1 / p - 1) * total.gradient;
      gradient->dt = pow(total.sum, 1 / p - 1) * total.by_dt;
    }
    return total.worst * pow(total.sum, 1 / p);
  }

  [[nodiscard]] std::vector<Curve> curves(const Pulse<double>& pulse) const {
    constexpr std::size_t count = 61;
    std::vector<Curve> drawn;
    for (std::size_t c = 0; c < (parameter ? 1 : controls.size()); ++c) {
      const std::string label = error + " error in " + (parameter ? *parameter : nominal.control_name(controls[c]));
      Curve curve{GECKO_CURVE_LOG, label, "infidelity", std::vector<double>(count), std::vector<double>(count)};
      nominal.parallel_for(count, [&](std::size_t i) {
        const double size = curve.x[i] = delta * (2 * static_cast<double>(i) / (count - 1) - 1);
        arma::mat amplitudes = pulse.amplitudes();
        if (!parameter) disturb(amplitudes, controls[c], size);
        curve.y[i] = (parameter ? nominal.varied(*parameter, size) : nominal).infidelity(amplitudes, pulse.dt);
      });
      drawn.push_back(std::move(curve));
    }
    return drawn;
  }
};

}  // namespace

GECKO_QUALITY(Robust)
