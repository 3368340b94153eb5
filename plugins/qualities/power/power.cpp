#include <gecko/sdk.hpp>

namespace {
using namespace gecko::sdk;

struct Power {
  static constexpr auto name = "power";
  static constexpr auto summary = "The time integral of the squared amplitudes.";

  std::vector<std::size_t> controls;

  void declare(Parameters& p) { p.controls(controls); }

  template <class T>
  T value(const Pulse<T>& pulse) const {
    T sum = 0;
    for (const std::size_t k : controls) {
      for (std::size_t l = 0; l < pulse.slices; ++l) sum += square(pulse(l, k));
    }
    return sum * pulse.dt;
  }

  void curvature(const Pulse<double>& pulse, double /*sharpness*/, Curvature& hessian) const {
    for (const std::size_t k : controls) hessian.diagonal.col(k).fill(2 * pulse.dt);
  }
};

}  // namespace

GECKO_QUALITY(Power)
