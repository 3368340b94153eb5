#include "core/numerics/linalg/single_copy.hpp"

#include "core/base/threads.hpp"
#include "core/numerics/linalg/tiled.hpp"

namespace gecko::core {
namespace {

void mirror(arma::fmat& matrix, bool upwards) {
  constexpr arma::uword tile = 64;
  parallel_for((matrix.n_rows + tile - 1) / tile, [&](std::size_t t) {
    for (arma::uword i = t * tile; i < matrix.n_rows; ++i) {
      for (arma::uword j = t * tile; j < std::min<arma::uword>(i, (t + 1) * tile); ++j)
        (upwards ? matrix.at(j, i) : matrix.at(i, j)) = upwards ? matrix.at(i, j) : matrix.at(j, i);
    }
  });
}

}  // namespace

void SingleCopy::assign(const Panels& panels) {
  matrix_.set_size(rows = panels.rows, columns = panels.columns);
  const std::size_t count = (panels.columns + panels.width - 1) / panels.width;
  arma::vec sizes(count);
  const auto own = [&](std::size_t p) {
    return arma::fmat(matrix_.colptr(p * panels.width), panels.rows,
                      std::min(panels.width, panels.columns - p * panels.width), false, true);
  };
  parallel_for(count, [&](std::size_t p) {
    arma::fmat part = own(p);
    arma::mat panel(arma::size(part), arma::fill::none);
    panels.fill(p * panels.width, panel.memptr());
    sizes[p] = std::sqrt(arma::dot(panel, panel));
    const double factor = sizes[p] > 0 ? 1 / sizes[p] : 0;
    std::ranges::transform(panel, part.begin(), [&](double entry) { return static_cast<float>(factor * entry); });
  });
  if (!sizes.is_finite()) overflowed();
  scale = std::max(arma::norm(sizes) / std::sqrt(static_cast<double>(panels.rows)), 1e-140);
  parallel_for(count, [&](std::size_t p) { own(p) *= static_cast<float>(sizes[p] / scale); });
  diagonal_.reset();
}

std::unique_ptr<SingleMatrix> SingleCopy::held_by(Gpu& gpu) const {
  auto held = gpu.hold(matrix_.memptr(), rows, columns);
  held->scale = scale;
  return held;
}

void SingleCopy::times(const float* vector, bool transposed, float* product) {
  const arma::fmat given(vector, transposed ? rows : columns, 1);
  std::ranges::copy(transposed ? tiled_transposed_times(matrix_, given) : tiled_times(matrix_, given), product);
}

void SingleCopy::gram_times(const float* vector, bool /*rough*/, float* product) {
  std::ranges::copy(core::gram_times(matrix_, vector), product);
}

bool SingleCopy::factorise(float shift) {
  const bool fresh = diagonal_.empty();
  if (fresh) {
    gram_matrix(matrix_, factor_);
    diagonal_ = factor_.diag();
  }
  mirror(factor_, fresh);
  factor_.diag() = diagonal_ + shift;
  return cholesky(factor_);
}

void SingleCopy::solve_factored(float* vector) {
  arma::fvec own(vector, rows, false, true);
  core::solve_factored(factor_, own);
}

}  // namespace gecko::core
