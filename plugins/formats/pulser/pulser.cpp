// Pulser's abstract JSON. A pulse there has one phase, so the rest of ours goes into the detuning.
#include <fmt/format.h>

#include <gecko/sdk/format.hpp>
#include <nlohmann/json.hpp>
#include <numbers>

namespace {
using namespace gecko::sdk;

/// C6 of the level that Pulser's MockDevice has, in rad/us times um^6.
constexpr double van_der_waals = 5420158.53;
/// A perfect blockade becomes so many Rabi frequencies, which costs an infidelity of about 1e-6.
constexpr double strong_blockade = 1000;

constexpr std::size_t most_nanoseconds = 10'000'000;
/// Of Pulser's AnalogDevice and DigitalAnalogDevice, in ns.
constexpr std::size_t device_clock = 4;

/// A control's amplitudes, or the model's constant in their place.
arma::vec laser_column(const Export& pulse, const std::string& name) {
  const auto k = static_cast<std::size_t>(std::ranges::find(pulse.controls, name) - pulse.controls.begin());
  if (k < pulse.controls.size()) return pulse.amplitudes.col(k);
  return arma::vec(pulse.amplitudes.n_rows, arma::fill::value(pulse.model.find(name)->real()));
}

Written format_pulser(const Export& pulse) {
  const Value& model = pulse.model;
  if (!pulse.why_no_model.empty())
    throw Refusal("Pulser needs the pulse's model, which is not known, since " + pulse.why_no_model);
  const auto has = [&](const char* key) { return model.find(key) != nullptr; };
  if (!std::ranges::all_of(std::array{"atoms", "rabi", "phase", "detuning"}, has) ||
      model.find("atoms")->integer() > 3)
    throw Refusal(
        "Pulser needs the result of a rydberg model with at most 3 atoms, which can all be equally far "
        "apart.");
  const double duration = pulse.duration(), dt = pulse.dt;
  const double nanoseconds = std::round(1e9 * pulse.seconds()),
               ticks = std::max(1.0, std::round(duration * nanoseconds));
  if (ticks > most_nanoseconds)
    throw Refusal(fmt::format("the pulse lasts {} ns, past the limit of {}. Check the unit of time.", ticks,
                              most_nanoseconds));

  arma::vec phase = laser_column(pulse, "phase"), detuning = laser_column(pulse, "detuning");
  for (std::size_t l = 1; l < phase.size(); ++l)
    phase[l] = phase[l - 1] + std::remainder(phase[l] - phase[l - 1], 2 * std::numbers::pi);
  for (std::size_t l = 0; l < phase.size() && phase.size() > 1; ++l) {
    const std::size_t before = std::max<std::size_t>(l, 1) - 1,
                      after = std::min<std::size_t>(l + 1, phase.size() - 1);
    detuning[l] += (phase[after] - phase[before]) / (static_cast<double>(after - before) * dt);
  }

  const auto count = static_cast<std::size_t>(ticks);
  arma::vec rabi = pulse.averaged(laser_column(pulse, "rabi"), count);
  detuning = pulse.averaged(detuning, count);
  for (double& value : rabi) value = std::max(value, 0.0);
  Written file{.bytes = "", .played = arma::join_rows(rabi, detuning), .played_dt = duration / ticks};
  file.remedy =
      "Pulser has one phase for a pulse, a 1 ns clock and no negative amplitude. Make the phase `smooth`, use more "
      "slices, and bound `rabi` at 0.";

  const double per_microsecond = 1000 * duration / ticks;  // It also takes up the stretch to whole nanoseconds.
  const double blockade =
      per_microsecond * (has("blockade") ? model.find("blockade")->real() : strong_blockade * rabi.max());
  if (!(blockade > 0)) throw Refusal("Pulser's atoms repel each other. Give a positive `blockade`.");
  file.model_changes = fmt::format("controls = ['rabi', 'detuning']\nphase = {:.17e}\nblockade = {:.17e}", phase[0],
                                   blockade / per_microsecond);
  const double distance = std::pow(van_der_waals / blockade, 1.0 / 6);
  using Json = nlohmann::ordered_json;
  Json atoms;
  for (std::size_t n = 0; n < static_cast<std::size_t>(model.find("atoms")->integer()); ++n)
    atoms.push_back({{"name", fmt::format("q{}", n + 1)},
                     {"x", distance * std::array{0.0, 1.0, 0.5}.at(n)},
                     {"y", n == 2 ? distance * std::sqrt(0.75) : 0}});
  const auto waveform = [&](const arma::vec& values) {
    const auto samples = arma::conv_to<std::vector<double>>::from(values * per_microsecond);
    return Json{{"kind", "custom"}, {"samples", samples}};
  };
  const Json played{{"op", "pulse"},
                    {"channel", "laser"},
                    {"protocol", "min-delay"},
                    {"amplitude", waveform(rabi)},
                    {"detuning", waveform(detuning)},
                    {"phase", -phase[0]},
                    {"post_phase_shift", 0.0}};
  file.remark =
      fmt::format("It lasts {} ns on Pulser's MockDevice, with the atoms {:.4g} um apart.", count, distance);
  if (count % device_clock != 0) {
    file.remark += fmt::format(
        " Its real devices have a clock of {} ns, and refuse that length. For them, end the pipeline with the "
        "stage {{ kind = \"resample\", dt = {} }}.",
        device_clock, device_clock / nanoseconds);
  }
  file.bytes = Json{{"version", "1"},
                    {"name", "gecko"},
                    {"device", "MockDevice"},
                    {"register", atoms},
                    {"channels", {{"laser", "rydberg_global"}}},
                    {"variables", Json::object()},
                    {"operations", Json::array({played})},
                    {"measurement", nullptr}}
                   .dump() +
               '\n';
  return file;
}

struct Pulser {
  static constexpr auto name = "pulser";
  static constexpr auto summary = "Writes a Pulser sequence as abstract JSON, from a rydberg model.";

  static Written write(const Export& pulse) { return format_pulser(pulse); }
};

}  // namespace

GECKO_FORMAT(Pulser)
