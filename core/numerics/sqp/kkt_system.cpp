#include "core/numerics/sqp/kkt_system.hpp"

#include <numeric>

#include "core/numerics/linalg/tiled.hpp"

namespace gecko::core::sqp {
namespace {

/// An active dense row adds at least this share to its diagonal entry, or parallel rows would make it singular.
constexpr double least_dense_shift = 1e-14;

}  // namespace

KktSystem::KktSystem(Layout variables, Hessian model, const arma::mat& jacobian, Gpu* gpu)
    : layout(std::move(variables)), hessian(std::move(model)), jacobian_(&jacobian) {
  if (is_tall(jacobian.n_rows, jacobian.n_cols) && arma::qr_econ(range_, triangle_, jacobian)) {
    triangle_.resize(triangle_.n_rows + 1, triangle_.n_cols);
    jacobian_ = &triangle_;
  }
  if (jacobian_->n_rows >= Gpu::least_rows) gpu_ = gpu;
}

void KktSystem::set_rows(std::span<const Row> rows) {
  rows_ = rows;
  const std::vector<std::size_t> earlier = std::exchange(dense_, {});
  const arma::mat earlier_rows = std::move(dense_rows_);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (!is_local(rows[i], layout)) dense_.push_back(i);
  }
  dense_rows_.set_size(dense_.size(), layout.size());
  for (std::size_t d = 0; d < dense_.size(); ++d) {
    arma::vec gradient(layout.size());
    rows[dense_[d]].add_to(gradient, 1);
    dense_rows_.row(d) = gradient.t();
  }
  whitened_is_current_ = whitened_is_current_ && !arma::any(local_weights_) && dense_ == earlier &&
                         std::ranges::equal(dense_rows_, earlier_rows);
}

void KktSystem::release() {
  whitened_is_current_ = false;
  for (arma::mat* each : {&whitened_, &gram_}) each->reset();
  resident_.reset();
  equations.assign({});
}

void KktSystem::whiten() {
  const std::array<const arma::mat*, 7> parts{&hessian.squares, &metric_.added,      &hessian.changes,
                                              &hessian.images,  &metric_.subtracted, &dense_rows_,
                                              jacobian_};
  metric_.whiten(parts, whitened_);
  positive_ = hessian.squares.n_rows + metric_.added.n_rows + hessian.changes.n_rows;
  negative_ = hessian.images.n_rows + metric_.subtracted.n_rows;
  resident_.reset();
  if (gpu_ != nullptr && !whitened_.empty()) {
    resident_ = gpu_->hold(whitened_.memptr(), whitened_.n_rows, whitened_.n_cols);
    gram_.set_size(whitened_.n_rows, positive_ + negative_ + dense_.size());
    resident_->gram_columns(gram_.n_cols, gram_.memptr());
  } else {
    row_gram_matrix(whitened_, gram_);
  }
  if (!(resident_ ? arma::vec(resident_->gram_diagonal) : arma::vec(gram_.diag())).is_finite()) overflowed();
}

arma::vec KktSystem::whitened_times(const arma::vec& vector, bool transposed) const {
  if (!resident_) return transposed ? transposed_times(whitened_, vector) : times(whitened_, vector);
  arma::vec product(transposed ? whitened_.n_cols : whitened_.n_rows, arma::fill::none);
  resident_->times(vector.memptr(), transposed, product.memptr());
  return product;
}

void KktSystem::factorise(const arma::vec& weights) {
  arma::vec local = weights;
  for (const std::size_t i : dense_) local[i] = 0;
  if (!whitened_is_current_ || !std::ranges::equal(local, local_weights_)) {
    local_weights_ = std::move(local);
    metric_ = Metric(layout, hessian.curvature, hessian.damping, rows_, local_weights_);
    reduce();
    whitened_is_current_ = true;
  }
  first_definite_shift(least_dense_shift, 10, 0, [&](double shift) { return eliminate_dense(weights, shift); });
}

void KktSystem::reduce() {
  // Rounding can leave the parts of negative curvature larger than what they are taken from.
  for (whiten(); !eliminate_hessian(); whiten()) {
    if (negative_ == 0) {
      first_definite_shift(gram_rounding, 10, 0, [&](double shift) {
        gram_.diag() *= 1 + shift;
        return eliminate_hessian();
      });
      return;
    }
    if (hessian.images.empty()) metric_.subtracted.reset();
    hessian.drop_update();
  }
}

bool KktSystem::eliminate_hessian() {
  const std::size_t own = positive_ + negative_, first = positive_ - hessian.changes.n_rows;
  dense_sizes_.set_size(dense_.size());
  for (std::size_t d = 0; d < dense_.size(); ++d) dense_sizes_[d] = gram_.at(own + d, own + d);
  arma::mat matrix = own > 0 ? gram_ : std::move(gram_);
  for (std::size_t j = 0; j < own; ++j) {
    if (j < first || j >= positive_ + hessian.images.n_rows) matrix.at(j, j) += j < positive_ ? 1 : -1;
  }
  if (!hessian.middle.empty()) matrix.submat(first, first, arma::size(hessian.middle)) += hessian.middle;
  if (!eliminate_columns(matrix, 0, positive_, 1) || !eliminate_columns(matrix, positive_, negative_, -1))
    return false;
  gram_ = of_hessian_.take(std::move(matrix), own);
  return true;
}

