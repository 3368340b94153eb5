// One run: its stages, and the loop around them that raises the resolution.
#include <fmt/format.h>

#include "core/base/random.hpp"
#include "core/base/text.hpp"
#include "core/control/pulses.hpp"
#include "core/pipeline/refinement.hpp"
#include "core/pipeline/stages/diagnosis.hpp"
#include "core/pipeline/stages/stage_run.hpp"

namespace gecko::core {
namespace {

/// A pulse that was found on too few levels may lead nowhere on more. So often, the gate is searched for anew.
constexpr std::size_t most_restarts = 3;

class ResolutionLoop {
 public:
  ResolutionLoop(const Plan& written, Run& run, const RunControl& control, std::uint64_t seed)
      : written_(written), run_(run), control_(control), seed_(seed), resumed_(run.pulse.slices > 0) {}

  void go() {
    use(written_.at(run_.resolution));
    if (run_.finished() && !reopen_result()) return;
    for (;;) {
      if (run_.entering.slices == 0) begin();
      if (run_.stages.size() == run_.stages_done && !run_.settled) {
        if (has_ended() && run_.infidelity > written_.tolerance && is_interrupted()) return;
        settle();
      } else if (has_ended()) {
        break;
      } else {
        if (is_interrupted()) return;
        run_stage();
      }
      if (!run_.settled && is_interrupted() && !has_ended()) return;
    }
    run_.status = run_.message.empty() ? Status::ok : Status::missed;
    run_.entering = {};
  }

  /// After an exception.
  void close_stage(const char* stop) {
    if (!context_ || run_.stages.size() == run_.stages_done) return;
    context_->record().stop = stop;
    context_->close_record();
  }

 private:
  [[nodiscard]] bool is_interrupted() const { return control_.interrupted && control_.interrupted(); }
  [[nodiscard]] bool has_ended() const {
    return !run_.message.empty() || run_.stages_done == written_.stages.size();
  }
  /// The one under way, or else the last that ran.
  [[nodiscard]] const Stage* latest_stage() const {
    return run_.stages.empty() ? nullptr : plan_->stages[run_.stages.size() - 1].get();
  }
  [[nodiscard]] Scope latest_scope() const { return {run_.stages.size() - 1, run_.stages.size()}; }

  void use(std::shared_ptr<const Plan> plan) {
    context_.emplace(*plan, plan->stages, run_, control_, seed_);
    plan_ = std::move(plan);
    run_.resolution = plan_->resolution;
  }

  /// Goes over to a refinement's plan, and says whether that is another.
  bool adopt(const Refinement& found) {
    if (found.plan->resolution == run_.resolution) return false;
    use(found.plan);
    run_.infidelity = found.figures.infidelity;
    return true;
  }

  void begin() {
    const bool from_file = !written_.start.amplitudes.empty();
    const HardwareConstraints rules(*written_.hardware, written_.start.slices);
    Pulse pulse = from_file ? written_.start : random_start(written_.start, written_.spread, rules, seed_);
    rules.make_feasible(pulse);
    run_.pulse = pulse;
    if (const std::size_t moved = from_file ? rules.infeasible_amplitudes(written_.start) : 0) {
      run_.notes.push_back(fmt::format(
          "{} amplitudes of the start were brought inside the {}.", moved,
          written_.hardware->beyond_bounds.empty() ? "bounds" : "bounds and the other rules of [pulse]"));
    }
    if (!written_.start_note.empty()) run_.notes.push_back(written_.start_note);
    if (written_.start_reading.resampled)
      run_.notes.push_back(fmt::format(
          "The start's segments have no common step, so it was averaged onto {} even slices.", pulse.slices));
    if (const std::string note = explain_trivial_target(written_); !note.empty()) run_.notes.push_back(note);
    if (const std::string note = from_file ? explain_start() : ""; !note.empty()) run_.notes.push_back(note);
    // A pulse that is right on the device must not be bent to suit a coarse model.
    if (from_file && written_.problem->target.stated) {
      const Refinement found = refine(written_, run_.resolution, pulse, {});
      if (found.obstacle.empty() && refusal_to_run(*found.plan, 0).empty()) use(found.plan);
    }
    // On slices that miss a carrier, the search would be for another device.
    const Refinement timed = from_file || written_.stages.empty() ? Refinement{plan_, {}}
                                                                  : follow_time(written_, run_.resolution, pulse);
    use(timed.plan);
    context_->hand_on(pulse);
    if (!timed.obstacle.empty()) {
      give_up(timed.obstacle);
      return;
    }
    run_.message = explain_symmetry(*plan_);
    if (!from_file || context_->solver_ahead(0) || !run_.message.empty()) return;
    const auto first =
        std::ranges::find_if(plan_->stages, [](const auto& stage) { return stage->objectives() != nullptr; });
    context_->meet_tolerance(first == plan_->stages.end() ? nullptr : (*first)->restorer());
  }

