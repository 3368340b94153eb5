#include <gecko/sdk.hpp>

namespace {
using namespace gecko::sdk;

struct Peak {
  static constexpr auto name = "peak";
  static constexpr auto summary = "The largest absolute amplitude.";

  std::vector<std::size_t> controls;

  void declare(Parameters& p) { p.controls(controls); }

  template <class T>
  T value(const Pulse<T>& pulse) const {
    T peak = 0;
    for (const std::size_t k : controls) {
      for (std::size_t l = 0; l < pulse.slices; ++l) peak = max(peak, abs(pulse(l, k)));
    }
    return peak;
  }

  static double exponent(double sharpness) { return 8 * sharpness; }
  [[nodiscard]] double count(std::size_t slices) const { return static_cast<double>(slices * controls.size()); }

  /// A power mean, which is exact for the flat-topped pulses that minimise the peak.
  template <class T>
  T surrogate(const Pulse<T>& pulse, double sharpness) const {
    const double peak = value_of(value(pulse)), p = exponent(sharpness);
    if (peak == 0) return 0;
    T sum = 0;
    for (const std::size_t k : controls) {
      for (std::size_t l = 0; l < pulse.slices; ++l) sum += pow(abs(pulse(l, k)) / peak, p);
    }
    return peak * pow(sum / count(pulse.slices), 1 / p);
  }

  void curvature(const Pulse<double>& pulse, double sharpness, Curvature& hessian) const {
    const double mean = surrogate(pulse, sharpness), p = exponent(sharpness);
    for (const std::size_t k : controls) {
      for (std::size_t l = 0; l < pulse.slices && mean > 0; ++l) {
        hessian.diagonal(l, k) = (p - 1) * pow(abs(pulse(l, k)) / mean, p - 2) / (mean * count(pulse.slices));
      }
    }
  }
};

}  // namespace

GECKO_QUALITY(Peak)
