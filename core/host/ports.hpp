#pragma once

#include <gecko/format.h>

#include "core/control/hardware.hpp"
#include "core/host/model.hpp"

namespace gecko::core {

/// One output of an instrument, and the controls that it plays. See GeckoOutput.
struct Port {
  /// With `polar`, `i` is an amplitude and `q` a phase. With `phase`, `i` is the phase of a constant amplitude.
  enum Kind { real, quadratures, polar, phase } kind = real;
  std::size_t i = 0, q = GECKO_NO_CONTROL;
  int sign = 0;
  double rabi = 1, constant = 0, full_scale = 0;
  std::size_t qubit = SIZE_MAX;
  Complex turn = 1;

  /// I + iQ in each slice, and the reverse.
  [[nodiscard]] std::vector<Complex> samples(const Pulse& pulse) const;
  void assign(std::span<const Complex> samples, double* amplitudes) const;
};

/// Every control in one port: the `chosen` ones, the drives, an amplitude with its phase, and then each on its own.
/// With `joins`, two controls that H has as quadratures are one port even outside a drive. Without a model, there
/// are only the first and the last kind.
std::vector<Port> find_ports(const Model* model, const Hardware& hardware, const std::vector<GeckoPort>& chosen,
                             bool joins);

}  // namespace gecko::core
