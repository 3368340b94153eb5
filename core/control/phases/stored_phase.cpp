// Those checkpoints have the index of the term whose limit is being met, or one past the last, and a number for
// how.
#include "core/control/phases/phases.hpp"

namespace gecko::core {

void name_stored_phase(const DescentTask& task, Descent& descent, State& saved, const State& resumed) {
  enum class Way { penalty, after_penalty, last, opening, warm_up };
  const std::vector<Term>& terms = task.settings.terms;
  const Term* violated = task.violated(descent.after);
  const State stored = saved["limit_phase"];
  const auto first_violated =
      violated != nullptr ? static_cast<std::size_t>(violated - terms.data()) : terms.size();
  const std::size_t term = std::min(stored.get("term", first_violated), terms.size());
  const Way way = stored.get("way", Way::last);
  // Release 1.1 may have left a limit violated after it was met.
  for (const Term& met : std::span(terms).first(term)) {
    if (met.limit && met.criterion->value(descent.current) > *met.limit) descent.current = descent.best;
  }
  std::string name = "descent";
  if (way == Way::warm_up) {
    name = warm_up_phase().name;
  } else if (way == Way::opening) {
    name = (term < terms.size() ? all_limits_phase() : fixed_duration_phase()).name;
  } else if (term < terms.size()) {
    name = limit_phase(task, term).name;
    if (!stored.empty()) saved.set("limit_attempt", way);
  } else if (const double damping = resumed.get("leap_caution", 1.0); suits_leaps(task) && std::isfinite(damping)) {
    name = leaps_phase().name;
    saved.set("leap_damping", damping);
  }
  saved.set("phase_name", name);
}

}  // namespace gecko::core
