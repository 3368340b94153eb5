#include "core/method/subproblem.hpp"

#include "core/method/tiled.hpp"

namespace gecko::core {

Subproblem::Subproblem(Hessian hessian, const arma::mat& jacobian, const arma::vec& reaches)
    : hessian_(std::move(hessian)),
      scales_(arma::sqrt(reaches)),
      variables_(jacobian.n_cols),
      nearest_(equations_of(jacobian)) {}

/// A Jacobian with far more rows than columns is replaced by its triangular factor, and one row of zeros for all
/// that it cannot reach.
arma::mat Subproblem::equations_of(const arma::mat& jacobian) {
  const arma::uword columns = variables_ + scales_.n_elem;
  if (arma::mat triangle; is_tall(jacobian.n_rows, jacobian.n_cols) && arma::qr_econ(range_, triangle, jacobian))
    return arma::resize(hessian_.whiten(triangle), triangle.n_rows + 1, columns);
  return arma::resize(jacobian.empty() ? jacobian : hessian_.whiten(jacobian), jacobian.n_rows, columns);
}

/// Unless null, `outside` receives the direction that the last row stands for.
arma::vec Subproblem::sides_of(const arma::vec& residual, arma::vec* outside) const {
  if (range_.empty()) return residual;
  const arma::vec within = transposed_times(range_, residual), rest = residual - times(range_, within);
  if (outside != nullptr) *outside = arma::normalise(rest);
  return arma::join_cols(within, arma::vec{arma::norm(rest)});
}

void Subproblem::bring_into_play(const std::vector<std::size_t>& chosen) {
  if (chosen.empty()) return;
  arma::mat rows(chosen.size(), variables_), groups(chosen.size(), scales_.n_elem);
  arma::vec guesses(chosen.size());
  for (std::size_t c = 0; c < chosen.size(); ++c) {
    Inequality& each = inequalities[playing_.emplace_back(chosen[c])];
    each.in_play = true;
    guesses[c] = each.multiplier;
    if (each.row.dense) rows.row(c) = each.row.dense->gradient.t();
    for (std::size_t e = 0; e < each.row.count; ++e) rows.at(c, each.row.at[e]) += each.row.slopes[e];
    if (each.group != no_group) groups.at(c, each.group) = -scales_[each.group];
  }
  nearest_.add(arma::join_rows(hessian_.whiten(rows), groups), guesses);
}

arma::vec Subproblem::solve(const arma::vec& gradient, const arma::vec& residual, NearestPoint::Give give,
                            const arma::vec& weights) {
  constexpr std::size_t first_batch = 48;  // Later batches may double the rows in play.
  const arma::vec whitened = arma::join_cols(hessian_.whiten(gradient.t()).t(), weights % scales_);
  arma::vec outside;
  const arma::vec equations = sides_of(residual, &outside);
  std::vector<std::size_t> chosen;
  for (std::size_t i = 0; i < inequalities.size(); ++i) {
    if (inequalities[i].multiplier > 0 && !inequalities[i].in_play) chosen.push_back(i);
  }
  for (;;) {
    bring_into_play(chosen);
    arma::vec sides = arma::resize(equations, equations.n_elem + playing_.size(), 1);
    for (std::size_t p = 0; p < playing_.size(); ++p) sides[equations.n_elem + p] = inequalities[playing_[p]].room;
    const arma::vec point = nearest_.solve(whitened, sides, give), all = nearest_.multipliers();
    arma::vec step = hessian_.unwhiten(point.head(variables_));
    rises = point.tail(scales_.n_elem) % scales_;
    multipliers = all.head(equations.n_elem);
    if (!range_.empty()) multipliers = times(range_, all.head(range_.n_cols)) + all[range_.n_cols] * outside;
    for (std::size_t p = 0; p < playing_.size(); ++p)
      inequalities[playing_[p]].multiplier = all[equations.n_elem + p];

    std::vector<std::pair<double, std::size_t>> broken;  // by the share of the step that their room allows
    for (std::size_t i = 0; i < inequalities.size(); ++i) {
      const Inequality& each = inequalities[i];
      const double taken =
          each.in_play ? -HUGE_VAL : each.row.times(step) - (each.group != no_group ? rises[each.group] : 0);
      if (taken > each.room) broken.emplace_back(each.room / (std::abs(taken) + 1e-300), i);
    }
    if (broken.empty()) return step;
    std::ranges::sort(broken);
    chosen.resize(std::min(broken.size(), first_batch + playing_.size()));
    for (std::size_t c = 0; c < chosen.size(); ++c) chosen[c] = broken[c].second;
  }
}

arma::vec Subproblem::respond(const arma::vec& change) const {
  return hessian_.unwhiten(nearest_.respond(sides_of(change)).head(variables_));
}

}  // namespace gecko::core
