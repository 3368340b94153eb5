// The steps start from the exact target, or as near to it as Newton's method readily gets.
#include "core/control/gate_equations.hpp"
#include "core/control/phases/phases.hpp"
#include "core/control/restoration.hpp"

namespace gecko::core {
namespace {

bool make_exact(PhaseRun& run) {
  constexpr double exact_fraction = 1e-10, rounding = 1e-26;  // of the tolerance, and what doubles resolve
  const DescentTask& task = run.task;
  const DescentSettings& settings = task.settings;
  const double tolerance = task.equations.tolerance;
  const bool moves = settings.uses_sqp() && !settings.spend_tolerance &&
                     (settings.limited() || !(task.total(run.descent.after) <= settings.aim.value_or(-HUGE_VAL)));
  const bool ranked =
      !settings.spend_tolerance || !GateEquations::is_too_large(static_cast<double>(task.gate->residuals()),
                                                                static_cast<double>(task.start.amplitudes.size()));
  Monitor unwatched;
  std::optional<std::size_t> rank;
  restore(*task.gate, task.rules, run.descent.current, moves ? std::max(exact_fraction * tolerance, rounding) : 1,
          unwatched, ranked ? &rank : nullptr, Approach::near, held_share * tolerance / 4);
  if (rank) run.monitor.counted("rank", *rank);
  return true;
}

}  // namespace

Phase exact_start_phase() { return {"exact start", {}, make_exact}; }

}  // namespace gecko::core
