// A sequence for one of Qblox's sequencers. It plays two paths at 1 GS/s, from -1 to 1 in steps of 1/32767, out of
// a memory of 16384 samples. An instruction lasts at least 4 ns, and a turn of the phase is 1e9 steps.
#include <nlohmann/json.hpp>

#include "../generator.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::formats;

struct Qblox {
  static constexpr auto name = "qblox";
  static constexpr auto summary =
      "Writes a Qblox sequence as JSON: one drive or two real channels, and a program that plays them.";
  static constexpr bool real_channels = true;

  static Written write(const Export& pulse) {
    constexpr std::size_t memory = 16'384, phase_steps = 1'000'000'000;
    const bool two_real = pulse.chosen_ports != 1 && pulse.ports.size() == 2 && pulse.output(0).is_real != 0 &&
                          pulse.output(1).is_real != 0;
    if (!two_real) require_one_port(pulse, "a Qblox sequence");
    const bool one_path = !two_real && pulse.output(0).is_real != 0;
    Waveforms waveforms(pulse,
                        {"A Qblox sequencer", Sign::mixer, 1e9, 1, 4, one_path ? memory - 4 : memory / 2, 32'767},
                        two_real ? 2 : 1);
    const Channel &first = waveforms.channels[0], &last = waveforms.channels.back();
    std::string program = fmt::format("wait_sync 4\nplay 0, 1, {}\n", first.samples.n_elem);
    for (const Rotation& rotation : waveforms.rotations) {
      const std::size_t steps =
          static_cast<std::size_t>(std::llround(turns_of(rotation) * phase_steps)) % phase_steps;
      if (rotation.has_samples && !two_real)
        program += fmt::format("set_ph_delta {}\nupd_param 4\n", steps);
      else
        waveforms.remark +=
            fmt::format(" Follow it with set_ph_delta {} on the sequencer of {}.", steps, rotation.channel);
    }
    const nlohmann::ordered_json file{
        {"waveforms",
         {{"path0", {{"data", part_of(first.samples, false)}, {"index", 0}}},
          {"path1",
           {{"data", one_path ? std::vector<double>(4) : part_of(last.samples, !two_real)}, {"index", 1}}}}},
        {"weights", nlohmann::json::object()},
        {"acquisitions", nlohmann::json::object()},
        {"program", program + "stop\n"}};
    return {file.dump() + '\n',
            waveforms.remark + (two_real ? " Switch the modulation off." : describe_rest(pulse, false)),
            waveforms.played};
  }
};

}  // namespace

GECKO_FORMAT(Qblox)
