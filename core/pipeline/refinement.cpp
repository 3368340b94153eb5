#include "core/pipeline/refinement.hpp"

#include <fmt/format.h>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"

namespace gecko::core {
namespace {

/// A figure may move by these fractions of itself and of the tolerance, and past its limit by the third of that. A
/// finer score shows only most of an error, so they are under the 2% and the tenth that are promised.
constexpr double of_figure = 0.012, of_tolerance = 0.04, of_limit = 0.01;
constexpr double rough_factor = 10, gross_infidelity = 0.01;
/// The same for an entry of a state, which is promised to 1e-3.
constexpr double of_state = 4e-4;
/// A step that moves the figures by less than this fraction of what is allowed is the last that is tried.
constexpr double settled = 0.1;

/// One way of making the figures finer.
struct Direction {
  /// The pipeline's keys that it raises next, from a plan. It is empty if there are none.
  std::function<Settings(const Plan&)> keys;
  /// A step may change nothing though a later one does: under a selection rule, or where two rules agree by chance.
  bool may_skip = false;
};

Resolution with(Resolution resolution, const Settings& keys) {
  for (const auto& [key, value] : keys) resolution.raised[key] = value;
  return resolution;
}

/// An earlier stage's objective may not suit the slices that a later one has left.
double value_of(const Plan& plan, const NamedObjective& term, const Pulse& pulse) {
  try {
    return term.quality->value(pulse);
  } catch (const InputError&) {
    if (std::ranges::count(plan.objectives(), term.key, &NamedObjective::key) > 0) throw;
    return NAN;
  }
}

arma::cx_mat final_states(const Plan& plan, const Pulse& pulse) {
  const std::vector<std::size_t>& levels = plan.problem->refined.written_states;
  const arma::cx_mat all = visited(*plan.problem, view(pulse), Expect::value).final_states();
  return levels.empty() ? all : arma::cx_mat(all.rows(arma::conv_to<arma::uvec>::from(levels)));
}

double states_apart(const Figures& from, const Figures& to) {
  return from.states.empty() ? 0 : arma::abs(to.states - from.states).max();
}

/// H is taken at the middle of each slice, which makes an error of second order in its length. This is a resolution
/// that shows the error.
Resolution finer_in_time(const Plan& plan, const Pulse& pulse) {
  constexpr double fewest_slices = 256;  // so that no brief feature of H falls between a few long ones
  const Line& line = *plan.problem->line;
  auto factor = 2 * static_cast<std::size_t>(std::ceil(fewest_slices / 2 / line.seen_slices(pulse)));
  // Two resolutions that both miss a carrier may agree, since it then does nothing under either. So may two that
  // move a jump of H to the same edge. That error is of first order, and so has less room.
  const auto jumps = line.clock ? plan.problem->system.jumps(view(pulse)) : std::vector<System::Jump>();
  const auto jump_error = [&](double step) {
    double angle = 0;
    for (const auto& [time, size] : jumps) angle += 8 * size * std::abs(std::remainder(time, step));
    return angle;
  };
  double briefest = HUGE_VAL;
  for (std::size_t j = 1; j < jumps.size(); ++j) briefest = std::min(briefest, jumps[j].time - jumps[j - 1].time);
  const auto misses_feature = [&] {
    const double present = pulse.dt / static_cast<double>(line.split()),
                 step = present / static_cast<double>(factor);
    const bool shows_jumps = 16 * step <= briefest && 16 * jump_error(step) <= jump_error(present);
    return plan.problem->system.unresolved_angle(view(pulse), step) + (shows_jumps ? 0 : jump_error(step)) >
           std::sqrt(of_tolerance * plan.tolerance);
  };
  while (line.clock && static_cast<double>(factor) * line.seen_slices(pulse) <= limits::slices && misses_feature())
    factor *= 2;
  Resolution probe = with(plan.resolution, {{"line.oversample", factor * line.split()}});
  probe.gauss_nodes = line.clock;
  return probe;
}

class Search {
 public:
  Search(const Plan& written, const Pulse& pulse, const Scope& scope, Agreement agreement)
      : written_(written), pulse_(pulse), scope_(scope), agreement_(agreement) {}