  [[nodiscard]] std::string explain_start() const {
    const bool is_restored = written_.stages.empty() || !written_.stages[0]->finds_gate;
    std::string fit = is_restored ? explain_convention(written_, written_.start, written_.start_reading) : "";
    std::ranges::replace(fit, '\n', ' ');
    return fit.empty() ? explain_doubt(written_, written_.start, written_.start_reading) : "As it was read, " + fit;
  }

  [[nodiscard]] const Pulse& stage_start() const {
    return run_.later_start.slices > 0 ? run_.later_start : run_.before;
  }

  /// A descent may have gained only by what the resolution leaves out, such as a drive that ends at the last level.
  /// Its start is then the better pulse to go on from, and needs far less.
  [[nodiscard]] Hopeless worse_than_start() const {
    const Stage& stage = *latest_stage();
    if (stage.descent()->limited() || stage_start().slices == 0 || !run_.message.empty() ||
        run_.infidelity > written_.tolerance)
      return {};
    return [this](const Plan& plan, const Figures& figures) {
      const std::vector<ObjectiveRecord>& terms = run_.stages.back().objectives;
      const auto total = [&](const Figures& of) {
        double sum = 0;
        for (std::size_t i = 0; i < terms.size(); ++i)
          sum += terms[i].weight / terms[i].scale * of.objectives[of.objectives.size() - terms.size() + i];
        return sum;
      };
      Figures recorded;
      for (const ObjectiveRecord& term : terms) recorded.objectives.push_back(term.before);
      return total(figures) > total(recorded) &&
             total(figures) > total(figures_of(plan, stage_start(), latest_scope()));
    };
  }

  void return_to_start() {
    run_.pulse = stage_start();
    run_.infidelity = measure(*plan_->problem, run_.pulse).infidelity;
  }

  /// A descent is cut short once the pulse exploits the resolution, so that it spends its iterations on the device.
  void run_stage() {
    std::optional<Refinement> found;
    context_->outgrows = [&] {
      found = refine(written_, run_.resolution, run_.pulse, latest_scope(), Agreement::rough, worse_than_start());
      return found->plan->resolution != run_.resolution;
    };
    context_->run_stage();
    if (!std::exchange(context_->outgrown, false) || run_.stages.size() == run_.stages_done) return;
    ++run_.stages_done;
    adopt(*found);
    if (found->is_hopeless) return_to_start();
    if (found->obstacle.empty() && go_on(false)) return;
    context_->record().stop = stop::stalled;
    if (run_.message.empty()) run_.message = found->obstacle;
  }

  /// Between stages: raises the resolution until the figures are true, and goes on from the pulse in hand if it had
  /// to. A pulse that later stages will change needs less.
  void settle() {
    const Stage* stage = latest_stage();
    const bool ends = has_ended(), descended = stage != nullptr && stage->objectives() != nullptr,
               had_gate = run_.infidelity <= written_.tolerance;
    if (!ends && (stage == nullptr || !had_gate || run_.pulse.slices != run_.entering.slices)) {
      run_.settled = true;
      return;
    }
    const Scope scope = ends ? Scope{0, run_.stages_done} : latest_scope();
    const Refinement found = refine(written_, run_.resolution, run_.pulse, scope,
                                    ends || descended ? Agreement::close : Agreement::gross,
                                    descended && !gave_up_ ? worse_than_start() : Hopeless());
    const bool stale = ends && std::exchange(resumed_, false) && is_stale(figures_of(*plan_, run_.pulse, scope));
    if (adopt(found) || stale) {
      run_.infidelity = found.figures.infidelity;
      if (found.is_hopeless) return_to_start();
      const bool needs_work = descended || run_.infidelity > written_.tolerance,
                 may_retry = had_gate || stale || (stage != nullptr && stage->finds_gate && run_.restarts++ == 0);
      if (found.obstacle.empty() && !gave_up_ && needs_work && may_retry) {
        go_on(true);
        return;
      }
      if (!had_gate) run_.message += fmt::format(" On the device, its infidelity is {:.3g}.", run_.infidelity);
      if (had_gate && !gave_up_) run_.message.clear();
    }
    run_.settled = true;
    if (!ends && !found.obstacle.empty() && run_.infidelity > written_.tolerance) {
      give_up(found.obstacle);
    } else if (ends) {
      conclude(found);
    }
  }

