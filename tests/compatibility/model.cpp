// H = Z/2 + x X + y Y, against the C interface alone.
#include <gecko/plugin.h>

#include <array>

namespace {

constexpr std::array<const char*, 2> names{"x", "y"};
constexpr GeckoLayout layout{sizeof layout, 2, 2, names.data(), 0, nullptr, 1};

GeckoStatus hamiltonian(const void* /*self*/, const double* amplitudes, GeckoComplex* h, GeckoComplex* derivatives,
                        GeckoError* /*error*/) {
  h[0].re = 0.5;
  h[1] = {amplitudes[0], amplitudes[1]};
  h[2] = {amplitudes[0], -amplitudes[1]};
  h[3].re = -0.5;
  if (derivatives != nullptr) {
    derivatives[1].re = derivatives[2].re = derivatives[5].im = 1;
    derivatives[6].im = -1;
  }
  return GECKO_OK;
}

constexpr GeckoModel functions{
    sizeof functions,
    [](const GeckoHost*, const GeckoValue*, void**, GeckoError*) -> GeckoStatus { return GECKO_OK; }, [](void*) {},
    [](const void*) { return &layout; }, hamiltonian};

}  // namespace

const GeckoPlugin* gecko_plugin() {
  static constexpr GeckoPlugin plugin{sizeof plugin, 1,       GECKO_KIND_MODEL, "frozen-model", "1",
                                      "A qubit.",    nullptr, &functions,       nullptr,        nullptr};
  return &plugin;
}
