#include <fmt/format.h>

#include "core/formats/formats.hpp"

namespace gecko::core {
namespace {

std::string format_openpulse(Export& wanted) {
  const Pulse& pulse = wanted.pulse;
  const std::vector<std::string>& controls = wanted.controls;
  const auto& ports = wanted.ports;
  const double scale = wanted.full_scale();
  std::string text = fmt::format(
      "OPENQASM 3.0;\ndefcalgrammar \"openpulse\";\n\n"
      "// clock: one sample is dt = {0} {1}; {2} samples. Every port must run at this clock.\n"
      "// scale: a sample of 1 is an amplitude of {3} rad/{1}.\n"
      "// sign: a sample is I {4} iQ. For a transmon, a player of Re[sample exp(i w t)] needs I - iQ, which "
      "--conjugate writes.\n"
      "// The frames are at frequency 0: set each to its drive's frequency.\n",
      pulse.dt, wanted.time_unit.empty() ? "ns" : wanted.time_unit, pulse.slices, scale,
      wanted.conjugate ? '-' : '+');
  if (wanted.time_unit.empty())
    wanted.remark = "The file's comments take times to be in ns. If they are not, give --time-unit.";
  std::string declarations, plays, qubits;
  for (std::size_t p = 0; p < ports.size(); ++p) {
    const auto& port = ports[p];
    text += fmt::format("// port drive{}: I = {}, Q = {}\n", p, as_comment(controls[port[0]]),
                        port.size() == 2 ? as_comment(controls[port[1]]) : "0");
    declarations += fmt::format(
        "  port drive{0};\n  frame frame{0} = newframe(drive{0}, 0.0, 0.0);\n  waveform samples{0} = {{", p);
    for (std::size_t l = 0; l < pulse.slices; ++l) {
      Complex value = wanted.sample(p, l) / scale;
      while (std::norm(value) > 1 || std::abs(value) > 1) value *= 1 - 0x1p-52;
      declarations += fmt::format("{}\n    {:.16e} {} {:.16e}im", l == 0 ? "" : ",", value.real(),
                                  std::signbit(value.imag()) ? '-' : '+', std::abs(value.imag()));
    }
    declarations += "\n  };\n";
    plays += fmt::format("  play(frame{0}, samples{0});\n", p);
    qubits += fmt::format("{}${}", p == 0 ? "" : ", ", p);
  }
  return text + "\ncal {\n" + declarations + "}\n\ndefcal gecko_pulse " + qubits + " {\n" + plays + "}\n";
}

}  // namespace

Format openpulse_format() { return {"openpulse", nullptr, nullptr, format_openpulse}; }

}  // namespace gecko::core
