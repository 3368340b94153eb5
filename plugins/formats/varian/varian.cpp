// The .RF shapes of Varian and Agilent consoles. A row is a phase in degrees, an amplitude of usually up to 1023, a
// length in ticks, and optionally gates, whose lowest bit is the transmitter's. # begins a comment.
// Pbox begins with a row of no ticks, which only marks full scale.
#include <numeric>

#include "../shape.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::formats;

constexpr double top = 1023;
/// Rows of up to 255 ticks are always read, and longer ones while they make few slices.
constexpr double usual_ticks = 255, few_slices = 1e5, most_slices = 1e7;

struct Varian {
  static constexpr auto name = "varian";
  static constexpr auto summary =
      "Reads and writes a Varian or Agilent .RF shape: one drive, in degrees, amplitudes and ticks.";

  static bool recognises(const File& file) {
    const std::string start = beginning(file);
    if (file.name.ends_with(".RF") || start.find("# a varian .rf shape") != std::string::npos ||
        (start.find("# excitewidth") != std::string::npos && start.find("# integral") != std::string::npos))
      return true;
    // In small letters, the extension may be that of any table.
    return lower_case(file.name).ends_with(".rf") && std::ranges::all_of(file.lines(), [](const Line& line) {
             const std::vector<Line> cells = line.before("#").cells();
             return cells.empty() || (cells.size() >= 3 && cells[0].as_number());
           });
  }

  static std::vector<Array> read(const File& file) {
    std::vector<std::pair<Line, std::vector<double>>> rows;
    std::size_t common = 0;
    double total = 0;
    std::optional<double> promised;
    for (const Line& commented : file.lines()) {
      const Line line = commented.before("#");
      // Other programs' STEPS is often off by a few, so only ours is believed.
      if (commented.text == "# A Varian .RF shape from Gecko") promised = 0;
      if (promised && commented.text.starts_with("# STEPS")) promised = commented.after("STEPS").number();
      if (line.cells().empty()) continue;
      const auto& row =
          rows.emplace_back(line, row_of(line, 3, 4, "a phase, an amplitude, ticks and optional gates")).second;
      if (!(row[2] >= 0 && row[2] <= most_slices) || row[2] != std::round(row[2]) ||
          (row.size() == 4 && (row[3] < 0 || row[3] != std::round(row[3]))))
        line.refuse("the ticks and the gates must be whole numbers from 0. Correct them.");
      common = std::gcd(common, static_cast<std::size_t>(row[2]));
      total += row[2];
    }
    const double most = std::clamp(usual_ticks * static_cast<double>(rows.size()), few_slices, most_slices);
    if (total > most * static_cast<double>(common))
      file.refuse(fmt::format("its ticks make over {:.0f} slices. Give them a larger common factor.", most));
    if (promised > 0 && promised != static_cast<double>(rows.size()))
      file.refuse(fmt::format("the shape has {} rows, and its STEPS says {}. Copy the whole file again.",
                              rows.size(), *promised));
    Points points;
    for (const auto& [line, row] : rows) {
      const bool on = row.size() < 4 || std::fmod(row[3], 2) == 1;
      for (std::size_t tick = 0; tick < static_cast<std::size_t>(row[2]); tick += common)
        points.add(line, on ? row[1] : 0, row[0] * degree);
    }
    return {points.array(file, "a Varian shape in degrees, amplitudes and ticks")};
  }

  static Written write(const Export& pulse) {
    constexpr int digits = 9;
    const Shape shape(pulse, "a Varian shape", pulse.full_scale(1) / top, 360, digits);
    const std::size_t count = shape.phases.size();
    const std::string remark = duration_and_scale(pulse, "1023");
    std::string text =
        fmt::format("# A Varian .RF shape from Gecko\n# {}\n# {}\n# INTEGRAL {:.6f}\n# STEPS {}\n", remark,
                    shape.controls, std::abs(shape.sum) / top / static_cast<double>(count), count);
    for (std::size_t l = 0; l < count; ++l)
      text += fmt::format("{:11.7f} {:12.7f} 1.0\n", shape.phases[l], shape.amplitudes[l]);
    return {text, remark, shape.played};
  }
};

}  // namespace

GECKO_FORMAT(Varian)
