#include <gecko/sdk.hpp>

namespace {
using namespace gecko::sdk;

struct Misspelt {
  static constexpr auto name = "faulty-misspelt";
  static constexpr auto summary = "The duration, with a curvature that is never called.";
  static constexpr auto version = "2";

  template <class T>
  T value(const Pulse<T>& pulse) const {
    return pulse.duration();
  }

  [[maybe_unused]] void curvatures(const Pulse<double>& /*pulse*/, double /*sharpness*/,
                                   Curvature& /*hessian*/) const {}
};

}  // namespace

GECKO_QUALITY(Misspelt)
