#include <bit>

#include "core/base/threads.hpp"
#include "core/numerics/propagation/lanes/routines.hpp"

namespace gecko::core {
namespace {

/// LanePropagator::join at a size where a call of the BLAS would take longer than the sums.
template <std::size_t N>
void join_few(Complex* end, Complex* total) {
  std::array<double, 2 * N * N> own, turned;  // The lane's product, and i times it.
  for (std::size_t i = 0; i < N * N; ++i) {
    own[2 * i] = turned[2 * i + 1] = end[i].real();
    turned[2 * i] = -(own[2 * i + 1] = end[i].imag());
  }
  std::copy_n(total, N * N, end);
  for (std::size_t j = 0; j < N; ++j) {
    std::array<double, 2 * N> sum{};
    for (std::size_t k = 0; k < N; ++k) {
      const double re = end[k + j * N].real(), im = end[k + j * N].imag();
      for (std::size_t i = 0; i < 2 * N; ++i) sum[i] += re * own[2 * N * k + i] + im * turned[2 * N * k + i];
    }
    std::ranges::copy(sum, reinterpret_cast<double*>(total + j * N));
  }
}

/// Splits a pulse into blocks for the threads, and joins the products of their lanes.
class LanePropagator final : public UnitaryPropagator {
 public:
  void evolve(Expect expect) override {
    routines_ = &lanes::routines();
    lay_out(sector_->system,
            expect == Expect::derivatives || sector_->system.dimension > largest_polynomial_dimension);
    parallel_for(blocks_.size(), [&](std::size_t b) { routines_->propagate(blocks_[b]); });
    total_ = sector_->basis;
    for (arma::uword lane = 0; lane < ends_.n_cols; ++lane) join(ends_.colptr(lane));
  }

  void jacobian(Trace trace, Precision /*precision*/, double* columns) override {
    const std::size_t states = sector_->initial.n_cols;
    arma::mat by_dt(sector_->residuals(), blocks_.size());
    parallel_for(blocks_.size(),
                 [&](std::size_t b) { routines_->jacobian(blocks_[b], states, trace, columns, by_dt.colptr(b)); });
    arma::vec(columns + pulse_.controls * pulse_.slices * by_dt.n_rows, by_dt.n_rows, false, true) =
        arma::sum(by_dt, 1);
  }

  void write_products(Complex* products) override {
    parallel_for(blocks_.size(), [&](std::size_t b) { routines_->boundaries(blocks_[b], products); });
  }

  void trace_with(const Complex* cotangents, std::size_t stride, double* gradient) override {
    arma::vec by_dt(blocks_.size());
    parallel_for(blocks_.size(),
                 [&](std::size_t b) { by_dt[b] = routines_->pull_back(blocks_[b], cotangents, stride, gradient); });
    gradient[pulse_.controls * pulse_.slices] = arma::accu(by_dt);
  }

 private:
  /// Multiplies the total by a lane's product, and leaves there what the total was.
  void join(Complex* end) {
    const arma::uword n = total_.n_rows;
    if (n <= 4)
      return (n == 4 ? join_few<4> : (n == 3 ? join_few<3> : (n == 2 ? join_few<2> : join_few<1>)))(
          end, total_.memptr());
    arma::cx_mat own(end, n, n, false, true);
    next_ = own * total_;
    own = total_;
    total_.swap(next_);
  }

  void lay_out(const System& system, bool keep_spectra) {
    const std::size_t n = system.dimension, width = routines_->width, steps = (pulse_.slices + width - 1) / width;
    // A block must be worth handing to a thread, and long against the products that join its lanes.
    // Asking a model for its coefficients takes as long as a product of dimension 8.
    const std::size_t asking = system.linear || system.terms.empty() ? 0 : 512;
    const std::size_t shortest = std::max<std::size_t>(5, 2560 / (n * n * n + asking));
    const std::size_t count = std::bit_floor(std::clamp<std::size_t>(steps / shortest, 1, 64));
    const std::size_t stride = keep_spectra ? lanes::spectrum_size(n, system.real) * width : 0;
    if (spectra_.n_elem < steps * stride + 8) spectra_.set_size(steps * stride + 8);
    void* start = spectra_.memptr();
    std::size_t bytes = spectra_.n_elem * sizeof(double);
    auto* aligned = static_cast<double*>(std::align(64, steps * stride * sizeof(double), start, bytes));
    ends_.set_size(n * n, count * width);
    blocks_.clear();
    for (std::size_t b = 0; b < count; ++b) {
      const std::size_t begin = steps * b / count, end = steps * (b + 1) / count;
      blocks_.push_back({&system, &pulse_, begin * width, end - begin,
                         keep_spectra ? aligned + begin * stride : nullptr, ends_.colptr(b * width)});
    }
  }

  const lanes::Routines* routines_ = nullptr;
  std::vector<lanes::Block> blocks_;
  arma::vec spectra_;
  arma::cx_mat ends_, next_;
};

}  // namespace

std::unique_ptr<StatePropagator> make_lane_propagator() { return std::make_unique<LanePropagator>(); }

void diagonalise(const arma::cx_mat& hermitian, arma::vec& values, arma::cx_mat& vectors) {
  constexpr std::size_t largest_own = 16;  // Up to this, LAPACK's overhead outweighs its speed.
  if (hermitian.n_rows > largest_own) {
    if (!arma::eig_sym(values, vectors, hermitian))
      throw Error("a matrix has overflowed. Check the units of the model and the pulse.");
    return;
  }
  values.set_size(hermitian.n_rows);
  vectors.set_size(arma::size(hermitian));
  lanes::routines().diagonalise(hermitian.n_rows, hermitian.memptr(), values.memptr(), vectors.memptr());
}

}  // namespace gecko::core
