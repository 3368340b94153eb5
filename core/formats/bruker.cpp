// JCAMP-DX shapes, as a Bruker console has them: one drive, in percent of full scale and degrees.
#include <fmt/format.h>

#include <algorithm>
#include <numbers>

#include "core/base/text.hpp"
#include "core/formats/formats.hpp"

namespace gecko::core {
namespace {

constexpr double degree = std::numbers::pi / 180;

Complex from_shape(double percent, double degrees) { return percent / 100 * std::polar(1.0, degrees * degree); }

/// Labels ignore letter case, blanks, dashes, slashes and underlines.
std::string record_label(std::string_view line) {
  std::string label = lower_case(line.substr(2, line.find('=') - 2));
  std::erase_if(label, [](char letter) { return std::string_view(" -/_").find(letter) != std::string_view::npos; });
  return label;
}

bool is_jcamp(std::string_view bytes) {
  std::string start = lower_case(bytes.substr(0, 16384));
  std::erase(start, '\0');  // as UTF-16 has
  return start.find("##jcamp") != std::string::npos || start.find("##xypoints") != std::string::npos;
}

Table read_shape(std::string_view bytes, const std::string& name) {
  const std::string text = decode_text(bytes, name, true);
  Table table{.header = {},
              .values = {0, 1, {}, true},
              .lines = {},
              .percent = true,
              .origin = "a shape in percent and degrees"};
  std::string label;
  std::optional<double> promised;
  std::array factors{1.0, 1.0};
  std::size_t number = 0;
  bool ended = false;
  const auto refuse = [&](const std::string& cause) {
    return InputError(fmt::format("{}:{}: {}", name, number, cause));
  };
  for (std::string_view line : split(text, '\n')) {
    ++number;
    line = trim(line.substr(0, line.find("$$")));
    if (line.starts_with("##")) {
      label = record_label(line);
      const std::string_view value = trim(line.substr(std::min(line.find('='), line.size() - 1) + 1));
      if (label == "xydata" || (label == "xypoints" && (!table.lines.empty() || lower_case(value) != "(xy..xy)")))
        throw refuse(
            "this is not one shape of amplitudes and phases. Save a single block as ##XYPOINTS= (XY..XY).");
      if (label != "npoints" && label != "xfactor" && label != "yfactor") {
        ended = label == "end";
        continue;
      }
      if (!parse_decimal(value)) throw refuse("this record has no number. Correct it.");
      if (label == "npoints")
        promised = parse_decimal(value);
      else
        factors.at(label == "yfactor" ? 1 : 0) = *parse_decimal(value);
      continue;
    }
    if (label != "xypoints") continue;
    std::string cells(line);
    std::ranges::replace_if(
        cells, [](char letter) { return letter == ',' || letter == ';' || letter == '\t'; }, ' ');
    std::vector<double> row;
    for (const std::string_view cell : split(cells, ' ')) {
      if (!cell.empty()) row.push_back(parse_decimal(cell).value_or(NAN) * factors.at(row.size() % 2));
    }
    if (row.size() % 2 != 0 || !std::ranges::all_of(row, [](double value) { return std::isfinite(value); }))
      throw refuse("this line is not pairs of percent and degrees. Correct it.");
    for (std::size_t i = 0; i < row.size(); i += 2) {
      table.values.entries.push_back(from_shape(row[i], row[i + 1]));
      table.lines.push_back(number);
    }
  }
  table.values.rows = table.lines.size();
  if (table.lines.empty() || (promised ? *promised != static_cast<double>(table.lines.size()) : !ended)) {
    throw refuse(fmt::format("the shape has {} points, {}. Copy the whole file again.", table.lines.size(),
                             promised ? fmt::format("and its NPOINTS says {}", *promised) : "and no ##END="));
  }
  return table;
}

std::string format_shape(Export& wanted) {
  if (wanted.ports.empty() || (wanted.ports.size() > 1 && !wanted.first_port_chosen))
    throw InputError(
        "a Bruker shape is one drive, and this pulse has more. Choose one with --pair I,Q, and export each in "
        "turn.");
  wanted.ports.resize(1);
  const std::vector<std::size_t>& port = wanted.ports[0];
  const double scale = wanted.full_scale();
  const auto rounded = [](double value) { return parse_decimal(fmt::format("{:.6E}", value)).value_or(0); };
  std::vector<double> percents, phases;
  std::string rows;
  Complex sum = 0;
  wanted.played = wanted.pulse;
  for (std::size_t l = 0; l < wanted.pulse.slices; ++l) {
    const Complex sample = wanted.sample(0, l);
    percents.push_back(rounded(100 * std::abs(sample) / scale));
    phases.push_back(std::fmod(rounded(std::fmod(std::arg(sample) / degree + 360, 360)), 360));
    rows += fmt::format("{:.6E}, {:.6E}\n", percents[l], phases[l]);
    const Complex written = from_shape(percents[l], phases[l]);
    sum += written;
    wanted.played(l, port[0]) = scale * written.real();
    if (port.size() == 2) wanted.played(l, port[1]) = (wanted.conjugate ? -scale : scale) * written.imag();
  }
  const bool timed = !wanted.time_unit.empty();
  wanted.remark = fmt::format("The duration is {}{}, and 100% is an amplitude of {}{}.", wanted.pulse.duration(),
                              timed ? " " + wanted.time_unit : "", scale, timed ? " rad/" + wanted.time_unit : "");
  return fmt::format(
      "##TITLE= A pulse from Gecko\n##JCAMP-DX= 5.00 Bruker JCAMP library\n##DATA TYPE= Shape Data\n##ORIGIN= "
      "Gecko\n##OWNER= <>\n"
      "$$ {}\n$$ I is {}, and Q is {}{}.\n##MINX= {:.6E}\n##MAXX= {:.6E}\n##MINY= {:.6E}\n##MAXY= {:.6E}\n"
      "##$SHAPE_EXMODE= None\n##$SHAPE_TOTROT= 0.000000E+00\n##$SHAPE_BWFAC= 0.000000E+00\n##$SHAPE_INTEGFAC= "
      "{:.6E}\n"
      "##$SHAPE_MODE= 0\n##NPOINTS= {}\n##XYPOINTS= (XY..XY)\n{}##END=\n",
      wanted.remark, as_comment(wanted.controls[port[0]]), wanted.conjugate ? "minus " : "",
      port.size() == 2 ? as_comment(wanted.controls[port[1]]) : "0", std::ranges::min(percents),
      std::ranges::max(percents), std::ranges::min(phases), std::ranges::max(phases),
      std::abs(sum) / static_cast<double>(percents.size()), percents.size(), rows);
}

}  // namespace

Format bruker_format() { return {"bruker", is_jcamp, read_shape, format_shape}; }

}  // namespace gecko::core
