#include <fmt/format.h>

#include <gecko/sdk/format.hpp>

namespace {
using namespace gecko::sdk;

Written format_openpulse(const Export& pulse) {
  const double scale = pulse.full_scale();
  std::string text = fmt::format(
      "OPENQASM 3.0;\ndefcalgrammar \"openpulse\";\n\n"
      "// clock: one sample is dt = {0} {1}; {2} samples. Every port must run at this clock.\n"
      "// scale: a sample of 1 is an amplitude of {3} rad/{1}.\n"
      "// sign: a sample is I {4} iQ. For a transmon, a player of Re[sample exp(i w t)] needs I - iQ, which "
      "--conjugate writes.\n"
      "// The frames are at frequency 0: set each to its drive's frequency.\n",
      pulse.dt, pulse.time_unit.empty() ? "ns" : pulse.time_unit, pulse.amplitudes.n_rows, scale,
      pulse.conjugate ? '-' : '+');

  std::string declarations, plays, qubits;
  for (std::size_t p = 0; p < pulse.ports.size(); ++p) {
    const auto [i, q] = pulse.ports[p];
    const arma::cx_vec samples = pulse.samples(p);
    text += fmt::format("// port drive{}: I = {}, Q = {}\n", p, pulse.quoted(i),
                        q != GECKO_NO_CONTROL ? pulse.quoted(q) : "0");
    declarations += fmt::format(
        "  port drive{0};\n  frame frame{0} = newframe(drive{0}, 0.0, 0.0);\n  waveform samples{0} = {{", p);
    for (std::size_t l = 0; l < pulse.amplitudes.n_rows; ++l) {
      Complex value = samples[l] / scale;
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
  return {text + "\ncal {\n" + declarations + "}\n\ndefcal gecko_pulse " + qubits + " {\n" + plays + "}\n",
          pulse.time_unit.empty() ? "The file's comments take times to be in ns. If they are not, give --time-unit."
                                  : ""};
}

struct OpenPulse {
  static constexpr auto name = "openpulse";
  static constexpr auto summary =
      "Writes OpenQASM 3 with an OpenPulse calibration: a port, a frame and a waveform for each drive.";

  static Written write(const Export& pulse) { return format_openpulse(pulse); }
};

}  // namespace

GECKO_FORMAT(OpenPulse)
