// A value needs no eigenvectors. Scaling and squaring is only products, which the GPU does sooner
// (Higham, Functions of Matrices, sections 4.2 and 10.3).
#include "core/numerics/gpu/sweep.hpp"

namespace gecko::core::gpu {
namespace {

/// Taylor's series to the power 19 is exact to rounding up to this norm.
constexpr int taylor_blocks = 5;
constexpr double taylor_reach = 1.3;
/// Each squaring doubles how far the result is from unitary. Past this total phase, that would show in a fidelity.
constexpr double most_uncorrected_phase = 5e5;

/// The powers 4 block to 4 block + 3 of exp(-i A), over the first of those powers.
template <class Scalar>
void write_block(int block, Matrices<Scalar> a, Matrices<Scalar> a2, Matrices<Scalar> a3,
                 Matrices<Cx<double>> sum) {
  const auto weight = [&](int power) { return 1 / std::tgamma(4 * block + power + 1); };
  const Cx<double> c0{weight(0), 0}, c1{0, -weight(1)}, c2{-weight(2), 0}, c3{0, weight(3)};
  for_each(sum.rows, sum.columns, sum.count, [=] GECKO_KERNEL(size_t i, size_t j, size_t l) {
    sum(i, j, l) = c3 * a3(i, j, l) + c2 * a2(i, j, l) + c1 * a(i, j, l) + c0 * (i == j ? 1.0 : 0.0);
  });
}

/// Turns U^+ U into the factor that makes U unitary again: one step of Newton and Schulz (Higham, section 8.3).
void write_correction(Matrices<Cx<double>> gram) {
  for_each(gram.rows, gram.columns, gram.count, [=] GECKO_KERNEL(size_t i, size_t j, size_t l) {
    gram(i, j, l) = gram(i, j, l) * -0.5 + Cx<double>{i == j ? 1.5 : 0, 0};
  });
}

template <class Scalar>
void propagate_as(const Angles& angles, Complex* last, Complex* boundaries) {
  const size_t n = angles.evolution.dimension, slices = angles.evolution.slices,
               most = batch_size(slices, slice_bytes(n, sizeof(Complex)));
  const int squarings = static_cast<int>(std::ceil(std::log2(std::max(angles.largest / taylor_reach, 1.0))));
  const Hamiltonians<Scalar> hamiltonians(angles, std::exp2(squarings));
  Boundaries<double> products(angles.evolution, most);
  for (size_t first = 0; first < slices; first += most) {
    const size_t count = std::min(most, slices - first);
    const Array<Scalar> a(n, n, count), a2(n, n, count), a3(n, n, count), a4(n, n, count);
    hamiltonians.write(first, a);
    multiply(a, a, a2);
    multiply(a2, a, a3);
    multiply(a2, a2, a4);

    // Horner's rule in A^4, as Paterson and Stockmeyer have it.
    const Array<Cx<double>> one(n, n, count), other(n, n, count);
    Matrices<Cx<double>> sum = one, next = other;
    write_block(taylor_blocks - 1, a, a2, a3, sum);
    for (int block = taylor_blocks - 2; block >= 0; --block, std::swap(sum, next)) {
      write_block(block, a, a2, a3, next);
      multiply(sum, a4, next, Product::added);
    }
    for (int squared = 0; squared < squarings; ++squared, std::swap(sum, next)) multiply(sum, sum, next);
    if (angles.total > most_uncorrected_phase) {
      const Array<Cx<double>> correction(n, n, count);
      multiply(sum.t(), sum, correction);
      write_correction(correction);
      multiply(sum, correction, next);
      sum = next;
    }

    const Matrices<Cx<double>> reached = products.advance(sum, boundaries == nullptr);
    if (boundaries != nullptr) download(reached.part(1, count), boundaries + first * n * n);
  }
  download(products.last(), last);
}

}  // namespace

Angles::Angles(const Evolution& given) : evolution(given), each(given.coefficients) {
  for (const SparseMatrix& term : given.terms) {
    std::vector<double> sums(given.dimension);
    for (const auto& [row, column, value] : term) {
      sums[column] += std::abs(value);
      real = real && value.imag() == 0;
    }
    norms.push_back(*std::max_element(sums.begin(), sums.end()));
  }
  for (size_t l = 0; l < given.slices; ++l) {
    double bound = 0;
    for (size_t t = 0; t < norms.size(); ++t) bound += std::abs(each[l * norms.size() + t] *= norms[t] * given.dt);
    largest = std::max(largest, std::isnan(bound) ? HUGE_VAL : bound);
    total += bound;
  }
}

void propagate(const Evolution& evolution, Complex* last, Complex* boundaries) {
  const Angles angles(evolution);
  if (!angles.overflow())
    return (angles.real ? propagate_as<double> : propagate_as<Cx<double>>)(angles, last, boundaries);
  const size_t size = evolution.dimension * evolution.dimension;
  std::fill_n(last, size, NAN);
  std::fill_n(boundaries, boundaries != nullptr ? size * evolution.slices : 0, NAN);
}

}  // namespace gecko::core::gpu
