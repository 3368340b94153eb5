#include <gecko/sdk.hpp>
using namespace gecko::sdk;

struct Quality {
  static constexpr auto name = "my-quality";
  static constexpr auto summary = "The time integral of the squared amplitude above a limit.";

  double limit = 0.25;
  std::vector<std::size_t> controls;

  void declare(Parameters& p) {
    p.add("limit", limit, "Amplitudes up to this cost nothing.").at_least(0);
    p.controls(controls);
  }

  // T is double for the value, and a number that records its history for the exact gradient.
  template <class T>
  T value(const Pulse<T>& pulse) const {
    T sum = 0;
    for (const std::size_t k : controls) {
      for (std::size_t l = 0; l < pulse.slices; ++l) sum += square(max(abs(pulse(l, k)) - limit, 0.0));
    }
    return sum * pulse.dt;
  }
};

GECKO_QUALITY(Quality)
