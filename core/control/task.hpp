#pragma once

#include "core/control/control_problem.hpp"
#include "core/numerics/propagation/problem.hpp"

namespace gecko::core {

/// A gecko stage's problem. No phase changes it.
struct DescentTask {
  const DescentSettings& settings;
  Equations& equations;
  const HardwareConstraints& rules;
  const Pulse& start;
  std::vector<double> scales, before;  ///< what each term is divided by in Q, and its value at the start
  /// The problem whose gate the equations are. Without one, no phase leaves them to come back by Newton's method.
  const Problem* gate = nullptr;
  bool gauss_newton = false;     ///< on the criteria's residuals
  bool may_be_symmetric = true;  ///< false for a pulse that still has its random start in it
  /// Of a race: how many there are, their seed, and whether they may be scored on fewer slices.
  std::size_t starts = 0;
  std::uint64_t seed = 0;
  bool may_coarsen = false;
  bool by_gradients = false;  ///< Q is a smooth mean of too many members for Gauss-Newton, and nothing is held
  /// For the paper's methods: brings a pulse as near to the equations as it can, and says whether it meets them.
  std::function<bool(Pulse&)> restore = [](Pulse&) { return false; };
  /// A step that moves the amplitudes whose gradient vanishes whatever the objective. Empty if there are none.
  std::function<arma::vec(const Pulse&)> escape_step = [](const Pulse&) { return arma::vec(); };
  std::function<void()> before_steps = [] {};  ///< may refuse them, for lack of memory

  /// Q, from each term's value.
  [[nodiscard]] double total(const std::vector<double>& values) const {
    double sum = 0;
    for (std::size_t i = 0; i < scales.size(); ++i) sum += settings.terms[i].weight / scales[i] * values[i];
    return sum;
  }
  /// Whether a phase may go far from the gate and come back. A maximum in Q would need its cases all the way.
  [[nodiscard]] bool may_go_far() const {
    const auto is_maximum = [](const Term& term) { return term.weight != 0 && term.criterion->has_cases; };
    return gate != nullptr && settings.uses_sqp() && settings.max_iterations > 0 &&
           std::ranges::none_of(settings.terms, is_maximum);
  }
  /// The first term that is above its limit at these values, or null.
  [[nodiscard]] const Term* violated(const std::vector<double>& values) const {
    for (std::size_t i = 0; i < scales.size(); ++i) {
      if (!(values.at(i) <= settings.terms[i].limit.value_or(HUGE_VAL))) return &settings.terms[i];
    }
    return nullptr;
  }
};

/// Where a stage has got to. Each phase takes it from the one before, and every checkpoint holds it.
struct Descent {
  Pulse best;  ///< meets the constraints
  double error = 1;
  std::vector<double> after;  ///< each term's own value there
  std::size_t iterations = 0;
  Pulse current;
  double sharpness = 1;
  double last_nudged = HUGE_VAL, last_escaped = HUGE_VAL;  ///< Q when a step off a saddle was last taken
  std::string stop = {};
  double optimality = NAN;
  /// How the method last ended at the best pulse, and Q there.
  std::string ending = {};
  double ended_at = HUGE_VAL;
  /// Q when it last halved, and the iterations since.
  double halved_to = HUGE_VAL;
  std::size_t unhalved = 0;
  bool too_slow = false;  ///< it has stalled, though Q still falls

  /// No step leads further.
  [[nodiscard]] bool is_stuck() const { return stop == stop::converged || stop == stop::stalled; }
  /// Forgets all but the best pulse, to go on towards another goal.
  void restart() { *this = {best, error, after, iterations, best}; }

  template <class Visit>
  void fields(Visit& f) {
    f("best", best)("infidelity", error)("after", after)("iterations", iterations)("current", current);
    f("sharpness", sharpness)("last_nudged", last_nudged)("last_woken", last_escaped);
    f("optimality", optimality)("ending", ending)("ended_at", ended_at);
    f("halved_to", halved_to)("unhalved", unhalved);
  }
};

/// What a phase is given when it runs.
struct PhaseRun {
  const DescentTask& task;
  Descent& descent;
  Monitor& monitor;
  State& saved;       ///< is kept with every checkpoint, until the stage ends
  State method = {};  ///< the optimiser's own memory, if the phase goes on from a checkpoint
};

}  // namespace gecko::core
