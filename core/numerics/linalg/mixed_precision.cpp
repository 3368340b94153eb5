#include "core/numerics/linalg/mixed_precision.hpp"

#include <gecko/types.hpp>

#include "core/base/threads.hpp"
#include "core/numerics/linalg/tiled.hpp"

namespace gecko::core {
namespace {

/// The Gram matrix and its factor cost about one pass for so many rows.
constexpr std::size_t rows_per_pass = 24;
/// A rough solve is for a Newton step. After so many passes, a new Jacobian gains more than further ones would,
/// provided that no more than this share of the residual is left.
constexpr std::size_t most_rough_passes = 100;
constexpr double rough_precision_from = 0.01, tolerable_residual = 0.3;
/// With a factor, a solve that takes more passes has more digits to find than a float holds.
constexpr std::size_t most_refinements = 25;
/// The factor's least shift, as a share of the mean eigenvalue: the rounding of the Gram matrix.
constexpr double least_factor_shift = 4e-6;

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

void MixedPrecisionNormalEquations::assign(const Panels& panels) {
  matrix_.set_size(panels.rows, panels.columns);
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
  if (!sizes.is_finite()) throw Error("the Jacobian has overflowed. Check the units of the model and the pulse.");
  scale_ = std::max(arma::norm(sizes) / std::sqrt(static_cast<double>(panels.rows)), 1e-140);
  parallel_for(count, [&](std::size_t p) { own(p) *= static_cast<float>(sizes[p] / scale_); });
  diagonal_.reset();
  factored_ = false;
  plain_passes_ = panels.rows / rows_per_pass;
}

void MixedPrecisionNormalEquations::set_damping(double damping, bool at_once) {
  factored_ = factored_ && std::max(damping, least_factor_shift) == std::max(shift_, least_factor_shift);
  shift_ = std::max(damping, gram_rounding);
  if (at_once) plain_passes_ = 0;
}

void MixedPrecisionNormalEquations::factorise() {
  if (diagonal_.empty()) {
    gram_matrix(matrix_, factor_);
    diagonal_ = factor_.diag();
    mirror(factor_, true);
  } else {
    mirror(factor_, false);
  }
  first_definite_shift(std::max(shift_, least_factor_shift), 10, 0, [&](double shift) {
    factor_.diag() = diagonal_ + static_cast<float>(shift);
    if (!(factored_ = cholesky(factor_))) mirror(factor_, false);
    return factored_;
  });
}

/// Conjugate residuals, which unlike conjugate gradients lower the residual at every pass.
bool MixedPrecisionNormalEquations::iterate(const arma::vec& wanted, arma::vec& solution, double precision,
                                            std::size_t& allowed) const {
  const auto precondition = [&](const arma::vec& vector) {
    if (!factored_) return vector;
    auto guess = arma::conv_to<arma::fvec>::from(vector);
    solve_factored(factor_, guess);
    return arma::conv_to<arma::vec>::from(guess);
  };
  solution.zeros();
  arma::vec left = wanted, guess = precondition(left), direction = solution, image = solution;
  std::size_t passes = 0;
  for (double last = 1; allowed > 0;) {
    --allowed;
    if (++passes == most_rough_passes && precision >= rough_precision_from) precision = tolerable_residual;
    const arma::vec product = gram_times(matrix_, guess) + shift_ * guess;
    if (factored_ && solution.is_zero() && arma::norm(wanted - product) <= precision) return solution = guess, true;
    const double size = arma::dot(guess, product), kept = size / std::exchange(last, size);
    direction = guess + kept * direction;
    image = product + kept * image;
    const arma::vec change = precondition(image);
    const double length = size / arma::dot(image, change);
    if (!(length > 0)) return false;
    solution += length * direction;
    guess -= length * change;
    if (arma::norm(left -= length * image) <= precision) return true;
  }
  return false;
}

bool MixedPrecisionNormalEquations::inverse_times(arma::vec& vector, double precision) {
  const double length = arma::norm(vector);
  if (!(length > 0)) return true;
  const arma::vec wanted = vector / length;
  bool found = plain_passes_ > 0 && iterate(wanted, vector, precision, plain_passes_);
  if (!found) {
    plain_passes_ = 0;
    if (!factored_) factorise();
    std::size_t allowed = most_refinements;
    found = iterate(wanted, vector, precision, allowed);
  }
  vector *= length / scale_ / scale_;
  return found;
}

arma::vec MixedPrecisionNormalEquations::times(const arma::vec& vector, bool transposed) const {
  const double length = std::max(arma::norm(vector), 1e-300);
  const auto given = arma::conv_to<arma::fmat>::from(vector / length);
  return length * scale_ *
         arma::conv_to<arma::vec>::from(transposed ? tiled_transposed_times(matrix_, given)
                                                   : tiled_times(matrix_, given));
}

}  // namespace gecko::core