bool KktSystem::eliminate_dense(const arma::vec& weights, double shift) {
  const std::size_t count = jacobian_->n_rows;
  active_ = arma::find(weights(arma::conv_to<arma::uvec>::from(dense_)) > 0);
  arma::uvec kept = arma::resize(active_, active_.n_elem + count, 1);
  std::iota(kept.end() - count, kept.end(), dense_.size());
  arma::mat matrix = dense_.empty() ? gram_ : arma::mat(gram_(kept, resident_ ? active_ : kept));
  for (std::size_t a = 0; a < active_.n_elem; ++a)
    matrix.at(a, a) += std::max(1 / weights[dense_[active_[a]]], shift * dense_sizes_[active_[a]]);
  if (!eliminate_columns(matrix, 0, active_.n_elem, 1)) return false;
  matrix = of_dense_.take(std::move(matrix), active_.n_elem);
  if (!resident_) return equations.assign(std::move(matrix)), true;
  equations.assign({});  // The GPU may have no room for two.
  const arma::mat own = of_hessian_.coupling.tail_rows(count),
                  coupling = arma::join_rows(own.head_cols(positive_),
                                             arma::resize(of_dense_.coupling, count, dense_.size()),
                                             own.tail_cols(negative_));
  equations.assign_resident(resident_->schur_complement(coupling.memptr(), positive_ + dense_.size(), negative_));
  return true;
}

arma::mat KktSystem::Eliminated::take(arma::mat matrix, std::size_t count) {
  const std::size_t rows = matrix.n_rows - count, columns = matrix.n_cols - count;
  factor = arma::resize(matrix, count, count);
  coupling.set_size(rows, count);
  if (count == 0) return matrix;
  if (rows > 0) coupling = matrix(count, 0, arma::size(coupling));
  return rows * columns > 0 ? arma::mat(matrix(count, count, arma::size(rows, columns))) : arma::mat(rows, columns);
}

void KktSystem::Eliminated::forward(arma::vec& own, arma::vec& rest) const {
  solve_triangle(factor, own.memptr(), false);
  if (!coupling.empty()) rest -= times(coupling, own);
}

void KktSystem::Eliminated::backward(arma::vec& own, const arma::vec& rest) const {
  if (!coupling.empty()) own -= transposed_times(coupling, rest);
  solve_triangle(factor, own.memptr(), true);
}

KktSystem::Solution KktSystem::solve(const arma::vec& gradient, const arma::vec& targets, const arma::vec& residual,
                                     const Relaxation& relaxation) {
  arma::vec right_side = -gradient, wanted = residual, outside;
  for (std::size_t i = 0; i < rows_.size(); ++i) {
    if (local_weights_[i] > 0) rows_[i].add_to(right_side, local_weights_[i] * targets[i]);
  }
  if (!range_.empty()) {
    wanted = transposed_times(range_, residual);
    outside = residual - times(range_, wanted);
    wanted = arma::join_cols(wanted, arma::vec{arma::norm(outside)});
    outside = arma::normalise(outside);
  }
  Solution found;
  arma::vec coordinates = metric_.whiten(right_side), duals = whitened_times(coordinates, false);
  arma::vec own(duals.memptr(), positive_ + negative_, false, true),
      rest(duals.memptr() + own.n_elem, duals.n_elem - own.n_elem, false, true);
  for (std::size_t d = 0; d < dense_.size(); ++d) rest[d] -= targets[dense_[d]];
  of_hessian_.forward(own, rest);
  arma::vec held = rest(active_), last = rest.tail(wanted.n_elem) - wanted;
  of_dense_.forward(held, last);
  found.multipliers = equations.solve(last, relaxation, found.remainder);
  of_dense_.backward(held, found.multipliers);
  rest.zeros();
  rest(active_) = held;
  rest.tail(wanted.n_elem) = found.multipliers;
  own.tail(negative_) *= -1;
  of_hessian_.backward(own, rest);
  found.step = metric_.unwhiten(coordinates - whitened_times(duals, true));

  found.row_multipliers.zeros(rows_.size());
  for (std::size_t i = 0; i < rows_.size(); ++i) {
    if (local_weights_[i] > 0)
      found.row_multipliers[i] = local_weights_[i] * (rows_[i].times(found.step) - targets[i]);
  }
  for (std::size_t d = 0; d < dense_.size(); ++d) found.row_multipliers[dense_[d]] = rest[d];
  for (arma::vec* each : {&found.multipliers, &found.remainder}) {
    if (!range_.empty()) *each = times(range_, each->head(range_.n_cols)) + each->back() * outside;
  }
  return found;
}

}  // namespace gecko::core::sqp
