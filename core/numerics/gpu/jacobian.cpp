// A = W (sinc o Q^+ G Q) W^+ for each control's generator G. A slice's matrices for all the controls are stored
// with their rows interleaved, as (row, control, column). That is one wide matrix to a factor on the left, and one
// tall matrix to a factor on the right, so each of the four products is a single batch.
#include <numbers>

#include "core/numerics/gpu/eigenbases.hpp"

namespace gecko::core::gpu {
namespace {

/// Single precision rounds the phases by a part in 1e7, and along a steady pulse those errors add up.
constexpr double most_rough_phase = 2e5;
/// Against its generator's size: a control that acts by less than the first drowns in a rough Jacobian's errors,
/// and a column under the second is the rounding of a float.
constexpr double faint = 0.02, vanished = 1e-6;

/// Each control's generator as weights of the terms. They are divided by the control's unit, the largest of them.
struct Generators {
  explicit Generators(const Angles& angles)
      : weights(angles.evolution.derivatives), units(angles.evolution.controls), squares(units.size()) {
    const Evolution& evolution = angles.evolution;
    const size_t terms = angles.norms.size();
    const auto control = [&](size_t i) { return i / terms % units.size(); };
    for (size_t i = 0; i < weights.size(); ++i) {
      weights[i] *= angles.norms[i % terms] * evolution.dt;
      units[control(i)] = std::max(units[control(i)], std::abs(weights[i]));
    }
    std::vector<double> sizes(terms);
    for (size_t t = 0; t < terms; ++t) {
      for (const SparseEntry& entry : evolution.terms[t]) sizes[t] += std::norm(entry.value / angles.norms[t]);
    }
    count = weights.size() / terms / units.size();
    for (size_t i = 0; i < weights.size(); ++i) {
      if (weights[i] != 0) weights[i] /= units[control(i)];
      squares[control(i)] += weights[i] * weights[i] * sizes[i % terms] /
                             static_cast<double>(count * evolution.dimension * evolution.dimension);
    }
  }

