// An Experiment as the serializer of Zurich Instruments' LabOne Q writes it, which plays a sampled pulse on each
// signal. Samples run from -1 to 1 in 16 bits, and its compiler pads them to the instrument's granularity.
#include <boost/archive/iterators/base64_from_binary.hpp>
#include <boost/archive/iterators/transform_width.hpp>
#include <nlohmann/json.hpp>

#include "../generator.hpp"
#include "../numpy.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::formats;
using Json = nlohmann::ordered_json;

Json serialized(const char* serializer, int version, Json data) {
  return {{"__serializer__", std::string("laboneq.serializers.implementations.") + serializer},
          {"__version__", version},
          {"__data__", std::move(data)}};
}

Json sampled_pulse(const Channel& channel) {
  std::string bytes = npy_header(channel.is_real ? "<f8" : "<c16", fmt::format("{},", channel.samples.n_elem));
  for (const Complex sample : channel.samples) {
    append_bits(bytes, std::bit_cast<std::uint64_t>(sample.real()), 8);
    if (!channel.is_real) append_bits(bytes, std::bit_cast<std::uint64_t>(sample.imag()), 8);
  }
  using Base64 =
      boost::archive::iterators::base64_from_binary<boost::archive::iterators::transform_width<const char*, 6, 8>>;
  std::string text(Base64(bytes.data()), Base64(bytes.data() + bytes.size()));
  text.append((3 - bytes.size() % 3) % 3, '=');
  return {{"_type", "PulseSampled"},
          {"$ref", "pulse_" + channel.name},
          {"uid", "gecko_" + channel.name},
          {"can_compress", false},
          {"samples", serialized("NumpyArraySerializer", 1, text)}};
}

Json play(const std::string& signal, Json pulse, Json increment) {
  Json made{{"_type", "PlayPulse"},
            {"signal", signal},
            {"pulse", std::move(pulse)},
            {"increment_oscillator_phase", std::move(increment)}};
  for (const char* key : {"amplitude", "length", "marker", "phase", "precompensation_clear", "pulse_parameters",
                          "set_oscillator_phase"})
    made[key] = nullptr;
  return made;
}

Json section(const char* type, const char* uid, Json children) {
  return {{"_type", type},
          {"$ref", uid},
          {"uid", uid},
          {"name", uid},
          {"alignment", "left"},
          {"execution_type", "hardware"},
          {"length", nullptr},
          {"on_system_grid", false},
          {"play_after", nullptr},
          {"section_timing_mode", nullptr},
          {"trigger", Json::object()},
          {"children", std::move(children)}};
}

struct LabOneQ {
  static constexpr auto name = "laboneq";
  static constexpr auto summary =
      "Writes an experiment that Zurich Instruments' LabOne Q loads, with a sampled pulse on each signal.";
  static constexpr bool real_channels = true;

  std::optional<double> rate;

  void declare(Parameters& p) {
    p.add("rate", rate,
          "Samples a second. By default 2e9, or 2.4e9 as on an HDAWG alone if the pulse is only on that clock.")
        .above(0);
  }

  [[nodiscard]] Written write(const Export& pulse) const {
    const auto fits = [&](double tried) {
      return std::abs(std::remainder(pulse.dt * pulse.seconds() * tried, 1)) < 1e-6;
    };
    const double used = rate.value_or(fits(2.4e9) && !fits(2e9) ? 2.4e9 : 2e9);
    const Waveforms waveforms(pulse, {"LabOne Q", Sign::negative_mixer, used, 1, 1, 98'304, 32'767},
                              pulse.ports.size());
    Json plays, signals;
    const auto add_signal = [&](const std::string& signal) {
      signals[signal] = {{"uid", signal}, {"calibration", nullptr}, {"mapped_logical_signal_path", nullptr}};
    };
    for (const Channel& channel : waveforms.channels) {
      add_signal(channel.name);
      plays.push_back(play(channel.name, sampled_pulse(channel), nullptr));
    }
    for (const Rotation& rotation : waveforms.rotations) {
      add_signal(rotation.channel);
      plays.push_back(play(rotation.channel, nullptr, rotation.radians));
    }
    Json loop = section("AcquireLoopRt", "shots", Json::array({section("Section", "gecko_pulse", plays)}));
    loop.update({{"count", 1},
                 {"acquisition_type", "integration_trigger"},
                 {"averaging_mode", "cyclic"},
                 {"repetition_mode", "fastest"},
                 {"repetition_time", nullptr},
                 {"reset_oscillator_phase", false}});
    const Json experiment{{"uid", "gecko"}, {"name", "gecko"},    {"version", "3.0.0"},
                          {"epsilon", 0.0}, {"signals", signals}, {"sections", Json::array({loop})}};
    return {serialized("ExperimentSerializer", 5, experiment).dump() + '\n', waveforms.remark, waveforms.played};
  }
};

}  // namespace

GECKO_FORMAT(LabOneQ)
