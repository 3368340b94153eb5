#pragma once

#include <mutex>

#include "core/numerics/gpu/sweep.hpp"

/// The matrices that stay on the GPU between calls.
namespace gecko::core::gpu {

/// All pipelines share the device's handles, so one thread at a time has them.
class Turn {
  static inline std::mutex device_;
  std::lock_guard<std::mutex> lock_{device_};
  Selection selection_;
};

/// Every call of the core's goes through one of these.
class Turns {
 public:
  template <class Work>
  auto take(const Work& work) {
    const Turn turn;
    if (failure_.empty()) {
      try {
        return work();
      } catch (const Failure& cause) {
        failure_ = std::string(Gpu::failed) + cause.what() +
                   ". --resume goes on from the last checkpoint, with or without --gpu.";
      }
    }
    throw Error(failure_);
  }

  [[nodiscard]] std::string failure() const {
    const Turn turn;
    return failure_;
  }

 private:
  std::string failure_;
};

/// As in Gpu, within a turn.
std::unique_ptr<ResidentJacobian> resident_jacobian(std::shared_ptr<Turns> turns, const Evolution& evolution,
                                                    const Coordinates& coordinates, bool rough);
std::unique_ptr<SingleMatrix> hold(std::shared_ptr<Turns> turns, const float* matrix, size_t rows, size_t columns);
std::unique_ptr<ResidentMatrix> hold(std::shared_ptr<Turns> turns, const double* matrix, size_t rows,
                                     size_t columns);

}  // namespace gecko::core::gpu