  /// Takes the latest stage up again at the present resolution, from a pulse that makes the gate there. It is false
  /// if the run must end instead.
  bool go_on(bool had_stopped) {
    const Stage* stage = latest_stage();
    const std::size_t index = std::max<std::size_t>(run_.stages_done, 1) - 1;
    run_.entering = run_.pulse;
    run_.stage_state = {};
    run_.message.clear();
    if (stage != nullptr) run_.notes.resize(std::min(run_.notes.size(), context_->record().earlier_notes));
    while (true) {
      if (const std::string refusal = refusal_to_run(*plan_, index + (stage != nullptr && stage->reslices ? 1 : 0));
          !refusal.empty())
        return give_up(describe_obstacle(*plan_, run_.pulse, refusal));
      if (run_.infidelity <= written_.tolerance || (stage != nullptr && stage->finds_gate)) break;
      Pulse pulse = run_.pulse;
      Monitor unwatched;  // An interruption takes effect between stages, so that resuming is exact.
      const Abandonable scope;
      if (context_->restore(stage != nullptr ? stage->restorer() : nullptr, pulse, unwatched) > written_.tolerance)
        return start_over();
      const Refinement found = refine(written_, run_.resolution, pulse, {});
      run_.entering = run_.pulse = std::move(pulse);
      adopt(found);
      run_.infidelity = found.figures.infidelity;
      if (!found.obstacle.empty()) return give_up(found.obstacle);
      stage = latest_stage();
    }
    if (stage != nullptr) context_->record().infidelity = run_.infidelity;
    if (stage != nullptr && (stage->finds_gate || stage->objectives() != nullptr))
      reopen_stage(*stage, had_stopped);
    return true;
  }

  void reopen_stage(const Stage& stage, bool had_stopped) {
    StageRecord& record = context_->record();
    --run_.stages_done;
    if (stage.finds_gate) record.counts.set("attempts", 0);
    if (stage.objectives() == nullptr) return;
    const Pulse& first = stage_start();
    for (std::size_t i = 0; i < record.objectives.size() && first.slices > 0; ++i)
      record.objectives[i].before = stage.objectives()->all[i].quality->value(first);
    // The raise may have broken a limit, which takes iterations to mend.
    const std::size_t extra = stage.descent()->limited() ? (stage.max_iterations + 3) / 4 : 0;
    if (had_stopped) record.allowed = record.iterations + extra;
  }

  bool start_over() {
    if (run_.restarts >= most_restarts || std::ranges::none_of(plan_->stages, &Stage::finds_gate) ||
        !refusal_to_run(*plan_, 0, &written_.start).empty()) {
      return give_up(fmt::format(
          "with {}, the gate cannot be restored from an infidelity of {:.3g}. {}",
          run_.resolution.raised.empty() ? "the line's ringing" : describe_keys(raised_keys(*plan_, run_.pulse)),
          run_.infidelity, explain_failure(*plan_, run_.pulse, stop::stalled)));
    }
    Run fresh;
    std::tie(fresh.index, fresh.resolution, fresh.restarts) =
        std::tuple(run_.index, run_.resolution, run_.restarts + 1);
    run_ = std::move(fresh);
    begin();
    return true;
  }

  bool give_up(std::string cause) {
    run_.message = std::move(cause);
    run_.settled = false;
    gave_up_ = true;
    return false;
  }

  /// Empty unless the stages from `first` on are past the memory or the bound on the work.
  [[nodiscard]] std::string refusal_to_run(const Plan& plan, std::size_t first,
                                           const Pulse* shape = nullptr) const {
    try {
      if (plan.resolution != written_.resolution)
        require_running(
            written_, plan,
            shape != nullptr ? random_pulse(*shape, written_.spread, written_.hardware->bounds, 0) : run_.pulse,
            first);
      return "";
    } catch (const InputError& refusal) {
      return refusal.what();
    }
  }

