// Q = sum_k sum_n ((1 - w(f_n)) c_nk)^2, with c_n = 2/(L+1) sum_l phi_l sin(pi n l/(L+1)) at f_n = n/(2 (L+1) dt).
#include <gecko/sdk.hpp>

namespace {
using namespace gecko::sdk;

struct Filter {
  static constexpr auto name = "filter";
  static constexpr auto summary = "The power that a filter would remove from the pulse's sine spectrum.";
  static constexpr auto example = "type = \"low-pass\"\ncutoff = 1.0\nedge = 0.5";

  std::optional<std::string> type;
  std::optional<double> cutoff;
  std::optional<std::vector<double>> band;
  double edge = 0;
  arma::cx_mat weights;
  std::vector<std::size_t> controls;
  Dynamics dynamics;
  std::vector<double> frequencies, passed;  // the columns of `weights`

  void declare(Parameters& p) {
    p.add("type", type, "The filter's shape, unless `weights` gives it.")
        .one_of({"low-pass", "high-pass", "band-pass", "band-stop"});
    p.add("cutoff", cutoff, "Of a low-pass or high-pass, in cycles per unit time.").at_least(0);
    p.add("band", band, "[low, high] of a band-pass or band-stop, in cycles per unit time.").at_least(0);
    p.add("edge", edge, "The width of a raised-cosine transition centred on each edge; 0 is sharp.").at_least(0);
    p.add("weights", weights,
          "Rows [frequency, w] with w from 0 (stop) to 1 (pass), joined by lines and constant beyond the ends.");
    p.controls(controls);
  }

  void prepare(const Dynamics& given) {
    dynamics = given;
    if (type.has_value() == !weights.empty()) throw BadParameter("type", "give either `type` or `weights`.");
    const bool one_edge = type == "low-pass" || type == "high-pass", two_edges = type && !one_edge;
    if (cutoff.has_value() != one_edge)
      throw BadParameter("cutoff", "a low-pass or high-pass needs `cutoff`, and no other filter takes it.");
    if (band.has_value() != two_edges)
      throw BadParameter("band", "a band-pass or band-stop needs `band`, and no other filter takes it.");
    if (band && (band->size() != 2 || (*band)[0] >= (*band)[1]))
      throw BadParameter("band", "`band` must be [low, high] with low below high.");
    if (!type && edge != 0) throw BadParameter("edge", "`weights` gives its own edges. Remove `edge`.");
    for (arma::uword row = 0; row < weights.n_rows; ++row) {
      const std::string path = "weights." + std::to_string(row + 1);
      if (weights.n_cols != 2 || weights(row, 0).imag() != 0 || weights(row, 1).imag() != 0)
        throw BadParameter(path, "each row must be [frequency, w].");
      if (row > 0 && weights(row, 0).real() <= frequencies.back())
        throw BadParameter(path, "the frequencies must increase. Sort the rows.");
      frequencies.push_back(weights(row, 0).real());
      passed.push_back(weights(row, 1).real());
      if (passed.back() < 0 || passed.back() > 1) throw BadParameter(path, "w must be from 0 to 1.");
    }
  }

  /// From 0 where `excess` is negative to 1 where it is not.
  template <class T>
  [[nodiscard]] T rise(const T& excess) const {
    if (abs(excess) >= edge / 2) return excess >= 0 ? 1 : 0;
    return 0.5 + 0.5 * sin(std::numbers::pi * excess / edge);
  }

  template <class T>
  [[nodiscard]] T weight(const T& f) const {
    if (cutoff) return type == "low-pass" ? rise<T>(*cutoff - f) : rise<T>(f - *cutoff);
    if (band) {
      const T inside = rise<T>(f - (*band)[0]) * rise<T>((*band)[1] - f);
      return type == "band-pass" ? inside : 1 - inside;
    }
    const auto i = static_cast<std::size_t>(std::upper_bound(frequencies.begin(), frequencies.end(), value_of(f)) -
                                            frequencies.begin());
    if (i == 0 || i == passed.size()) return i == 0 ? passed.front() : passed.back();
    return passed[i - 1] +
           (passed[i] - passed[i - 1]) * (f - frequencies[i - 1]) / (frequencies[i] - frequencies[i - 1]);
  }

  /// What multiplies the square of an orthonormal sine coefficient.
  template <class T>
  [[nodiscard]] T penalty(std::size_t row, std::size_t slices, const T& dt) const {
    const auto ends = static_cast<double>(slices + 1);
    return 2 / ends * square(1 - weight<T>(static_cast<double>(row + 1) / (2 * ends * dt)));
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    const arma::uvec chosen = arma::conv_to<arma::uvec>::from(controls);
    arma::mat modes = dynamics.sine_transform(pulse.amplitudes().cols(chosen));
    const arma::vec power = arma::sum(arma::square(modes), 1);
    Tape tape;
    const Var dt = tape.input(pulse.dt);
    Var sum = 0;
    for (std::size_t n = 0; n < pulse.slices; ++n) {
      const Var factor = penalty(n, pulse.slices, dt);
      sum += factor * power[n];
      modes.row(n) *= 2 * factor.value();
    }
    if (gradient != nullptr) {
      gradient->amplitudes.cols(chosen) = dynamics.sine_transform(modes);
      tape.gradient(sum, &gradient->dt);
    }
    return sum.value();
  }

  void curvature(const Pulse<double>& pulse, double /*sharpness*/, Curvature& hessian) const {
    for (const std::size_t k : controls) {
      for (std::size_t n = 0; n < pulse.slices; ++n)
        hessian.spectral(n, k) = 2 * penalty(n, pulse.slices, pulse.dt);
    }
  }

  [[nodiscard]] std::vector<Curve> curves(const Pulse<double>& pulse) const {
    Curve curve{GECKO_CURVE_PASS_BAND, "frequency", "weight", {}, {}};
    for (int i = 0; i <= 2000; ++i) {
      curve.x.push_back(0.5 / pulse.dt * std::pow(static_cast<double>(pulse.slices + 1), i / 2000.0 - 1));
      curve.y.push_back(weight(curve.x.back()));
    }
    return {curve};
  }
};

}  // namespace

GECKO_QUALITY(Filter)
