// Puts the pulse on a hardware clock.
#include "core/base/limits.hpp"
#include "core/numerics/propagation/problem.hpp"
#include "core/numerics/propagation/pulses.hpp"
#include "core/pipeline/stages/stage_run.hpp"

namespace gecko::core {
namespace {

class Resample final : public Stage {
 public:
  Resample(const Value& table, Loader& /*loader*/) : dt_(table.at("dt")) { changes_duration = true; }

  void estimate(Footprint& footprint) const override {
    footprint.reshape(slices_on_clock(footprint.slices * footprint.dt, dt_.real), dt_.real, dt_);
    footprint.need(footprint.solving(nullptr));
  }

  void run(StageRun& context) const override {
    // A free duration may have grown since the plan was checked.
    if (const double count = slices_on_clock(context.entering().duration(), dt_.real); count > limits::slices)
      throw InputError(
          fmt::format("`dt` makes {:.0f} slices, past the limit of {}. Use a larger one.", count, limits::slices));
    const Pulse valid = context.run.pulse;
    const double infidelity = context.run.infidelity;
    const Pulse means = averaged_onto(context.entering(), dt_.real),
                samples = midpoints_onto(context.entering(), dt_.real);
    const Problem& problem = *context.setup.problem;
    context.hand_on(measure(problem, samples).infidelity < measure(problem, means).infidelity ? samples : means);
    if (!context.meet_tolerance(nullptr) && context.record().stop == stop::interrupted)
      context.improved(valid, infidelity);
  }

 private:
  Value dt_;
};

}  // namespace

StageKind resample_stage() {
  using namespace declare;
  return {"resample",
          {{"dt", GECKO_TYPE_REAL,
            "The hardware's sample time. The pulse is stretched to the next whole number of samples, and the gate "
            "restored.",
            "", required | above, 0}},
          construct<Resample>};
}

}  // namespace gecko::core
