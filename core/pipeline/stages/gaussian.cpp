// The paper's baseline: a blur, after which a solver finds the gate again.
#include "core/base/limits.hpp"
#include "core/numerics/propagation/pulses.hpp"
#include "core/pipeline/stages/stage_run.hpp"

namespace gecko::core {
namespace {

class Gaussian final : public Stage {
 public:
  Gaussian(const Value& table, Loader& /*loader*/) : sigma_(table.at("sigma").real), pad_(table.at("pad")) {
    changes_duration = pad_.integer > 0;
  }

  void estimate(Footprint& footprint) const override {
    if (changes_duration)
      footprint.reshape(footprint.slices + 2 * static_cast<double>(pad_.integer), footprint.dt, pad_);
  }

  void prepare(const Setup& setup) override {
    const auto fixed_in_time = [](const ControlRules& rules) {
      return !rules.held.empty() || rules.shapes.rows > 1;
    };
    if (changes_duration && std::ranges::any_of(setup.hardware->controls, fixed_in_time))
      pad_.place.refuse("`pad` adds slices for which `held` or a `basis` has no rows.",
                        "Remove `pad`, or add those rows and slices to [pulse].");
  }

  void run(StageRun& context) const override {
    context.hand_on(gaussian_filtered(context.entering(), sigma_, pad_.count()));
  }

 private:
  double sigma_;
  Value pad_;
};

}  // namespace

StageKind gaussian_stage() {
  using namespace declare;
  return {"gaussian",
          {{"sigma", GECKO_TYPE_REAL,
            "The width of a Gaussian filter, in slices. It changes the gate, so a solve stage follows.", "",
            required | above | at_most, 0, 1e6},
           {"pad", GECKO_TYPE_INTEGER, "Zero slices added at each end first.", "0", at_least | at_most, 0,
            limits::slices}},
          construct<Gaussian>};
}

}  // namespace gecko::core
