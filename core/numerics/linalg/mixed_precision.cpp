#include "core/numerics/linalg/mixed_precision.hpp"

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
/// The recurrence for the preconditioned residual keeps the rounding of the first solve, which on eight qubits is
/// more than a fine solve may leave. So it is replaced by the true one after each fall by this factor.
constexpr double replaced_fall = 1e-3;

/// What `work` makes of the vector, as floats.
template <class Work>
arma::vec in_single(const arma::vec& vector, std::size_t size, const Work& work) {
  arma::fvec result(size, arma::fill::none);
  work(arma::conv_to<arma::fvec>::from(vector).memptr(), result.memptr());
  return arma::conv_to<arma::vec>::from(result);
}

}  // namespace

MixedPrecisionNormalEquations::MixedPrecisionNormalEquations(SingleMatrix& matrix)
    : matrix_(matrix), plain_passes_(matrix.rows / rows_per_pass) {}

void MixedPrecisionNormalEquations::set_damping(double damping, bool at_once) {
  factored_ = factored_ && std::max(damping, least_factor_shift) == std::max(shift_, least_factor_shift);
  shift_ = std::max(damping, gram_rounding);
  if (at_once) plain_passes_ = 0;
}

void MixedPrecisionNormalEquations::factorise() {
  first_definite_shift(std::max(shift_, least_factor_shift), 10, 0,
                       [&](double shift) { return factored_ = matrix_.factorise(static_cast<float>(shift)); });
}

/// Conjugate residuals, which unlike conjugate gradients lower the residual at every pass.
bool MixedPrecisionNormalEquations::iterate(const arma::vec& wanted, arma::vec& solution, double precision,
                                            std::size_t& allowed) const {
  const auto precondition = [&](const arma::vec& vector) {
    if (!factored_) return vector;
    auto guess = arma::conv_to<arma::fvec>::from(vector);
    matrix_.solve_factored(guess.memptr());
    return arma::conv_to<arma::vec>::from(guess);
  };
  const bool rough = !factored_ && precision >= rough_precision_from;
  const auto gram_times = [&](const arma::vec& vector) {
    return in_single(vector, matrix_.rows,
                     [&](const float* given, float* product) { matrix_.gram_times(given, rough, product); });
  };
  solution.zeros();
  arma::vec left = wanted, guess = precondition(left), direction = solution, image = solution;
  std::size_t passes = 0;
  for (double last = 1, replaced_at = 1; allowed > 0;) {
    --allowed;
    if (++passes == most_rough_passes && precision >= rough_precision_from) precision = tolerable_residual;
    const arma::vec product = gram_times(guess) + shift_ * guess;
    if (factored_ && solution.is_zero() && arma::norm(wanted - product) <= precision) return solution = guess, true;
    const double size = arma::dot(guess, product), kept = size / std::exchange(last, size);
    direction = guess + kept * direction;
    image = product + kept * image;
    const arma::vec change = precondition(image);
    const double length = size / arma::dot(image, change);
    if (!(length > 0)) return false;
    solution += length * direction;
    guess -= length * change;
    const double remaining = arma::norm(left -= length * image);
    if (remaining <= precision) return true;
    if (remaining < replaced_fall * replaced_at)
      std::tie(guess, replaced_at) = std::pair(precondition(left), remaining);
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
  vector *= length / matrix_.scale / matrix_.scale;
  return found;
}

bool MixedPrecisionNormalEquations::reaches(const arma::vec& vector, double precision) {
  arma::vec solution = vector;
  return inverse_times(solution, precision) &&
         shift_ * matrix_.scale * arma::norm(solution) * matrix_.scale <= precision * arma::norm(vector);
}

arma::vec MixedPrecisionNormalEquations::times(const arma::vec& vector, bool transposed) const {
  const double length = std::max(arma::norm(vector), 1e-300);
  return length * matrix_.scale *
         in_single(vector / length, transposed ? matrix_.columns : matrix_.rows,
                   [&](const float* given, float* product) { matrix_.times(given, transposed, product); });
}

}  // namespace gecko::core
