#include "core/numerics/propagation/state_propagator.hpp"

namespace gecko::core {
namespace {

class DensePropagator final : public StatePropagator {
 public:
  explicit DensePropagator(Engine engine) {
    if (engine == Engine::lanes)
      unitary_ = make_lane_propagator();
    else if (engine != Engine::gpu)
      unitary_ = make_lapack_propagator(engine != Engine::plain, engine == Engine::real_lapack);
  }

  const arma::cx_mat& propagate(const Sector& sector, const PulseView& pulse, Expect expect) override {
    if (sector.gpu) unitary_ = make_gpu_propagator(*sector.gpu);  // It has no memory worth keeping.
    sector_ = &sector;
    slices_ = pulse.slices;
    products_.reset();
    return *(evolved_ = &unitary_->propagate(sector.system, pulse, sector.basis, expect));
  }

  [[nodiscard]] arma::cx_mat in_frame(const arma::cx_mat& columns) const override {
    return evolved_->t() * columns;
  }

  void jacobian(Trace trace, Precision /*precision*/, double* columns) override {
    unitary_->jacobian(sector_->initial.n_cols, trace, columns);
  }

  std::unique_ptr<ResidentJacobian> resident_jacobian(Precision precision,
                                                      std::span<const double> removed) override {
    return unitary_->resident_jacobian(sector_->initial.n_cols, precision, removed);
  }

  void pull_back(const arma::cx_mat& slope, double* gradient) override {
    arma::cx_mat half(arma::size(*evolved_));
    half.head_cols(slope.n_cols) = Complex(0, 0.5) * evolved_->t() * slope;
    unitary_->pull_back(arma::cx_mat(half + half.t()).memptr(), 0, gradient);
  }

  void boundaries(Complex* states) override {
    const arma::cx_mat& initial = sector_->initial;
    for (std::size_t l = 0; l <= slices_; ++l)
      states = std::copy_n(l == 0 ? initial.memptr() : products().colptr(l - 1), initial.n_elem, states);
  }

  /// A slice moves every state after it, so its cotangent is the sum over those boundaries.
  void pull_back_boundaries(const Complex* slopes, double* gradient) override {
    const std::size_t n = evolved_->n_rows, d = sector_->initial.n_cols;
    arma::cx_mat cotangents(n * n, slices_, arma::fill::none), sum(n, d), half(n, n);
    for (std::size_t l = slices_; l-- > 0;) {
      const arma::cx_mat product(products().colptr(l), n, n, false, true);
      sum += product.t() * arma::cx_mat(const_cast<Complex*>(slopes) + (l + 1) * n * d, n, d, false, true);
      half.head_cols(d) = Complex(0, 0.5) * sum;
      arma::cx_mat(cotangents.colptr(l), n, n, false, true) = half + half.t();
    }
    unitary_->pull_back(cotangents.memptr(), n * n, gradient);
  }

 private:
  arma::cx_mat& products() {
    if (products_.empty()) {
      products_.set_size(evolved_->n_elem, slices_);
      unitary_->boundaries(products_.memptr());
    }
    return products_;
  }

  std::unique_ptr<UnitaryPropagator> unitary_;
  const Sector* sector_ = nullptr;
  const arma::cx_mat* evolved_ = nullptr;
  arma::cx_mat products_;  // a column for each slice, or empty until they are asked for
  std::size_t slices_ = 0;
};

}  // namespace

std::unique_ptr<StatePropagator> make_dense_propagator(Engine engine) {
  return std::make_unique<DensePropagator>(engine);
}

}  // namespace gecko::core
