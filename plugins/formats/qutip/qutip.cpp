#include <fmt/format.h>

#include <gecko/sdk/format.hpp>

namespace {
using namespace gecko::sdk;

struct Qutip {
  static constexpr auto name = "qutip";
  static constexpr auto summary =
      "Writes the text of QuTiP's save_amps, with every digit. It is read as any text table.";

  static std::string write(const Export& pulse) {
    std::string text;
    for (std::size_t l = 0; l < pulse.amplitudes.n_rows; ++l) {
      text += fmt::format("{:24}", static_cast<double>(l) * pulse.dt);
      for (std::size_t k = 0; k < pulse.amplitudes.n_cols; ++k)
        text += fmt::format("\t{:24}", pulse.amplitudes(l, k));
      text += '\n';
    }
    return text;
  }
};

}  // namespace

GECKO_FORMAT(Qutip)
