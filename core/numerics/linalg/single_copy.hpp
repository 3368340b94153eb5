#pragma once

#include <functional>
#include <gecko/numerics/armadillo.hpp>

#include "core/numerics/linalg/gpu.hpp"

namespace gecko::core {

/// A matrix that is made a panel of columns at a time.
struct Panels {
  std::size_t rows = 0, columns = 0, width = 1;
  /// Writes the panel that begins at a multiple of `width`. The last may be narrower.
  std::function<void(std::size_t first, double* panel)> fill;
};

/// A SingleMatrix in the processor's memory.
class SingleCopy final : public SingleMatrix {
 public:
  void assign(const Panels& panels);
  [[nodiscard]] std::unique_ptr<SingleMatrix> held_by(Gpu& gpu) const;

  void times(const float* vector, bool transposed, float* product) override;
  void gram_times(const float* vector, bool rough, float* product) override;
  bool factorise(float shift) override;
  void solve_factored(float* vector) override;

 private:
  arma::fmat matrix_, factor_;
  arma::fvec diagonal_;  // of the Gram matrix, whose other entries stay above the factor
};

}  // namespace gecko::core
