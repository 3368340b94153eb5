#include "core/numerics/linalg/least_squares.hpp"

namespace gecko::core {

void LeastSquares::assign(Panels panels, SingleMatrix* ready) {
  panels_ = std::move(panels);
  single_.reset();
  held_.reset();
  if (!MixedPrecisionNormalEquations::suits(panels_.rows, panels_.columns)) {
    copy_.reset();
    return fill();
  }
  for (arma::mat* each : {&matrix_, &gram_, &factor_}) each->reset();
  if (ready == nullptr) {
    if (!copy_) copy_.emplace();
    copy_->assign(panels_);
    if (gpu_ != nullptr) held_ = copy_->held_by(*gpu_);
    ready = held_ ? held_.get() : &*copy_;
  }
  single_.emplace(*ready);
}

void LeastSquares::fill() const {
  matrix_.set_size(panels_.rows, panels_.columns);
  const std::size_t count = (panels_.columns + panels_.width - 1) / panels_.width;
  parallel_for_if(matrix_.n_elem > entries_per_task, count,
                  [&](std::size_t p) { panels_.fill(p * panels_.width, matrix_.colptr(p * panels_.width)); });
  gram_matrix(matrix_, gram_);
}

void LeastSquares::use_double() const {
  if (!single_) return;
  single_.reset();
  held_.reset();
  copy_.reset();
  fill();
  factorise_double();
}

void LeastSquares::factorise(double damping, bool few_solves) {
  damping_ = damping;
  if (single_) return single_->set_damping(damping, !few_solves);
  factorise_double();
}

void LeastSquares::factorise_double() const {
  const double mean = arma::trace(gram_) / static_cast<double>(gram_.n_rows);
  if (!std::isfinite(mean)) overflowed();
  shifted_cholesky(gram_, std::max({damping_ * mean, gram_rounding * gram_.diag().max(), 1e-280}), factor_);
}

arma::vec LeastSquares::inverse_times(arma::vec vector, double precision) const {
  if (single_) {
    arma::vec found = vector;
    if (single_->inverse_times(found, precision) || panels_.rows > most_double_rows) return found;
    use_double();
  }
  solve_factored(factor_, vector);
  return vector;
}

arma::vec LeastSquares::times(const arma::vec& x) const {
  return single_ ? single_->times(x, false) : arma::vec(core::times(matrix_, x));
}

arma::vec LeastSquares::solve(const arma::vec& b, double precision) const {
  if (!wide()) return inverse_times(transposed_times(matrix_, b));
  const arma::vec y = inverse_times(b, precision);
  return single_ ? single_->times(y, true) : arma::vec(transposed_times(matrix_, y));
}

bool LeastSquares::surely_reaches(const arma::vec& b) const { return single_ && single_->reaches(b, fine); }

std::size_t LeastSquares::rank() const {
  constexpr double rank_tolerance = 1e-12;  // clear of the Gram matrix's rounding
  use_double();
  return pivoted_cholesky(gram_, rank_tolerance).n_cols;
}

}  // namespace gecko::core
