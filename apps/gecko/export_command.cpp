#include <fmt/format.h>

#include "apps/gecko/commands.hpp"
#include "core/base/text.hpp"
#include "core/formats/pulse_file.hpp"

namespace gecko::app {
namespace {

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

}  // namespace

int export_command(const ExportArguments& arguments) {
  const fs::path folder = arguments.folder;
  const std::string source = (fs::is_directory(folder) ? folder / "pulse.csv" : folder).string();
  const core::Table table = core::read_table(source);
  if (table.header.size() < 3 || table.header[0] != "t" || table.header[1] != "dt") {
    throw InputError(
        source +
        ": this is not a pulse.csv, whose header begins with t,dt. Name the folder that `gecko run` wrote.");
  }
  const std::vector<std::string> controls(table.header.begin() + 2, table.header.end());
  const Pulse pulse = core::pulse_from_table(table, source, controls, std::nullopt);

  const std::string bytes =
      std::ranges::find(core::formats(), arguments.format, &core::Format::name)
          ->write({pulse, controls, choose_ports(arguments.pairs, controls), arguments.scale, arguments.time_unit});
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
