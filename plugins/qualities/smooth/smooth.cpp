#include "../differences.hpp"

namespace {
using namespace gecko::sdk;

struct Smooth : gecko::qualities::Differences {
  static constexpr auto name = "smooth";
  static constexpr auto summary = "The sum of squared steps between slices, from zero and back to zero.";

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    double sum = 0;
    for (const std::size_t k : controls) {
      double into = step(pulse, 0, k);
      for (std::size_t l = 0; l < pulse.slices; ++l) {
        const double out_of = step(pulse, l + 1, k);
        sum += square(into);
        if (gradient != nullptr) gradient->amplitudes.at(l, k) = 2 * (into - out_of);
        into = out_of;
      }
      sum += square(into);
    }
    return sum;
  }

  void curvature(const Pulse<double>& pulse, double /*sharpness*/, Curvature& hessian) const {
    for (const std::size_t k : controls) {
      for (std::size_t l = 0; l <= pulse.slices; ++l) add_curvature(hessian, l, k, 2);
    }
  }
};

}  // namespace

GECKO_QUALITY(Smooth)
