#include <gecko/sdk.hpp>

namespace {
using namespace gecko::sdk;

struct Smooth {
  static constexpr auto name = "smooth";
  static constexpr auto summary = "The sum of squared steps between slices, from zero and back to zero.";

  std::vector<std::size_t> controls;

  void declare(Parameters& p) { p.controls(controls); }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    double sum = 0;
    for (const std::size_t k : controls) {
      double before = 0;
      for (std::size_t l = 0; l < pulse.slices; ++l) {
        const double here = pulse(l, k), after = l + 1 < pulse.slices ? pulse(l + 1, k) : 0;
        sum += square(here - before);
        if (gradient != nullptr) gradient->amplitudes.at(l, k) = 2 * ((here - before) + (here - after));
        before = here;
      }
      sum += square(before);
    }
    return sum;
  }

  void curvature(const Pulse<double>& /*pulse*/, double /*sharpness*/, Curvature& hessian) const {
    for (const std::size_t k : controls) {
      hessian.diagonal.col(k).fill(4);
      hessian.next.col(k).fill(-2);
    }
  }
};

}  // namespace

GECKO_QUALITY(Smooth)
