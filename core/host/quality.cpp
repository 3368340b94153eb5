#include "core/host/quality.hpp"

#include <algorithm>
#include <cmath>

namespace gecko::core {

void Quality::check_finite(const double* values, std::size_t count, const char* what) const {
  if (!std::all_of(values, values + count, [](double each) { return std::isfinite(each); })) {
    plugin_->fail(std::string("returned NaN or infinity as its ") + what + ".");
  }
}

double Quality::evaluate(const Pulse& pulse, std::optional<double> sharpness, double* gradient) const {
  const GeckoPulse seen = view(pulse);
  const std::size_t entries = gradient != nullptr ? pulse.amplitudes.size() + 1 : 0;
  std::fill_n(gradient, entries, 0.0);
  double result = NAN;
  call([&](GeckoError* error) {
    return sharpness ? functions().surrogate(self_, &seen, *sharpness, &result, gradient, error)
                     : functions().evaluate(self_, &seen, &result, gradient, error);
  });
  check_finite(&result, 1, "value");
  check_finite(gradient, entries, "gradient");
  return result;
}

double Quality::value(const Pulse& pulse, double* gradient) const {
  return evaluate(pulse, std::nullopt, gradient);
}

double Quality::minimised(const Pulse& pulse, double sharpness, double* gradient) const {
  return evaluate(pulse, has_surrogate() ? std::optional(sharpness) : std::nullopt, gradient);
}

Curvature Quality::curvature(const Pulse& pulse, double sharpness) const {
  Curvature result(pulse.amplitudes.size());
  const GeckoPulse seen = view(pulse);
  const GeckoCurvature arrays{sizeof arrays, Curvature::bands, result.banded.data(), result.spectral.data()};
  call([&](GeckoError* error) { return functions().curvature(self_, &seen, sharpness, &arrays, error); });
  check_finite(result.banded.data(), result.banded.size(), "curvature");
  check_finite(result.spectral.data(), result.spectral.size(), "curvature");
  return result;
}

std::vector<Curve> Quality::curves(const Pulse& pulse) const {
  std::vector<Curve> drawn;
  const auto* extension = static_cast<const GeckoCurves*>(plugin_->extension(GECKO_EXTENSION_CURVES));
  if (extension == nullptr) return drawn;
  const GeckoPulse seen = view(pulse);
  const auto draw = [](void* context, const GeckoCurve* curve) noexcept {
    static_cast<std::vector<Curve>*>(context)->push_back({curve->kind,
                                                          curve->x_label,
                                                          curve->y_label,
                                                          {curve->x, curve->x + curve->count},
                                                          {curve->y, curve->y + curve->count}});
  };
  call([&](GeckoError* error) { return extension->curves(self_, &seen, draw, &drawn, error); });
  return drawn;
}

std::vector<Check> Quality::checks(const Pulse& pulse) const {
  std::vector<Check> made;
  const auto* extension = static_cast<const GeckoChecks*>(plugin_->extension(GECKO_EXTENSION_CHECKS));
  if (extension == nullptr) return made;
  const GeckoPulse seen = view(pulse);
  const auto add = [](void* context, const GeckoCheck* check) noexcept {
    static_cast<std::vector<Check>*>(context)->push_back(
        {check->name, check->reported, check->found, check->ok != 0, check->remedy});
  };
  call([&](GeckoError* error) { return extension->checks(self_, &seen, add, &made, error); });
  return made;
}

}  // namespace gecko::core
