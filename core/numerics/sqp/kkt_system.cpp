#include "core/numerics/sqp/kkt_system.hpp"

#include "core/numerics/linalg/tiled.hpp"

namespace gecko::core::sqp {
namespace {

/// An active dense row adds at least this share to its diagonal entry, or parallel rows would make it singular.
constexpr double least_dense_shift = 1e-14;
/// The regularisation of a dense row without weight. It stays in the matrix, so that the Gram matrix can.
constexpr double released = 1e150;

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
  dense_.clear();
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (!is_local(rows[i], layout)) dense_.push_back(i);
  }
  dense_rows_.set_size(dense_.size(), layout.size());
  for (std::size_t d = 0; d < dense_.size(); ++d) {
    arma::vec gradient(layout.size());
    rows[dense_[d]].add_to(gradient, 1);
    dense_rows_.row(d) = gradient.t();
  }
  whitened_is_current_ = false;
}

void KktSystem::release() {
  whitened_is_current_ = false;
  for (arma::mat* each : {&whitened_, &gram_}) each->reset();
  resident_.reset();
  equations.assign({});
}

void KktSystem::whiten() {
  const std::array<const arma::mat*, 7> parts{&dense_rows_,     &hessian.squares, &metric_.added,
                                              &hessian.changes, &hessian.images,  &metric_.subtracted,
                                              jacobian_};
  metric_.whiten(parts, whitened_);
  positive_ = dense_.size() + hessian.squares.n_rows + metric_.added.n_rows + hessian.changes.n_rows;
  negative_ = hessian.images.n_rows + metric_.subtracted.n_rows;
  resident_.reset();
  if (gpu_ != nullptr && !whitened_.empty()) {
    resident_ = gpu_->hold(whitened_.memptr(), whitened_.n_rows, whitened_.n_cols);
    gram_.set_size(whitened_.n_rows, positive_ + negative_);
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
    whiten();
    whitened_is_current_ = true;
  }
  // Rounding can leave the parts of negative curvature larger than what they are taken from.
  while (!eliminate(weights)) {
    if (negative_ == 0) {
      first_definite_shift(gram_rounding, 10, 0, [&](double shift) {
        gram_.diag() *= 1 + shift;
        return eliminate(weights);
      });
      return;
    }
    if (hessian.images.empty()) metric_.subtracted.reset();
    hessian.drop_update();
    whiten();
  }
}

bool KktSystem::eliminate(const arma::vec& weights) {
  const std::size_t others = positive_ + negative_, count = jacobian_->n_rows;
  arma::mat matrix = gram_;
  for (std::size_t j = 0; j < others; ++j) {
    const bool in_update = j + hessian.changes.n_rows >= positive_ && j < positive_ + hessian.images.n_rows;
    if (j < dense_.size())
      matrix.at(j, j) +=
          weights[dense_[j]] > 0 ? std::max(1 / weights[dense_[j]], least_dense_shift * matrix.at(j, j)) : released;
    else if (!in_update)
      matrix.at(j, j) += j < positive_ ? 1 : -1;
  }
  if (const std::size_t first = positive_ - hessian.changes.n_rows; !hessian.middle.empty())
    matrix.submat(first, first, arma::size(hessian.middle)) += hessian.middle;
  if (!eliminate_columns(matrix, 0, positive_, 1) || !eliminate_columns(matrix, positive_, negative_, -1))
    return false;
  factor_ = arma::resize(matrix, others, others);
  coupling_.set_size(count, others);
  if (count == 0) return true;
  if (others > 0) coupling_ = matrix(others, 0, arma::size(count, others));
  if (resident_) {
    equations.assign({});  // The GPU may have no room for two.
    equations.assign_resident(resident_->schur_complement(coupling_.memptr(), positive_, negative_));
  } else {
    equations.assign(others > 0 ? arma::mat(matrix(others, others, arma::size(count, count))) : std::move(matrix));
  }
  return true;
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
  for (std::size_t d = 0; d < dense_.size(); ++d) duals[d] -= targets[dense_[d]];
  const std::size_t others = positive_ + negative_;
  arma::vec inner(duals.memptr(), others, false, true);
  solve_triangle(factor_, inner.memptr(), false);
  found.multipliers =
      equations.solve(duals.tail(wanted.n_elem) - times(coupling_, inner) - wanted, relaxation, found.remainder);
  duals.tail(wanted.n_elem) = found.multipliers;
  inner.tail(negative_) *= -1;
  inner -= transposed_times(coupling_, found.multipliers);
  solve_triangle(factor_, inner.memptr(), true);
  found.step = metric_.unwhiten(coordinates - whitened_times(duals, true));

  found.row_multipliers.zeros(rows_.size());
  for (std::size_t i = 0; i < rows_.size(); ++i) {
    if (local_weights_[i] > 0)
      found.row_multipliers[i] = local_weights_[i] * (rows_[i].times(found.step) - targets[i]);
  }
  for (std::size_t d = 0; d < dense_.size(); ++d)
    found.row_multipliers[dense_[d]] = factor_.at(d, d) * factor_.at(d, d) < released / 2 ? duals[d] : 0;
  for (arma::vec* each : {&found.multipliers, &found.remainder}) {
    if (!range_.empty()) *each = times(range_, each->head(range_.n_cols)) + each->back() * outside;
  }
  return found;
}

}  // namespace gecko::core::sqp
