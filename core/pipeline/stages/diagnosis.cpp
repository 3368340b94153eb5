#include "core/pipeline/stages/diagnosis.hpp"

#include <fmt/format.h>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/control/pulses.hpp"
#include "core/control/restoration.hpp"
#include "core/pipeline/stages/stage_run.hpp"

namespace gecko::core {
namespace {

/// An amplitude rests on a bound within the first share of its size. The second is the least infidelity that
/// doubles resolve on a long pulse.
constexpr double resting = 1e-9, rounding_infidelity = 1e-24;

/// Those that rest on a bound or on their drive's max.
std::vector<std::string> controls_at_bounds(const Setup& setup, const Pulse& pulse) {
  std::vector<bool> touching(pulse.controls);
  for (const Row& row : HardwareConstraints(*setup.hardware, pulse.slices).rows(pulse)) {
    const double size = std::abs(pulse.amplitudes[row.at[0]]) + std::abs(pulse.amplitudes[row.at[row.count - 1]]);
    for (std::size_t e = 0; e < row.count && -row.value <= resting * size; ++e)
      touching[row.at[e] / pulse.slices] = true;
  }
  std::vector<std::string> names;
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    if (touching[k]) names.push_back(setup.controls[k]);
  }
  return names;
}

bool has_vanished(const Pulse& pulse, const Pulse& start) {
  constexpr double vanished_share = 0.01;
  return arma::norm(arma::vec(pulse.amplitudes)) < vanished_share * arma::norm(arma::vec(start.amplitudes));
}

}  // namespace

void require_fit(const Setup& setup, const Solver& solver, const Place& place) {
  const bool honours_rules = (solver.functions().flags & GECKO_SOLVER_HONOURS_RULES) != 0,
             large = setup.dimension > limits::dense_dimension;
  if (honours_rules && !large) return;
  const std::string remedy = "Use a solver that can, such as \"geope\" or \"grape\".";
  if (!honours_rules && !setup.hardware->beyond_bounds.empty())
    place.refuse(fmt::format("{} knows only bounds, and cannot keep {}.", solver.plugin().title(),
                             list_words(setup.hardware->beyond_bounds)),
                 remedy);
  if (!large && !setup.problem->line && !setup.problem->target.overlaps()) return;
  // Whether it takes the dynamics as a whole, and is then right, shows in its first iterations.
  const Pulse shape{
      std::min<std::size_t>(setup.start.slices, large ? 2 : 8), setup.start.controls, setup.start.dt, {}};
  const Hardware unconstrained = domain_of(setup.problem->system, *setup.hardware);
  const HardwareConstraints rules(honours_rules ? unconstrained : *setup.hardware, shape.slices);
  try {
    Monitor unwatched;
    solver.solve({*setup.problem, rules, 0, large ? 1U : 2U, 0},
                 random_start(shape,
                              large ? std::vector(shape.controls, 0.01 / shape.dt)
                                    : default_spread(shape, setup.problem->system, rules.hardware),
                              rules, 0),
                 unwatched);
  } catch (const Error& failure) {
    if (const std::string cause = setup.gpu_failure(); !cause.empty()) throw Error(cause);
    if (large)
      throw InputError(std::string(failure.what()) + "\nThe solvers \"geope\" and \"grape\" work at any size.");
    place.refuse(fmt::format("{} works slice by slice, and cannot follow {}.", solver.plugin().title(),
                             setup.problem->states_line()
                                 ? "a [line]"
                                 : (setup.problem->line ? "the time t" : "`transfers` that overlap")),
                 remedy);
  }
}

std::string explain_symmetry(const Setup& setup) {
  const double least = setup.problem->space.least_infidelity;
  if (least <= setup.tolerance) return "";
  return fmt::format(
      "a symmetry of the model forbids the target: no pulse can have an infidelity under {:.3g}, and the tolerance "
      "is {:g}. Add a control or a drift term that breaks the symmetry, or check the target.",
      least, setup.tolerance);
}

std::string explain_trivial_target(const Setup& setup) {
  constexpr double same = 1e-12;  // but for rounding
  const Target& target = setup.problem->target;
  if (!target.stated || target.fit(target.initial()).infidelity > same ||
      arma::abs(target.wanted() - target.initial()).max() < std::sqrt(same))
    return "";
  return fmt::format(
      "Doing nothing meets this target, since a global phase does not count{}. For a sign that matters, such as a "
      "magnetisation's, state the target on the spin's own states.",
      target.free_phases() > 0 ? ", and nor do the `free_phases`" : "");
}

