#include <numeric>

#include "core/numerics/linalg/tiled.hpp"
#include "core/numerics/propagation/unitary_propagator.hpp"

namespace gecko::core {
namespace {

/// It asks the model for the coefficients, and leaves the matrices to the GPU.
class GpuPropagator final : public UnitaryPropagator {
 public:
  explicit GpuPropagator(Gpu& gpu) : gpu_(gpu) {}

  const arma::cx_mat& propagate(const System& system, const PulseView& pulse, const arma::cx_mat& basis,
                                Expect /*expect*/) override {
    system_ = &system;
    pulse_ = pulse;
    evolution_ = {system.dimension, pulse.slices, system.controls, pulse.dt, system.terms, basis.memptr(), {}, {}};
    evolution_.coefficients.resize(terms() * pulse.slices);
    for (std::size_t l = 0; l < pulse.slices; ++l)
      system.coefficients(slice_of(pulse, l).memptr(), &evolution_.coefficients[l * terms()], nullptr);
    total_.set_size(arma::size(basis));
    gpu_.propagate(evolution_, total_.memptr(), nullptr);
    return total_;
  }

  void jacobian(std::size_t states, Trace trace, double* columns) override {
    if (!total_.is_finite()) overflowed();
    gpu_.jacobian(with_derivatives(), coordinates(states, trace, {}), columns);
  }

  std::unique_ptr<ResidentJacobian> resident_jacobian(std::size_t states, Precision precision,
                                                      std::span<const double> removed) override {
    if (!total_.is_finite()) overflowed();
    auto held = gpu_.resident_jacobian(with_derivatives(), coordinates(states, Trace::removed, removed),
                                       precision == Precision::rough);
    if (!arma::vec(held->column_lengths).is_finite()) overflowed();
    return held;
  }

  void pull_back(const Complex* cotangents, std::size_t stride, double* gradient) override {
    arma::mat slopes(terms(), pulse_.slices, arma::fill::none);
    gpu_.pull_back(evolution_, cotangents, stride, slopes.memptr());
    const std::vector<double>& derivatives = with_derivatives().derivatives;
    for (std::size_t k = 0; k < system_->controls; ++k) {
      for (std::size_t l = 0; l < pulse_.slices; ++l) {
        const double* own = &derivatives[((system_->linear ? 0 : l) * system_->controls + k) * terms()];
        *gradient++ = pulse_.dt * std::inner_product(own, own + terms(), slopes.colptr(l), 0.0);
      }
    }
    *gradient = std::inner_product(slopes.begin(), slopes.end(), evolution_.coefficients.begin(), 0.0);
  }

  void boundaries(Complex* products) override {
    gpu_.propagate(evolution_, arma::cx_mat(arma::size(total_)).memptr(), products);
  }

 private:
  [[nodiscard]] std::size_t terms() const { return evolution_.terms.size(); }

  [[nodiscard]] Coordinates coordinates(std::size_t states, Trace trace, std::span<const double> removed) const {
    return {states, coordinate_count(system_->dimension, states), trace == Trace::removed, removed};
  }

  const Evolution& with_derivatives() {
    if (!evolution_.derivatives.empty()) return evolution_;
    const std::size_t count = system_->linear ? 1 : pulse_.slices, each = terms() * system_->controls;
    std::vector<double> unwanted(terms()), derivatives(each * count);
    for (std::size_t l = 0; l < count; ++l)
      system_->coefficients(slice_of(pulse_, l).memptr(), unwanted.data(), &derivatives[l * each]);
    evolution_.derivatives = std::move(derivatives);
    return evolution_;
  }

  Gpu& gpu_;
  const System* system_ = nullptr;
  PulseView pulse_{};
  Evolution evolution_;
  arma::cx_mat total_;
};

}  // namespace

std::unique_ptr<UnitaryPropagator> make_gpu_propagator(Gpu& gpu) { return std::make_unique<GpuPropagator>(gpu); }

}  // namespace gecko::core
