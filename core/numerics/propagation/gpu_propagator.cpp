#include <numeric>

#include "core/numerics/linalg/tiled.hpp"
#include "core/numerics/propagation/unitary_propagator.hpp"

namespace gecko::core {
namespace {

/// It asks the model for the coefficients, and leaves the matrices to the GPU.
class GpuPropagator final : public UnitaryPropagator {
 public:
  void evolve(Expect /*expect*/) override {
    const System& system = sector_->system;
    evolution_ = {
        system.dimension, pulse_.slices, system.controls, pulse_.dt, system.terms, sector_->basis.memptr(), {}, {}};
    evolution_.coefficients.resize(terms() * pulse_.slices);
    for (std::size_t l = 0; l < pulse_.slices; ++l)
      system.coefficients(slice_of(pulse_, l).memptr(), &evolution_.coefficients[l * terms()], nullptr);
    total_.set_size(arma::size(sector_->basis));
    sector_->gpu->propagate(evolution_, total_.memptr(), nullptr);
  }

  void jacobian(Trace trace, Precision /*precision*/, double* columns) override {
    if (!total_.is_finite()) overflowed();
    sector_->gpu->jacobian(with_derivatives(), coordinates(trace, {}), columns);
  }

  std::unique_ptr<ResidentJacobian> resident_jacobian(Precision precision,
                                                      std::span<const double> removed) override {
    if (!total_.is_finite()) overflowed();
    auto held = sector_->gpu->resident_jacobian(with_derivatives(), coordinates(Trace::removed, removed),
                                                precision == Precision::rough);
    if (!arma::vec(held->column_lengths).is_finite()) overflowed();
    return held;
  }

  void trace_with(const Complex* cotangents, std::size_t stride, double* gradient) override {
    arma::mat slopes(terms(), pulse_.slices, arma::fill::none);
    sector_->gpu->pull_back(evolution_, cotangents, stride, slopes.memptr());
    const std::vector<double>& derivatives = with_derivatives().derivatives;
    for (std::size_t k = 0; k < sector_->system.controls; ++k) {
      for (std::size_t l = 0; l < pulse_.slices; ++l) {
        const double* own =
            &derivatives[((sector_->system.linear ? 0 : l) * sector_->system.controls + k) * terms()];
        *gradient++ = pulse_.dt * std::inner_product(own, own + terms(), slopes.colptr(l), 0.0);
      }
    }
    *gradient = std::inner_product(slopes.begin(), slopes.end(), evolution_.coefficients.begin(), 0.0);
  }

  void write_products(Complex* products) override {
    sector_->gpu->propagate(evolution_, arma::cx_mat(arma::size(total_)).memptr(), products);
  }

 private:
  [[nodiscard]] std::size_t terms() const { return evolution_.terms.size(); }

  [[nodiscard]] Coordinates coordinates(Trace trace, std::span<const double> removed) const {
    return {sector_->initial.n_cols, sector_->residuals(), trace == Trace::removed, removed};
  }

  const Evolution& with_derivatives() {
    if (!evolution_.derivatives.empty()) return evolution_;
    const std::size_t count = sector_->system.linear ? 1 : pulse_.slices, each = terms() * sector_->system.controls;
    std::vector<double> unwanted(terms()), derivatives(each * count);
    for (std::size_t l = 0; l < count; ++l)
      sector_->system.coefficients(slice_of(pulse_, l).memptr(), unwanted.data(), &derivatives[l * each]);
    evolution_.derivatives = std::move(derivatives);
    return evolution_;
  }

  Evolution evolution_;
};

}  // namespace

std::unique_ptr<StatePropagator> make_gpu_propagator() { return std::make_unique<GpuPropagator>(); }

}  // namespace gecko::core
