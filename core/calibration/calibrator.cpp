#include "core/calibration/calibrator.hpp"

#include <fmt/format.h>

#include "core/base/threads.hpp"

namespace gecko::calibration {
namespace {

/// Singular values as shares of the largest. A weak direction takes so large a change of the pulse that the model
/// no longer knows what it does, so those are searched only once the strong ones have settled.
constexpr double strong_share = 0.08, weak_share = 0.008;
/// A fit takes the latest measurements: so many, or two rounds if those have more.
constexpr std::size_t most_fitted = 600;
constexpr double widest_probe = 0.5, widest_radius = 1;
/// An infidelity under this share of the floor is not worth a measurement.
constexpr double negligible_share = 1e-3;
constexpr double saturated_floor = 0.05;
constexpr std::size_t most_setbacks = 4;

}  // namespace

Directions Calibrator::directions_at(const Pulse& pulse) const {
  return {subject, pulse, takes_weak ? weak_share : strong_share};
}

Bowl Calibrator::bowl_at(const Directions& directions) const {
  const std::size_t most = std::max<std::size_t>(most_fitted, 4 * directions.strengths.n_elem + 3);
  auto first = measurements.end() - static_cast<std::ptrdiff_t>(std::min(measurements.size(), most));
  while (first != measurements.begin() && first[-1].round == first->round) --first;
  const std::span fitted(first, measurements.end());
  Observations seen{arma::mat(directions.strengths.n_elem, fitted.size()), arma::vec(fitted.size()),
                    directions.coordinates(start), directions.strengths};
  for (std::size_t j = 0; j < fitted.size(); ++j) {
    const Round& round = rounds[fitted[j].round];
    if (j == 0 || fitted[j].round != fitted[j - 1].round)
      seen.rounds.push_back({arma::span(j), directions.distance(round.centre)});
    seen.rounds.back().members.b = j;
    seen.values[j] = fitted[j].value;
  }
  core::parallel_for(fitted.size(),
                     [&](std::size_t j) { seen.places.col(j) = directions.coordinates(fitted[j].pulse); });
  return Bowl(std::move(seen));
}

double Calibrator::measured(const Pulse& pulse) const {
  double sum = 0, count = 0;
  for (const Measurement& one : measurements) {
    if (!one.is_centre || rounds[one.round].centre.amplitudes != pulse.amplitudes) continue;
    sum += one.value;
    ++count;
  }
  return count > 0 ? sum / count : NAN;
}

const Pulse& Calibrator::best_centre() const {
  return std::ranges::min_element(rounds, {}, [&](const Round& round) { return measured(round.centre); })->centre;
}

void Calibrator::ask(std::size_t most) {
  if (!asked.empty()) return;
  const Directions directions = directions_at(estimate);
  const std::size_t count = directions.strengths.n_elem;
  core::require_memory(1024.0 * static_cast<double>(count * count), {},
                       fmt::format("a calibration of {} directions", count), "Calibrate a smaller gate.");
  arma::vec probes = arma::clamp(first_probe * 5 * directions.strengths, 0, first_probe);
  arma::uvec order = arma::regspace<arma::uvec>(0, count - 1);
  if (const auto bowl = measurements.empty() ? std::nullopt : std::optional(bowl_at(directions));
      bowl && bowl->is_resolved()) {
    probes = bowl->probes();
    order = arma::stable_sort_index(bowl->doubts(), "descend");
  }
  // The start is measured twice, since all else is compared with it. So is a centre with one to spare.
  const std::size_t first = std::min<std::size_t>(measurements.empty() ? 2 : 1, most),
                    pairs = std::min(count, (most - first) / 2), repeats = pairs < count ? most - 2 * pairs : first;
  order = arma::sort(order.head(pairs));
  std::vector<Pulse> pulses(repeats + 2 * pairs, estimate);
  core::parallel_for(2 * pairs, [&](std::size_t p) {
    arma::vec wanted(count);
    wanted[order[p / 2]] = (p % 2 == 0 ? 1 : -1) * probes[order[p / 2]];
    pulses[repeats + p] = directions.pulse_at(wanted);
  });
  asked = std::move(pulses);
  centres = repeats;
}

bool Calibrator::is_setback(const Pulse& centre, const Bowl& bowl) const {
  const double own = measured(centre), best = measured(best_centre());
  return own > best + 3 * std::sqrt(bowl.variance(own) + bowl.variance(best)) + bowl.gain * subject.plan->tolerance;
}

void Calibrator::seek_gain(const Bowl& bowl) {
  estimate = best_centre();
  if (rounds.back().directions == 0) return;
  setbacks += first_probe >= widest_probe || bowl.is_upside_down() ? 2 : 0;
  first_probe = std::min(2 * first_probe, widest_probe);
  verdict = setbacks >= most_setbacks ? Verdict::stalled : Verdict::measuring;
  if (bowl.is_upside_down())
    message =
        "The measurements fall where the infidelity should rise. Begin a new calibration, and tell it an error "
        "such as 1 - F, and not a fidelity.";
  else if (verdict == Verdict::stalled)
    message =
        "The measurements do not respond to the pulse, even to large changes. Check that the pulses reach the "
        "device, in this order and these units, and that the measurement neither saturates nor is too noisy. Then "
        "begin a new calibration.";
  else
    message = "The noise hides how the measurements rise, so the next probes are larger.";
}

void Calibrator::judge(const Directions& directions, const Bowl& bowl, double gained) {
  Round& round = rounds.back();
  const double doubt = arma::accu(bowl.doubts()), known = bowl.decrease(bowl.step(HUGE_VAL)),
               reachable = bowl.decrease(directions.coordinates(directions.pulse_at(bowl.step(radius))));
  round.gain = bowl.gain;
  round.noise = std::sqrt(bowl.variance(bowl.level));
  // What is measured bounds the infidelity, unless a constant has been taken from it, as in -F.
  const double bound = std::max(bowl.level, measured(round.centre)) / bowl.gain;
  round.infidelity = bound < 0 ? doubt + known : std::min(doubt + known, bound);
  round.floor = std::max(0.0, bowl.level / bowl.gain - round.infidelity);
  const double negligible = std::max(subject.plan->tolerance, negligible_share * round.floor);
  // The last step is too small to have gone wrong. One round alone can hardly tell the noise from the mismatch.
  const bool settled = rounds.size() > 1 && gained <= std::max(negligible, 10 * doubt);
  const bool blocked = known > std::max(negligible, 5 * doubt) && reachable < known / 5 && gained < known / 5;
  const bool widens = (settled || blocked) && !takes_weak && directions.left_out > 0 &&
                      Directions(subject, estimate, weak_share).strengths.n_elem > directions.strengths.n_elem;
  takes_weak = takes_weak || widens;
  verdict = Verdict::measuring;
  if (setbacks >= most_setbacks) {
    verdict = Verdict::stalled;
    message =
        "Steps keep making the pulse worse, so more measurements would not help. The device drifts, or is too far "
        "from the model. Correct the model, and run the pipeline again.";
  } else if (blocked && !widens) {
    verdict = Verdict::limited;
    message = fmt::format(
        "An infidelity of {:.1e} remains that this pulse cannot correct within the hardware's rules, so more "
        "measurements would not help. Make a longer pulse, or one with room under its bounds.",
        known);
  } else if (settled && !widens && round.infidelity <= negligible) {
    verdict = Verdict::converged;
    message = fmt::format(
        "More measurements would not help. The {:.2e} that remains is the measurement's floor, or an error that "
        "this pulse cannot correct.",
        round.floor);
  } else if (round.infidelity <= negligible) {
    message = "Next to nothing should be left to remove. One more round would confirm that.";
  } else {
    message = fmt::format("More measurements would help: about {:.1e} of infidelity can still be removed.",
                          round.infidelity);
  }
  if (round.floor > saturated_floor)
    message +=
        " The floor is so high that the measurement may saturate. If it repeats the gate, use fewer repetitions.";
}

void Calibrator::conclude() {
  const Pulse centre = asked[0];
  for (std::size_t j = 0; j < asked.size(); ++j)
    measurements.push_back({asked[j], told[j], rounds.size(), j < centres});
  rounds.push_back({centre, (asked.size() - centres) / 2});
  asked.clear();
  told.clear();
  if (std::ranges::none_of(rounds, [](const Round& round) { return round.directions > 0; })) return;

  std::optional<Directions> directions(directions_at(centre));
  Bowl bowl = bowl_at(*directions);
  if (!bowl.is_resolved()) return seek_gain(bowl);
  const auto move_to = [&](const Pulse& pulse) {
    directions.emplace(directions_at(estimate = pulse));
    bowl = bowl_at(*directions);
  };
  if (is_setback(centre, bowl)) {
    radius = std::min(radius, directions->distance(best_centre())) / 2;
    ++setbacks;
    move_to(best_centre());
  } else {
    radius = std::min(2 * radius, widest_radius);
    setbacks = 0;
  }
  double gained = 0;
  if (rounds.back().directions > 0 && setbacks < most_setbacks && bowl.is_resolved()) {
    const Pulse next = directions->pulse_at(bowl.step(radius));
    gained = bowl.decrease(directions->coordinates(next));
    if (gained > 0) move_to(next);
  }
  if (measured(estimate) > measured(start)) move_to(best_centre());
  if (bowl.is_resolved()) judge(*directions, bowl, gained);
}

}  // namespace gecko::calibration
