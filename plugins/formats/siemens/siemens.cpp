// The .pta pulses of Siemens scanners. After a header of KEY: VALUE lines, a row is an amplitude of up to 1, a
// phase in radians, and "; (its index from 0)".
#include "../shape.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::formats;

struct Siemens {
  static constexpr auto name = "siemens";
  static constexpr auto summary =
      "Reads and writes a Siemens .pta pulse: one drive, in shares of full scale and radians.";

  static bool recognises(const File& file) {
    const std::string start = beginning(file);
    return lower_case(file.name).ends_with(".pta") ||
           (start.find("pulsename:") != std::string::npos && start.find("; (0)") != std::string::npos) ||
           file.begins_with("PULSENAME:");
  }

  static std::vector<Array> read(const File& file) {
    Points points;
    std::optional<double> last;
    for (const Line& line : file.lines()) {
      const std::vector<Line> cells = line.before("(").cells();
      if (cells.empty() ||
          (points.values.empty() && !cells[0].as_number() && line.text.find(':') != std::string_view::npos))
        continue;
      const std::vector<double> row =
          row_of(line.before("("), 2, 2, "an amplitude and a phase, or a KEY: VALUE above those");
      const std::optional<double> index = line.after("(").before(")").as_number();
      if (index && *index != last.value_or(std::clamp(*index, 0.0, 1.0) - 1) + 1)
        line.refuse(
            "this row's index does not follow the one before. Is a row missing? Copy the whole file again.");
      last = index ? index : (last ? std::optional(*last + 1) : last);
      points.add(line, row[0], row[1]);
    }
    return {points.array(file, "a Siemens pulse in shares of full scale and radians")};
  }

  double reference_gradient = 1;

  void declare(Parameters& p) {
    p.add("refgrad", reference_gradient, "The header's REFGRAD, which only a slice-selective pulse needs.")
        .above(0);
  }

  [[nodiscard]] Written write(const Export& pulse) const {
    constexpr int digits = 9;
    const Shape shape(pulse, "a Siemens pulse", pulse.full_scale(1), 2 * std::numbers::pi, digits);
    const arma::vec amplitudes(shape.amplitudes);
    const std::string remark = duration_and_scale(pulse, "1");
    std::string text = fmt::format(
        "PULSENAME:\tgecko.pulse\nCOMMENT:\t{} {}\nREFGRAD:\t{:.9f}\nMINSLICE:\t1.0\nMAXSLICE:\t200.0\n"
        "AMPINT:\t{:.9f}\nPOWERINT:\t{:.9f}\nABSINT:\t{:.9f}\n\n",
        remark, shape.controls, reference_gradient, std::abs(shape.sum), arma::dot(amplitudes, amplitudes),
        arma::accu(amplitudes));
    for (std::size_t l = 0; l < amplitudes.n_elem; ++l)
      text += fmt::format("{:.9f} {:.9f} ; ({})\n", amplitudes[l], shape.phases[l], l);
    return {text, remark + describe_rest(pulse), shape.played};
  }
};

}  // namespace

GECKO_FORMAT(Siemens)
