// Splits each slice.
#include "core/base/limits.hpp"
#include "core/stages/reshape.hpp"
#include "core/stages/stage_run.hpp"

namespace gecko::core {
namespace {

class Refine final : public Stage {
 public:
  Refine(const Value& table, Loader& /*loader*/) : factor_(table.at("factor")) {}

  void estimate(Footprint& footprint) const override {
    const auto factor = static_cast<double>(factor_.integer);
    footprint.reshape(footprint.slices * factor, footprint.dt / factor, factor_);
  }

  void run(StageRun& context) const override { context.hand_on(refined(context.entering(), factor_.count())); }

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
