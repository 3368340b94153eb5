// Pulser's abstract JSON. A pulse there has one phase, so the rest of ours goes into the detuning.
#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>
#include <numbers>

#include "core/base/limits.hpp"
#include "core/formats/formats.hpp"
#include "core/formats/segments.hpp"

namespace gecko::core {
namespace {

/// C6 of the level that Pulser's MockDevice has, in rad/us times um^6.
constexpr double van_der_waals = 5420158.53;
/// A perfect blockade becomes so many Rabi frequencies, which costs an infidelity of about 1e-6.
constexpr double strong_blockade = 1000;

std::vector<double> laser_column(const Export& wanted, const std::string& name) {
  const auto k = static_cast<std::size_t>(std::ranges::find(wanted.controls, name) - wanted.controls.begin());
  std::vector<double> values(wanted.pulse.slices, wanted.model.at(name).real);
  for (std::size_t l = 0; k < wanted.controls.size() && l < values.size(); ++l) values[l] = wanted.pulse(l, k);
  return values;
}

std::string format_pulser(Export& wanted) {
  const Value& model = wanted.model;
  if (!wanted.why_no_model.empty())
    throw InputError("Pulser needs the pulse's model, which is not known, since " + wanted.why_no_model);
  const auto has = [&](const char* key) { return model.find(key) != nullptr; };
  if (!std::ranges::all_of(std::array{"atoms", "rabi", "phase", "detuning"}, has) || model.at("atoms").count() > 3)
    throw InputError(
        "Pulser needs the result of a rydberg model with at most 3 atoms, which can all be equally far "
        "apart.");
  if (wanted.time_unit.empty())
    throw InputError(
        "Pulser needs the unit of time. Give the pipeline a `time_unit`, or `gecko export` a --time-unit.");
  const double duration = wanted.pulse.duration(), dt = wanted.pulse.dt;
  const double ticks = std::max(
      1.0, std::round(duration * std::map<std::string, double>{{"s", 1e9}, {"ms", 1e6}, {"us", 1e3}, {"ns", 1}}.at(
                                     wanted.time_unit)));
  if (ticks > limits::slices)
    throw InputError(
        fmt::format("the pulse lasts {} ns, past the limit of {}. Check the unit of time.", ticks, limits::slices));

  std::vector<double> phase = laser_column(wanted, "phase"), detuning = laser_column(wanted, "detuning");
  for (std::size_t l = 1; l < phase.size(); ++l)
    phase[l] = phase[l - 1] + std::remainder(phase[l] - phase[l - 1], 2 * std::numbers::pi);
  for (std::size_t l = 0; l < phase.size() && phase.size() > 1; ++l) {
    const std::size_t before = std::max<std::size_t>(l, 1) - 1, after = std::min(l + 1, phase.size() - 1);
    detuning[l] += (phase[after] - phase[before]) / (static_cast<double>(after - before) * dt);
  }
  const std::vector<double> lengths(phase.size(), dt);
  const auto count = static_cast<std::size_t>(ticks);
  std::vector<double> rabi = means_on_even_slices(laser_column(wanted, "rabi"), lengths, count);
  detuning = means_on_even_slices(detuning, lengths, count);
  for (double& value : rabi) value = std::max(value, 0.0);
  wanted.played = {count, 2, duration / ticks, rabi};
  std::ranges::copy(detuning, std::back_inserter(wanted.played.amplitudes));
  wanted.settings = {"controls=['rabi', 'detuning']", fmt::format("phase={:e}", phase[0])};
  wanted.remedy =
      "Pulser has one phase for a pulse, a 1 ns clock and no negative amplitude. Make the phase `smooth`, use more "
      "slices, and bound `rabi` at 0.";

  const double per_microsecond = 1000 * duration / ticks;  // It also takes up the stretch to whole nanoseconds.
  const double blockade =
      per_microsecond * (has("blockade") ? model.at("blockade").real : strong_blockade * std::ranges::max(rabi));
  if (!(blockade > 0)) throw InputError("Pulser's atoms repel each other. Give a positive `blockade`.");
  const double distance = std::pow(van_der_waals / blockade, 1.0 / 6);
  using Json = nlohmann::ordered_json;
  Json atoms;
  for (std::size_t n = 0; n < model.at("atoms").count(); ++n)
    atoms.push_back({{"name", fmt::format("q{}", n + 1)},
                     {"x", distance * std::array{0.0, 1.0, 0.5}.at(n)},
                     {"y", n == 2 ? distance * std::sqrt(0.75) : 0}});
  const auto waveform = [&](std::vector<double> samples) {
    for (double& sample : samples) sample *= per_microsecond;
    return Json{{"kind", "custom"}, {"samples", samples}};
  };
  const Json played{{"op", "pulse"},
                    {"channel", "laser"},
                    {"protocol", "min-delay"},
                    {"amplitude", waveform(rabi)},
                    {"detuning", waveform(detuning)},
                    {"phase", -phase[0]},
                    {"post_phase_shift", 0.0}};
  wanted.remark =
      fmt::format("It lasts {} ns on Pulser's MockDevice, with the atoms {:.4g} um apart.", count, distance);
  return Json{{"version", "1"},
              {"name", "gecko"},
              {"device", "MockDevice"},
              {"register", atoms},
              {"channels", {{"laser", "rydberg_global"}}},
              {"variables", Json::object()},
              {"operations", Json::array({played})},
              {"measurement", nullptr}}
             .dump() +
         '\n';
}

}  // namespace

Format pulser_format() { return {"pulser", nullptr, nullptr, format_pulser}; }

}  // namespace gecko::core