  Refinement from(const Resolution& start, const Hopeless& is_hopeless) {
    plan_ = written_.at(start);
    now_ = figures(plan_);
    find_estimates();
    for (;;) {
      std::string refusal;
      std::vector<Step> steps;
      for (const auto& propose : proposers()) {
        try {
          if (std::optional<Step> step = propose()) steps.push_back(std::move(*step));
        } catch (const InputError& failure) {
          if (Interruption::has_cut_short()) throw;
          refusal = failure.what();
        }
      }
      try {
        if (take(steps)) {
          if (is_hopeless && is_hopeless(*plan_, now_))
            return {.plan = plan_, .figures = now_, .is_hopeless = true};
          continue;
        }
      } catch (const InputError& failure) {
        if (Interruption::has_cut_short()) throw;
        refusal = failure.what();
      }
      return {plan_, now_, refusal.empty() ? "" : describe_obstacle(*plan_, pulse_, refusal),
              steps.empty() && refusal.empty()};
    }
  }

 private:
  /// How far a finer score moves the figures, over what is allowed, and how to raise the resolution if it is too
  /// far.
  struct Step {
    double moved;
    std::function<void(Resolution&)> raise;
  };
  using Proposer = std::function<std::optional<Step>()>;

  /// False if all the steps together move the figures by no more than is allowed.
  bool take(const std::vector<Step>& steps) {
    double sum = 0;
    for (const Step& step : steps) sum += step.moved;
    if (sum <= 1) return false;
    Resolution next = plan_->resolution;
    for (const Step& step : steps) {
      if (step.moved * static_cast<double>(steps.size()) >= 1) step.raise(next);
    }
    const auto finer = affordable(next);
    now_ = figures(finer);
    plan_ = finer;
    find_estimates();
    return true;
  }

  std::vector<Proposer> proposers() {
    std::vector<Proposer> all{[this] { return split_integrals(); }};
    if (plan_->is_fixed()) return all;
    all.insert(all.end(), {[this] { return split_time(); }, [this] { return ring_down(); },
                           [this] {
                             return raise_keys({more_levels, true});
                           }});
    for (std::size_t i = 0; i < now_.objectives.size(); ++i) {
      if (std::isnan(now_.objectives[i])) continue;
      all.emplace_back([this, i] {
        return raise_keys(
            {[this, i](const Plan& plan) { return own_settings(plan, i); }, agreement_ == Agreement::close});
      });
    }
    return all;
  }

  static Settings more_levels(const Plan& plan) {
    Settings keys;
    for (const std::string& path : plan.problem->model->cut_offs()) {
      const auto levels = static_cast<std::size_t>(plan.problem->model->number(path));
      keys["model." + path] = levels + std::max<std::size_t>(1, levels / 4);
    }
    return keys;
  }

  [[nodiscard]] Settings own_settings(const Plan& plan, std::size_t index) const {
    const NamedObjective& term = *scope_.objectives(plan)[index];
    Settings keys;
    for (const auto& [path, value] : term.quality->finer_settings(pulse_)) {
      if (!term.raised.contains(path) || value > term.raised.at(path)) keys[term.key + path] = value;
    }
    return keys;
  }

