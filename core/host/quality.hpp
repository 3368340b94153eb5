#pragma once

#include "core/control/control_problem.hpp"
#include "core/host/instance.hpp"
#include "core/numerics/propagation/line.hpp"

namespace gecko::core {

/// A copy of a GeckoCurve.
struct Curve {
  std::int32_t kind;
  std::string x_label, y_label;
  std::vector<double> x, y, z;
  double x_cycles, y_cycles;
};

/// A copy of a GeckoColumn.
struct Column {
  std::string name;
  std::vector<double> values;
  double cycles;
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

class HostedProblem;

/// A quality plugin's instance, with everything that it returns checked. Each call to it is Abandonable.
class Quality final : public Instance<GeckoQuality>, public Criterion {
 public:
  /// The problem must outlive it. A plugin that follows the slices is given those that the device sees.
  Quality(const HostedProblem& problem, const std::shared_ptr<const Plugin>& plugin, Value parameters);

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
  /// Its own, and those of its inner objectives.
  [[nodiscard]] std::vector<Check> checks(const Pulse& pulse) const;
  [[nodiscard]] std::vector<Cost> budget(const Pulse& pulse) const;
  /// See GeckoKets. There are none if it does not say.
  [[nodiscard]] const arma::cx_mat& initial_kets() const { return initial_kets_; }
  double score_kets(const arma::cx_mat& states, arma::cx_mat* slopes) const;
  /// See GeckoBreakdown. Both may be empty.
  [[nodiscard]] std::vector<Column> columns(const Pulse& pulse) const;
  [[nodiscard]] std::string failure(const Pulse& pulse) const override;
  /// See GeckoTraits. It is 0 for one that does not say.
  [[nodiscard]] double doubles(double slices) const;
  [[nodiscard]] double cycles(const Pulse& pulse) const override;
  /// See GeckoSettings. Those of its inner objectives are among them.
  [[nodiscard]] Settings finer_settings(const Pulse& pulse) const;
  /// See GeckoFittedPhases. It has no phases if it does not say.
  [[nodiscard]] std::size_t fitted_phases() const { return phases_ != nullptr ? phases_->count(self_) : 0; }
  void best_phases(const Pulse& pulse, double* phases, double* jacobian) const;
  double value_at(const Pulse& pulse, const double* phases, double* gradient) const;

  /// Whether it, or an inner objective, has GECKO_TRAIT_SAMPLED.
  [[nodiscard]] bool is_sampled() const;
  /// Whether it, or an inner objective, follows the states and does not say that it is portable.
  [[nodiscard]] bool may_count_on_indices() const;
  [[nodiscard]] bool sees_line() const { return plugin_->extension<void>(GECKO_EXTENSION_SEEN) != nullptr; }

  std::uint32_t traits = 0;

 private:
  template <class... Arguments>
  void call(const Arguments&... function_and_arguments) const {
    const Abandonable scope;
    Interruption::heed();
    Instance::call(function_and_arguments...);
  }

  double evaluate(const Pulse& pulse, std::optional<double> sharpness, double* gradient) const;
  void check_finite(const double* values, std::size_t count, const char* what) const;
  [[nodiscard]] Row as_row(const GeckoCase& one, const Pulse& pulse, std::size_t variables,
                           const GeckoCaseRequest& asked) const;

  /// The pulse that the plugin is given. `image` holds its amplitudes if there is a line.
  struct Given : GeckoPulse {
    Pulse image;
  };
  [[nodiscard]] Given given(const Pulse& pulse) const {
    Pulse image = line_ ? line_->apply(pulse) : Pulse();
    return {lend(line_ ? image : pulse), std::move(image)};
  }
  [[nodiscard]] bool any_inner(bool (Quality::*test)() const) const;

  /// Calls an extension's function, if the plugin has it, with a callback that adds to a list.
  template <class Item, class Extension, class Function, class Add>
  std::vector<Item> collect(const char* name, Function Extension::*function, const Pulse& pulse,
                            const Add& add) const;

  const HostedProblem& problem_;
  std::map<std::string, std::weak_ptr<const Quality>> inner_;  // under the dotted paths of their tables
  std::optional<Line> line_;                                   // that the plugin is given its pulses through
  const GeckoFittedPhases* phases_ = plugin_->extension<GeckoFittedPhases>(GECKO_EXTENSION_FITTED_PHASES);
  const GeckoKets* kets_ = plugin_->extension<GeckoKets>(GECKO_EXTENSION_KETS);
  arma::cx_mat initial_kets_;
  const GeckoTraits* traits_ = plugin_->extension<GeckoTraits>(GECKO_EXTENSION_TRAITS);
  const GeckoCases* cases_ = plugin_->extension<GeckoCases>(GECKO_EXTENSION_CASES);
};

/// The objective that GeckoCompose has opened.
inline const Quality& opened(const void* objective) {
  return **static_cast<const std::shared_ptr<const Quality>*>(objective);
}

}  // namespace gecko::core
