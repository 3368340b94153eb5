#include "../generator.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::formats;

std::string frame_of(const std::string& port) {
  return port.starts_with("drive") ? "frame" + port.substr(5) : port + "_frame";
}

Written format_openpulse(const Export& pulse, bool external) {
  static_cast<void>(pulse.seconds());
  std::string text = fmt::format(
      "OPENQASM 3.0;\ndefcalgrammar \"openpulse\";\n\n"
      "// clock: one sample is dt = {} {}; {} samples. Every port must run at this clock.\n"
      "// sign: a frame plays Re[sample exp(i (2 pi frequency t + phase))].\n"
      "// The frames are at frequency 0: set each to its drive's frequency.\n",
      pulse.dt, pulse.time_unit, pulse.amplitudes.n_rows);

  std::string declarations, plays, qubits, remark;
  const auto declare = [&](const std::string& port) {
    declarations += fmt::format("  {2}port {0};\n  frame {1} = newframe({0}, 0.0, 0.0);\n", port, frame_of(port),
                                external ? "extern " : "");
  };
  for (std::size_t p = 0; p < pulse.ports.size(); ++p) {
    const Channel channel = channel_of(pulse, p, Sign::mixer, pulse.stated_scale(p) > 0 ? 0 : pulse.full_scale());
    const std::string scale =
        fmt::format("a sample of 1 is an amplitude of {} rad/{}.", channel.scale, pulse.time_unit);
    text += fmt::format("// port {}: {}\n// scale: {}\n", channel.name, channel.description, scale);
    remark += fmt::format("{}In {}, {}", p == 0 ? "" : " ", channel.name, scale);
    declare(channel.name);
    declarations += fmt::format("  waveform samples{} = {{", p);
    for (std::size_t l = 0; l < pulse.amplitudes.n_rows; ++l) {
      Complex value = channel.samples[l];
      // However a reader rounds the magnitude, it must not pass 1. On an axis, there is nothing to round.
      const double most = value.real() == 0 || value.imag() == 0 ? 1 : 1 - 0x1p-50;
      while (std::norm(value) > most) value *= 1 - 0x1p-52;
      declarations += fmt::format("{}\n    {:.16e} {} {:.16e}im", l == 0 ? "" : ",", value.real(),
                                  std::signbit(value.imag()) ? '-' : '+', std::abs(value.imag()));
    }
    declarations += "\n  };\n";
    plays += fmt::format("  play(frame{0}, samples{0});\n", p);
    qubits += fmt::format("{}${}", p == 0 ? "" : ", ", p);
  }
  for (const Rotation& rotation : rotations_of(pulse, pulse.ports.size(), Sign::mixer)) {
    if (!rotation.has_samples) declare(rotation.channel);
    plays += fmt::format("  shift_phase({}, {:.16e});\n", frame_of(rotation.channel), rotation.radians);
  }
  return {text + "\ncal {\n" + declarations + "}\n\ndefcal gecko_pulse " + qubits + " {\n" + plays + "}\n", remark};
}

struct OpenPulse {
  static constexpr auto name = "openpulse";
  static constexpr auto summary =
      "Writes OpenQASM 3 with an OpenPulse calibration: a port, a frame and a waveform for each drive.";
  static constexpr bool real_channels = true;

  bool external = true;

  void declare(Parameters& p) {
    p.add("extern", external,
          "Ports are `extern`, as the specification has them. The parser of openpulse 1.0 needs false.");
  }

  [[nodiscard]] Written write(const Export& pulse) const { return format_openpulse(pulse, external); }
};

}  // namespace

GECKO_FORMAT(OpenPulse)