  /// All the keys are tried together, since some act only so. Of those, the ones that act alone are raised.
  std::optional<Step> raise_keys(const Direction& direction) {
    const Settings first = direction.keys(*plan_);
    if (first.empty()) return std::nullopt;
    const auto raising = [](const Settings& keys) { return [keys](Resolution& next) { next = with(next, keys); }; };
    std::optional<double> together;
    try {
      together = moved_along(direction);
    } catch (const InputError&) {
      if (first.size() == 1 || Interruption::has_cut_short()) throw;
    }
    if (together && (first.size() == 1 || *together < settled)) return Step{*together, raising(first)};
    Settings acting;
    double sum = 0;
    for (const auto& setting : first) {
      const auto alone = [&](const Plan& plan) {
        Settings keys = direction.keys(plan);
        std::erase_if(keys, [&](const auto& each) { return each.first != setting.first; });
        return keys;
      };
      const double moved = moved_along({alone, direction.may_skip});
      sum += moved;
      if (2 * moved * static_cast<double>(first.size()) >= std::min(together.value_or(1), 1.0))
        acting.insert(setting);
    }
    return Step{together.value_or(sum), raising(acting.empty() ? first : acting)};
  }

  /// Takes steps until they have moved the figures too far or no longer move them, since a slow limit, such as that
  /// of a thermal state, hardly shows in one.
  double moved_along(const Direction& direction) {
    constexpr int most_steps = 6, most_skipped = 2;
    constexpr std::size_t small_dimension = 32;
    std::shared_ptr<const Plan> plan = plan_;
    Figures last = now_;
    double moved = 0;
    bool doubtful = false;
    for (int count = 0; count < most_steps && moved <= 1; ++count) {
      Settings keys = direction.keys(*plan);
      if (keys.empty()) break;
      // A term such as a^4 joins the last level to one that is nearly twice as high.
      for (auto& [key, value] : keys) {
        if (doubtful && key.starts_with("model."))
          value = std::max(value, 2 * static_cast<std::size_t>(plan_->problem->model->number(key.substr(6))) - 1);
      }
      try {
        plan = affordable(with(plan->resolution, keys));
      } catch (const InputError&) {
        if (count == 0 || Interruption::has_cut_short()) throw;
        break;
      }
      const Figures before = std::exchange(last, probed(plan));
      moved = std::max(moved, distance(now_, last));
      doubtful = direction.may_skip && count < most_skipped &&
                 (is_unmoved(before, last) || (count == 0 && plan->dimension <= small_dimension));
      if (distance(before, last) < settled && !doubtful) break;
    }
    return moved;
  }

  std::optional<Step> split_time() {
    const auto& line = plan_->problem->line;
    if (!line || line->is_exact(pulse_)) return std::nullopt;
    return Step{moved_at(finer_in_time(*plan_, pulse_)),
                [doubled = 2 * line->split()](Resolution& next) { next.raised["line.oversample"] = doubled; }};
  }

  std::optional<Step> ring_down() {
    constexpr std::size_t steps_to_silence = 6;
    const auto& line = plan_->problem->line;
    Resolution probe = plan_->resolution;
    probe.ringing = line ? static_cast<std::size_t>(std::min(line->ringing_slices(pulse_), 1e15)) : 0;
    if (probe.ringing <= plan_->resolution.ringing) return std::nullopt;
    return Step{moved_at(probe), [all = probe.ringing](Resolution& next) {
                  next.ringing = std::min(all, next.ringing + all / steps_to_silence + 1);
                }};
  }

  /// The probe's factor is a prime, which whole turns within a slice seldom share. The error is made smaller than
  /// the others, since the gate does not pay for it.
  std::optional<Step> split_integrals() {
    constexpr double strictness = 3, cheap_cycles = 1e6, costly_cycles = 3e8;
    const auto is_sampled = [](const NamedObjective* term) { return term->quality->is_sampled(); };
    if (std::ranges::none_of(scope_.objectives(*plan_), is_sampled)) return std::nullopt;
    Resolution probe = plan_->resolution;
    const double cycles = plan_->problem->costs(pulse_.slices).propagation * static_cast<double>(probe.copies);
    probe.copies *=
        cycles > costly_cycles ? 2 : (cycles < cheap_cycles && pulse_.slices * probe.copies < 16 ? 37 : 7);
    return Step{strictness * moved_at(probe), [](Resolution& next) { next.copies *= 2; }};
  }

