#include <fmt/format.h>

#include "core/formats/formats.hpp"

namespace gecko::core {
namespace {

/// Users' names appear only in line comments, as printable ASCII, so none can become code.
std::string as_comment(const std::string& name) {
  std::string text;
  for (const char letter : name) {
    const auto code = static_cast<unsigned char>(letter);
    text += code < 0x20 || code > 0x7E ? fmt::format("\\x{:02x}", code) : std::string(1, letter);
  }
  // The reference parser finds the end of a cal block by its braces, even in comments.
  for (std::size_t at = 0; (at = text.find_first_of("{}", at)) != std::string::npos;)
    text.replace(at, 1, text[at] == '{' ? "\\x7b" : "\\x7d");
  return '"' + text + '"';
}

std::string format_openpulse(const Export& wanted) {
  const Pulse& pulse = wanted.pulse;
  const std::vector<std::string>& controls = wanted.controls;
  const auto& ports = wanted.ports;
  const auto sample = [&](const auto& port, std::size_t l) {
    return Complex(pulse(l, port[0]), port.size() == 2 ? pulse(l, port[1]) : 0);
  };
  double peak = 0;
  for (const auto& port : ports) {
    for (std::size_t l = 0; l < pulse.slices; ++l) peak = std::max(peak, std::abs(sample(port, l)));
  }
  if (wanted.scale > 0 && wanted.scale < peak) {
    throw InputError(
        fmt::format("--scale {}: the pulse reaches |I + iQ| = {}, which is past full scale. Raise --scale, or "
                    "tighten the bounds.",
                    wanted.scale, peak));
  }
  const double scale = wanted.scale > 0 ? wanted.scale : std::max(peak, 1e-300);
  std::string text = fmt::format(
      "OPENQASM 3.0;\ndefcalgrammar \"openpulse\";\n\n"
      "// clock: one sample is dt = {0} {1}; {2} samples. Every port must run at this clock.\n"
      "// scale: a sample of 1 is an amplitude of {3} rad/{1}.\n"
      "// The frames are at frequency 0: set each to its drive's frequency.\n",
      pulse.dt, wanted.time_unit, pulse.slices, scale);
  std::string declarations, plays;
  for (std::size_t p = 0; p < ports.size(); ++p) {
    const auto& port = ports[p];
    text += fmt::format("// port drive{}: I = {}, Q = {}\n", p, as_comment(controls[port[0]]),
                        port.size() == 2 ? as_comment(controls[port[1]]) : "0");
    declarations += fmt::format(
        "  port drive{0};\n  frame frame{0} = newframe(drive{0}, 0.0, 0.0);\n  waveform samples{0} = {{", p);
    for (std::size_t l = 0; l < pulse.slices; ++l) {
      const Complex value = sample(port, l) / scale;
      declarations += fmt::format("{}\n    {:.16e} {} {:.16e}im", l == 0 ? "" : ",", value.real(),
                                  std::signbit(value.imag()) ? '-' : '+', std::abs(value.imag()));
    }
    declarations += "\n  };\n";
    plays += fmt::format("  play(frame{0}, samples{0});\n", p);
  }
  return text + "\ncal {\n" + declarations + plays + "}\n";
}

}  // namespace

Format openpulse_format() { return {"openpulse", nullptr, nullptr, format_openpulse}; }

}  // namespace gecko::core
