#include "core/numerics/sqp/local_model.hpp"

#include <numeric>

#include "core/numerics/linalg/tiled.hpp"

namespace gecko::core::sqp {
namespace {

/// The working set of one maximum: so many dense rows that were active, and so many in all.
constexpr std::size_t most_kept = 24, most_dense = 48;
/// A maximum's variable has a small curvature, which keeps the subproblem strictly convex. The variable may then
/// fall by about `widest_fall` times its value, or times `least_fall` of Q if that is more.
constexpr double widest_fall = 10, least_fall = 1e-3;
/// Pieces within this share of the largest may be active after the step, so their residuals count with this share
/// of the mean multiplier.
constexpr double near_largest = 0.3, standby_share = 0.2;

}  // namespace

LocalModel::LocalModel(Program& program, arma::vec point, const Multipliers& last, arma::mat& jacobian,
                       bool with_objective)
    : x(std::move(point)),
      program_(program),
      jacobian_(jacobian),
      residual_(program.residual(x)),
      equation_multipliers_(last.equations),
      last_regularisation_(last.regularisation),
      hessian_{with_objective ? program.curvature(x) : Curvature(program.layout.samples()), {}},
      variables_(x.n_elem),
      has_objective_(with_objective) {
  program.linearise(x, jacobian);
  scales = program.layout.expand(program.scales(x, jacobian));
  if (with_objective) value = program.smooth(x, &gradient);
  for (std::size_t index = 0; index < program.maxima.size(); ++index) {
    groups_.push_back({program.maxima[index]});
    if (with_objective || program.maxima[index]->weight == 0) gather(index, last);
  }
  arma::uword count = 0;
  for (const Squares& each : squares_) count += each.weight > 0 ? rows_[each.row].dense->residual.n_elem : 0;
  if (count == 0) return;
  arma::mat stack(count, x.n_elem, arma::fill::none);
  for (const Squares& each : squares_) {
    const arma::mat& own = rows_[each.row].dense->jacobian;
    if (each.weight > 0) stack.submat(count -= own.n_rows, 0, arma::size(own)) = std::sqrt(each.weight) * own;
  }
  hessian_.squares = fewest_rows(stack, scales);
}

void LocalModel::gather(std::size_t index, const Multipliers& last) {
  Group& group = groups_[index];
  const auto [from, to] = std::equal_range(last.maxima.begin(), last.maxima.end(), index);
  const auto first = static_cast<std::size_t>(from - last.maxima.begin()),
             kept = static_cast<std::size_t>(to - from);
  std::vector<Row> rows = group.maximum->rows(x, {std::span(last.labels).subspan(first, kept)});
  if (rows.empty()) return;
  std::vector<double> multipliers(rows.size());
  std::copy_n(last.rows.begin() + first, kept, multipliers.begin());
  if (group.maximum->weight != 0) {
    const auto largest = std::ranges::max_element(rows, {}, &Row::value);
    group.top = largest->value;
    group.variable = variables_++;
    value += group.maximum->weight * group.top;
    if (kept == 0) multipliers[static_cast<std::size_t>(largest - rows.begin())] = group.maximum->weight;
  }
  const double total = std::reduce(multipliers.begin(), multipliers.end());
  if (total > 0) group.maximum->add_curvature(x, total, hessian_.curvature);

  const auto size_of = [](const Row& row) {
    return row.has_squares() ? arma::accu(arma::square(row.dense->residual)) : 0;
  };
  std::vector<double> dense_values;
  double largest = 0;
  for (std::size_t r = 0; r < rows.size(); ++r) {
    largest = std::max(largest, size_of(rows[r]));
    if (r >= kept && !is_local(rows[r], program_.layout)) dense_values.push_back(rows[r].value);
  }
  std::ranges::sort(dense_values, std::greater());
  const double cut = dense_values.size() > most_dense - most_kept ? dense_values[most_dense - most_kept - 1]
                                                                  : -HUGE_VAL,
               standby = standby_share * total / static_cast<double>(std::max<std::size_t>(kept, 1));
  rows_.reserve(rows_.size() + rows.size());
  for (std::size_t r = 0, dense = 0; r < rows.size(); ++r) {
    if (r >= kept && !dense_values.empty() && !is_local(rows[r], program_.layout) &&
        (rows[r].value < cut || ++dense > most_dense))
      continue;
    for (std::size_t e = 0; e < rows[r].count && rows[r].curvature != 0; ++e)
      hessian_.curvature.banded[rows[r].at[e]] += multipliers[r] * rows[r].curvature;
    const double weight = std::max(multipliers[r], size_of(rows[r]) >= near_largest * largest ? standby : 0);
    admit(group, std::move(rows[r]), multipliers[r], weight);
  }
}

void LocalModel::admit(Group& group, Row row, double multiplier, double weight) {
  row.projected = group.maximum->weight == 0 && group.maximum->scale == 0;
  row.scale = group.maximum->scale;
  if (group.maximum->weight != 0) {
    row.scale = std::abs(group.top);
    row.value -= group.top;
    row.add_entry(group.variable, -1);
  }
  if (row.has_squares()) squares_.push_back({rows_.size(), weight, row.dense->residual, row.dense->residual});
  group.members.push_back(rows_.size());
  group.labels.push_back(row.label);
  margins_.push_back(0);
  row_multipliers_.push_back(multiplier);
  rows_.push_back(std::move(row));
}

arma::vec LocalModel::lagrangian_gradient() const {
  arma::vec sum = arma::resize(gradient, variables_, 1);
  if (!equation_multipliers_.empty()) sum.head(x.n_elem) += transposed_times(jacobian_, equation_multipliers_);
  for (std::size_t i = 0; i < rows_.size(); ++i) {
    if (row_multipliers_[i] > 0) rows_[i].add_to(sum, row_multipliers_[i]);
  }
  return sum.head(x.n_elem);
}

/// For residuals only the change in their Jacobian counts, so the gradient is taken at their new values.
arma::vec LocalModel::secant_origin() const {
  arma::vec sum = lagrangian_gradient();
  for (const Squares& each : squares_) {
    const Row::Dense& dense = *rows_[each.row].dense;
    if (row_multipliers_[each.row] > 0)
      sum += row_multipliers_[each.row] * (dense.jacobian.t() * arma::vec(each.observed - dense.residual));
  }
  return sum;
}

std::pair<double, double> LocalModel::known_curvature(const arma::vec& step) const {
  return {hessian_.squares.empty() ? 0 : arma::accu(arma::square(hessian_.squares * step)),
          arma::dot(hessian_.curvature.times(step.t(), program_.layout.length), step)};
}

double LocalModel::dense_curvature() const {
  const std::vector<double>& spectral = hessian_.curvature.spectral;
  double largest = 0;
  for (std::size_t i = 0; i < spectral.size(); ++i)
    largest = spectral[i] > 0 ? std::max(largest, spectral[i] / scales[i]) : largest;
  if (!hessian_.squares.empty()) largest += arma::accu(arma::sum(arma::square(hessian_.squares), 0).t() / scales);
  return largest;
}

double LocalModel::length(const arma::vec& step) const {
  return std::sqrt(arma::dot(scales, arma::square(step.head(scales.n_elem))));
}

void LocalModel::assemble(double damping, double shift, const Secants& secants, double penalty) {
  Layout layout = program_.layout;
  layout.scalars += variables_ - x.n_elem;
  hessian_.damping = arma::resize(damping * scales, variables_, 1);
  objective_ = arma::resize(gradient, variables_, 1);
  for (const Group& group : groups_) {
    if (group.is_constraint()) continue;
    const double weight = objective_[group.variable] = group.maximum->weight;
    hessian_.damping[group.variable] =
        weight / (widest_fall * std::max({std::abs(group.top), least_fall * std::abs(value) / weight, 1e-100}));
  }
  hessian_.update(secants, layout.length);
  hessian_.damping.head(x.n_elem) += shift * scales;
  subproblem_.emplace(std::move(layout), std::move(hessian_), jacobian_, program_.gpu, [this] {
    if (program_.interrupted()) throw Interrupted();
  });
  subproblem_->system.equations.regularisation = last_regularisation_;
  penalty_ = penalty;
  rows_turned_ = true;
}

double LocalModel::choose_direction(double fraction) {
  Subproblem& qp = *subproblem_;
  if (std::exchange(rows_turned_, false)) {
    qp.rows = rows_;
    qp.rows_changed();
  }
  for (std::size_t i = 0; i < rows_.size(); ++i) qp.rows[i].value = rows_[i].value;
  for (Squares& each : squares_) {
    each.residual = each.observed = rows_[each.row].dense->residual;
    each.offset = rows_[each.row].value - arma::dot(each.residual, each.residual) / 2;
  }
  qp.multipliers = fraction * arma::vec(row_multipliers_);
  qp.gradient = (fraction_ = fraction) * objective_;
  qp.residual = residual_;
  qp.relaxation = {program_.residual_bound, fraction * penalty_};
  qp.solve();
  margins_.assign(rows_.size(), 0);
  std::ranges::copy(arma::vec(qp.multipliers / fraction), row_multipliers_.begin());
  equation_multipliers_ = qp.solution.multipliers / fraction;
  last_regularisation_ = qp.system.equations.regularisation;
  // Any penalty from the multipliers' length up has the same minimum, if the equations hold exactly.
  const double least_penalty = arma::norm(equation_multipliers_);
  merit_penalty_ = qp.system.equations.on_boundary
                       ? std::min(penalty_, least_penalty)
                       : (last_regularisation_ > 0 ? least_penalty : std::min(penalty_, 2 * least_penalty));
  expected_ = merit_penalty_ * (arma::norm(residual_) - arma::norm(qp.solution.remainder)) -
              arma::dot(objective_, qp.solution.step);
  return length(qp.solution.step);
}

Multipliers LocalModel::multipliers() const {
  Multipliers kept{{}, {}, {}, equation_multipliers_, last_regularisation_};
  for (std::size_t index = 0; index < groups_.size(); ++index) {
    std::vector<std::size_t> dense;
    const auto keep = [&](std::size_t i) {
      kept.maxima.push_back(index);
      kept.labels.push_back(rows_[i].label);
      kept.rows.push_back(row_multipliers_[i]);
    };
    for (const std::size_t i : groups_[index].members) {
      if (!(row_multipliers_[i] > 0) || rows_[i].transient) continue;
      is_local(rows_[i], program_.layout) ? keep(i) : dense.push_back(i);
    }
    std::ranges::stable_sort(dense, std::greater(), [&](std::size_t i) { return row_multipliers_[i]; });
    std::for_each_n(dense.begin(), std::min(dense.size(), most_kept), keep);
  }
  return kept;
}

}  // namespace gecko::core::sqp
