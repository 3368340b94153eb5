// An ensemble has many minima, and no one kind of start suits all: noise at full amplitude excites a band best, and
// a chirp inverts it. So starts of several kinds are lowered a little, the better half further, and so on (Jamieson
// and Talwalkar, AISTATS 2016). The first rounds are on fewer slices.
#include <numbers>

#include "core/base/random.hpp"
#include "core/base/threads.hpp"
#include "core/control/folded_lbfgs.hpp"
#include "core/control/phases/phases.hpp"
#include "core/control/pulses.hpp"
#include "core/numerics/linalg/tiled.hpp"

namespace gecko::core {
namespace {

struct Round {
  std::size_t entrants, steps, coarseness;
  double sharpness;
};
constexpr std::array<Round, 5> rounds{
    {{24, 50, 4, 0}, {12, 100, 4, 0}, {6, 140, 4, 0}, {4, 150, 4, 0.75}, {1, 150, 1, 0.94}}};

struct Entrant {
  Pulse pulse;
  double total = 0;

  template <class Visit>
  void fields(Visit& f) {
    f("pulse", pulse)("total", total);
  }
};

/// For each control, the amplitude of a start and the angle by which that would turn a spin over the whole pulse.
struct Strength {
  double amplitude, area;
};

std::vector<Strength> full_strengths(const DescentTask& task) {
  constexpr double unbounded_area = 4 * std::numbers::pi, most_per_slice = 1;
  const Hardware& hardware = task.rules.hardware;
  const auto slices = static_cast<double>(task.start.slices);
  const arma::vec areas = 2 * slices * arma::sqrt(task.equations.strengths(view(task.start), {}));
  std::vector<Strength> all;
  for (std::size_t k = 0; k < areas.n_elem; ++k) {
    double most = (hardware.bounds.upper[k] - hardware.bounds.lower[k]) / 2;
    for (const Drive& drive : hardware.drives)
      most = drive.i == k || drive.q == k ? std::min(most, drive.max) : most;
    most = hardware.controls[k].is_angle
               ? 1
               : (most * areas[k] <= most_per_slice * slices ? most : std::min(most, unbounded_area / areas[k]));
    all.push_back({most, most * areas[k]});
  }
  return all;
}

/// Each drive, angle or lone control follows a phase that is noise, or a sweep of the frequency.
Pulse strong_start(const DescentTask& task, const std::vector<Strength>& strengths, std::size_t index,
                   Pulse pulse) {
  constexpr double half_turn = std::numbers::pi, inside = 0.99, fastest_sweep = 1.2, jitter = 0.1;
  const Hardware& hardware = task.rules.hardware;
  Random random(Random::derive(task.seed, index));
  const bool is_chirp = index % 3 == 1;
  const double rate = random.uniform(0, fastest_sweep), centre = random.uniform(-1, 1);
  std::vector<std::size_t> partners(pulse.controls, SIZE_MAX);
  for (const Drive& drive : hardware.drives)
    std::tie(partners[drive.i], partners[drive.q]) = std::pair(drive.q, drive.q);
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    if (partners[k] == k) continue;
    const double turn = random.uniform(-half_turn, half_turn), size = inside * strengths[k].amplitude;
    for (std::size_t l = 0; l < pulse.slices; ++l) {
      const double time = (2 * static_cast<double>(l) + 1) / static_cast<double>(pulse.slices) - 1 - centre,
                   phase = turn + (is_chirp ? rate * strengths[k].area * time * time : 0) +
                           (is_chirp ? jitter : half_turn) * random.uniform(-1, 1);
      const auto [low, high] = hardware.bounds.at(k, l, pulse.slices);
      const double middle =
          high - low <= 2 * strengths[k].amplitude ? (low + high) / 2 : std::clamp(0.0, low + size, high - size);
      pulse(l, k) = hardware.controls[k].is_angle ? phase : middle + size * std::cos(phase);
      if (partners[k] != SIZE_MAX) pulse(l, partners[k]) = size * std::sin(phase);
    }
  }
  return pulse;
}

/// On so many times fewer slices than the stage has, if it can be. A slice turns a spin by at most half a radian
/// then.
Pulse on_slices_of(const DescentTask& task, const std::vector<Strength>& strengths, const Round& round,
                   const Pulse& pulse) {
  constexpr double fewest_slices = 32;
  const auto all = static_cast<double>(task.start.slices);
  const double area = std::ranges::max(strengths, {}, &Strength::area).area;
  const double coarseness = task.may_coarsen ? std::clamp(std::floor(all / std::max(fewest_slices, 2 * area)), 1.0,
                                                          static_cast<double>(round.coarseness))
                                             : 1;
  const double slices = std::ceil(all / coarseness);
  if (slices == static_cast<double>(pulse.slices)) return pulse;
  Pulse moved = midpoints_onto(pulse, task.start.duration() / slices);
  if (coarseness == 1) moved.dt = task.start.dt;
  return moved;
}

void lower(const PhaseRun& run, Entrant& entrant, const Round& round, double low_enough) {
  constexpr double convergence = 1e-5;
  const DescentTask& task = run.task;
  const HardwareConstraints rules(task.rules.hardware, entrant.pulse.slices);
  rules.make_feasible(entrant.pulse);
  const Objective objective(task.settings.terms, task.scales, entrant.pulse, false);
  PulseProgram program(task.equations, rules, objective, false, false, run.monitor);
  program.sharpness = round.sharpness;
  // A worst case costs far more afterwards, which makes a better start worth more.
  const auto is_worst = [](const Term& term) {
    return term.weight > 0 && term.criterion->is_ensemble && !term.criterion->is_mean;
  };
  std::size_t steps = round.steps * (std::ranges::any_of(task.settings.terms, is_worst) ? 2 : 1);
  arma::vec x = variables_of(entrant.pulse);
  sqp::descend(
      *make_folded_lbfgs(program, convergence), x, [&] { return steps-- > 0 && !run.monitor.interrupted(); },
      [] {});
  entrant = {program.pulse(x), std::max(program.smooth(x, nullptr), low_enough)};
}

/// Each round counts as one iteration. One that is interrupted is begun again.
bool race(PhaseRun& run) {
  constexpr double solved = 1e-6;  // of Q at the start. Of those that are, the first wins, which is the gentlest.
  const DescentTask& task = run.task;
  const std::vector<Strength> strengths = full_strengths(task);
  Pursuit pursuit(run, Goal(task));
  const double low_enough = solved * std::abs(pursuit.start_total);
  auto field = run.saved.get<std::vector<Entrant>>("race_field");
  while (run.descent.iterations < rounds.size() && (field.empty() || field[0].total != low_enough)) {
    if (pursuit.has_arrived() || pursuit.must_stop(1, [&] { return State::of(run.descent); })) return false;
    const Round& round = rounds.at(run.descent.iterations);
    std::vector<Entrant> next;
    next.resize((round.entrants * task.starts - 1) / rounds[0].entrants + 1);
    parallel_for_if(next.size() >= thread_count(), next.size(), [&](std::size_t n) {
      next[n].pulse = on_slices_of(task, strengths, round, field.empty() ? task.start : field[n].pulse);
      if (field.empty() && n > 0) next[n].pulse = strong_start(task, strengths, n, next[n].pulse);
      lower(run, next[n], round, low_enough);
    });
    if (run.monitor.interrupted()) continue;
    std::ranges::stable_sort(next, {}, &Entrant::total);
    run.saved.set("race_field", field = std::move(next));
    Pulse leader = on_slices_of(task, strengths, rounds.back(), field[0].pulse);
    task.rules.make_feasible(leader);
    pursuit.accept(std::move(leader));
  }
  run.saved.set("race_field", State());
  return true;
}

}  // namespace

/// Fewer iterations would be spent before the race had paid. Its first round takes at most a few seconds.
std::size_t count_starts(const DescentTask& task, bool may_add) {
  constexpr double least_iterations = 100, most_cycles = 1e8;
  const DescentSettings& settings = task.settings;
  const auto is_ensemble = [](const Term& term) { return term.weight > 0 && term.criterion->is_ensemble; };
  if (!settings.holds_nothing || task.may_be_symmetric || settings.limited() || !can_fold(task.rules) ||
      static_cast<double>(settings.max_iterations) < least_iterations ||
      std::ranges::none_of(settings.terms, is_ensemble))
    return 0;
  double cycles = 1;
  for (const Term& term : settings.terms) cycles += term.weight > 0 ? term.criterion->cycles(task.start) : 0;
  return may_add ? static_cast<std::size_t>(
                       std::clamp(most_cycles / cycles, 1.0, static_cast<double>(rounds[0].entrants)))
                 : 1;
}

Phase race_phase() {
  return {"race", [](const DescentTask&, const Descent& descent) { return descent.iterations == 0; }, race};
}

}  // namespace gecko::core
