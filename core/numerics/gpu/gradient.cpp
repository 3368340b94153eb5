#include "core/numerics/gpu/eigenbases.hpp"

namespace gecko::core::gpu {
namespace {

/// Real terms see only the real part.
template <class Scalar>
void weigh_cotangents(Eigenbases<Scalar> bases, Matrices<Cx<double>> rotated, Matrices<Scalar> weighted) {
  for_each(rotated.rows, rotated.columns, rotated.count, [=] GECKO_KERNEL(size_t a, size_t b, size_t l) {
    weighted(a, b, l) = narrow<Scalar>(rotated(a, b, l) * bases.sinc(a, b, l));
  });
}

/// Tr(A M) = Tr(term Q (sinc o W^+ M W) Q^+)
template <class Scalar>
void pull_back_as(const Angles& angles, const Complex* cotangents, size_t stride, double* slopes) {
  const size_t n = angles.evolution.dimension, terms = angles.norms.size();
  const Hamiltonians<Scalar> hamiltonians(angles);
  for_each_batch(angles.evolution, hamiltonians, [&](const Eigenbases<Scalar>& bases) {
    const size_t count = bases.frames.count;
    const Array<Cx<double>> rotated(n, n, count), half(n, n, count);
    const Matrices<Cx<double>> given = stride == 0 ? rotated.repeated() : rotated.part(0, count);
    upload(cotangents + bases.first * stride, given);
    multiply(given, bases.frames, half);
    multiply(bases.frames.t(), half, rotated);

    const Array<Scalar> back(n, n, count), between(n, n, count);
    weigh_cotangents(bases, rotated, back);
    multiply(bases.vectors, back, between);
    multiply(between, bases.vectors.t(), back);
    const Array<double> traces(terms, count);
    multiply(hamiltonians.terms.flat().as_real().t(), back.flat().as_real(), traces);
    download(traces, slopes + bases.first * terms);
  });
  for (size_t i = 0; i < angles.each.size(); ++i) slopes[i] *= angles.norms[i % terms];
}

}  // namespace

void pull_back(const Evolution& evolution, const Complex* cotangents, size_t stride, double* slopes) {
  const Angles angles(evolution);
  if (angles.overflow())
    std::fill_n(slopes, angles.each.size(), NAN);
  else
    (angles.real ? pull_back_as<double> : pull_back_as<Cx<double>>)(angles, cotangents, stride, slopes);
}

}  // namespace gecko::core::gpu
