// The files of SIMPSON's load_shape and save_shape: rows of an amplitude in Hz and a phase in degrees, and nothing
// else. So only the extension tells one from any other table.
#include "../shape.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::formats;

struct Simpson {
  static constexpr auto name = "simpson";
  static constexpr auto summary =
      "Writes a SIMPSON shape, and reads one whose name ends in .simpson: one drive, in Hz and degrees.";

  static bool recognises(const File& file) { return lower_case(file.name).ends_with(".simpson"); }

  static std::vector<Array> read(const File& file) {
    Points points;
    for (const Line& commented : file.lines()) {
      const Line line = commented.before("#");
      if (line.cells().empty()) continue;
      const std::vector<double> row = row_of(line, 2, 2, "an amplitude in Hz and a phase in degrees");
      points.add(line, row[0], row[1] * degree);
    }
    return {points.array(file, "a SIMPSON shape in Hz and degrees")};
  }

  static Written write(const Export& pulse) {
    constexpr int digits = 15;
    const double seconds = pulse.seconds();
    const Shape shape(pulse, "a SIMPSON shape", 2 * std::numbers::pi * seconds / pulse.output(0).rabi, 360, digits);
    std::string text;
    for (std::size_t l = 0; l < shape.phases.size(); ++l)
      text += fmt::format("{} {}\n", shape.amplitudes[l], shape.phases[l]);
    return {text,
            fmt::format("The duration, for pulse_shaped, is {:.12g} us.", pulse.duration() * seconds * 1e6) +
                describe_rest(pulse),
            shape.played};
  }
};

}  // namespace

GECKO_FORMAT(Simpson)
