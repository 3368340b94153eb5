#include <fmt/format.h>

#include "core/formats/formats.hpp"

namespace gecko::core {
namespace {

/// The layout of QuTiP's save_amps, with every digit.
std::string format_qutip(Export& wanted) {
  const Pulse& pulse = wanted.pulse;
  std::string text;
  for (std::size_t l = 0; l < pulse.slices; ++l) {
    text += fmt::format("{:24}", static_cast<double>(l) * pulse.dt);
    for (std::size_t k = 0; k < pulse.controls; ++k) text += fmt::format("\t{:24}", pulse(l, k));
    text += '\n';
  }
  return text;
}

}  // namespace

Format qutip_format() { return {"qutip", nullptr, nullptr, format_qutip}; }

}  // namespace gecko::core
