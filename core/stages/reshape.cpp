#include "core/stages/reshape.hpp"

#include <fmt/format.h>

#include <numbers>

#include "core/base/limits.hpp"
#include "core/base/random.hpp"

namespace gecko::core {
namespace {

Pulse blank(std::size_t slices, std::size_t controls, double dt) {
  return {slices, controls, dt, std::vector<double>(slices * controls)};
}

}  // namespace

Pulse random_pulse(const Pulse& shape, double spread, const Bounds& bounds, std::uint64_t seed) {
  Random random(seed);
  Pulse pulse = blank(shape.slices, shape.controls, shape.dt);
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    const double centre = std::clamp(0.0, bounds.lower[k], bounds.upper[k]);
    const double low = std::max(centre - spread, bounds.lower[k]),
                 high = std::min(centre + spread, bounds.upper[k]);
    for (std::size_t l = 0; l < pulse.slices; ++l) pulse(l, k) = random.uniform(low, high);
  }
  bounds.clip(pulse);
  return pulse;
}

Pulse random_start(const Pulse& shape, double spread, const Rules& rules, std::uint64_t seed) {
  Bounds range = rules.hardware.bounds;
  const auto narrow = [&](std::size_t k, double half) {
    const double centre = std::clamp(0.0, range.lower[k], range.upper[k]);
    range.lower[k] = std::max(range.lower[k], centre - half);
    range.upper[k] = std::min(range.upper[k], centre + half);
  };
  for (const Drive& drive : rules.hardware.drives) {
    for (const std::size_t k : {drive.i, drive.q}) narrow(k, drive.max / std::numbers::sqrt2);
  }
  for (std::size_t k = 0; k < shape.controls; ++k) narrow(k, rules.hardware.controls[k].periodic ? 1 : HUGE_VAL);
  Pulse pulse = random_pulse(shape, spread, range, seed);
  rules.bring_inside(pulse);
  return pulse;
}

double default_spread(const Pulse& shape) {
  return std::numbers::pi / (shape.dt * std::sqrt(static_cast<double>(shape.slices)));
}

Pulse refined(const Pulse& pulse, std::size_t factor) {
  Pulse fine = blank(pulse.slices * factor, pulse.controls, pulse.dt / static_cast<double>(factor));
  for (std::size_t i = 0; i < fine.amplitudes.size(); ++i) fine.amplitudes[i] = pulse.amplitudes[i / factor];
  return fine;
}

double slices_on_clock(double duration, double dt) { return std::max(1.0, std::ceil(duration / dt * (1 - 1e-9))); }

Pulse averaged_onto(const Pulse& pulse, double dt) {
  const double count = slices_on_clock(pulse.duration(), dt);
  if (count > static_cast<double>(limits::slices)) {  // A free duration may have grown since the plan was checked.
    throw InputError(
        fmt::format("`dt` makes {:.0f} slices, past the limit of {}. Use a larger one.", count, limits::slices));
  }
  Pulse result = blank(static_cast<std::size_t>(count), pulse.controls, dt);
  // On a grid of old slices x new slices steps, every edge of either falls on a whole number.
  const std::size_t old_width = result.slices, new_width = pulse.slices;
  for (std::size_t at = 0; at < old_width * new_width;) {
    const std::size_t from = at / old_width, to = at / new_width,
                      end = std::min((from + 1) * old_width, (to + 1) * new_width);
    for (std::size_t k = 0; k < pulse.controls; ++k)
      result(to, k) += pulse(from, k) * (static_cast<double>(end - at) / static_cast<double>(new_width));
    at = end;
  }
  return result;
}

Pulse midpoints_onto(const Pulse& pulse, double dt) {
  Pulse result = averaged_onto(pulse, dt);
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    for (std::size_t l = 0; l < result.slices; ++l)
      result(l, k) = pulse((2 * l + 1) * pulse.slices / (2 * result.slices), k);
  }
  return result;
}

Pulse gaussian_filtered(const Pulse& pulse, double sigma, std::size_t pad) {
  const auto radius = static_cast<std::size_t>(std::lround(4 * sigma));
  std::vector<double> taps(radius + 1);
  double sum = -1;
  for (std::size_t i = 0; i <= radius; ++i)
    sum += 2 * (taps[i] = std::exp(-0.5 * std::pow(static_cast<double>(i) / sigma, 2)));
  Pulse result = blank(pulse.slices + 2 * pad, pulse.controls, pulse.dt);
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    for (std::size_t from = pad; from < pad + pulse.slices; ++from) {
      const double share = pulse(from - pad, k) / sum;
      for (std::size_t to = from - std::min(from, radius); to < std::min(from + radius + 1, result.slices); ++to) {
        result(to, k) += share * taps[std::max(from, to) - std::min(from, to)];
      }
    }
  }
  return result;
}

}  // namespace gecko::core
