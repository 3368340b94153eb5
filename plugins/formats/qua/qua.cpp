// The `waveforms` and `pulses` of a configuration for Quantum Machines' QUA. An OPX plays 1 GS/s from -0.5 V to
// 0.5 V - 2^-16 V in steps of 2^-16 V, in cycles of 4 ns and for at least 16 ns.
#include <nlohmann/json.hpp>

#include "../generator.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::formats;

struct Qua {
  static constexpr auto name = "qua";
  static constexpr auto summary =
      "Writes the waveforms and pulses of a Quantum Machines QUA configuration, as JSON.";
  static constexpr bool real_channels = true;

  double top = 0.5;

  void declare(Parameters& p) {
    p.add("range", top, "The sample that is full scale: 0.5 V on an OPX, and 1 on an MW-FEM.").above(0);
  }

  [[nodiscard]] Written write(const Export& pulse) const {
    Waveforms waveforms(pulse, {"An OPX", Sign::mixer, 1e9, 4, 16, 65'536, 32'768}, pulse.ports.size());
    nlohmann::ordered_json file;
    for (const Channel& channel : waveforms.channels) {
      nlohmann::ordered_json parts;
      for (const std::string part : channel.is_real ? std::vector{"single"} : std::vector{"I", "Q"}) {
        const std::string waveform = parts[part] = fmt::format("gecko_{}_{}", channel.name, part);
        // By default, the compiler may compress a waveform with an error.
        file["waveforms"][waveform] = {{"type", "arbitrary"},
                                       {"samples", part_of(channel.samples, part == "Q", top)},
                                       {"max_allowed_error", 0.0}};
      }
      file["pulses"]["gecko_" + channel.name] = {
          {"operation", "control"}, {"length", channel.samples.n_elem}, {"waveforms", parts}};
    }
    waveforms.remark += fmt::format(" A sample of {} is full scale.", top);
    for (const Rotation& rotation : waveforms.rotations)
      waveforms.remark +=
          fmt::format(" Follow it with frame_rotation_2pi({:.9f}) on {}.", turns_of(rotation), rotation.channel);
    return {file.dump() + '\n', waveforms.remark, waveforms.played};
  }
};

}  // namespace

GECKO_FORMAT(Qua)
