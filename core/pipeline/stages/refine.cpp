// Splits each slice.
#include "core/base/limits.hpp"
#include "core/numerics/propagation/pulses.hpp"
#include "core/pipeline/stages/stage_run.hpp"

namespace gecko::core {
namespace {

class Refine final : public Stage {
 public:
  Refine(const Value& table, Loader& /*loader*/) : factor_(table.at("factor")) {}

  void estimate(Footprint& footprint) const override {
    const auto factor = static_cast<double>(factor_.integer);
    footprint.reshape(footprint.slices * factor, footprint.dt / factor, factor_);
    if (footprint.shaped) footprint.need(footprint.solving(nullptr));
  }

  void run(StageRun& context) const override {
    context.hand_on(refined(context.entering(), factor_.count()));
    // Sines and a line belong to the slices, so with them the gate moves a little.
    if (context.record().first_infidelity <= context.setup.tolerance) context.meet_tolerance(nullptr);
  }

 private:
  Value factor_;
};

}  // namespace

StageKind refine_stage() {
  using namespace declare;
  return {"refine",
          {{"factor", GECKO_TYPE_INTEGER, "Each slice is split into this many, which leaves the gate as it is.", "",
            required | at_least | at_most, 1, limits::slices}},
          construct<Refine>};
}

}  // namespace gecko::core
