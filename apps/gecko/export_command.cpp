#include <fmt/format.h>

#include "apps/gecko/commands.hpp"
#include "core/base/limits.hpp"
#include "core/base/npy.hpp"
#include "core/base/text.hpp"
#include "core/pipeline/pulse_file.hpp"

namespace gecko::app {
namespace {

/// The layout of QuTiP's save_amps, with every digit.
std::string format_qutip(const Pulse& pulse) {
  std::string text;
  for (std::size_t l = 0; l < pulse.slices; ++l) {
    text += fmt::format("{:24}", static_cast<double>(l) * pulse.dt);
    for (std::size_t k = 0; k < pulse.controls; ++k) text += fmt::format("\t{:24}", pulse(l, k));
    text += '\n';
  }
  return text;
}

/// The controls that are one port's I and, if there is one, Q.
using Port = std::vector<std::size_t>;

std::vector<Port> choose_ports(const std::vector<std::string>& pairs, const std::vector<std::string>& controls) {
  std::vector<Port> ports;
  std::vector<bool> used(controls.size());
  for (const std::string& pair : pairs) {
    const core::Place place{std::make_shared<core::Source>(core::Source{"--pair " + core::printable(pair), ""})};
    Port& port = ports.emplace_back();
    for (const std::string_view name : core::split(pair, ',')) {
      port.push_back(core::find_control(std::string(core::trim(name)), place, controls));
      if (used[port.back()] || port.size() > 2)
        place.refuse("a control is used twice, or there are more than two.",
                     "Give I,Q or I alone, and each control once.");
      used[port.back()] = true;
    }
  }
  for (std::size_t k = 0; k < controls.size(); ++k) {
    if (used[k]) continue;
    if (pairs.empty() && k % 2 == 1)
      ports.back().push_back(k);
    else
      ports.push_back({k});
  }
  return ports;
}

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

std::string format_openpulse(const Pulse& pulse, const std::vector<std::string>& controls,
                             const ExportArguments& arguments) {
  const std::vector<Port> ports = choose_ports(arguments.pairs, controls);
  const auto sample = [&](const Port& port, std::size_t l) {
    return core::Complex(pulse(l, port[0]), port.size() == 2 ? pulse(l, port[1]) : 0);
  };
  double peak = 0;
  for (const Port& port : ports) {
    for (std::size_t l = 0; l < pulse.slices; ++l) peak = std::max(peak, std::abs(sample(port, l)));
  }
  if (arguments.scale > 0 && arguments.scale < peak) {
    throw InputError(
        fmt::format("--scale {}: the pulse reaches |I + iQ| = {}, which is past full scale. Raise --scale, or "
                    "tighten the bounds.",
                    arguments.scale, peak));
  }
  const double scale = arguments.scale > 0 ? arguments.scale : std::max(peak, 1e-300);
  std::string text = fmt::format(
      "OPENQASM 3.0;\ndefcalgrammar \"openpulse\";\n\n"
      "// clock: one sample is dt = {0} {1}; {2} samples. Every port must run at this clock.\n"
      "// scale: a sample of 1 is an amplitude of {3} rad/{1}.\n"
      "// The frames are at frequency 0: set each to its drive's frequency.\n",
      pulse.dt, arguments.time_unit, pulse.slices, scale);
  std::string declarations, plays;
  for (std::size_t p = 0; p < ports.size(); ++p) {
    const Port& port = ports[p];
    text += fmt::format("// port drive{}: I = {}, Q = {}\n", p, as_comment(controls[port[0]]),
                        port.size() == 2 ? as_comment(controls[port[1]]) : "0");
    declarations += fmt::format(
        "  port drive{0};\n  frame frame{0} = newframe(drive{0}, 0.0, 0.0);\n  waveform samples{0} = {{", p);
    for (std::size_t l = 0; l < pulse.slices; ++l) {
      const core::Complex value = sample(port, l) / scale;
      declarations += fmt::format("{}\n    {:.16e} {} {:.16e}im", l == 0 ? "" : ",", value.real(),
                                  std::signbit(value.imag()) ? '-' : '+', std::abs(value.imag()));
    }
    declarations += "\n  };\n";
    plays += fmt::format("  play(frame{0}, samples{0});\n", p);
  }
  return text + "\ncal {\n" + declarations + plays + "}\n";
}

}  // namespace

int export_command(const ExportArguments& arguments) {
  const fs::path folder = arguments.folder;
  const std::string source = (fs::is_directory(folder) ? folder / "pulse.csv" : folder).string();
  const core::Table table = core::parse_table(core::read_file(source, core::limits::data_bytes), source);
  if (table.header.size() < 3 || table.header[0] != "t" || table.header[1] != "dt") {
    throw InputError(
        source +
        ": this is not a pulse.csv, whose header begins with t,dt. Name the folder that `gecko run` wrote.");
  }
  const std::vector<std::string> controls(table.header.begin() + 2, table.header.end());
  const Pulse pulse = core::pulse_from_table(table, source, controls, std::nullopt);

  std::string bytes;
  if (arguments.format == "npy")
    bytes = core::format_npy(pulse.amplitudes, pulse.slices, pulse.controls);
  else
    bytes = arguments.format == "qutip" ? format_qutip(pulse) : format_openpulse(pulse, controls, arguments);
  if (!arguments.force && fs::is_regular_file(arguments.out) && !fs::is_empty(arguments.out) &&
      core::read_file(arguments.out, SIZE_MAX) != bytes) {
    throw InputError(arguments.out + ": the file exists. Choose another --out, or replace it with --force.");
  }
  core::write_file(arguments.out, bytes);
  fmt::print(stderr, "{}: {} slices of dt = {} for {}\n", arguments.out, pulse.slices, pulse.dt,
             core::list_words(controls));
  return exit_status::ok;
}

}  // namespace gecko::app
