#include "lbfgsb.hpp"

#include <queue>

#include "line_search.hpp"

namespace gecko::solvers {
namespace {

constexpr double rounding = std::numeric_limits<double>::epsilon();
/// A saved state begins with this. That of releases 1.0 and 1.1 begins with the rows of x, which are positive.
constexpr double state_mark = -1;

/// NaN if the matrix is singular, so that the search fails and the model is dropped.
arma::mat solved(const arma::mat& matrix, const arma::mat& sides) {
  arma::mat solution(arma::size(sides));
  if (!matrix.empty() &&
      !arma::solve(solution, matrix, sides, arma::solve_opts::fast + arma::solve_opts::no_approx))
    solution = sides * arma::datum::nan;
  return solution;
}

/// The first columns, without a copy.
arma::mat head(const arma::mat& matrix, std::size_t columns) {
  return {const_cast<double*>(matrix.memptr()), matrix.n_rows, columns, false, true};
}

}  // namespace

Lbfgsb::Lbfgsb(arma::mat start, arma::mat lower, arma::mat upper, int memory)
    : lower_(std::move(lower)),
      upper_(std::move(upper)),
      memory_(static_cast<std::size_t>(memory)),
      pairs_(start.n_elem, 2 * memory_, arma::fill::zeros) {
  x = clipped(std::move(start));
}

arma::mat Lbfgsb::clipped(arma::mat point) const {
  for (std::size_t i = 0; i < point.n_elem; ++i) point[i] = std::clamp(point[i], lower_[i], upper_[i]);
  return point;
}

double Lbfgsb::longest_step(const arma::mat& from, const arma::mat& direction) const {
  double longest = HUGE_VAL;
  for (std::size_t i = 0; i < from.n_elem; ++i) {
    if (direction[i] != 0)
      longest = std::min(longest, ((direction[i] > 0 ? upper_[i] : lower_[i]) - from[i]) / direction[i]);
  }
  return longest;
}

/// N, which is the inverse of the paper's M in equation 3.4 with theta taken out of W.
arma::mat Lbfgsb::middle_matrix() const {
  const std::size_t count = products_.n_rows / 2;
  const auto age = [&](std::size_t slot) { return (remembered_ - 1 - slot) % memory_; };
  arma::mat middle(arma::size(products_), arma::fill::zeros);
  for (std::size_t i = 0; i < count; ++i) {
    middle.at(2 * i, 2 * i) = -products_.at(2 * i, 2 * i + 1);
    for (std::size_t j = 0; j < count; ++j) {
      middle.at(2 * i + 1, 2 * j + 1) = products_.at(2 * i + 1, 2 * j + 1) / theta_;
      if (age(i) < age(j))
        middle.at(2 * i + 1, 2 * j) = middle.at(2 * j, 2 * i + 1) = products_.at(2 * i + 1, 2 * j) / theta_;
    }
  }
  return middle;
}

/// The model's first minimum along the projected gradient (algorithm CP). `pull` becomes N^-1 V^T (point - x).
arma::mat Lbfgsb::cauchy_point(const arma::mat& middle, arma::vec& pull) const {
  const arma::mat pairs = head(pairs_, middle.n_rows), inverse = solved(middle, arma::eye(arma::size(middle)));
  const auto wall = [&](std::size_t i) { return gradient_[i] < 0 ? upper_[i] : lower_[i]; };
  arma::vec path(x.n_elem, arma::fill::zeros);
  std::vector<std::pair<double, std::size_t>> times;
  for (std::size_t i = 0; i < x.n_elem; ++i) {
    if (gradient_[i] == 0 || x[i] == wall(i)) continue;
    path[i] = -gradient_[i];
    times.emplace_back((wall(i) - x[i]) / path[i], i);
  }
  if (times.empty()) return x;
  std::priority_queue breakpoints(std::greater<>(), std::move(times));
  arma::mat point = x;
  const arma::vec seen = pairs.t() * path;
  arma::vec pull_rate = inverse * seen;
  double time = 0, slope = -arma::dot(path, path), curvature = -theta_ * slope - arma::dot(seen, pull_rate);
  const double least_curvature = rounding * curvature;
  for (; !breakpoints.empty() && breakpoints.top().first - time < -slope / curvature; breakpoints.pop()) {
    const auto [next, i] = breakpoints.top();
    const double g = gradient_[i];
    const arma::vec row = pairs.row(i).t(), turned = inverse * row;
    pull += (next - time) * pull_rate;
    slope += (next - time) * curvature + g * (g + theta_ * (wall(i) - x[i]) - arma::dot(row, pull));
    curvature -= g * (g * theta_ + 2 * arma::dot(row, pull_rate) + g * arma::dot(row, turned));
    curvature = std::max(curvature, least_curvature);
    pull_rate += g * turned;
    point[i] = wall(i);
    path[i] = 0;
    time = next;
  }
  const double rest = breakpoints.empty() ? 0 : std::max(0.0, -slope / curvature);
  pull += rest * pull_rate;
  for (std::size_t i = 0; i < x.n_elem; ++i) point[i] += (time + rest) * path[i];
  return clipped(std::move(point));
}

/// To the model's minimum over the variables that the Cauchy point leaves free (section 5.1).
arma::mat Lbfgsb::direction() const {
  const arma::mat middle = middle_matrix(), pairs = head(pairs_, middle.n_rows);
  const auto is_finite = [](double bound) { return std::isfinite(bound); };
  const bool bounded = std::ranges::any_of(lower_, is_finite) || std::ranges::any_of(upper_, is_finite);
  arma::vec pull(middle.n_rows, arma::fill::zeros);
  const arma::mat corner = bounded ? cauchy_point(middle, pull) : x;  // Without bounds it makes no difference.
  arma::vec reduced = pairs * pull;
  std::vector<arma::uword> at_bounds;
  for (arma::uword i = 0; i < x.n_elem; ++i) {
    const bool free = corner[i] > lower_[i] && corner[i] < upper_[i];
    reduced[i] = free ? gradient_[i] + theta_ * (corner[i] - x[i]) - reduced[i] : 0;
    if (!free) at_bounds.push_back(i);
  }
  const arma::mat held = pairs.rows(arma::uvec(at_bounds)), held_products = held.t() * held;
  arma::mat step = pairs * solved(products_ - held_products - theta_ * middle, pairs.t() * reduced);
  step = (step - reduced) / theta_;
  for (const arma::uword i : at_bounds) step[i] = 0;
  step.reshape(arma::size(x));
  arma::mat projected = clipped(corner + step) - x;
  if (arma::dot(projected, gradient_) < 0) return projected;
  return clipped(corner + std::min(1.0, longest_step(corner, step)) * step) - x;
}

bool Lbfgsb::search(const Function& function, const arma::mat& direction) {
  const LinePoint start{0, value, arma::dot(gradient_, direction)};
  if (!(start.slope < 0)) return false;
  const arma::mat origin = x, first_gradient = gradient_;
  const double longest = std::max(1.0, longest_step(x, direction)),
               first = remembered_ > 0 ? 1 : std::min(longest, 1 / std::sqrt(arma::dot(direction, direction)));
  arma::mat trial, gradient(arma::size(x));
  double found = 0;
  const auto evaluate = [&](double step) {
    trial = clipped(origin + step * direction);
    found = function(trial, gradient);
    return LinePoint{step, found, arma::dot(gradient, direction)};
  };
  const auto keep = [&] {
    x.swap(trial);
    gradient_.swap(gradient);
    value = found;
  };
  if (!wolfe_search(start, first, longest, evaluate, keep)) return false;
  remember(arma::vectorise(x - origin), arma::vectorise(gradient_ - first_gradient));
  return true;
}

void Lbfgsb::remember(const arma::vec& step, const arma::vec& change) {
  const double curvature = arma::dot(step, change), squared = arma::dot(change, change),
               length = std::sqrt(arma::dot(step, step));
  if (!(curvature > rounding * length * std::sqrt(squared))) return;
  theta_ = squared / curvature;
  // A pair's size changes no update, and steps of one length keep N well scaled.
  const std::size_t first = 2 * (remembered_++ % memory_), columns = 2 * std::min(remembered_, memory_);
  pairs_.col(first) = change / length;
  pairs_.col(first + 1) = step / length;
  products_.resize(columns, columns);
  for (const std::size_t c : {first, first + 1}) {
    const arma::vec with_all = head(pairs_, columns).t() * pairs_.unsafe_col(c);
    for (std::size_t other = 0; other < columns; ++other)
      products_.at(c, other) = products_.at(other, c) = with_all[other];
  }
}

bool Lbfgsb::iterate(const Function& function) {
  if (gradient_.empty()) {
    gradient_.zeros(arma::size(x));
    value = function(x, gradient_);
  }
  while (!search(function, direction())) {
    if (remembered_ == 0) return false;
    remembered_ = 0;
    products_.reset();
    theta_ = 1;
  }
  return true;
}

void Lbfgsb::fields(StateWriter& write) const {
  write(state_mark, x, value, gradient_, pairs_, products_, remembered_, theta_);
}

void Lbfgsb::fields(StateReader& read) {
  double mark = 0;
  read(mark);
  if (mark != state_mark) return read_fortran_state(read);
  read(x, value, gradient_, pairs_, products_, remembered_, theta_);
}

/// Releases 1.0 and 1.1 saved the arrays of the Fortran library L-BFGS-B 3.0, between two of its iterations. Its
/// integers say where the parts of its workspace begin, counted from 1. The newest pair is not in its ring yet.
void Lbfgsb::read_fortran_state(StateReader& read) {
  constexpr std::size_t steps_at = 3, changes_at = 4, last_gradient_at = 11, last_point_at = 13, oldest_at = 26,
                        count_at = 27;
  std::vector<double> work, integers, unused;
  std::size_t columns = 0;
  read(columns);
  for (double& entry : x) read(entry);
  read(value, gradient_, work, unused, unused, unused, unused, integers, unused);
  const auto integer = [&](std::size_t at) { return static_cast<std::size_t>(integers.at(at)); };
  const auto part = [&](std::size_t where, std::size_t slot) {
    const std::size_t first = integer(where) - 1 + slot * x.n_elem;
    if (columns != x.n_cols || first > work.size() || work.size() - first < x.n_elem)
      throw std::runtime_error("its saved state is that of another pulse");
    return arma::vec(work.data() + first, x.n_elem);
  };
  for (std::size_t pair = 0; pair < integer(count_at); ++pair) {
    const std::size_t slot = (integer(oldest_at) - 1 + pair) % memory_;
    remember(part(steps_at, slot), part(changes_at, slot));
  }
  remember(arma::vectorise(x) - part(last_point_at, 0), arma::vectorise(gradient_) - part(last_gradient_at, 0));
}

}  // namespace gecko::solvers
