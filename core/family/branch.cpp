#include "core/family/branch.hpp"

#include <fmt/format.h>

#include "core/base/threads.hpp"

namespace gecko::family {
namespace {

/// Of the range: the longest step from one anchor to the next, and the shortest that is tried.
constexpr double longest_step = 1.0 / 8, shortest_step = 1.0 / 2048;
/// Between two points the infidelity may reach this share of the tolerance, since it is sampled and not bounded.
constexpr double sampled_share = 0.9;
constexpr double most_pieces = 16;
constexpr std::size_t most_points = 5000;
/// A branch folds where the pulse has come to change so many times faster than on its way there.
constexpr double folding_speed = 8;
constexpr double vanished_duration = 0.01;

/// From a number to the next one of larger size.
double spacing_at(double value) { return std::nextafter(std::abs(value), HUGE_VAL) - std::abs(value); }

/// The largest value of the quartic through five even samples. Between two exact pulses the residual is about
/// quadratic, so that is the shape of the infidelity.
double peak_of(const std::array<double, 5>& samples) {
  constexpr int places = 32;
  double peak = -HUGE_VAL;
  for (int place = 0; place <= places; ++place) {
    const double at = 4.0 * place / places;
    double sum = samples[0];
    for (std::size_t i = 1; i < samples.size(); ++i) {
      double term = samples[i] - samples[0];
      for (std::size_t j = 0; j < samples.size(); ++j)
        term *= j == i ? 1 : (at - static_cast<double>(j)) / (static_cast<double>(i) - static_cast<double>(j));
      sum += term;
    }
    peak = std::max(peak, sum);
  }
  return peak;
}

/// Adds points between two that hold, until those between them hold too.
class Bridge {
 public:
  Bridge(const core::Study& study, const core::Run& run) : study_(study), run_(run) {}

  /// The points after `from`, up to and with `to`. It is false if the two lie on different branches.
  bool build(const Point& from, Point to, double coarser = HUGE_VAL) {
    const double needed = pieces_needed(from, to);
    if (needed <= 1) return points.push_back(std::move(to)), true;
    // On one branch, the pieces of a piece are far fewer than those of the whole.
    if (!(needed < 0.9 * coarser) || points.size() > most_points) return false;
    const double pieces = std::min(std::ceil(1.05 * needed), most_pieces);
    // Shorter pieces could have the same value at both ends.
    if (std::abs(to.value - from.value) < 2 * pieces * std::max(spacing_at(from.value), spacing_at(to.value)))
      return false;
    const auto count = static_cast<std::size_t>(pieces);
    std::vector<Point> inner(count + 1, from);
    std::vector<std::string> failures(count);
    inner.back() = to;
    core::parallel_for(count - 1, [&](std::size_t i) {
      const Member member(study_, run_,
                          std::lerp(from.value, to.value, static_cast<double>(i + 1) / static_cast<double>(count)));
      failures[i] = member.broken(inner[i + 1] = member.corrected(interpolate(from, to, member.value)));
    });
    for (const std::string& failure : failures) {
      if (!failure.empty()) return lacking = failure, false;
    }
    for (std::size_t i = 0; i < count; ++i) {
      if (!build(inner[i], inner[i + 1], needed)) return false;
    }
    return true;
  }

  std::vector<Point> points;
  std::string lacking;  ///< what was last in the way

 private:
  /// Into how many pieces the interval must be cut, for an error that falls as the square of their length.
  double pieces_needed(const Point& from, Point& to) {
    std::array<Point, 5> samples{from, {}, {}, {}, to};
    core::parallel_for(3, [&](std::size_t i) {
      const Member member(study_, run_, std::lerp(from.value, to.value, static_cast<double>(i + 1) / 4));
      samples[i + 1] = member.measured(interpolate(from, to, member.value));
    });
    to.approach = {samples[1].infidelity, samples[2].infidelity, samples[3].infidelity};
    double needed = 0;
    const auto peak_among = [&](const auto& figure) {
      std::array<double, 5> values{};
      std::ranges::transform(samples, values.begin(), figure);
      return peak_of(values);
    };
    const core::Plan& plan = study_.point_of(run_.index).plan;
    const double ends = std::max(from.infidelity, to.infidelity),
                 most = std::max(sampled_share * plan.tolerance, (ends + plan.tolerance) / 2);
    if (const double peak = peak_among(&Point::infidelity); peak > most) {
      needed = std::sqrt((std::sqrt(peak) - std::sqrt(ends)) / std::max(std::sqrt(most) - std::sqrt(ends), 1e-300));
      lacking = "the tolerance";
    }
    for (std::size_t i = 0; i < plan.objectives().size(); ++i) {
      const core::NamedObjective& term = plan.objectives()[i];
      if (!term.limit) continue;
      const double limit = *term.limit, peak = peak_among([i](const Point&each) { return each.objectives[i]; });
      if (peak <= limit + 1e-14 * std::abs(limit)) continue;
      const double room = limit - std::max(from.objectives[i], to.objectives[i]),
                   own = std::sqrt(1 + (peak - limit) / std::max(room, 1e-9 * std::abs(limit) + 1e-300));
      if (own > needed) std::tie(needed, lacking) = std::pair(own, "the limit of \"" + term.name + '"');
    }
    return needed;
  }

