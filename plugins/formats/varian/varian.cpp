// The .RF shapes of Varian and Agilent consoles. A row is a phase in degrees, an amplitude of usually up to 1023, a
// length in ticks, and gates, whose lowest bit is the transmitter's. All but the phase are optional, and # begins a
// comment. A console scales the largest amplitude to 1023, so Pbox begins with a row of no ticks that marks full
// scale.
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
      auto& row =
          rows.emplace_back(line, row_of(line, 1, 4, "a phase with an optional amplitude, ticks and gates")).second;
      const std::size_t given = row.size();
      if (given < 3 && rows.size() > 1 && given < std::min<std::size_t>(3, rows.end()[-2].first.cells().size()))
        line.refuse("this row is shorter than the one before, and may be cut off. Give its amplitude and ticks.");
      if (given < 2) row.push_back(top);
      if (given < 3) row.push_back(1);
      if (!(row[2] >= 0 && row[2] <= most_slices) || row[2] != std::round(row[2]) ||
          (row.size() == 4 && (row[3] < 0 || row[3] != std::round(row[3]))))
        line.refuse("the ticks and the gates must be whole numbers from 0. Correct them.");
      common = std::gcd(common, static_cast<std::size_t>(row[2]));
      total += row[2];
    }
    const double most = std::clamp(usual_ticks * static_cast<double>(rows.size()), few_slices, most_slices);
    if (total > most * static_cast<double>(common))
      file.refuse(fmt::format("its ticks make over {:.0f} slices. Give them a larger common factor.", most));
    const bool marked = !rows.empty() && rows[0].second[2] == 0;
    double largest = 0;
    for (const auto& [line, row] : rows) largest = std::max(largest, std::abs(row[1]));
    const double unit = marked && largest > 0 ? top / largest : 1;
    if (promised > 0 && promised != static_cast<double>(rows.size()))
      file.refuse(fmt::format("the shape has {} rows, and its STEPS says {}. Copy the whole file again.",
                              rows.size(), *promised));
    Points points;
    for (const auto& [line, row] : rows) {
      const bool on = row.size() < 4 || std::fmod(row[3], 2) == 1;
      for (std::size_t tick = 0; tick < static_cast<std::size_t>(row[2]); tick += common)
        points.add(line, on ? unit * row[1] : 0, row[0] * degree);
    }
    return {points.array(file, "a Varian shape in degrees, amplitudes and ticks")};
  }

  std::string type = "nonselective";
  double excite_width = -1, invert_width = -1;

  void declare(Parameters& p) {
    p.add("type", type, "The header's TYPE, for imaging.").one_of({"selective", "nonselective", "adiabatic"});
    p.add("excitewidth", excite_width, "Its EXCITEWIDTH: the bandwidth times the duration, or -1 for none.");
    p.add("invertwidth", invert_width, "Its INVERTWIDTH, likewise.");
  }

  [[nodiscard]] Written write(const Export& pulse) const {
    constexpr int digits = 9;
    const Shape shape(pulse, "a Varian shape", pulse.full_scale(1) / top, 360, digits);
    const std::size_t count = shape.phases.size();
    const bool marked = std::ranges::max(shape.amplitudes) < top,
               turns = std::ranges::any_of(
                   shape.phases, [&](double phase) { return std::fmod(phase - shape.phases[0], 180) != 0; });
    const std::string remark = duration_and_scale(pulse, "1023");
    std::string text = fmt::format(
        "# A Varian .RF shape from Gecko\n# {}\n# {}\n# VERSION 1.0\n# TYPE {}\n# MODULATION {}\n# EXCITEWIDTH "
        "{:.4f}\n"
        "# INVERTWIDTH {:.4f}\n# INTEGRAL {:.6f}\n# STEPS {}\n",
        remark, shape.controls, type, turns ? "frequency" : "amplitude", excite_width, invert_width,
        std::abs(shape.sum) / top / static_cast<double>(count), count + (marked ? 1 : 0));
    if (marked) text += fmt::format("{:11.7f} {:12.7f} 0.0\n", 0.0, top);
    for (std::size_t l = 0; l < count; ++l)
      text += fmt::format("{:11.7f} {:12.7f} 1.0\n", shape.phases[l], shape.amplitudes[l]);
    return {text, remark + describe_rest(pulse), shape.played};
  }
};

}  // namespace

GECKO_FORMAT(Varian)
