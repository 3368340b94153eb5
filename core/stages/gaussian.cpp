// The paper's baseline: a blur, after which a solver finds the gate again.
#include "core/base/limits.hpp"
#include "core/stages/reshape.hpp"
#include "core/stages/stage_run.hpp"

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