  double moved_at(const Resolution& probe) { return distance(now_, probed(affordable(probe))); }

  [[nodiscard]] std::shared_ptr<const Plan> affordable(const Resolution& resolution) const {
    auto plan = written_.at(resolution);
    require_scoring(written_, *plan, pulse_, scope_);
    return plan;
  }

  /// Plans share the problem and the qualities that a step leaves alone, so each of those is scored once.
  Figures figures(const std::shared_ptr<const Plan>& plan, const std::vector<double>& corrections = {}) {
    const Abandonable scope;
    const auto once = [&](const std::shared_ptr<const void>& scorer, const auto& score) {
      if (!known_.contains(scorer)) known_.emplace(scorer, score());
      return known_.at(scorer);
    };
    Figures all{once(plan->problem, [&] { return measure(*plan->problem, pulse_).infidelity; }), {}};
    if (scope_.states) all.states = final_states(*plan, pulse_);
    kept_.push_back(plan);
    for (const NamedObjective* term : scope_.objectives(*plan)) {
      const double correction = corrections.empty() ? 0 : corrections[all.objectives.size()];
      all.objectives.push_back(correction != 0
                                   ? term->quality->minimised(pulse_, 1, nullptr) + correction
                                   : once(term->quality, [&] { return value_of(*plan, *term, pulse_); }));
    }
    return all;
  }

  Figures probed(const std::shared_ptr<const Plan>& plan) { return figures(plan, corrections_); }

  void find_estimates() {
    const Abandonable scope;
    corrections_.clear();
    for (const NamedObjective* term : scope_.objectives(*plan_)) {
      const double value = now_.objectives[corrections_.size()];
      const bool is_estimated = (term->quality->traits & GECKO_TRAIT_ESTIMATED) != 0 && !std::isnan(value);
      corrections_.push_back(is_estimated ? value - term->quality->minimised(pulse_, 1, nullptr) : 0);
    }
  }

  /// The largest change of a figure, over what is allowed.
  [[nodiscard]] double distance(const Figures& from, const Figures& to) const {
    const double slack = of_tolerance * written_.tolerance;
    double most = std::abs(to.infidelity - from.infidelity) /
                  (agreement_ == Agreement::gross ? gross_infidelity : of_figure * from.infidelity + slack);
    most = std::max(most, states_apart(from, to) / of_state);
    const std::vector<const NamedObjective*> terms = scope_.objectives(*plan_);
    for (std::size_t i = 0; i < terms.size(); ++i) {
      const double value = from.objectives[i], change = to.objectives[i] - value;
      if (change == 0 || !is_repeatable(*terms[i])) continue;
      // A time in seconds is small beside any tolerance.
      const double own_slack = slack * (terms[i]->quality->is_sampled() ? std::min(pulse_.duration(), 1.0) : 1);
      most = std::max(most, std::abs(change) / (of_figure * std::abs(value) + own_slack));
      if (const auto& limit = terms[i]->limit; limit && value <= *limit)
        most = std::max(most, change / (*limit - value + of_limit * std::abs(*limit) + 1e-6 * own_slack));
    }
    return agreement_ == Agreement::rough ? most / rough_factor : most;
  }

  /// A function of the user's may draw random numbers, and no resolution would settle that.
  [[nodiscard]] bool is_repeatable(const NamedObjective& term) const {
    if (!term.quality->is_of_shape) return true;
    const double first = value_of(*plan_, term, pulse_);
    return value_of(*plan_, term, pulse_) == first;
  }

  static bool is_unmoved(const Figures& from, const Figures& to) {
    const auto is_same = [](double a, double b) { return !(std::abs(a - b) > 1e-6 * std::abs(a) + 1e-26); };
    return is_same(from.infidelity, to.infidelity) && std::ranges::equal(from.objectives, to.objectives, is_same) &&
           states_apart(from, to) < 1e-9;
  }