  const core::Study& study_;
  const core::Run& run_;
};

}  // namespace

/// Along the secant of the last two anchors. At the start, the corrector's first step is the tangent.
Pulse Branch::predicted(double value) const {
  if (points.size() == 1) return points[0].pulse;
  Pulse guess = interpolate(points[earlier_anchor], points.back(), value);
  guess.dt = std::max(guess.dt, points.back().pulse.dt / 2);
  return guess;
}

bool Branch::folds(const core::HardwareConstraints& rules) const {
  const auto speed = [&](const Point& from, const Point& to) {
    return arma::norm(rules.between(core::variables_of(from.pulse), core::variables_of(to.pulse))) /
           std::abs(to.value - from.value);
  };
  return points.size() > 2 && speed(points.end()[-2], points.back()) > folding_speed * speed(points[0], points[1]);
}

void Branch::advance(const core::Study& study, const core::Run& run, double end, double width) {
  const Point last = points.back();
  if (step == 0) step = longest_step * width;
  // A shorter step could be rounded away.
  const double least_step = 2 * spacing_at(last.value);
  step = std::max(step, least_step);
  const double steps = std::ceil(std::abs(end - last.value) / step - 1e-9),
               shortest = std::max(shortest_step * width, least_step),
               value = steps <= 1 ? end : last.value + (end - last.value) / steps;
  std::string lacking;
  try {
    const Member member(study, run, value);
    const Point corrected = member.corrected(predicted(value));
    lacking = member.broken(corrected);
    // The optimiser may leave the branch, and the pulse before it then serves.
    for (int attempt = 0; attempt < 2 && member.broken(corrected).empty(); ++attempt) {
      const Point anchor = attempt == 0 ? member.improved(corrected) : corrected;
      if (attempt == 0 && anchor.pulse.amplitudes == corrected.pulse.amplitudes) continue;
      Bridge bridge(study, run);
      if (!member.broken(anchor).empty() || !bridge.build(last, anchor)) {
        lacking = bridge.lacking;
        continue;
      }
      earlier_anchor = points.size() - 1;
      points.insert(points.end(), bridge.points.begin(), bridge.points.end());
      step = std::min(2 * step, longest_step * width);
      if (points.size() > most_points && value != end)
        ending = fmt::format("At {:.6g} it has over {} points. Raise the tolerance, or narrow the `range`.", value,
                             most_points);
      return;
    }
  } catch (const InputError& refusal) {
    if (step < 2 * shortest) ending = fmt::format("At {:.6g}, {}", value, refusal.what());
  }
  step = std::abs(value - last.value) / 2;
  if (!ending.empty() || step >= shortest) return;
  const core::Plan& plan = study.point_of(run.index).plan;
  const core::Stage* stage = plan.last_gecko();
  if (last.pulse.dt < vanished_duration * points[0].pulse.dt) {
    ending = fmt::format(
        "At {:.6g} the branch ends, since the duration has gone to zero. Start a second family beyond that.",
        last.value);
    return;
  }
  ending = fmt::format(
      "At {:.6g} the branch {}: beyond that, no pulse nearby was found that keeps {}. Loosen that or the bounds{}, "
      "or start a second family there.",
      last.value, folds({*plan.hardware, last.pulse.slices}) ? "folds" : "ends",
      lacking.empty() ? "the model's own limits" : lacking,
      stage != nullptr && stage->descent()->free_duration ? "" : ", give the pulse more time or `free_duration`");
}

}  // namespace gecko::family
