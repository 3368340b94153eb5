// JCAMP-DX shapes, as a Bruker console has them: one drive, in percent of full scale and degrees.
#include "../shape.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::formats;

/// Labels ignore letter case, blanks, dashes, slashes and underlines.
std::string record_label(const Line& record) {
  std::string label = lower_case(record.after("##").before("=").text);
  std::erase_if(label, [](char letter) { return std::string_view(" -/_").find(letter) != std::string_view::npos; });
  return label;
}

Array read_shape(const File& file) {
  std::vector<Points> blocks;  // TopSpin 3.5 writes the same one twice.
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
      if (label == "xydata" || (label == "xypoints" && lower_case(value.text) != "(xy..xy)"))
        line.refuse("this is not a shape of amplitudes and phases. Save it as ##XYPOINTS= (XY..XY).");
      if (label == "xypoints") blocks.emplace_back();
      if (label != "npoints" && label != "xfactor" && label != "yfactor") {
        ended = label == "end";
        continue;
      }
      if (!value.as_number()) line.refuse("this record has no number. Correct it.");
      (label == "npoints" ? promised.emplace() : factors.at(label == "yfactor" ? 1 : 0)) = value.number();
      continue;
    }
    if (label != "xypoints" || line.text.empty()) continue;
    const std::vector<double> row = row_of(line, 0, SIZE_MAX, "pairs of percent and degrees");
    if (row.size() % 2 != 0) line.refuse("this line is not pairs of percent and degrees. Correct it.");
    for (std::size_t i = 0; i < row.size(); i += 2)
      blocks.back().add(line, row[i] * factors[0] / 100, row[i + 1] * factors[1] * degree);
  }
  const std::size_t count = blocks.empty() ? 0 : blocks[0].values.size();
  if (count == 0 || (promised ? *promised != static_cast<double>(count) : !ended)) {
    const std::string message =
        fmt::format("the shape has {} points, {}. Copy the whole file again.", count,
                    promised ? fmt::format("and its NPOINTS says {}", *promised) : "and no ##END=");
    lines.empty() ? file.refuse(message) : lines.back().refuse(message);
  }
  for (const Points& block : blocks) {
    if (block.values != blocks[0].values)
      file.refuse("it has several ##XYPOINTS= blocks, and they differ. Keep only the one that is meant.");
  }
  return blocks[0].array(file, "a Bruker shape in percent and degrees");
}

struct Bruker {
  static constexpr auto name = "bruker";
  static constexpr auto summary = "Reads and writes a Bruker shape in JCAMP-DX: one drive, in percent and degrees.";

  static bool recognises(const File& file) {
    const std::string start = beginning(file);
    return start.find("##jcamp") != std::string::npos || start.find("##xypoints") != std::string::npos;
  }
  static std::vector<Array> read(const File& file) { return {read_shape(file)}; }

  static Written write(const Export& pulse) {
    constexpr int digits = 7;
    const Shape shape(pulse, "a Bruker shape", pulse.full_scale(1) / 100, 360, digits);
    const std::size_t count = shape.phases.size();
    std::string rows;
    for (std::size_t l = 0; l < count; ++l)
      rows += fmt::format("{:.6E}, {:.6E}\n", shape.amplitudes[l], shape.phases[l]);
    const std::string remark = duration_and_scale(pulse, "100%");
    return {
        fmt::format("##TITLE= A pulse from Gecko\n##JCAMP-DX= 5.00 Bruker JCAMP library\n##DATA TYPE= Shape Data\n"
                    "##ORIGIN= Gecko\n##OWNER= <>\n$$ {}\n$$ {}\n"
                    "##MINX= {:.6E}\n##MAXX= {:.6E}\n##MINY= {:.6E}\n##MAXY= {:.6E}\n"
                    "##$SHAPE_EXMODE= None\n##$SHAPE_TOTROT= 0.000000E+00\n##$SHAPE_BWFAC= 0.000000E+00\n"
                    "##$SHAPE_INTEGFAC= {:.6E}\n##$SHAPE_MODE= 0\n##NPOINTS= {}\n##XYPOINTS= (XY..XY)\n{}##END=\n",
                    remark, shape.controls, std::ranges::min(shape.amplitudes), std::ranges::max(shape.amplitudes),
                    std::ranges::min(shape.phases), std::ranges::max(shape.phases),
                    std::abs(shape.sum) / 100 / static_cast<double>(count), count, rows),
        remark + describe_rest(pulse), shape.played};
  }
};

}  // namespace

GECKO_FORMAT(Bruker)
