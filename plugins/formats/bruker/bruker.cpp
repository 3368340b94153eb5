// JCAMP-DX shapes, as a Bruker console has them: one drive, in percent of full scale and degrees.
#include <fmt/format.h>

#include <gecko/sdk/format.hpp>
#include <numbers>

namespace {
using namespace gecko::sdk;

constexpr double degree = std::numbers::pi / 180;

Complex from_shape(double percent, double degrees) { return percent / 100 * std::polar(1.0, degrees * degree); }

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower)
    letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  return lower;
}

/// Labels ignore letter case, blanks, dashes, slashes and underlines.
std::string record_label(const Line& record) {
  std::string label = lower_case(record.after("##").before("=").text);
  std::erase_if(label, [](char letter) { return std::string_view(" -/_").find(letter) != std::string_view::npos; });
  return label;
}

bool is_jcamp(std::string_view bytes) {
  std::string start = lower_case(bytes.substr(0, 16384));
  std::erase(start, '\0');  // as UTF-16 has
  return start.find("##jcamp") != std::string::npos || start.find("##xypoints") != std::string::npos;
}

Array read_shape(const File& file) {
  std::vector<Complex> points;
  std::vector<std::size_t> point_lines;
  std::string label;
  std::optional<double> promised;
  std::array factors{1.0, 1.0};
  bool ended = false;
  const std::vector<Line> lines = file.lines();
  for (const Line& commented : lines) {
    const Line line = commented.before("$$");
    if (line.text.starts_with("##")) {
      label = record_label(line);
      const Line value = line.after("=");
      if (label == "xydata" || (label == "xypoints" && (!points.empty() || lower_case(value.text) != "(xy..xy)")))
        line.refuse("this is not one shape of amplitudes and phases. Save a single block as ##XYPOINTS= (XY..XY).");
      if (label != "npoints" && label != "xfactor" && label != "yfactor") {
        ended = label == "end";
        continue;
      }
      if (!value.as_number()) line.refuse("this record has no number. Correct it.");
      (label == "npoints" ? promised.emplace() : factors.at(label == "yfactor" ? 1 : 0)) = value.number();
      continue;
    }
    if (label != "xypoints") continue;
    std::vector<double> row;
    for (const Line& cell : line.cells())
      row.push_back(cell.as_number().value_or(NAN) * factors.at(row.size() % 2));
    if (row.size() % 2 != 0 || !std::ranges::all_of(row, [](double value) { return std::isfinite(value); }))
      line.refuse("this line is not pairs of percent and degrees. Correct it.");
    for (std::size_t i = 0; i < row.size(); i += 2) {
      points.push_back(from_shape(row[i], row[i + 1]));
      point_lines.push_back(line.index);
    }
  }
  if (points.empty() || (promised ? *promised != static_cast<double>(points.size()) : !ended)) {
    const std::string message =
        fmt::format("the shape has {} points, {}. Copy the whole file again.", points.size(),
                    promised ? fmt::format("and its NPOINTS says {}", *promised) : "and no ##END=");
    lines.empty() ? file.refuse(message) : lines.back().refuse(message);
  }
  Array shape("", arma::cx_mat(points));
  shape.lines = std::move(point_lines);
  shape.relative = true;
  shape.description = "a shape in percent and degrees";
  return shape;
}

/// To the seven digits that the file has.
double rounded(double value) {
  const std::string digits = fmt::format("{:.6E}", value);
  std::from_chars(digits.data(), digits.data() + digits.size(), value);
  return value;
}

Written format_shape(const Export& pulse) {
  if (pulse.ports.size() > 1 && pulse.chosen_ports != 1)
    throw Refusal(
        "a Bruker shape is one drive, and this pulse has more. Choose one with --pair I,Q, and export each in "
        "turn.");
  const auto [i, q] = pulse.ports.at(0);
  const double scale = pulse.full_scale(1);
  const arma::cx_vec samples = pulse.samples(0);
  std::vector<double> percents, phases;
  std::string rows;
  Complex sum = 0;
  Written file{.bytes = "", .played = pulse.amplitudes};
  for (std::size_t l = 0; l < samples.n_elem; ++l) {
    const Complex sample = samples[l];
    percents.push_back(rounded(100 * std::abs(sample) / scale));
    phases.push_back(std::fmod(rounded(std::fmod(std::arg(sample) / degree + 360, 360)), 360));
    rows += fmt::format("{:.6E}, {:.6E}\n", percents[l], phases[l]);
    const Complex written = from_shape(percents[l], phases[l]);
    sum += written;
    file.played(l, i) = scale * written.real();
    if (q != GECKO_NO_CONTROL) file.played(l, q) = (pulse.conjugate ? -scale : scale) * written.imag();
  }
  const bool timed = !pulse.time_unit.empty();
  file.remark = fmt::format("The duration is {}{}, and 100% is an amplitude of {}{}.", pulse.duration(),
                            timed ? " " + pulse.time_unit : "", scale, timed ? " rad/" + pulse.time_unit : "");
  file.bytes = fmt::format(
      "##TITLE= A pulse from Gecko\n##JCAMP-DX= 5.00 Bruker JCAMP library\n##DATA TYPE= Shape Data\n##ORIGIN= "
      "Gecko\n##OWNER= <>\n"
      "$$ {}\n$$ I is {}, and Q is {}{}.\n##MINX= {:.6E}\n##MAXX= {:.6E}\n##MINY= {:.6E}\n##MAXY= {:.6E}\n"
      "##$SHAPE_EXMODE= None\n##$SHAPE_TOTROT= 0.000000E+00\n##$SHAPE_BWFAC= 0.000000E+00\n##$SHAPE_INTEGFAC= "
      "{:.6E}\n"
      "##$SHAPE_MODE= 0\n##NPOINTS= {}\n##XYPOINTS= (XY..XY)\n{}##END=\n",
      file.remark, pulse.quoted(i), pulse.conjugate ? "minus " : "", q != GECKO_NO_CONTROL ? pulse.quoted(q) : "0",
      std::ranges::min(percents), std::ranges::max(percents), std::ranges::min(phases), std::ranges::max(phases),
      std::abs(sum) / static_cast<double>(percents.size()), percents.size(), rows);
  return file;
}

struct Bruker {
  static constexpr auto name = "bruker";
  static constexpr auto summary = "Reads and writes a Bruker shape in JCAMP-DX: one drive, in percent and degrees.";

  static bool recognises(const File& file) { return is_jcamp(file.bytes); }
  static std::vector<Array> read(const File& file) { return {read_shape(file)}; }
  static Written write(const Export& pulse) { return format_shape(pulse); }
};

}  // namespace

GECKO_FORMAT(Bruker)
