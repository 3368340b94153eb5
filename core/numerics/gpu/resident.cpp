#include "core/numerics/gpu/resident.hpp"

#include <optional>

namespace gecko::core::gpu {
namespace {

/// Moves the lower triangle above the diagonal and the diagonal aside, or else brings them back with a shift.
template <class Real>
void mirror(Matrices<Real> matrix, Matrices<Real> diagonal, bool upwards, Real shift) {
  for_each(matrix.rows, matrix.rows, 1, [=] GECKO_KERNEL(size_t i, size_t j, size_t) {
    if (i < j) return;
    Real& kept = i == j ? diagonal(i) : matrix(j, i);
    if (upwards)
      kept = matrix(i, j);
    else
      matrix(i, j) = i == j ? kept + shift : kept;
  });
}

/// A symmetric matrix and its factor, in the memory of one.
template <class Real>
class Symmetric {
 public:
  /// `write` gives its lower triangle.
  template <class Write>
  Symmetric(size_t size, const Write& write) : matrix_(size, size), diagonal_(size) {
    write(matrix_);
    mirror<Real>(matrix_, diagonal_, true, 0);
  }

  bool factorise(Real shift) {
    mirror<Real>(matrix_, diagonal_, false, shift);
    return cholesky<Real>(matrix_);
  }

  void solve(Real* vector) const {
    const Array<Real> copied(matrix_.rows);
    upload(vector, copied);
    solve_factored<Real>(matrix_, copied.data);
    download(copied, vector);
  }

 private:
  Array<Real> matrix_, diagonal_;
};

template <class Real>
void times_vector(Matrices<Real> matrix, const Real* vector, bool transposed, Real* product) {
  const Array<Real> given(transposed ? matrix.rows : matrix.columns),
      made(transposed ? matrix.columns : matrix.rows);
  upload(vector, given);
  multiply_vector(transposed ? matrix.t() : matrix, given.data, made.data);
  download(made, product);
}

void scale_each_column(Matrices<float> from, const float* factors, Matrices<float> to) {
  for_each(from.rows, from.columns, 1,
           [=] GECKO_KERNEL(size_t i, size_t j, size_t) { to(i, j) = from(i, j) * factors[j]; });
}

void weigh(Matrices<float> vector, Matrices<float> weights) {
  for_each(vector.rows, 1, 1, [=] GECKO_KERNEL(size_t i, size_t, size_t) { vector(i) *= weights(i); });
}

/// The columns stay as they were written, and their factors go into each product. So a bound that holds an
/// amplitude, and later lets it go, needs no new Jacobian.
class Single final : public ResidentJacobian {
 public:
  Single(std::shared_ptr<Turns> turns, size_t height, size_t width)
      : turns_(std::move(turns)),
        padded_((height + gram_pass_rows - 1) / gram_pass_rows * gram_pass_rows, width),
        resident_factors_(width),
        weights_(width) {
    rows = height;
    columns = width;
    if (padded_.rows > rows) padded_.zeros();
    set_factors(std::vector<float>(columns, 1));
  }

  [[nodiscard]] Matrices<float> matrix() const { return padded_.head_rows(rows); }

  void set_units(WrittenColumns written) {
    units_ = std::move(written.units);
    column_lengths = std::move(written.lengths);
    for (size_t j = 0; j < columns; ++j) column_lengths[j] *= units_[j];
  }

  void scale_columns(const double* factors) override {
    double squares = 0;
    for (size_t j = 0; j < columns; ++j) squares += std::pow(factors[j] * column_lengths[j], 2);
    scale = std::max(std::sqrt(squares / static_cast<double>(rows)), 1e-140);
    std::vector<float> each(columns);
    for (size_t j = 0; j < columns; ++j) each[j] = static_cast<float>(factors[j] * units_[j] / scale);
    turns_->take([&] { set_factors(std::move(each)); });
  }

  void times(const float* vector, bool transposed, float* product) override {
    std::vector<float> scaled(vector, vector + (transposed ? rows : columns));
    for (size_t j = 0; j < columns && !transposed; ++j) scaled[j] *= factors_[j];
    turns_->take([&] { times_vector(matrix(), scaled.data(), transposed, product); });
    for (size_t j = 0; j < columns && transposed; ++j) product[j] *= factors_[j];
  }

  void gram_times(const float* vector, bool rough, float* product) override {
    turns_->take([&] {
      Array<float> given(padded_.rows), made(padded_.rows);
      if (padded_.rows > rows) given.zeros();
      upload(vector, given.head_rows(rows));
      if (one_pass_ && rough && !gram_) {
        gram_pass(halves(), nullptr, given.data, made.data);
      } else if (one_pass_) {
        gram_pass<float>(padded_, weights_.data, given.data, made.data);
      } else {
        const Array<float> between(columns);
        multiply_vector(matrix().t(), given.data, between.data);
        weigh(between, weights_);
        multiply_vector(matrix(), between.data, made.data);
      }
      download(made.head_rows(rows), product);
    });
  }

