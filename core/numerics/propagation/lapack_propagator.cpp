#include <numbers>

#include "core/numerics/linalg/tiled.hpp"
#include "core/numerics/propagation/unitary_propagator.hpp"

namespace gecko::core {
namespace {

arma::mat sinc_weights(const arma::vec& energies, double dt) {
  arma::mat weights(energies.n_elem, energies.n_elem);
  for (arma::uword b = 0; b < energies.n_elem; ++b) {
    for (arma::uword a = b; a < energies.n_elem; ++a) {
      const double angle = (energies[a] - energies[b]) * dt / 2;
      weights.at(a, b) = weights.at(b, a) = angle == 0 ? dt : dt * std::sin(angle) / angle;
    }
  }
  return weights;
}

void turn_columns(arma::cx_mat& matrix, const arma::vec& energies, double time) {
  for (arma::uword a = 0; a < energies.n_elem; ++a) matrix.col(a) *= std::polar(1.0, energies[a] * time);
}

arma::cx_mat times(const arma::cx_mat& left, const arma::cx_mat& right) { return left * right; }

/// A complex matrix is a real one with twice the rows, so this is one real product.
arma::cx_mat times(const arma::cx_mat& left, const arma::mat& right) {
  arma::cx_mat product(left.n_rows, right.n_cols, arma::fill::none);
  const auto as_real = [](const arma::cx_mat& matrix) {
    return arma::mat(reinterpret_cast<double*>(const_cast<Complex*>(matrix.memptr())), 2 * matrix.n_rows,
                     matrix.n_cols, false, true);
  };
  as_real(product) = as_real(left) * right;
  return product;
}

template <class Scalar>
Scalar narrow(Complex value) {
  if constexpr (std::is_same_v<Scalar, double>)
    return value.real();
  else
    return value;
}

/// One slice at a time. It keeps W = Y^+, so that a real Q always multiplies from the right.
template <class Scalar>
class LapackPropagator final : public UnitaryPropagator {
  using Operator = arma::Mat<Scalar>;

 public:
  explicit LapackPropagator(bool tuned) : tuned_(tuned) {}

  void evolve(Expect /*expect*/) override {
    const System& system = sector_->system;
    slices_.resize(pulse_.slices);
    parallel_for_if(tuned_, slices_.size(), [&](std::size_t l) {
      arma::cx_mat hamiltonian(system.dimension, system.dimension);
      system.hamiltonian(pulse_, l, hamiltonian.memptr(), nullptr);
      if (!arma::eig_sym(slices_[l].energies, slices_[l].vectors, arma::conv_to<Operator>::from(hamiltonian))) {
        slices_[l].energies.set_size(system.dimension);
        slices_[l].energies.fill(arma::datum::nan);  // As the lanes do with an overflow.
        slices_[l].vectors.eye(arma::size(hamiltonian));
      }
    });
    arma::cx_mat adjoint = sector_->basis.t();
    for (Slice& slice : slices_) {
      slice.frame = times(adjoint, slice.vectors);
      turn_columns(slice.frame, slice.energies, pulse_.dt / 2);
      adjoint = slice.frame;
      turn_columns(adjoint, slice.energies, pulse_.dt / 2);
      adjoint = times(adjoint, Operator(slice.vectors.t()));
    }
    total_ = adjoint.t();
  }

  void jacobian(Trace trace, Precision /*precision*/, double* columns) override {
    const std::size_t states = sector_->initial.n_cols, rows = sector_->residuals();
    arma::mat by_dt(rows, slices_.size());
    parallel_for_if(tuned_, slices_.size(), [&](std::size_t l) {
      const Slice& slice = slices_[l];
      const arma::mat weights = sinc_weights(slice.energies, pulse_.dt);
      const arma::cx_mat right = slice.frame.head_rows(states).t();
      const arma::cx_cube dense = derivatives(l);
      const Operator adjoint = slice.vectors.t();
      for (std::size_t k = 0; k < sector_->system.controls; ++k) {
        const Operator rotated = (times_generator(adjoint, k, dense) * slice.vectors) % weights;
        write_coordinates(times(slice.frame, rotated) * right, states, trace,
                          columns + (k * slices_.size() + l) * rows);
      }
      arma::cx_mat weighted = slice.frame;
      for (arma::uword a = 0; a < weighted.n_cols; ++a) weighted.col(a) *= slice.energies[a];
      write_coordinates(weighted * right, states, trace, by_dt.colptr(l));
    });
    arma::vec(columns + sector_->system.controls * slices_.size() * rows, rows, false, true) = arma::sum(by_dt, 1);
  }

  void write_products(Complex* products) override {
    const std::size_t n = total_.n_rows;
    parallel_for_if(tuned_, slices_.size(), [&](std::size_t l) {
      arma::cx_mat adjoint = slices_[l].frame;
      turn_columns(adjoint, slices_[l].energies, pulse_.dt / 2);
      arma::cx_mat(products + l * n * n, n, n, false, true) = times(adjoint, Operator(slices_[l].vectors.t())).t();
    });
  }