  std::vector<double> weights;  // terms x controls x count
  std::vector<double> units;
  std::vector<double> squares;  // about the mean square of a generator's entries
  size_t count;                 // 1, if all the slices have the same
};

/// Any place after the controls' gets zeros.
template <class Scalar>
void stack_generators(Matrices<Scalar> terms, Matrices<RealOf<Scalar>> weights, Matrices<Scalar> stacked) {
  const size_t n = terms.rows, places = stacked.rows / n;
  for_each(n, n, stacked.count, [=] GECKO_KERNEL(size_t i, size_t j, size_t l) {
    for (size_t k = 0; k < places; ++k) {
      Scalar sum{};
      for (size_t t = 0; t < terms.count && k < weights.columns; ++t) {
        if (weights(t, k, l) != 0) sum = sum + terms(i, j, t) * weights(t, k, l);
      }
      stacked(k * n + i, j, l) = sum;
    }
  });
}

/// Any place after the controls' is that of log dt, whose generator is E itself.
template <class Scalar>
void weigh_generators(Eigenbases<Scalar> bases, size_t controls, Matrices<Scalar> rotated) {
  using Real = RealOf<Scalar>;
  const size_t n = rotated.columns;
  for_each(n, n, rotated.count, [=] GECKO_KERNEL(size_t a, size_t b, size_t l) {
    const Real weight = bases.sinc(a, b, l);
    for (size_t k = 0; k < controls; ++k) rotated(k * n + a, b, l) = rotated(k * n + a, b, l) * weight;
    if (a == b && rotated.rows > controls * n)
      rotated(controls * n + a, a, l) = narrow<Scalar>(Cx<Real>{bases.phases(a, 0, l), 0});
  });
}

/// As the processor's write_coordinates(). `columns` has a matrix for each place, with a column for each slice.
template <class Real, class Written>
void write_coordinates(Matrices<Cx<Real>> hermitian, bool traceless, Matrices<Written> columns) {
  const size_t n = hermitian.rows / columns.count, states = hermitian.columns;
  const Array<Real> kept(columns.count, hermitian.count);
  const Matrices<Real> means = kept;
  for_each(means.rows, means.columns, 1, [=] GECKO_KERNEL(size_t k, size_t l, size_t) {
    Real trace = 0;
    for (size_t j = 0; j < states && traceless; ++j) trace += hermitian(k * n + j, j, l).re;
    means(k, l) = trace / static_cast<Real>(states);
  });
  for_each(n, states, hermitian.count, [=] GECKO_KERNEL(size_t i, size_t j, size_t l) {
    constexpr Real root = std::numbers::sqrt2_v<Real>;
    const size_t place = j * (2 * n - j) + 2 * (i - j);
    for (size_t k = 0; k < columns.count && i >= j; ++k) {
      const Cx<Real> entry = hermitian(k * n + i, j, l);
      if (i > j) columns(place - 1, l, k) = static_cast<Written>(root * entry.re);
      columns(place, l, k) = static_cast<Written>(i > j ? root * entry.im : entry.re - means(k, l));
    }
  });
}

/// Gives `take` the first slice of each batch, and the first columns of its A, for so many places.
template <class Scalar, class Take>
void for_each_derivative(const Angles& angles, const Generators& generators, size_t states, size_t places,
                         const Take& take) {
  using Real = RealOf<Scalar>;
  const size_t n = angles.evolution.dimension, controls = angles.evolution.controls;
  const Hamiltonians<Scalar> hamiltonians(angles);
  const Array<Real> weights(angles.norms.size(), controls, generators.count);
  upload_as(generators.weights.data(), weights);
  const bool linear = generators.count == 1;
  const Array<Scalar> shared(n * places, n, linear ? 1 : 0);
  stack_generators(hamiltonians.terms, weights, shared);

  for_each_batch(angles.evolution, hamiltonians, [&](const Eigenbases<Scalar>& batch) {
    const size_t most = batch_size(batch.frames.count, column_bytes(n, controls, sizeof(Cx<Real>)));
    for (size_t from = 0; from < batch.frames.count; from += most) {
      const Eigenbases<Scalar> bases = batch.part(from, most);
      const size_t count = bases.frames.count;
      const Array<Scalar> rotated(n * places, n, count), between(n * places, n, count);
      if (!linear) stack_generators(hamiltonians.terms, weights.part(bases.first, count), rotated);
      multiply(linear ? shared.repeated() : rotated.part(0, count), bases.vectors, between, Product::rough);
      multiply(bases.vectors.t(), between.with_rows(n), rotated.with_rows(n), Product::rough);
      weigh_generators(bases, controls, rotated);

      const Array<Cx<Real>> half(n * places, n, count), hermitian(n * places, states, count);
      multiply(bases.frames, rotated.with_rows(n), half.with_rows(n), Product::rough);
      multiply(half, bases.frames.head_rows(states).t(), hermitian, Product::rough);
      take(bases.first, hermitian.part(0, count));
    }
  });
}

/// In the precision of Real.
template <class Real, class... Arguments>
void for_each_derivative_in(const Angles& angles, const Arguments&... arguments) {
  if (angles.real) return for_each_derivative<Real>(angles, arguments...);
  for_each_derivative<Cx<Real>>(angles, arguments...);
}

/// Multiplies each place's columns by its unit, and adds those of the last to `sum`.
void finish_columns(Matrices<double> columns, Matrices<double> units, Matrices<double> sum) {
  for_each(columns.rows, columns.columns, columns.count,
           [=] GECKO_KERNEL(size_t i, size_t l, size_t k) { columns(i, l, k) *= units(k); });
  for_each(columns.rows, 1, 1, [=] GECKO_KERNEL(size_t i, size_t, size_t) {
    for (size_t l = 0; l < columns.columns; ++l) sum(i) += columns(i, l, columns.count - 1);
  });
}

void remove_span(std::span<const double> basis, Matrices<float> columns) {
  const size_t count = basis.size() / columns.rows;
  const Array<float> along(columns.rows, count), against(columns.rows, count), parts(count, columns.columns);
  std::vector<float> entries(basis.begin(), basis.end());
  upload(entries.data(), along);
  for (float& entry : entries) entry = -entry;
  upload(entries.data(), against);
  multiply(along.t(), columns, parts);
  multiply(against, parts, columns, Product::added);
}

/// Returns the columns' lengths.
template <class Real>
std::vector<double> write_in(const Angles& angles, const Generators& generators, const Coordinates& coordinates,
                             Matrices<float> columns) {
  const size_t slices = angles.evolution.slices, controls = angles.evolution.controls;
  const Matrices<float> by_control{columns.data, columns.rows,    slices,
                                   controls,     columns.leading, slices * columns.leading};
  for_each_derivative_in<Real>(
      angles, generators, coordinates.states, controls, [&](size_t first, Matrices<Cx<Real>> hermitian) {
        write_coordinates(hermitian, coordinates.traceless, by_control.column_range(first, hermitian.count));
      });
  if (!coordinates.removed.empty()) remove_span(coordinates.removed, columns);
  const Array<double> sums(columns.columns);
  column_squares(columns, sums.data);
  std::vector<double> lengths(columns.columns);
  download(sums, lengths.data());
  for (double& length : lengths) length = std::sqrt(length);
  return lengths;
}

}  // namespace

void jacobian(const Evolution& evolution, const Coordinates& coordinates, double* columns) {
  const Angles angles(evolution);
  const Generators generators(angles);
  const size_t rows = coordinates.count, controls = evolution.controls;
  std::vector<double> factors = generators.units;
  factors.push_back(1 / evolution.dt);
  Array<double> units(controls + 1), by_dt(rows);
  upload(factors.data(), units);
  by_dt.zeros();
  for_each_derivative_in<double>(angles, generators, coordinates.states, controls + 1,
                                 [&](size_t first, Matrices<Cx<double>> hermitian) {
                                   const Array<double> written(rows, hermitian.count, controls + 1);
                                   write_coordinates(hermitian, coordinates.traceless, written);
                                   finish_columns(written, units, by_dt);
                                   for (size_t k = 0; k < controls; ++k)
                                     download(written.part(k, 1), columns + (k * evolution.slices + first) * rows);
                                 });
  download(by_dt, columns + controls * evolution.slices * rows);
}

WrittenColumns write_jacobian(const Evolution& evolution, const Coordinates& coordinates, bool rough,
                              Matrices<float> columns) {
  const Angles angles(evolution);
  const Generators generators(angles);
  const size_t slices = evolution.slices;
  WrittenColumns written;
  const auto is_under = [&](size_t column, double fraction) {
    return written.lengths[column] <
           fraction * std::sqrt(generators.squares[column / slices] * static_cast<double>(columns.rows));
  };
  const auto any_is_faint = [&] {
    std::vector<size_t> counts(evolution.controls);
    for (size_t j = 0; j < columns.columns; ++j) counts[j / slices] += is_under(j, faint) ? 1 : 0;
    return std::find(counts.begin(), counts.end(), slices) != counts.end();
  };
  rough = rough && angles.total <= most_rough_phase;
  if (rough) written.lengths = write_in<float>(angles, generators, coordinates, columns);
  if (!rough || any_is_faint()) written.lengths = write_in<double>(angles, generators, coordinates, columns);
  for (size_t j = 0; j < columns.columns; ++j)
    written.units.push_back(is_under(j, vanished) ? 0 : generators.units[j / slices]);
  return written;
}

}  // namespace gecko::core::gpu
