#pragma once

#include "core/host/instance.hpp"

namespace gecko::core {

/// The arrays of GeckoCurvature.
struct Curvature {
  static constexpr std::size_t bands = 3;
  std::vector<double> banded, spectral;

  explicit Curvature(std::size_t amplitudes) : banded(bands * amplitudes), spectral(amplitudes) {}
};

/// A copy of a GeckoCurve.
struct Curve {
  std::int32_t kind;
  std::string x_label, y_label;
  std::vector<double> x, y;
};

/// A copy of a GeckoCheck.
struct Check {
  std::string name;
  double reported, found;  ///< `found` is NaN if the check could not be made
  bool ok;
  std::string remedy, objective = {};
};

/// A quality plugin's instance, with everything that it returns checked. A gradient is null or has room
/// for the amplitudes and dt.
class Quality : public Instance<GeckoQuality> {
 public:
  using Instance::Instance;

  double value(const Pulse& pulse, double* gradient = nullptr) const;
  /// The surrogate if there is one, and else the value.
  double minimised(const Pulse& pulse, double sharpness, double* gradient) const;
  [[nodiscard]] Curvature curvature(const Pulse& pulse, double sharpness) const;
  [[nodiscard]] std::vector<Curve> curves(const Pulse& pulse) const;
  [[nodiscard]] std::vector<Check> checks(const Pulse& pulse) const;

  [[nodiscard]] bool has_surrogate() const { return functions().surrogate != nullptr; }
  [[nodiscard]] bool has_curvature() const { return functions().curvature != nullptr; }

 private:
  double evaluate(const Pulse& pulse, std::optional<double> sharpness, double* gradient) const;
  void check_finite(const double* values, std::size_t count, const char* what) const;
};

}  // namespace gecko::core
