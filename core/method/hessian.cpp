#include "core/method/hessian.hpp"

namespace gecko::core {
namespace {

/// Powell's rule: a secant may lower the curvature along its step to this share, and no further.
constexpr double least_share = 0.2;

/// Each update adds one outer product and takes one away. They are gathered, and added in two products.
void apply_bfgs(arma::mat& hessian, const arma::mat& steps, const arma::mat& changes) {
  arma::mat taken = hessian * steps, added(arma::size(steps));
  for (arma::uword j = 0; j < steps.n_cols; ++j) {
    const arma::vec step = steps.col(j);
    const arma::mat earlier_taken(taken.memptr(), taken.n_rows, j, false, true),
        earlier_added(added.memptr(), added.n_rows, j, false, true);
    arma::vec image = taken.col(j), change = changes.col(j);
    if (j > 0)
      image +=
          earlier_added * arma::vec(earlier_added.t() * step) - earlier_taken * arma::vec(earlier_taken.t() * step);
    const double expected = arma::dot(step, image), found = arma::dot(step, change);
    if (found < least_share * expected)
      change += (image - change) * (least_share * expected - found) / (expected - found);
    // Negative curvature is left out: cut after cut would leave the subproblem without its digits.
    const bool usable = found > 0 && expected > 0 && std::isfinite(found);
    taken.col(j) = usable ? arma::vec(image / std::sqrt(expected)) : arma::zeros(image.n_elem);
    if (usable) added.col(j) = change / std::sqrt(arma::dot(step, change));
  }
  hessian += added * added.t();
  hessian -= taken * taken.t();
}

}  // namespace

Hessian::Hessian(Metric metric, const arma::mat& squares, const std::vector<Secant>& secants)
    : metric_(std::move(metric)) {
  if (squares.empty() && secants.empty()) return;
  const arma::uword count = squares.empty() ? secants[0].step.size() : squares.n_cols;
  arma::mat stiff(0, count), steps(count, secants.size()), changes(count, secants.size());
  if (!squares.empty()) metric_.whiten(squares, stiff);
  for (std::size_t j = 0; j < secants.size(); ++j) {
    steps.col(j) = metric_.coordinates(arma::vec(secants[j].step));
    changes.col(j) = metric_.whiten(arma::vec(secants[j].change));
  }
  if (!stiff.empty() && !steps.empty()) changes += stiff.t() * arma::mat(stiff * steps);
  if (arma::mat triangle; 2 * (stiff.n_rows + 2 * steps.n_cols) < count) {
    arma::qr_econ(directions_, triangle, arma::join_rows(stiff.t(), steps, changes));
    const arma::mat rest = triangle.tail_cols(2 * steps.n_cols);
    stiff = triangle.head_cols(stiff.n_rows).t();
    changes = rest.tail_cols(steps.n_cols);
    steps = rest.head_cols(steps.n_cols);
  }
  arma::mat small = stiff.t() * stiff, factor;
  small.diag() += 1;
  if (!steps.empty()) apply_bfgs(small, steps, changes);
  if (!small.is_finite()) small.eye();
  for (double shift = 1e-14 * small.diag().max(); !arma::chol(factor, small); shift *= 100) small.diag() += shift;
  correction_ = arma::inv(arma::trimatu(factor));
}

arma::mat Hessian::whiten(const arma::mat& rows) const {
  arma::mat result;
  metric_.whiten(rows, result);
  if (directions_.empty()) return correction_.empty() ? result : result * correction_;
  const arma::mat along = result * directions_;
  return result + arma::mat(along * correction_ - along) * directions_.t();
}

arma::vec Hessian::unwhiten(arma::vec coordinates) const {
  if (!directions_.empty()) {
    const arma::vec along = directions_.t() * coordinates;
    coordinates += directions_ * arma::vec(correction_ * along - along);
  } else if (!correction_.empty()) {
    coordinates = correction_ * coordinates;
  }
  return metric_.unwhiten(std::move(coordinates));
}

}  // namespace gecko::core
