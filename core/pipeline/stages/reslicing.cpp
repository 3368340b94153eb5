// The stages that put the pulse on other slices.
#include "core/base/limits.hpp"
#include "core/control/pulses.hpp"
#include "core/pipeline/stages/clock.hpp"
#include "core/pipeline/stages/stage_run.hpp"

namespace gecko::core {
namespace {

/// Splits each slice.
class Refine final : public Stage {
 public:
  Refine(const Value& table, Loader& /*loader*/) : factor_(table.at("factor")) { reslices = true; }

  void estimate(Footprint& footprint) const override {
    const auto factor = static_cast<double>(factor_.integer);
    footprint.reshape(footprint.slices * factor, footprint.dt / factor, factor_);
    if (footprint.shaped) footprint.need_solving(nullptr);
  }

  void prepare(const Setup& setup) override {
    if (setup.clock > 0 && factor_.integer > 1)
      factor_.place.refuse("this stage would take the pulse off its `clock`.", "Remove the stage, or the `clock`.");
  }

  void run(StageRun& context) const override {
    context.hand_on(refined(context.entering(), factor_.count()));
    // Sines, a line and the time belong to the slices, so with them the gate moves a little.
    if (context.record().first_infidelity <= context.setup.tolerance) context.meet_tolerance(nullptr);
  }

 private:
  Value factor_;
};

/// Puts the pulse on a hardware clock.
class Resample final : public Stage {
 public:
  Resample(const Value& table, Loader& /*loader*/) : dt_(table.at("dt")) { reslices = changes_duration = true; }

  void estimate(Footprint& footprint) const override {
    footprint.reshape(slices_on_clock(footprint.slices * footprint.dt, dt_.real), dt_.real, dt_);
    footprint.need_solving(nullptr);
  }

  void prepare(const Setup& setup) override {
    if (setup.clock > 0 && std::abs(dt_.real / setup.clock - 1) > same_time)
      dt_.place.refuse("this stage would take the pulse off its `clock`.",
                       "Remove the stage: the pulse is on the clock already.");
  }

  void run(StageRun& context) const override {
    // A free duration may have grown since the plan was checked.
    if (const double count = slices_on_clock(context.entering().duration(), dt_.real); count > limits::slices)
      throw InputError(
          fmt::format("`dt` makes {:.0f} slices, past the limit of {}. Use a larger one.", count, limits::slices));
    const Pulse valid = context.run.pulse;
    const double infidelity = context.run.infidelity;
    context.hand_on(resampled(*context.setup.problem, context.entering(), dt_.real));
    if (!context.meet_tolerance(nullptr) && context.record().stop == stop::interrupted)
      context.improved(valid, infidelity);
  }

 private:
  Value dt_;
};

/// The paper's baseline: a blur, after which a solver finds the gate again.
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
    if (2 * pad_.count() % setup.granularity != 0)
      pad_.place.refuse("twice `pad` is no multiple of the `granularity`.", "Make it one.");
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

StageKind refine_stage() {
  using namespace declare;
  return {"refine",
          {{"factor", GECKO_TYPE_INTEGER, "Each slice is split into this many.", "", required | at_least | at_most,
            1, limits::slices}},
          construct<Refine>};
}

StageKind resample_stage() {
  using namespace declare;
  return {"resample",
          {{"dt", GECKO_TYPE_REAL,
            "The hardware's sample time. The pulse is stretched to the next whole number of samples, and the gate "
            "restored.",
            "", required | above, 0}},
          construct<Resample>};
}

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
