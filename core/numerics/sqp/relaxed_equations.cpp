#include "core/numerics/sqp/relaxed_equations.hpp"

#include "core/numerics/linalg/tiled.hpp"

namespace gecko::core::sqp {
namespace {

/// Sigma's range, against S. The Jacobian is rank-deficient as a rule, and a floor at the level of rounding drops
/// its null directions without the jumps of a cut in rank. At the ceiling the equations no longer hold anything.
constexpr double least_regularisation = 1e-13, most_regularisation = 1e8;
/// Sigma stays while it is within this factor of the root, since each change costs a factorisation.
constexpr double near_root = 1.25;
constexpr int most_searches = 20;
constexpr double least_size = 1e-200;

}  // namespace

void RelaxedEquations::assign(arma::mat schur_complement) {
  matrix_ = std::move(schur_complement);
  size_ = matrix_.empty() ? 0 : std::max(matrix_.diag().max(), least_size);
  factor_.reset();
  factored_ = -1;
  resident_.reset();
}

void RelaxedEquations::assign_resident(std::unique_ptr<ResidentFactor> schur_complement) {
  assign({});
  resident_ = std::move(schur_complement);
  size_ = std::max(std::ranges::max(resident_->diagonal), least_size);
}

double RelaxedEquations::factorise(double sigma) {
  if (!resident_) return shifted_cholesky(matrix_, sigma, factor_);
  return first_definite_shift(sigma, size_, [&](double shift) { return resident_->factorise(shift); });
}

arma::vec RelaxedEquations::inverse_times(arma::vec vector) const {
  resident_ ? resident_->solve_factored(vector.memptr()) : solve_factored(factor_, vector);
  return vector;
}

arma::vec RelaxedEquations::solve(const arma::vec& right_side, const Relaxation& relaxation, arma::vec& remainder) {
  on_boundary = false;
  if (right_side.empty()) return remainder = right_side;
  const double floor = std::max(least_regularisation * size_, relaxation.regularisation),
               ceiling = std::max(most_regularisation * size_, floor), radius = relaxation.radius;
  double sigma = radius > 0 ? std::clamp(regularisation, floor, ceiling) : floor;
  arma::vec multipliers, direction, response;
  for (int round = 1;; ++round) {
    if (std::exchange(factored_, sigma) != sigma) shift_ = factorise(sigma);
    multipliers = inverse_times(right_side);
    remainder = -shift_ * multipliers;
    regularisation = sigma > floor ? sigma : 0;
    const double length = arma::norm(multipliers);
    if (radius == 0 || !(length > 0) ||
        (sigma == floor && length <= relaxation.penalty && shift_ * length <= radius))
      return multipliers;
    // Newton's method on 1/|multipliers|, which is concave and nearly linear in sigma.
    direction = multipliers / length;
    response = inverse_times(direction);
    const double slope = arma::dot(direction, response) / length, intercept = 1 / length - shift_ * slope,
                 at_penalty = relaxation.penalty > 0 ? (1 / relaxation.penalty - intercept) / slope : HUGE_VAL,
                 at_radius = radius * slope < 1 ? radius * intercept / (1 - radius * slope) : HUGE_VAL,
                 next = std::clamp(std::min(at_penalty, at_radius), floor, ceiling);
    on_boundary = at_radius < std::min(at_penalty, ceiling) || shift_ * length > radius;
    if (round == most_searches || (next < near_root * sigma && sigma < near_root * next)) break;
    sigma = next;
  }
  if (!on_boundary) return multipliers;
  // The rest of the way to the boundary, along the tangent of the path that sigma traces.
  const arma::vec outwards = shift_ * response - direction;
  const double square = arma::dot(outwards, outwards), linear = arma::dot(outwards, remainder),
               slack = radius * radius - arma::dot(remainder, remainder),
               discriminant = linear * linear + square * slack;
  if (!(discriminant > 0 && linear > 0 && multipliers.is_finite())) return multipliers;
  const double distance = std::min(slack / (linear + std::sqrt(discriminant)), shift_ * arma::norm(multipliers));
  remainder += distance * outwards;
  return multipliers - distance * response;
}

}  // namespace gecko::core::sqp
