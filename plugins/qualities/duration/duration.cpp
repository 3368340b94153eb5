#include <gecko/sdk.hpp>

namespace {
using namespace gecko::sdk;

struct Duration {
  static constexpr auto name = "duration";
  static constexpr auto summary = "The length of the pulse in time. It needs `free_duration`.";

  template <class T>
  T value(const Pulse<T>& pulse) const {
    return pulse.duration();
  }
};

}  // namespace

GECKO_QUALITY(Duration)
