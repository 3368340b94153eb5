#pragma once

#include "core/numerics/gpu/sweep.hpp"

namespace gecko::core::gpu {

/// A batch of slices in their eigenbases, as in unitary_propagator.hpp: H dt = Q E Q^+, and the frame W = Y^+.
template <class Scalar>
struct Eigenbases {
  using Real = RealOf<Scalar>;

  [[nodiscard]] Eigenbases part(size_t from, size_t most) const {
    return {first + from, vectors.part(from, most), phases.part(from, most), frames.part(from, most)};
  }

  /// sinc((E_a - E_b)/2)
  [[nodiscard]] GECKO_KERNEL Real sinc(size_t a, size_t b, size_t l) const {
    const Real angle = (phases(a, 0, l) - phases(b, 0, l)) / 2;
    return angle == 0 ? 1 : std::sin(angle) / angle;
  }

  size_t first;              ///< slice
  Matrices<Scalar> vectors;  ///< Q
  Matrices<Real> phases;     ///< E
  Matrices<Cx<Real>> frames;
};

/// turned = Q exp(i fraction E)
template <class Scalar, class Real>
void turn_columns(Eigenbases<Scalar> bases, Real fraction, Matrices<Cx<Real>> turned) {
  const Array<Cx<Real>> kept(turned.rows, 1, turned.count);
  const Matrices<Cx<Real>> factors = kept;
  for_each(turned.rows, 1, turned.count, [=] GECKO_KERNEL(size_t a, size_t, size_t l) {
    const Real angle = fraction * bases.phases(a, 0, l);
    factors(a, 0, l) = {std::cos(angle), std::sin(angle)};
  });
  for_each(turned.rows, turned.columns, turned.count, [=] GECKO_KERNEL(size_t i, size_t a, size_t l) {
    turned(i, a, l) = factors(a, 0, l) * bases.vectors(i, a, l);
  });
}

/// Gives each batch to `use`, in order.
template <class Scalar, class Use>
void for_each_batch(const Evolution& evolution, const Hamiltonians<Scalar>& hamiltonians, const Use& use) {
  using Real = RealOf<Scalar>;
  const size_t n = evolution.dimension, most = batch_size(evolution.slices, slice_bytes(n, sizeof(Cx<Real>)));
  Boundaries<Real> products(evolution, most);
  for (size_t first = 0; first < evolution.slices; first += most) {
    const size_t count = std::min(most, evolution.slices - first);
    const Array<Scalar> vectors(n, n, count);
    const Array<Real> phases(n, 1, count);
    hamiltonians.write(first, vectors);
    diagonalise(vectors, phases.data);

    const Array<Cx<Real>> turned(n, n, count), frames(n, n, count);
    const Eigenbases<Scalar> bases{first, vectors, phases, frames};
    const Matrices<Cx<Real>> propagators = frames;  // until the frames take their place
    turn_columns(bases, Real{-1}, turned);
    multiply(turned, vectors.t(), propagators);
    const Matrices<Cx<Real>> before = products.advance(propagators);
    turn_columns(bases, Real{0.5}, turned);
    multiply(before.t(), turned, frames);
    use(bases);
  }
}

}  // namespace gecko::core::gpu
