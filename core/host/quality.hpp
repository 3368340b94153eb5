#pragma once

#include "core/host/instance.hpp"
#include "core/numerics/optimiser/control/control_problem.hpp"
#include "core/numerics/propagation/line.hpp"

namespace gecko::core {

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

/// A quality plugin's instance, with everything that it returns checked.
class Quality final : public Instance<GeckoQuality>, public Criterion {
 public:
  /// Unless `line` is null, the plugin is given its image of each pulse.
  Quality(std::shared_ptr<const Plugin> plugin, Value parameters, const GeckoDynamics* dynamics,
          const Line* line = nullptr);

  double value(const Pulse& pulse, double* gradient = nullptr) const override {
    return evaluate(pulse, std::nullopt, gradient);
  }
  double minimised(const Pulse& pulse, double sharpness, double* gradient) const override {
    return evaluate(pulse, has_surrogate ? std::optional(sharpness) : std::nullopt, gradient);
  }
  [[nodiscard]] Curvature curvature(const Pulse& pulse, double sharpness) const override;
  [[nodiscard]] std::vector<Row> cases(const Pulse& pulse, const RowRequest& request,
                                       const CaseOptions& options = {}) const override;
  [[nodiscard]] std::vector<Curve> curves(const Pulse& pulse) const;
  [[nodiscard]] std::vector<Check> checks(const Pulse& pulse) const;
  [[nodiscard]] std::vector<Cost> budget(const Pulse& pulse) const;
  /// See GeckoTraits. It is 0 for one that does not say.
  [[nodiscard]] double doubles(double slices) const;

  std::uint32_t traits = 0;

 private:
  double evaluate(const Pulse& pulse, std::optional<double> sharpness, double* gradient) const;
  void check_finite(const double* values, std::size_t count, const char* what) const;
  [[nodiscard]] Row as_row(const GeckoCase& one, const Pulse& pulse, std::size_t variables,
                           const GeckoCaseRequest& asked) const;
  /// The pulse that the plugin is given. `image` holds it if there is a line.
  GeckoPulse given(const Pulse& pulse, Pulse& image) const {
    return lend(line_ != nullptr ? image = line_->apply(pulse) : pulse);
  }

  /// Calls an extension's function, if the plugin has it, with a callback that adds to a list.
  template <class Item, class Extension, class Function, class Add>
  std::vector<Item> collect(const char* name, Function Extension::*function, const Pulse& pulse,
                            const Add& add) const;

  const Line* line_;
  const GeckoTraits* traits_ = plugin_->extension<GeckoTraits>(GECKO_EXTENSION_TRAITS);
  const GeckoCases* cases_ = plugin_->extension<GeckoCases>(GECKO_EXTENSION_CASES);
};

class HostedProblem;

/// A quality on a problem, which must outlive it. One that follows the slices is given those that the device sees.
std::shared_ptr<const Quality> quality_on(const HostedProblem& problem, const std::shared_ptr<const Plugin>& plugin,
                                          Value parameters);

}  // namespace gecko::core
