// The library's entry, and the Gpu that it gives the core.
#include <string_view>

#include "core/numerics/gpu/resident.hpp"

namespace gecko::core::gpu {
namespace {

class Session final : public Gpu {
 public:
  Session() {
    const Turn turn;
    name_ = open_device();
  }
  ~Session() override { Session::release(); }

  [[nodiscard]] std::string name() const override { return name_; }
  [[nodiscard]] std::string failure() const override { return turns_->failure(); }
  [[nodiscard]] double free_bytes() override { return turns_->take(free_memory); }

  [[nodiscard]] double working_bytes(size_t dimension, size_t terms, size_t controls,
                                     size_t slices) const override {
    constexpr size_t libraries = size_t{1} << 28;  // Their kernels are loaded as they are first used.
    const auto batch = [&](size_t each) { return std::max(each, std::min(each * slices, batch_bytes)); };
    return static_cast<double>(libraries + sizeof(Complex) * dimension * dimension * (3 * terms + controls) +
                               sizeof(double) * terms * (controls + 1) * slices +
                               batch(slice_bytes(dimension, sizeof(Complex))) +
                               batch(column_bytes(dimension, controls, sizeof(Complex))));
  }

  void release() noexcept override {
    const Turn turn;
    trim();
  }

  void propagate(const Evolution& evolution, Complex* last, Complex* boundaries) override {
    turns_->take([&] { gpu::propagate(evolution, last, boundaries); });
  }

  void pull_back(const Evolution& evolution, const Complex* cotangents, size_t stride, double* slopes) override {
    turns_->take([&] { gpu::pull_back(evolution, cotangents, stride, slopes); });
  }

  void jacobian(const Evolution& evolution, const Coordinates& coordinates, double* columns) override {
    turns_->take([&] { gpu::jacobian(evolution, coordinates, columns); });
  }

  std::unique_ptr<ResidentJacobian> resident_jacobian(const Evolution& evolution, const Coordinates& coordinates,
                                                      bool rough) override {
    return turns_->take([&] { return gpu::resident_jacobian(turns_, evolution, coordinates, rough); });
  }

  std::unique_ptr<SingleMatrix> hold(const float* matrix, size_t rows, size_t columns) override {
    return turns_->take([&] { return gpu::hold(turns_, matrix, rows, columns); });
  }

  std::unique_ptr<ResidentMatrix> hold(const double* matrix, size_t rows, size_t columns) override {
    return turns_->take([&] { return gpu::hold(turns_, matrix, rows, columns); });
  }

 private:
  std::string name_;
  std::shared_ptr<Turns> turns_ = std::make_shared<Turns>();
};

}  // namespace
}  // namespace gecko::core::gpu

extern "C" GECKO_API gecko::core::Gpu* gecko_open_gpu(const char* version) {
  if (std::string_view(version) != GECKO_VERSION)
    throw gecko::InputError("its library is that of Gecko " GECKO_VERSION ". Build the two together.");
  try {
    return new gecko::core::gpu::Session;
  } catch (const gecko::core::gpu::Failure& cause) {
    throw gecko::InputError(std::string(cause.what()) + ". `nvidia-smi` lists the GPUs that work here.");
  }
}
