#pragma once

#include <memory>
#include <span>
#include <string>

#include "core/base/numbers.hpp"

/// What the core asks of the optional library in numerics/gpu. That does arithmetic alone: every choice of method
/// is the core's. All pointers are to the processor's memory, and all matrices are column-major.
namespace gecko::core {

/// A large, wide matrix A in single precision, wherever it is kept. It is divided by `scale`, which makes the mean
/// eigenvalue of A A^T 1 in any units.
class SingleMatrix {
 public:
  virtual ~SingleMatrix() = default;

  /// A vector, or A^T vector.
  virtual void times(const float* vector, bool transposed, float* product) = 0;
  /// A A^T vector, in one pass over the memory. A `rough` one may round A to half precision, if that is quicker.
  virtual void gram_times(const float* vector, bool rough, float* product) = 0;
  /// Cholesky's factorisation of A A^T + shift. False if that is not positive.
  virtual bool factorise(float shift) = 0;
  virtual void solve_factored(float* vector) = 0;

  std::size_t rows = 0, columns = 0;
  double scale = 1;
};

/// A Jacobian J by the amplitudes, which never leaves the GPU.
class ResidentJacobian : public SingleMatrix {
 public:
  /// From now on A = J diag(factors).
  virtual void scale_columns(const double* factors) = 0;

  std::vector<double> column_lengths;  ///< of J
};

/// A symmetric matrix S in double precision that the GPU holds, with the Cholesky factor of S + shift.
class ResidentFactor {
 public:
  virtual ~ResidentFactor() = default;

  /// False if S + shift is not positive.
  virtual bool factorise(double shift) = 0;
  virtual void solve_factored(double* vector) = 0;

  std::vector<double> diagonal;  ///< of S
};

/// A matrix A in double precision that the GPU holds, with its Gram matrix A A^T.
class ResidentMatrix {
 public:
  virtual ~ResidentMatrix() = default;

  virtual void times(const double* vector, bool transposed, double* product) = 0;
  /// The first columns of the Gram matrix's lower triangle.
  virtual void gram_columns(std::size_t count, double* columns) = 0;
  /// What is left of the Gram matrix once those columns are eliminated, given what they have become in the other
  /// rows. The first have the sign +, and the second the sign -. See eliminate_columns().
  virtual std::unique_ptr<ResidentFactor> schur_complement(const double* coupling, std::size_t positive,
                                                           std::size_t negative) = 0;

  std::vector<double> gram_diagonal;
};

/// A pulse's Hamiltonians, each the sum of the Hermitian terms times their coefficients in that slice. The
/// results are those of UnitaryPropagator, which has the formulas.
struct Evolution {
  std::size_t dimension = 0, slices = 0, controls = 0;
  double dt = 0;
  std::span<const SparseMatrix> terms;
  const Complex* basis = nullptr;
  std::vector<double> coefficients;  ///< terms x slices
  /// Of those by each control: terms x controls x slices. A linear model has them once, for all slices.
  std::vector<double> derivatives;
};

/// The coordinates that a Jacobian is in. See write_coordinates().
struct Coordinates {
  std::size_t states = 0, count = 0;
  bool traceless = true;
  std::span<const double> removed = {};  ///< orthonormal columns, whose span is taken out of a resident one
};

/// One pipeline's use of the GPU. Any thread may call it, and the calls take turns. It keeps nothing between them
/// but the matrices that it has handed out, so the same arguments give the same bits.
///
/// A call that the GPU fails throws an Error, and so does every later one.
class Gpu {
 public:
  virtual ~Gpu() = default;

  [[nodiscard]] virtual std::string name() const = 0;
  /// That Error's message, which begins with `failed`, or nothing.
  [[nodiscard]] virtual std::string failure() const = 0;
  static constexpr const char* failed = "the GPU failed: ";
  [[nodiscard]] virtual double free_bytes() = 0;
  /// The most that a call on such a model takes, beside the matrices that it hands out.
  [[nodiscard]] virtual double working_bytes(std::size_t dimension, std::size_t terms, std::size_t controls,
                                             std::size_t slices) const = 0;
  /// Gives the memory that it no longer uses back to other programs.
  virtual void release() noexcept = 0;

  /// X at the end and, unless null, at the end of each slice. They are NaN if the phases overflow.
  virtual void propagate(const Evolution& evolution, Complex* last, Complex* boundaries) = 0;
  /// Tr(A M) for the A of each coefficient times dt: terms x slices.
  virtual void pull_back(const Evolution& evolution, const Complex* cotangents, std::size_t stride,
                         double* slopes) = 0;
  /// These two are only for phases that do not overflow.
  virtual void jacobian(const Evolution& evolution, const Coordinates& coordinates, double* columns) = 0;
  /// A `rough` one may be off by a few thousandths, and takes about half the time.
  virtual std::unique_ptr<ResidentJacobian> resident_jacobian(const Evolution& evolution,
                                                              const Coordinates& coordinates, bool rough) = 0;

  /// Copies of the processor's matrices.
  virtual std::unique_ptr<SingleMatrix> hold(const float* matrix, std::size_t rows, std::size_t columns) = 0;
  virtual std::unique_ptr<ResidentMatrix> hold(const double* matrix, std::size_t rows, std::size_t columns) = 0;

  /// A matrix with fewer rows is left to the processor.
  static constexpr std::size_t least_rows = 900;
};

/// The library's one symbol, `gecko_open_gpu`. It throws an InputError if there is no GPU that it can use, or if
/// `version` is not its own.
using OpenGpu = Gpu*(const char* version);

}  // namespace gecko::core
