#pragma once

#include "core/calibration/bowl.hpp"
#include "core/calibration/directions.hpp"

namespace gecko::calibration {

struct Measurement {
  Pulse pulse;
  double value = 0;
  std::size_t round = 0;  ///< from 0
  bool is_centre = false;

  template <class Visit>
  void fields(Visit& f) {
    f("pulse", pulse)("value", value)("round", round)("is_centre", is_centre);
  }
};

/// A pulse is measured, and then two probes along each direction from it. The estimates are those after the round,
/// and NaN while the gain is unknown.
struct Round {
  Pulse centre;
  std::size_t directions = 0;
  double gain = NAN, floor = NAN;
  double noise = NAN;       ///< the deviation of one measurement of the estimate
  double infidelity = NAN;  ///< of the estimate, over the floor

  template <class Visit>
  void fields(Visit& f) {
    f("centre", centre)("directions", directions)("gain", gain)("floor", floor)("noise", noise);
    f("infidelity", infidelity);
  }
};

/// Under `measuring`, more measurements would help. Otherwise the estimate is as good as they can tell, or the
/// hardware keeps it from getting so, or they do not behave as an infidelity.
enum class Verdict : std::uint8_t { measuring, converged, limited, stalled };

/// All that a calibration knows. The names are those of its state on the disk.
struct Progress {
  Pulse start, estimate;
  std::vector<Measurement> measurements = {};
  std::vector<Round> rounds = {};
  /// The round under way: its pulses, of which the first are its centre, and their values so far.
  std::vector<Pulse> asked = {};
  std::size_t centres = 0;
  std::vector<double> told = {};

  double first_probe = 0.1;  ///< until the gain is known
  double radius = 1;         ///< the longest change of the pulse in one round
  bool takes_weak = false;
  std::size_t setbacks = 0;  ///< rounds in a row that taught nothing
  Verdict verdict = Verdict::measuring;
  std::string message = "No round of probes has been measured yet.";

  template <class Visit>
  void fields(Visit& f) {
    f("start", start)("estimate", estimate)("measurements", measurements)("rounds", rounds)("asked", asked);
    f("centres", centres)("told", told)("first_probe", first_probe)("radius", radius)("takes_weak", takes_weak);
    f("setbacks", setbacks)("verdict", verdict)("message", message);
  }
};

/// Chooses what to measure, and what to make of it. It knows no files.
class Calibrator : public Progress {
 public:
  explicit Calibrator(Subject given) : Progress{given.pulse, given.pulse}, subject(std::move(given)) {}

  /// Begins a round of at most so many pulses, unless one is under way.
  void ask(std::size_t most);
  /// Once all of them have been told: moves the estimate, and ends the round.
  void conclude();

  [[nodiscard]] std::span<const Pulse> waiting() const { return std::span(asked).subspan(told.size()); }
  [[nodiscard]] Directions directions_at(const Pulse& pulse) const;
  /// The mean of the measurements of a pulse that was a centre, or else NaN.
  [[nodiscard]] double measured(const Pulse& pulse) const;

  const Subject subject;

 private:
  [[nodiscard]] Bowl bowl_at(const Directions& directions) const;
  [[nodiscard]] const Pulse& best_centre() const;
  [[nodiscard]] bool is_setback(const Pulse& centre, const Bowl& bowl) const;
  void seek_gain(const Bowl& bowl);
  void judge(const Directions& directions, const Bowl& bowl, double gained);
};

}  // namespace gecko::calibration
