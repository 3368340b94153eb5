#include "core/method/nearest_point.hpp"

#include <gecko/types.hpp>
#include <numeric>

extern "C" void dtrsv_(const char* triangle, const char* transposed, const char* unit, const int* n,
                       const double* a, const int* lda, double* x, const int* step, std::size_t, std::size_t,
                       std::size_t);

namespace gecko::core {
namespace {

/// Added to the Gram matrix's diagonal, since more rows are often active than are independent.
constexpr double regularisation = 1e-13;
/// A row is broken once it is exceeded by this share of the problem's size.
constexpr double row_precision = 1e-12;
/// How closely the residual lands on the ball, and the softness past which the ball holds nothing.
constexpr double ball_precision = 1e-7, softest = 1e12;

void solve_triangle(const arma::mat& factor, const char* transposed, arma::uword size, double* vector) {
  const int n = static_cast<int>(size), rows = static_cast<int>(factor.n_rows), step = 1;
  if (n > 0) dtrsv_("U", transposed, "N", &n, factor.memptr(), &rows, vector, &step, 1, 1, 1);
}

}  // namespace

NearestPoint::NearestPoint(const arma::mat& equations)
    : columns_(equations.t()),
      gram_(equations * equations.t()),
      scales_(arma::ones(equations.n_rows)),
      dual_(equations.n_rows),
      active_(equations.n_rows),
      equations_(equations.n_rows) {
  std::iota(active_.begin(), active_.end(), 0);
  if (!gram_.is_finite()) throw Error("the Jacobian has overflowed. Check the units of the model and the pulse.");
  if (equations_ == 0) return;
  mean_strength_ = std::max(arma::mean(gram_.diag()), 1e-250);
  softness_ = least_softness_ = std::max(regularisation * gram_.diag().max(), 1e-280);
}

void NearestPoint::add(const arma::mat& inequalities, const arma::vec& guesses) {
  const arma::vec lengths = arma::sqrt(arma::sum(arma::square(inequalities), 1));
  arma::vec scales = 1 / lengths;
  scales(arma::find_nonfinite(scales)).zeros();  // No step can change such a row.
  const arma::mat added = (inequalities.each_col() % scales).t(), across = columns_.t() * added;
  const arma::uword first = columns_.n_cols;
  gram_ = arma::join_cols(arma::join_rows(gram_, across), arma::join_rows(across.t(), added.t() * added));
  columns_ = arma::join_rows(columns_, added);
  scales_ = arma::join_cols(scales_, scales);
  dual_ = arma::join_cols(dual_, guesses % lengths);
  factor_.resize(arma::size(gram_));
  for (arma::uword row = first; row < dual_.n_elem; ++row) {
    if (!(dual_[row] > 0)) continue;
    active_.push_back(row);
    stale_ = true;
  }
}

void NearestPoint::factorise() {
  const arma::uvec active(active_);
  arma::mat block = gram_(active, active), upper;
  arma::vec shifts(active.n_elem, arma::fill::value(regularisation));
  shifts.head(equations_).fill(least_softness_);
  for (arma::uword i = 0; i < active.n_elem; ++i) block.at(i, i) += i < equations_ ? softness_ : regularisation;
  while (!arma::chol(upper, block) && shifts.is_finite()) block.diag() += (shifts *= 10);
  factor_.set_size(arma::size(gram_));
  if (!upper.empty()) factor_.submat(0, 0, arma::size(upper)) = upper;
  stale_ = false;
}

void NearestPoint::insert(arma::uword row) {
  const arma::uword count = active_.size();
  double* column = factor_.colptr(count);
  for (arma::uword i = 0; i < count; ++i) column[i] = gram_.at(active_[i], row);
  solve_triangle(factor_, "T", count, column);
  column[count] =
      std::sqrt(std::max(1 - std::inner_product(column, column + count, column, 0.0), 0.0) + regularisation);
  active_.push_back(row);
}

/// Givens rotations make the factor triangular again, column by column.
void NearestPoint::remove(std::size_t position) {
  dual_[active_[position]] = 0;
  active_.erase(active_.begin() + static_cast<std::ptrdiff_t>(position));
  std::vector<std::pair<double, double>> turns;
  for (arma::uword j = position; j < active_.size(); ++j) {
    double* column = factor_.colptr(j);
    std::copy_n(factor_.colptr(j + 1), j + 2, column);
    for (arma::uword i = position; i < j; ++i) {
      const auto [c, s] = turns[i - position];
      std::tie(column[i], column[i + 1]) =
          std::pair(c * column[i] + s * column[i + 1], c * column[i + 1] - s * column[i]);
    }
    const double length = std::sqrt(column[j] * column[j] + column[j + 1] * column[j + 1]);
    turns.emplace_back(column[j] / length, column[j + 1] / length);
    column[j] = length;
  }
}

arma::vec NearestPoint::inverse_times(const arma::vec& vector) const {
  const arma::uvec active(active_);
  arma::vec part = vector(active), whole(dual_.n_elem);
  for (const char* transposed : {"T", "N"}) solve_triangle(factor_, transposed, part.n_elem, part.memptr());
  whole(active) = part;
  return whole;
}

/// Lawson and Hanson's rule: move towards the multipliers of the active rows until one reaches zero and leaves;
/// when none does, take in the row that is most broken.
void NearestPoint::find_active_set(const arma::vec& pull, double tolerance) {
  for (std::size_t position = active_.size(); position-- > equations_;) {
    if (std::isfinite(pull[active_[position]])) continue;
    if (stale_) factorise();
    remove(position);
  }
  if (stale_) factorise();
  std::vector<bool> barred(dual_.n_elem);
  arma::uword entered = dual_.n_elem;
  for (arma::uword pivots = 0; pivots < 10 * dual_.n_elem + 10; ++pivots) {
    const arma::vec wanted = inverse_times(pull);
    double fraction = 1;
    std::size_t leaving = 0;
    for (std::size_t position = equations_; position < active_.size(); ++position) {
      const double now = dual_[active_[position]], then = wanted[active_[position]];
      if (then < 0 && now / (now - then) < fraction)
        std::tie(fraction, leaving) = std::pair(now / (now - then), position);
    }
    if (fraction < 1) {
      dual_ += fraction * (wanted - dual_);
      if (active_[leaving] == entered && fraction == 0) barred[entered] = true;  // Only rounding broke it.
      remove(leaving);
      continue;
    }
    arma::vec excess = pull - gram_ * (dual_ = wanted);
    for (const arma::uword row : active_) excess[row] = 0;
    for (arma::uword row = equations_; row < excess.n_elem; ++row) excess[row] = barred[row] ? 0 : excess[row];
    if (excess.empty() || !(excess.max() > tolerance)) return;
    insert(entered = excess.index_max());
  }
}

/// The residual left is softness x multipliers. Newton's method on the inverse of its length, against the inverse
/// of the softness, is More and Sorensen's for a trust region.
void NearestPoint::land_on_ball(const arma::vec& pull, double tolerance, double radius) {
  double low = least_softness_, high = softest * mean_strength_;
  for (int round = 0; round < 40; ++round) {
    find_active_set(pull, tolerance);
    arma::vec own(dual_.n_elem);
    own.head(equations_) = dual_.head(equations_);
    const double size = arma::norm(own), left = softness_ * size;
    if (std::abs(left - radius) <= ball_precision * radius || size == 0) return;
    (left > radius ? high : low) = softness_;
    if (high <= low * (1 + ball_precision)) return;
    own /= size;
    const double slope = (1 - softness_ * arma::dot(own, inverse_times(own))) / size;
    double next = 1 / (1 / softness_ - (1 / left - 1 / radius) / slope);
    if (!(next > low && next < high))
      next = left < radius && high == softest * mean_strength_ ? high : std::sqrt(low) * std::sqrt(high);
    softness_ = next;
    stale_ = true;
  }
  find_active_set(pull, tolerance);
}

arma::vec NearestPoint::solve(const arma::vec& gradient, const arma::vec& sides, Give give) {
  arma::vec scaled = sides % scales_;
  scaled(arma::find(scales_ == 0)).fill(arma::datum::inf);
  const arma::vec pull = -columns_.t() * gradient - scaled;
  const double tolerance = row_precision * arma::norm(gradient);
  if (give.radius > 0) {
    land_on_ball(pull, tolerance, give.radius);
  } else {
    const double softness = std::max(give.softness, least_softness_);
    stale_ = stale_ || std::exchange(softness_, softness) != softness;
    softness_ = softness;
    find_active_set(pull, tolerance);
  }
  // Near a minimum, z is the small difference of large terms. One refinement gives it its digits back.
  arma::vec point = -gradient - columns_ * dual_, error = columns_.t() * point - scaled;
  if (softness_ > least_softness_) error.head(equations_) -= softness_ * dual_.head(equations_);
  return point - columns_ * inverse_times(error);
}

arma::vec NearestPoint::respond(const arma::vec& change) const {
  return columns_ * inverse_times(arma::join_cols(change, arma::zeros(dual_.n_elem - equations_)));
}

}  // namespace gecko::core