  void trace_with(const Complex* cotangents, std::size_t stride, double* gradient) override {
    arma::vec by_dt(slices_.size());
    parallel_for_if(tuned_, slices_.size(), [&](std::size_t l) {
      const Slice& slice = slices_[l];
      const arma::cx_mat cotangent(const_cast<Complex*>(cotangents) + l * stride, total_.n_rows, total_.n_rows,
                                   false, true);
      const auto rotated = arma::conv_to<Operator>::from(slice.frame.t() * cotangent * slice.frame);
      by_dt[l] = arma::dot(slice.energies, arma::real(rotated.diag()));
      const Operator back =
          slice.vectors * Operator(rotated % sinc_weights(slice.energies, pulse_.dt)) * slice.vectors.t();
      const arma::cx_cube dense = derivatives(l);
      for (std::size_t k = 0; k < sector_->system.controls; ++k) {
        double& sum = gradient[k * slices_.size() + l] = 0;
        if (!dense.empty())
          sum = std::real(arma::accu(dense.slice(k) % back.st()));
        else
          for (const auto& [row, column, value] : sector_->system.terms[k + 1])
            sum += std::real(value * back.at(column, row));
      }
    });
    gradient[sector_->system.controls * slices_.size()] = arma::accu(by_dt);
  }

 private:
  struct Slice {
    arma::vec energies;
    Operator vectors;
    arma::cx_mat frame;
  };

  /// Empty where the sparse generators serve.
  [[nodiscard]] arma::cx_cube derivatives(std::size_t slice) const {
    if (tuned_ && sector_->system.linear) return {};
    arma::cx_mat hamiltonian(total_.n_rows, total_.n_rows);
    arma::cx_cube dense(total_.n_rows, total_.n_rows, sector_->system.controls);
    sector_->system.hamiltonian(pulse_, slice, hamiltonian.memptr(), dense.memptr());
    return dense;
  }

  [[nodiscard]] Operator times_generator(const Operator& left, std::size_t control,
                                         const arma::cx_cube& dense) const {
    if (!dense.empty()) return left * arma::conv_to<Operator>::from(dense.slice(control));
    Operator product(arma::size(left));
    for (const auto& [row, column, value] : sector_->system.terms[control + 1])
      product.unsafe_col(column) += narrow<Scalar>(value) * left.unsafe_col(row);
    return product;
  }

  bool tuned_;
  std::vector<Slice> slices_;
};

}  // namespace

std::unique_ptr<StatePropagator> make_lapack_propagator(Engine engine) {
  if (engine == Engine::real_lapack) return std::make_unique<LapackPropagator<double>>(true);
  return std::make_unique<LapackPropagator<Complex>>(engine != Engine::plain);
}

void write_coordinates(const arma::cx_mat& hermitian, std::size_t states, Trace trace, double* coordinates) {
  double mean = 0;
  for (std::size_t j = 0; j < states && trace == Trace::removed; ++j)
    mean += hermitian.at(j, j).real() / static_cast<double>(states);
  for (std::size_t j = 0; j < states; ++j) {
    *coordinates++ = hermitian.at(j, j).real() - mean;
    for (std::size_t i = j + 1; i < hermitian.n_rows; ++i) {
      *coordinates++ = std::numbers::sqrt2 * hermitian.at(i, j).real();
      *coordinates++ = std::numbers::sqrt2 * hermitian.at(i, j).imag();
    }
  }
}

void read_coordinates(const double* coordinates, arma::cx_mat& columns) {
  for (std::size_t j = 0; j < columns.n_cols; ++j) {
    columns.at(j, j) = *coordinates++;
    for (std::size_t i = j + 1; i < columns.n_rows; ++i, coordinates += 2) {
      columns.at(i, j) = Complex(coordinates[0], coordinates[1]) * (std::numbers::sqrt2 / 2);
      if (i < columns.n_cols) columns.at(j, i) = std::conj(columns.at(i, j));
    }
  }
}

void slice_propagator(const System& system, const double* amplitudes, double dt, Complex* propagator,
                      Complex* derivatives) {
  const std::size_t n = system.dimension;
  arma::cx_mat hamiltonian(n, n), vectors;
  arma::vec energies;
  system.hamiltonian(amplitudes, hamiltonian.memptr(), derivatives);
  diagonalise(hamiltonian, energies, vectors);
  arma::cx_mat left = vectors, right = vectors;
  turn_columns(left, energies, -dt / 2);
  turn_columns(right, energies, dt / 2);
  arma::cx_mat(propagator, n, n, false, true) = left * right.t();
  if (derivatives == nullptr) return;
  const arma::mat weights = sinc_weights(energies, dt);
  for (std::size_t k = 0; k < system.controls; ++k) {
    arma::cx_mat derivative(derivatives + k * n * n, n, n, false, true);
    const arma::cx_mat rotated = Complex(0, -1) * (arma::cx_mat(vectors.t() * derivative * vectors) % weights);
    derivative = left * rotated * right.t();
  }
}

}  // namespace gecko::core