  const Plan& written_;
  const Pulse& pulse_;
  Scope scope_;
  Agreement agreement_;
  std::vector<std::shared_ptr<const Plan>> kept_;  // whose problems outlive the qualities that are known
  std::map<std::shared_ptr<const void>, double> known_;
  std::shared_ptr<const Plan> plan_;
  Figures now_;
  std::vector<double> corrections_;  // to each objective's estimate there, or 0 if it has none
};

}  // namespace

Figures figures_of(const Plan& plan, const Pulse& pulse, const Scope& scope) {
  Figures all{measure(*plan.problem, pulse).infidelity, {}};
  for (const NamedObjective* term : scope.objectives(plan)) all.objectives.push_back(value_of(plan, *term, pulse));
  return all;
}

Refinement refine(const Plan& written, const Resolution& from, const Pulse& pulse, const Scope& scope,
                  Agreement agreement, const Hopeless& is_hopeless) {
  return Search(written, pulse, scope, agreement).from(from, is_hopeless);
}

Refinement follow_time(const Plan& written, const Resolution& from, const Pulse& pulse) {
  std::shared_ptr<const Plan> plan = written.at(from);
  const auto evolved = [&](const Plan& at) {
    const Abandonable scope;
    Propagation propagation(*at.problem);
    propagation.visit(pulse);
    return arma::cx_vec(arma::normalise(arma::vectorise(propagation.final_states())));
  };
  try {
    while (!plan->is_fixed() && plan->problem->line && plan->problem->line->clock) {
      const auto probe = written.at(finer_in_time(*plan, pulse));
      require_scoring(written, *probe, pulse, {});
      if (1 - std::norm(arma::cdot(evolved(*plan), evolved(*probe))) <= gross_infidelity) break;
      const auto finer =
          written.at(with(plan->resolution, {{"line.oversample", 2 * plan->problem->line->split()}}));
      require_running(written, *finer, pulse, 0);
      plan = finer;
    }
  } catch (const InputError& refusal) {
    if (Interruption::has_cut_short()) throw;
    return {plan, {}, describe_obstacle(*plan, pulse, refusal.what())};
  }
  return {plan, {}};
}

Settings raised_keys(const Plan& plan, const Pulse& pulse) {
  Settings keys = plan.resolution.raised;
  if (const auto& line = plan.problem->line; line && line->ringing > 0)
    keys["line.tail"] = line->tail + static_cast<std::size_t>(
                                         std::ceil(static_cast<double>(line->ringing) /
                                                   line->subdivision(static_cast<double>(pulse.slices), pulse.dt)));
  return keys;
}

Resolution resolution_of(Settings keys, const Plan& written, const Pulse& pulse) {
  Resolution resolution;
  if (const auto& line = written.problem->line; line && keys["line.tail"] > line->tail)
    resolution.ringing = static_cast<std::size_t>(static_cast<double>(keys["line.tail"] - line->tail) *
                                                  line->subdivision(static_cast<double>(pulse.slices), pulse.dt));
  std::erase_if(keys, [](const auto& key) { return key.first == "line.tail" || key.first.starts_with("stage."); });
  return with(resolution, keys);
}

std::string describe_keys(const Settings& keys) {
  std::vector<std::string> each;
  for (const auto& [key, value] : keys) each.push_back(fmt::format("{} = {}", key, value));
  return list_words(each);
}

std::string describe_obstacle(const Plan& reached, const Pulse& pulse, const std::string& refusal) {
  const Settings keys = raised_keys(reached, pulse);
  return fmt::format(
      "the resolution cannot be raised {}, so the figures may not be the device's: {} To accept the settings as "
      "written, add resolution = \"fixed\".",
      keys.empty() ? "from the pipeline's own" : "past " + describe_keys(keys), split(refusal, '\n')[0]);
}

}  // namespace gecko::core