  /// Gives every objective for the last pulse, and holds that to the tolerance and the last limits.
  void conclude(const Refinement& found) {
    const bool had_missed = !run_.message.empty();
    if (!had_missed && run_.infidelity > written_.tolerance && found.obstacle.empty())
      context_->end_as_missed("the last stage leaves", run_.infidelity, "End the pipeline with a solve stage.");
    if (!found.obstacle.empty() && !gave_up_) run_.message += (had_missed ? " Also, " : "") + found.obstacle;
    auto value = found.figures.objectives.begin();
    for (std::size_t s = 0; s < run_.stages_done; ++s) {
      const Stage& stage = *plan_->stages[s];
      if (stage.objectives() == nullptr) continue;
      for (std::size_t i = 0; i < run_.stages[s].objectives.size(); ++i) {
        ObjectiveRecord& own = run_.stages[s].objectives[i];
        const bool is_last = &stage == plan_->last_gecko();
        (is_last ? own.after : own.final) = value[static_cast<std::ptrdiff_t>(i)];
        if (is_last && own.after > own.limit && run_.message.empty())
          run_.message = fmt::format(
              "the last stage leaves {} at {:.6g}, above its limit of {:g}. Leave a margin under the limit in the "
              "stage before, or end with a gecko stage that has it.",
              in_quotes(own.name), own.after, own.limit);
      }
      value += std::ssize(stage.objectives()->all);
    }
    for (const NamedObjective& term : plan_->objectives()) {
      if (term.problem != plan_->problem)
        run_.notes.push_back(
            fmt::format("{} is that of the levels as they are written, since it has no meaning on more.",
                        in_quotes(term.name)));
    }
  }

  /// Whether what a checkpoint has is no longer so, as when a plugin has been rebuilt.
  [[nodiscard]] bool is_stale(const Figures& now) const {
    const auto differs = [&](double stored, double found) {
      return std::abs(stored - found) > 1e-6 * std::abs(found) + 1e-4 * written_.tolerance;
    };
    const StageRecord* record = plan_->last_gecko(run_);
    const std::size_t count = record != nullptr ? record->objectives.size() : 0;
    for (std::size_t i = 0; i < count && count <= now.objectives.size(); ++i) {
      if (differs(record->objectives[i].after, now.objectives[now.objectives.size() - count + i])) return true;
    }
    return differs(run_.infidelity, now.infidelity);
  }

  /// A finished run is left as it is, unless its figures were never checked or no longer hold.
  bool reopen_result() {
    if (run_.settled && !is_stale(figures_of(*plan_, run_.pulse, {0, run_.stages_done}))) return false;
    run_.status = Status::interrupted;
    run_.settled = false;
    run_.entering = run_.pulse;
    return true;
  }

  const Plan& written_;
  Run& run_;
  const RunControl& control_;
  std::uint64_t seed_;
  bool resumed_, gave_up_ = false;
  std::shared_ptr<const Plan> plan_;
  std::optional<StageRun> context_;
};

}  // namespace

void execute(const Plan& plan, std::size_t start, Run& run, const RunControl& control) {
  const Interruption hearing(control.interrupted);
  ResolutionLoop loop(plan, run, control, Random::derive(plan.seed, start));
  try {
    loop.go();
  } catch (const std::exception& failure) {
    if (Interruption::has_cut_short()) return loop.close_stage(stop::interrupted);
    run.status = Status::failed;
    run.message = dynamic_cast<const std::bad_alloc*>(&failure) != nullptr
                      ? "the memory ran out. Use fewer slices or --threads."
                      : failure.what();
    if (const std::string cause = plan.gpu_failure(); !cause.empty()) run.message = cause;
    loop.close_stage(stop::failed);
  }
}

void check_start(const Plan& plan) {
  if (plan.start.amplitudes.empty()) return;
  const bool solves = !plan.stages.empty() && plan.stages[0]->finds_gate;
  const std::string doubt = explain_doubt(plan, plan.start, plan.start_reading),
                    mismatch = solves && doubt.empty()
                                   ? ""
                                   : explain_convention(plan, plan.start, plan.start_reading, true);
  if (mismatch.empty() && doubt.empty()) return;
  throw InputError(fmt::format("{}: {}{}", plan.start_file, mismatch.empty() ? doubt : mismatch,
                               doubt.empty() ? "\nTo optimise it as it stands, begin with a solve stage." : ""));
}

}  // namespace gecko::core