std::string explain_failure(const Setup& setup, const Pulse& pulse, const std::string& stop) {
  const Target& target = setup.problem->target;
  if (const double least = target.overlaps() ? target.fit(target.wanted()).infidelity : 0;
      least > setup.tolerance) {
    return fmt::format(
        "No pulse can get under {:.3g}: the `transfers` end with other overlaps than they begin with, which "
        "takes decay, and the target is held under unitary dynamics. Remove a transfer, or raise `tolerance` above "
        "that. With decay, use `expectation` objectives in place of [target].",
        least);
  }
  if (stop == stop::max_iterations) return "It used up `max_iterations`. Raise that, or try another `solver`.";
  if (measure(*setup.problem, pulse).infidelity < rounding_infidelity)
    return "That is the level of rounding. Raise `tolerance`.";
  const std::size_t constraints = setup.problem->constraints();
  if (const auto reachable = too_few_directions(*setup.problem, *setup.hardware, pulse, setup.tolerance)) {
    return fmt::format(
        "It stalled. The likely cause is that the controls cannot make this gate: they reach only {} of its {} "
        "directions, and what is missing lies outside them. Add a control, check the target, or free more of its "
        "phases (`free_phases`).",
        *reachable, constraints);
  }
  const HardwareConstraints rules(*setup.hardware, pulse.slices);
  if (const arma::vec stuck = singular_escape(*setup.problem, rules, pulse, setup.fresh_spread, 0);
      !stuck.empty()) {
    const arma::uvec places = arma::find(stuck);
    return fmt::format(
        "It stalled with {} amplitudes, first of {}, where H does not change with them, as at a sweet spot or "
        "where a drive is off. No gradient moves those. Give `bounds` that keep clear of that point, or start "
        "from a `file` that does. If it stalls even so, lengthen `duration`.",
        places.n_elem, in_quotes(setup.controls[places[0] / pulse.slices]));
  }
  if (const auto held = controls_at_bounds(setup, pulse); !held.empty()) {
    return fmt::format(
        "It stalled against the bounds of {}: the gate likely cannot be made within the bounds in this time. Widen "
        "`bounds` or a drive's `max`, or lengthen `duration`.",
        list_words(held));
  }
  std::size_t free = 0;
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    free += rules.layout.has_basis(k) ? rules.layout.bases[k]->n_cols
                                      : (setup.hardware->controls[k].held.empty() ? pulse.slices : 0);
  }
  if (free < constraints && free < pulse.amplitudes.size()) {
    return fmt::format(
        "It stalled, with only {} free numbers for up to {} constraints. Widen the `basis`, or hold fewer "
        "controls.",
        free, constraints);
  }
  if (pulse.amplitudes.size() < constraints) {
    return fmt::format(
        "It stalled, with only {} amplitudes for up to {} constraints. Try more `slices`, a longer `duration`, or "
        "more `attempts`.",
        pulse.amplitudes.size(), constraints);
  }
  return "It stalled. Try a longer `duration`, more `slices` or `attempts`, another `spread`, or another `solver`.";
}

void explain_descent(StageRun& context, const DescentTask& task, const Descent& descent) {
  const DescentSettings& settings = task.settings;
  constexpr double second_order = 1e-3;  // by which the infidelity may differ from |residual|^2/2
  constexpr double rounding = 1e-9;      // A smaller share of an objective is no gain.
  if (descent.stop == stop::interrupted) return;
  std::vector<std::string>& notes = context.run.notes;
  const bool sqp = settings.uses_sqp();
  const Term* violated = task.violated(descent.after);
  if (violated != nullptr) {
    context.run.message = fmt::format(
        "stage {} leaves {} at {:.6g}, above its limit of {:g}. {}", context.number(), in_quotes(violated->name),
        descent.after[violated - settings.terms.data()], *violated->limit,
        descent.stop == stop::max_iterations ? "It used up `max_iterations`. Raise that, or the limit."
                                             : "Raise the limit, or give the pulse more time, slices or `starts`.");
  }
  for (std::size_t i = 0; i < settings.terms.size() && settings.max_iterations > 0 && violated == nullptr; ++i) {
    const Term& term = settings.terms[i];
    const std::string cause = term.weight > 0 ? term.criterion->failure(descent.best) : "";
    if (cause.empty()) continue;
    context.run.message = fmt::format("stage {} leaves {} at {:.3g}. {}", context.number(), in_quotes(term.name),
                                      descent.after[i], cause);
    return;
  }
  if (settings.max_iterations > 0 && sqp && !settings.spend_tolerance &&
      descent.error > (1 + second_order) * held_share * context.setup.tolerance && descent.iterations > 0)
    notes.push_back(
        fmt::format("The exact target is out of reach, so stage {} held the infidelity that the pulse came with.",
                    context.number()));
  if (settings.holds_nothing && has_vanished(descent.best, context.entering()))
    notes.push_back(fmt::format(
        "Stage {} took the pulse to zero. Without a [target], only its own objectives and `limits` ask for more. "
        "Limit what the pulse must do, or lower the other weights.",
        context.number()));
  const auto unchanged = [](const ObjectiveRecord& each) {
    return each.before - each.after <= rounding * std::abs(each.before);
  };
  if (descent.stop != stop::aim && settings.max_iterations > 0 && !settings.limited() &&
      std::ranges::all_of(context.record().objectives, unchanged)) {
    notes.push_back(fmt::format(
        "Stage {} could not improve the pulse. Unless it is at a minimum already: {}", context.number(),
        !sqp                                   ? "`step` may not suit the units of the amplitudes and dt."
        : descent.stop == stop::max_iterations ? "it needs more than `max_iterations` allows."
                                               : "it may need more slices, or `free_duration = true`; and `gecko "
                                                 "plugin check` tests the gradient of a quality of your own."));
  } else if (descent.too_slow) {
    notes.push_back(
        fmt::format("Stage {} stalled: Q is under a millionth of its start, and falls only slowly now. The pulse "
                    "is valid. To go on, set `aim` to the Q that you need.",
                    context.number()));
  } else if (descent.stop == stop::stalled && violated == nullptr) {
    constexpr double most_credible = 1e3;  // times Q
    notes.push_back(fmt::format(
        "Stage {} stalled: its local model {}. {}", context.number(),
        descent.optimality > most_credible
            ? "has broken down, so the pulse may or may not be a minimum"
            : fmt::format("promises {:.2g}% of Q, and no step delivers that", 100 * descent.optimality),
        sqp ? "An objective may have a kink or a wrong gradient here, which `gecko plugin check` tests, or the "
              "constraints leave little freedom. The pulse is valid; a further gecko stage, or more `starts`, may "
              "find a better one."
            : "A step of fixed length hops about the minimum. Lower `step`, or use the default `method`."));
  }
}

}  // namespace gecko::core
