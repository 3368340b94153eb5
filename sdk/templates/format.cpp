#include <gecko/sdk/format.hpp>
using namespace gecko::sdk;

struct Format {
  static constexpr auto name = "my-format";
  static constexpr auto summary = "A line with dt, and then a line of amplitudes for each slice.";
  static constexpr auto heading = "#my-format dt=";

  bool recognises(const File& file) const { return file.begins_with(heading); }

  std::vector<Array> read(const File& file) const {
    const std::vector<Line> lines = file.lines();
    const double dt = lines[0].after("=").number();  // What is no number is refused with its line.
    return {Array("", file.table(std::span(lines).subspan(1))), Array("dt", dt)};
  }

  std::string write(const Export& pulse) const {
    std::string text = heading + Export::exactly(pulse.dt);
    for (std::size_t l = 0; l < pulse.amplitudes.n_rows; ++l) {
      for (std::size_t k = 0; k < pulse.amplitudes.n_cols; ++k)
        text += (k == 0 ? '\n' : ' ') + Export::exactly(pulse.amplitudes(l, k));
    }
    return text + '\n';
  }
};

GECKO_FORMAT(Format)
