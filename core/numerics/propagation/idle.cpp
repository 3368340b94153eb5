#include "core/numerics/propagation/idle.hpp"

#include "core/numerics/propagation/unitary_propagator.hpp"

namespace gecko::core {

Idle::Idle(const System& system, const PulseView& seen, std::size_t slices)
    : evolution(system.dimension, system.dimension, arma::fill::eye), generator(arma::size(evolution)) {
  if (slices > seen.slices) throw Error("the pulse is shorter than the line's ringing.");
  const bool timed = system.model->timed;
  const auto inputs_at = [&](std::size_t slice) {
    arma::vec inputs(system.controls);
    if (timed) inputs.back() = seen.amplitudes[(seen.controls - 1) * seen.slices + slice];
    return inputs;
  };
  arma::cx_mat h(arma::size(evolution)), next = h, step = h;
  arma::cx_cube slopes(h.n_rows, h.n_cols, timed ? system.controls : 0);
  // Slices with one H take one step. That is all of them, unless the idle device depends on the time.
  for (std::size_t first = seen.slices - slices, end = 0; first < seen.slices; first = end) {
    const arma::vec inputs = inputs_at(first);
    system.hamiltonian(inputs.memptr(), h.memptr(), nullptr);
    for (end = timed ? first + 1 : seen.slices; end < seen.slices; ++end) {
      system.hamiltonian(inputs_at(end).memptr(), next.memptr(), nullptr);
      if (!std::ranges::equal(h, next)) break;
    }
    const auto count = static_cast<double>(end - first);
    slice_propagator(system, inputs.memptr(), count * seen.dt, step.memptr(), timed ? slopes.memptr() : nullptr);
    evolution = step * evolution;
    generator = step * generator * step.t() + count * h;
    if (timed && count == 1)
      generator += Complex(0, inputs.back() / seen.dt) * slopes.slice(seen.controls - 1) * step.t();
  }
}

}  // namespace gecko::core