  bool factorise(float shift) override {
    return turns_->take([&] {
      halves_.reset();
      if (!gram_) gram_.emplace(rows, [&](Array<float>& gram) { write_gram(gram); });
      return gram_->factorise(shift);
    });
  }

  void solve_factored(float* vector) override {
    turns_->take([&] { gram_->solve(vector); });
  }

 private:
  void set_factors(std::vector<float> factors) {
    gram_.reset();
    halves_.reset();
    factors_ = factors;
    upload(factors.data(), resident_factors_);
    for (float& factor : factors) factor *= factor;
    upload(factors.data(), weights_);
  }

  /// A pass is as quick as the memory is read. Half precision has TF32's digits, and A's entries are within its
  /// range.
  Matrices<Half> halves() {
    if (!halves_) round_columns(padded_, resident_factors_.data, halves_.emplace(padded_.rows, columns));
    return *halves_;
  }

  void write_gram(Array<float>& gram) const {
    const size_t most = batch_size(columns, sizeof(float) * rows);
    const Array<float> panel(rows, most);
    gram.zeros();
    for (size_t first = 0; first < columns; first += most) {
      const size_t count = std::min(most, columns - first);
      scale_each_column(matrix().column_range(first, count), resident_factors_.data + first, panel);
      add_gram<float>(panel.column_range(0, count), gram);
    }
  }

  std::shared_ptr<Turns> turns_;
  Array<float> padded_, resident_factors_, weights_;  // The last has the factors' squares.
  bool one_pass_ = has_gram_pass(padded_.rows);
  std::vector<float> factors_;
  std::vector<double> units_;
  std::optional<Array<Half>> halves_;  // never beside the Gram matrix
  std::optional<Symmetric<float>> gram_;
};

std::vector<double> diagonal_of(Matrices<double> matrix) {
  std::vector<double> diagonal(matrix.rows);
  download(Matrices<double>{matrix.data, 1, matrix.rows, 1, matrix.leading + 1}, diagonal.data());
  return diagonal;
}

class Factor final : public ResidentFactor {
 public:
  template <class Write>
  Factor(std::shared_ptr<Turns> turns, size_t size, const Write& write)
      : turns_(std::move(turns)), matrix_(size, [&](Matrices<double> own) {
          write(own);
          diagonal = diagonal_of(own);
        }) {}

  bool factorise(double shift) override {
    return turns_->take([&] { return matrix_.factorise(shift); });
  }

  void solve_factored(double* vector) override {
    turns_->take([&] { matrix_.solve(vector); });
  }

 private:
  std::shared_ptr<Turns> turns_;
  Symmetric<double> matrix_;
};

class Double final : public ResidentMatrix {
 public:
  Double(std::shared_ptr<Turns> turns, const double* given, size_t rows, size_t columns)
      : turns_(std::move(turns)), matrix_(rows, columns), gram_(rows, rows) {
    upload(given, matrix_);
    gram_.zeros();
    add_gram<double>(matrix_, gram_);
    gram_diagonal = diagonal_of(gram_);
  }

  void times(const double* vector, bool transposed, double* product) override {
    turns_->take([&] { times_vector<double>(matrix_, vector, transposed, product); });
  }

  void gram_columns(size_t count, double* columns) override {
    turns_->take([&] { download(gram_.column_range(0, count), columns); });
  }

  std::unique_ptr<ResidentFactor> schur_complement(const double* coupling, size_t positive,
                                                   size_t negative) override {
    const size_t others = positive + negative, size = gram_.rows - others;
    std::vector<double> with_signs(coupling, coupling + size * others);
    for (size_t i = 0; i < size * positive; ++i) with_signs[i] *= -1;
    const auto write = [&](Matrices<double> rest) {
      copy(rest.data, sizeof(double) * size, &gram_(others, others), sizeof(double) * gram_.rows,
           sizeof(double) * size, size);
      if (others == 0) return;
      const Array<double> left(size, others), right(size, others);
      upload(with_signs.data(), left);
      upload(coupling, right);
      multiply(left, right.t(), rest, Product::added);
    };
    return turns_->take([&] { return std::make_unique<Factor>(turns_, size, write); });
  }

 private:
  std::shared_ptr<Turns> turns_;
  Array<double> matrix_, gram_;
};

}  // namespace

std::unique_ptr<ResidentJacobian> resident_jacobian(std::shared_ptr<Turns> turns, const Evolution& evolution,
                                                    const Coordinates& coordinates, bool rough) {
  auto held = std::make_unique<Single>(std::move(turns), coordinates.count, evolution.slices * evolution.controls);
  held->set_units(write_jacobian(evolution, coordinates, rough, held->matrix()));
  return held;
}

std::unique_ptr<SingleMatrix> hold(std::shared_ptr<Turns> turns, const float* matrix, size_t rows, size_t columns) {
  auto held = std::make_unique<Single>(std::move(turns), rows, columns);
  upload(matrix, held->matrix());
  return held;
}

std::unique_ptr<ResidentMatrix> hold(std::shared_ptr<Turns> turns, const double* matrix, size_t rows,
                                     size_t columns) {
  return std::make_unique<Double>(std::move(turns), matrix, rows, columns);
}

}  // namespace gecko::core::gpu
