// LocalModel's retraction. Each trial shows what the linearisation left out. That goes into the subproblem's
// constants, and solving it again with the factorisation at hand is a second-order correction.
#include "core/numerics/sqp/anderson.hpp"
#include "core/numerics/sqp/local_model.hpp"

namespace gecko::core::sqp {
namespace {

/// Shares of the expected gain: what a trial may be in error, and what aiming inside the constraints may cost.
constexpr double precision = 0.02, margin_cost = 0.02;
/// Dense pieces of the objective are not evaluated while the error is above this share.
constexpr double rough_precision = 0.2;
/// A correction is good to about this share of what it corrects, so that much margin serves.
constexpr double margin_share = 0.1;
/// A margin, as a share of its constraint's scale or of the residual's bound.
constexpr double least_margin = 1e-11, widest_row_margin = 1e-2, least_residual_margin = 1e-8,
                 widest_residual_margin = 0.3;
/// A correction is slow if it leaves more than this of the deviation.
constexpr double slow_contraction = 0.7;
/// Past these, a shorter step is cheaper than going on.
constexpr int most_evaluations = 30, most_slow = 2, most_linearisations = 3;
constexpr std::size_t most_new_active_sets = 3;
/// The most evaluations that count as little effort, and as fair.
constexpr int few_evaluations = 3, fair_evaluations = 12;
/// With maxima, further corrections may gain more. They stop at `fair_share` of the expected gain, once one adds
/// less than `least_polish` of it, or after `most_polishings`.
constexpr double fair_share = 0.3, least_polish = 0.02;
constexpr int most_polishings = 4;
/// Shares of the gain that the rows show. If the true gain is under `trusted_share`, pieces are missing. One that
/// costs less than `negligible_excess` is left out.
constexpr double trusted_share = 0.7, negligible_excess = 0.1;
/// Corrections have diverged once they make the step so many times as long, and longer by this much.
constexpr double most_growth = 3, harmless_length = 0.1;
/// An active row's deviation, over its scale, counts this much beside the residuals in Anderson's norm.
constexpr double row_share = 0.01;

}  // namespace

struct LocalModel::Observation {
  arma::vec residual, constants;  // of the equations, and the corrected one of each row that is not projected
  double maxima = 0;              // their part of Q, as far as the rows show it
  bool feasible = true;
  /// From what the subproblem predicted: the equations, the residuals of sums of squares, and the active rows.
  arma::vec deviation;
  std::vector<double> row_deviations;  // its part after the equations'
  /// The constants that this part belongs to, with their number and their factor in it.
  std::vector<std::tuple<double*, std::size_t, double>> parts;
  double error = 0;  // about what the deviation of the constraints does to Q
};

LocalModel::Observation LocalModel::observe(const arma::vec& trial, Scope& scope) {
  const Subproblem& qp = *subproblem_;
  Observation seen;
  seen.constants.set_size(rows_.size());
  seen.residual = program_.residual(trial);
  seen.feasible = arma::norm(seen.residual) <= program_.residual_bound || seen.residual.empty();
  seen.deviation = seen.residual - qp.solution.remainder;
  // The multipliers point along the remainder, so to first order only its length has a cost.
  seen.error = std::max(merit_penalty_, arma::norm(equation_multipliers_)) *
               std::abs(arma::norm(seen.residual) - arma::norm(qp.solution.remainder));

  seen.constants.fill(NAN);
  const auto is_watched = [&](const Group& group) {
    return !group.members.empty() && !rows_[group.members[0]].projected;
  };
  for (const Group& group : groups_) {
    if (is_watched(group) && group.is_constraint()) observe_group(group, trial, Scope::all, seen);
  }
  if (scope == Scope::none && seen.feasible && seen.error <= rough_precision * expected_) scope = Scope::weighted;
  for (const Group& group : groups_) {
    if (is_watched(group) && !group.is_constraint()) observe_group(group, trial, scope, seen);
  }
  if (!seen.row_deviations.empty())
    seen.deviation = arma::join_cols(seen.deviation, arma::vec(seen.row_deviations));
  return seen;
}

void LocalModel::observe_group(const Group& group, const arma::vec& trial, Scope scope, Observation& seen) {
  const Subproblem& qp = *subproblem_;
  const arma::vec& step = qp.solution.step;
  std::vector<std::size_t> members;
  std::vector<Label> labels;
  const auto squares_of = [&](std::size_t i) { return std::ranges::find(squares_, i, &Squares::row); };
  for (const std::size_t i : group.members) {
    const bool weighted = row_multipliers_[i] > 0 || (rows_[i].has_squares() && squares_of(i)->weight > 0);
    if (rows_[i].dense && scope != Scope::all && (scope == Scope::none || !weighted)) continue;
    members.push_back(i);
    labels.push_back(rows_[i].label);
  }
  if (members.empty()) return;
  const std::vector<Row> rows = group.maximum->rows(trial, {labels, false, false});
  const bool is_constraint = group.is_constraint();
  const double size = is_constraint ? group.maximum->scale : std::abs(value) / group.maximum->weight,
               factor = row_share / (size * std::sqrt(static_cast<double>(rows.size())));
  double top = -HUGE_VAL;
  for (std::size_t r = 0; r < members.size(); ++r) {
    const std::size_t i = members[r];
    top = std::max(top, rows[r].value);
    if (is_constraint) {
      const double nonlinear = std::abs(rows[r].value - rows_[i].value - rows_[i].times(step));
      margins_[i] = margins_[i] > 0 ? margins_[i] + (nearly_corrected_ ? std::max(rows[r].value, 0.0) : 0)
                                    : std::max(std::min(margin_share * nonlinear, affordable_margin_ * size),
                                               least_margin * size);
    }
    // The constant with which the row would have had this value, and kept its margin.
    const double shifted = rows[r].value + margins_[i] - group.top;
    seen.constants[i] = shifted - rows_[i].times(step) - (is_constraint ? 0 : step[group.variable]);
    const double deviation = seen.constants[i] - qp.rows[i].value;
    if (is_constraint) seen.error += row_multipliers_[i] * std::abs(deviation);
    if (rows_[i].has_squares() && rows[r].dense &&
        rows[r].dense->residual.n_elem == rows_[i].dense->residual.n_elem) {
      Squares& own = *squares_of(i);
      own.observed = rows[r].dense->residual;
      own.offset = shifted - arma::dot(own.observed, own.observed) / 2;
      seen.parts.emplace_back(own.residual.memptr(), own.residual.n_elem, 1);
      const arma::vec strayed = own.observed - own.residual - rows_[i].dense->jacobian * step.head(x.n_elem);
      seen.row_deviations.insert(seen.row_deviations.end(), strayed.begin(), strayed.end());
    } else if (qp.multipliers[i] > 0) {
      seen.constants[i] = qp.rows[i].value;
      seen.parts.emplace_back(&seen.constants[i], 1, factor);
      seen.row_deviations.push_back(factor * deviation);
    }
  }
  seen.feasible = seen.feasible && (!is_constraint || top <= 0);
  seen.maxima += is_constraint ? 0 : group.maximum->weight * top;
}

/// `change` is laid out as the deviation.
void LocalModel::shift_constants(const arma::vec& change, Observation& seen) {
  Subproblem& qp = *subproblem_;
  const double* next = change.memptr();
  for (double& entry : qp.residual) entry += *next++;
  for (const auto& [constants, count, factor] : seen.parts) {
    for (std::size_t c = 0; c < count; ++c) constants[c] += *next++ / factor;
  }
  for (std::size_t i = 0; i < rows_.size(); ++i) {
    if (!std::isnan(seen.constants[i]) && !rows_[i].has_squares()) qp.rows[i].value = seen.constants[i];
  }
  if (!squares_.empty()) qp.gradient = fraction_ * objective_;
  for (const Squares& each : squares_) {
    const Row::Dense& dense = *rows_[each.row].dense;
    if (each.weight > 0)
      qp.gradient.head(x.n_elem) += each.weight * (dense.jacobian.t() * arma::vec(each.residual - dense.residual));
  }
}

/// Solves again with the same active rows. False if the step then breaks another one.
bool LocalModel::correct() {
  Subproblem& qp = *subproblem_;
  qp.solve_again();
  if (!squares_.empty()) {
    // That solve steered the residuals back to their tangents. The next knows each sum of squares where it ended.
    const arma::vec step = qp.solution.step.head(x.n_elem);
    for (const Squares& each : squares_) {
      const Row::Dense& dense = *rows_[each.row].dense;
      qp.rows[each.row].value = each.offset + arma::accu(arma::square(each.residual + dense.jacobian * step)) / 2 -
                                arma::dot(dense.gradient, step);
    }
    qp.solve_again();
    const auto is_misplaced = [&](const Row& row) {
      const auto i = static_cast<std::size_t>(&row - qp.rows.data());
      if (!qp.system.is_dense(i) && !(row.projected && row.curvature == 0)) return false;
      const double multiplier = qp.system.is_dense(i) ? qp.solution.row_multipliers[i] : qp.multipliers[i];
      return multiplier < 0 || (multiplier == 0 && row.value + row.times(qp.solution.step) > 0);
    };
    if (std::ranges::any_of(qp.rows, is_misplaced)) qp.solve();
  }
  return std::ranges::all_of(groups_, [&](const Group& group) {
    const double allowed = group.is_constraint() ? 0 : negligible_excess * expected_ / group.maximum->weight;
    return std::ranges::all_of(group.members, [&](std::size_t i) {
      return rows_[i].projected ||
             qp.rows[i].value + qp.rows[i].times(qp.solution.step) <= allowed + margins_[i] / 2;
    });
  });
}

/// A disc's tangent from here says little once the step has gone round it.
void LocalModel::relinearise_curved_rows(const arma::vec& trial) {
  Subproblem& qp = *subproblem_;
  const arma::vec taken = program_.between(x, trial);
  bool turned = false;
  for (const Group& group : groups_) {
    if (group.members.empty() || rows_[group.members[0]].curvature == 0 || !rows_[group.members[0]].projected)
      continue;
    const std::vector<Row> rows = group.maximum->rows(trial, {group.labels, false, true});
    for (std::size_t r = 0; r < group.members.size(); ++r) {
      Row& row = qp.rows[group.members[r]];
      row.slopes = rows[r].slopes;
      row.value = rows[r].value - row.times(taken);
    }
    rows_turned_ = turned = true;
  }
  if (turned) qp.rows_changed();
}

/// Takes in the pieces that the model lacks and that the trial breaks, or that top a maximum by more than
/// `allowance`.
bool LocalModel::discover(const arma::vec& trial, double allowance) {
  constexpr std::size_t most_at_once = 8;
  Subproblem& qp = *subproblem_;
  const std::size_t known = rows_.size();
  for (Group& group : groups_) {
    if (group.members.empty() || rows_[group.members[0]].projected || rows_[group.members[0]].transient) continue;
    std::vector<Row> rows = group.maximum->rows(trial, {group.labels, true, false});
    const auto others = rows.begin() + static_cast<std::ptrdiff_t>(group.labels.size());
    const double level = group.is_constraint()
                             ? 0
                             : std::ranges::max_element(rows.begin(), others, {}, &Row::value)->value +
                                   allowance / group.maximum->weight;
    std::ranges::stable_sort(others, rows.end(), std::greater(), &Row::value);
    std::vector<Label> labels;
    for (auto row = others; row != rows.end() && row->value > level; ++row) {
      if (labels.size() < most_at_once || is_local(*row, program_.layout)) labels.push_back(row->label);
    }
    if (labels.empty()) continue;
    for (Row& row : group.maximum->rows(x, {labels, false, true})) admit(group, std::move(row), 0, 0);
  }
  if (rows_.size() == known) return false;
  qp.rows.insert(qp.rows.end(), rows_.begin() + static_cast<std::ptrdiff_t>(known), rows_.end());
  qp.rows_changed();
  return true;
}

std::optional<LocalModel::Trial> LocalModel::retract() {
  return retract(value + merit_penalty_ * arma::norm(residual_));
}

std::optional<LocalModel::Trial> LocalModel::retract_afresh(double damping) {
  const double start = value + merit_penalty_ * arma::norm(residual_);
  Multipliers last = multipliers();
  subproblem_->release();
  arma::vec point = nearest_;
  arma::mat jacobian;
  std::optional<Trial> best;
  for (int round = 1; round <= most_linearisations && !point.empty(); ++round) {
    LocalModel fresh(program_, point, last, jacobian, has_objective_);
    fresh.assemble(damping, 0, {}, penalty_);
    if (!(fresh.choose_direction(1) <= longest_)) break;
    std::tie(fresh.expected_, fresh.merit_penalty_) = std::pair(expected_, merit_penalty_);
    std::optional<Trial> trial = fresh.retract(start);
    if (trial && (!best || trial->gain > best->gain)) {
      best = std::move(trial);
      best->effort = round < most_linearisations ? Effort::fair : Effort::great;
    }
    if (best && best->gain >= fair_share * expected_) break;
    point = fresh.nearest_;
    last = fresh.multipliers();
  }
  if (!best) return best;
  Scope scope = Scope::weighted;
  observe(best->point, scope);
  best->origin = secant_origin();
  return best;
}

/// The trial with the most gain so far.
struct LocalModel::Search {
  double start;  // Q and the penalty of the residual, which gains count from
  std::optional<Trial> best = {};
  Scope scope = Scope::none;
  int evaluations = 0, slow = 0, polishings = 0;
  double modelled = -HUGE_VAL;  // the last feasible trial's gain, as far as the rows show it
};

/// Aims under the residual's bound by a share of the first trial's deviation, so that few corrections end within
/// it.
void LocalModel::set_residual_margin(const Observation& seen) {
  const double affordable = margin_cost * std::max(expected_, 0.0) / (arma::norm(equation_multipliers_) + 1e-300),
               needed = margin_share * arma::norm(seen.deviation.head(residual_.n_elem));
  subproblem_->relaxation.radius -=
      std::clamp(std::min(affordable, needed), least_residual_margin * program_.residual_bound,
                 widest_residual_margin * program_.residual_bound);
}

/// For a trial that is feasible as far as the rows show.
LocalModel::Verdict LocalModel::judge(const arma::vec& trial, const Observation& seen, Search& search) {
  const double rest = search.start - merit_penalty_ * arma::norm(seen.residual) -
                      (has_objective_ ? program_.smooth(trial, nullptr) : 0),
               modelled = rest - seen.maxima;
  const bool settled = std::abs(modelled - std::exchange(search.modelled, modelled)) < least_polish * expected_,
             improving = has_maxima() && modelled < fair_share * expected_ && search.slow == 0 && !settled &&
                         search.polishings < most_polishings;
  if (!improving && (!search.best || modelled > search.best->gain)) {
    // The rows are only a working set, so the maxima are searched, unless the trial has failed already.
    double gain = modelled > 0 ? rest : modelled;
    bool feasible = true;
    for (const Group& group : groups_) {
      if (!group.is_constraint() && modelled > 0) gain -= group.maximum->weight * group.maximum->value(trial);
      if (group.maximum->scale > 0) feasible = feasible && group.maximum->value(trial) <= 0;
    }
    const Effort effort = search.evaluations <= few_evaluations    ? Effort::little
                          : search.evaluations <= fair_evaluations ? Effort::fair
                                                                   : Effort::great;
    if (feasible && (!search.best || gain > search.best->gain))
      search.best = {trial, gain, effort, secant_origin()};
    if (feasible && (!has_maxima() || gain >= fair_share * expected_)) return Verdict::done;
    if (!feasible || (modelled > 0 && gain < trusted_share * modelled)) {
      const bool widened = std::exchange(search.scope, Scope::all) != Scope::all;
      if (discover(trial, negligible_excess * modelled) || widened) return Verdict::more_rows;
    }
  }
  return ++search.polishings > most_polishings || (settled && search.best) ? Verdict::done
                                                                           : Verdict::needs_correction;
}

std::optional<LocalModel::Trial> LocalModel::retract(double start) {
  Subproblem& qp = *subproblem_;
  nearest_.reset();
  double sensitivity = 1e-300;  // of Q to all the margins
  for (const Group& group : groups_) {
    for (const std::size_t i : group.members) sensitivity += group.maximum->scale * row_multipliers_[i];
  }
  affordable_margin_ = std::min(margin_cost * std::max(expected_, 0.0) / sensitivity, widest_row_margin);
  longest_ = most_growth * length(qp.solution.step) + harmless_length;
  if (has_squares()) correct();

  Search search{start, std::nullopt, has_maxima() ? Scope::none : Scope::all};
  Anderson anderson;
  double least = HUGE_VAL, nearest = HUGE_VAL;  // deviations: since the rows last changed, and at `nearest_`
  for (std::size_t observed = 0, active_sets = 0; ++search.evaluations <= most_evaluations;) {
    if (program_.interrupted()) throw Interrupted();
    if (!(length(qp.solution.step) <= longest_)) break;
    const arma::vec trial = program_.move(x, qp.solution.step.head(x.n_elem));
    if (search.slow > 0 && search.scope == Scope::none) search.scope = Scope::weighted;
    Observation seen = observe(trial, search.scope);
    if (observed != seen.deviation.n_elem)
      std::tie(observed, anderson, least) = std::tuple(seen.deviation.n_elem, Anderson(), HUGE_VAL);
    const double deviation = arma::norm(seen.deviation);
    if (!std::isfinite(deviation)) break;
    nearly_corrected_ = seen.error <= precision * expected_;
    if (search.evaluations == 1) set_residual_margin(seen);
    search.slow = deviation < slow_contraction * least ? 0 : search.slow + 1;
    const bool complete = search.scope != Scope::none;
    if (search.evaluations == 1 ||
        (complete && deviation < least && (deviation < nearest || search.evaluations == 2)))
      std::tie(nearest, nearest_) = std::pair(deviation, trial);
    least = std::min(least, deviation);

    const Verdict verdict = seen.feasible && complete && (nearly_corrected_ || search.slow > 0)
                                ? judge(trial, seen, search)
                                : Verdict::needs_correction;
    if (verdict == Verdict::done || (verdict == Verdict::needs_correction && search.slow >= most_slow)) break;
    if (verdict == Verdict::more_rows) {
      seen = observe(trial, search.scope);
      anderson = {};
      qp.solve();
    }
    shift_constants(anderson.step(seen.deviation), seen);
    if (correct() && verdict == Verdict::needs_correction) continue;
    if (++active_sets > most_new_active_sets) {
      if (!has_squares()) nearest_.reset();  // The Jacobian is not to blame, so a fresh one would not help.
      break;
    }
    relinearise_curved_rows(trial);
    qp.solve();
    anderson = {};
    if (verdict != Verdict::needs_correction) least = HUGE_VAL;
  }
  return std::move(search.best);
}

}  // namespace gecko::core::sqp
