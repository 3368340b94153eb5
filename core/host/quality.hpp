#pragma once

#include "core/host/hardware.hpp"
#include "core/host/instance.hpp"
#include "core/numerics/optimiser/curvature.hpp"
#include "core/numerics/optimiser/row.hpp"

namespace gecko::core {

using optimiser::Curvature;
using optimiser::Row;
using optimiser::RowRequest;

/// What GeckoCaseRequest has beside a RowRequest, and the sharpness for a quality without cases.
struct CaseOptions {
  double sharpness = 1;
  bool averaged = false, jacobians = true;
};

/// A copy of a GeckoCurve.
struct Curve {
  std::int32_t kind;
  std::string x_label, y_label;
  std::vector<double> x, y, z;
};

/// A copy of a GeckoCheck.
struct Check {
  std::string name;
  double reported, found;  ///< `found` is NaN if the check could not be made
  bool ok;
  std::string remedy, objective = {};
};

/// One line of the error budget.
struct Cost {
  std::string source;
  double infidelity;
  std::string objective = {};
};

/// A quality plugin's instance, with everything that it returns checked. A gradient is null or has room
/// for the amplitudes and dt.
class Quality : public Instance<GeckoQuality> {
 public:
  /// Unless `line` is null, the plugin is given its image of each pulse.
  Quality(std::shared_ptr<const Plugin> plugin, Value parameters, const GeckoDynamics* dynamics,
          const PulseMap* line = nullptr)
      : Instance(std::move(plugin), std::move(parameters), dynamics), line_(line) {}

  double value(const Pulse& pulse, double* gradient = nullptr) const;
  /// The surrogate if there is one, and else the value.
  double minimised(const Pulse& pulse, double sharpness, double* gradient) const;
  [[nodiscard]] Curvature curvature(const Pulse& pulse, double sharpness) const;
  [[nodiscard]] std::vector<Curve> curves(const Pulse& pulse) const;
  [[nodiscard]] std::vector<Check> checks(const Pulse& pulse) const;
  [[nodiscard]] std::vector<Cost> budget(const Pulse& pulse) const;
  /// Without cases of its own it is one case, with the surrogate's gradient.
  [[nodiscard]] std::vector<Row> cases(const Pulse& pulse, const RowRequest& request,
                                       const CaseOptions& options = {}) const;

  [[nodiscard]] bool has_surrogate() const { return functions().surrogate != nullptr; }
  [[nodiscard]] bool has_curvature() const { return functions().curvature != nullptr && line_ == nullptr; }
  [[nodiscard]] bool has_cases() const { return cases_ != nullptr; }
  [[nodiscard]] double saturation() const { return cases_ != nullptr ? cases_->saturation : 0; }
  [[nodiscard]] bool has_residuals() const { return has_cases() && cases_->has_residuals != 0; }

 private:
  double evaluate(const Pulse& pulse, std::optional<double> sharpness, double* gradient) const;
  void check_finite(const double* values, std::size_t count, const char* what) const;
  [[nodiscard]] Row as_row(const GeckoCase& one, const Pulse& pulse, std::size_t variables,
                           const GeckoCaseRequest& asked) const;
  /// The pulse that the plugin is given. `image` holds it if there is a line.
  GeckoPulse given(const Pulse& pulse, Pulse& image) const {
    return view(line_ != nullptr ? image = line_->apply(pulse) : pulse);
  }

  const PulseMap* line_;
  const GeckoCases* cases_ = static_cast<const GeckoCases*>(plugin_->extension(GECKO_EXTENSION_CASES));
};

}  // namespace gecko::core
