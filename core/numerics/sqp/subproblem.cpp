#include "core/numerics/sqp/subproblem.hpp"

namespace gecko::core::sqp {
namespace {

/// An active row is held by a quadratic penalty with this weight against the Hessian, as in an augmented
/// Lagrangian. A local one shares its digits with the Hessian.
constexpr double local_weight = 1e9, dense_weight = 1e13;
/// The step's energy is s^T H s. Rows on the wrong side of the active set may stay there while they hold
/// this share of it.
constexpr double negligible_energy = 1e-4;
/// A dense row is met within this share of what the step changes it by.
constexpr double dense_rounding = 1e-6;
constexpr int most_rounds = 60, most_local_rounds = 8, most_setbacks = 2, most_path_iterations = 40;
/// The share of the way to the boundary that a step takes. The path ends only after a long one.
constexpr double fraction_to_boundary = 0.95, long_step = 0.5;
/// Among thousands of rows one always blocks the predictor, so Mehrotra's rule alone would hardly lower the gap.
constexpr double most_centring = 0.1;
/// A gap that grows so much has diverged.
constexpr double divergence = 1e8;
/// A dense row that has left the active set so often is tied with the others within rounding, and stays out.
constexpr int most_departures = 2;

double longest_step(const arma::vec& positive, const arma::vec& change) {
  double fastest = 0;
  for (arma::uword i = 0; i < positive.n_elem; ++i) fastest = std::max(fastest, -change[i] / positive[i]);
  return 1 / fastest;
}

}  // namespace

void Subproblem::rows_changed() {
  system.set_rows(rows);
  multipliers.resize(rows.size());
  factored_ = false;
  if (rows.empty()) return;
  const Layout& layout = system.layout;
  const Curvature& curvature = system.hessian.curvature;
  arma::vec loose = 1 / system.hessian.damping, tight = loose;
  for (std::size_t i = 0; i < layout.size(); ++i) {
    if (i < layout.samples())
      tight[i] = 1 / (system.hessian.damping[i] + std::abs(curvature.banded[i]) + curvature.spectral[i]);
    if (layout.is_fixed(i)) tight[i] = loose[i] = 0;
  }
  inverse_curvatures_.zeros(rows.size());
  inverse_dampings_.zeros(rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const Row& row = rows[i];
    if (row.dense)
      inverse_curvatures_[i] = arma::dot(arma::square(row.dense->gradient), tight.head(row.dense->gradient.n_elem));
    for (std::size_t e = 0; e < row.count; ++e) {
      inverse_curvatures_[i] += row.slopes[e] * row.slopes[e] * tight[row.at[e]];
      inverse_dampings_[i] += row.slopes[e] * row.slopes[e] * loose[row.at[e]];
    }
  }
}

void Subproblem::guess_active(std::vector<Row> given) {
  constexpr double barely_active = 1e-100;
  rows = std::move(given);
  rows_changed();
  for (std::size_t i = 0; i < rows.size(); ++i) multipliers[i] = rows[i].value >= 0 ? barely_active : 0;
}

void Subproblem::factorise(const arma::vec& weights) {
  if (factored_ && std::ranges::equal(weights, weights_)) return;
  if (poll_) poll_();
  system.factorise(weights_ = weights);
  factored_ = true;
  ++factorisations;
}

void Subproblem::solve_again() {
  arma::vec targets(rows.size(), arma::fill::none);
  for (std::size_t i = 0; i < rows.size(); ++i) targets[i] = -rows[i].value - offsets_[i];
  solution = system.solve(gradient, targets, residual, relaxation);
}

/// s^T H s by the stationarity condition, plus the term of the equations' regularisation.
double Subproblem::energy(const KktSystem::Solution& found) const {
  double sum = -arma::dot(gradient, found.step) - arma::dot(found.multipliers, residual);
  for (std::size_t i = 0; i < rows.size(); ++i)
    sum -= found.row_multipliers[i] != 0 ? found.row_multipliers[i] * rows[i].times(found.step) : 0;
  return std::max(std::abs(sum), -arma::dot(gradient, found.step));
}

void Subproblem::solve() {
  const arma::vec guess = multipliers;
  double least_energy = HUGE_VAL;
  if (settle_active_set(least_energy)) return;
  multipliers = guess;
  if (follow_central_path(least_energy)) return;
  // Rounding has led the path astray. The active set's last round is at least a step of the right size.
  multipliers = guess;
  settle_active_set(least_energy);
}

bool Subproblem::settle_active_set(double& least_energy) {
  const auto active_weight = [&](std::size_t i) {
    return inverse_curvatures_[i] > 0 ? (system.is_dense(i) ? dense_weight : local_weight) / inverse_curvatures_[i]
                                      : 0;
  };
  arma::vec weights(rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i) weights[i] = multipliers[i] > 0 ? active_weight(i) : 0;
  offsets_.set_size(rows.size());
  std::vector<std::uint8_t> departures(rows.size());
  std::size_t fewest_changes = SIZE_MAX;
  for (int round = 0, local_rounds = 0, setbacks = 0; round < most_rounds + 2 * std::ssize(system.dense_rows()) &&
                                                      local_rounds < most_local_rounds && setbacks < most_setbacks;
       ++round) {
    for (std::size_t i = 0; i < rows.size(); ++i) offsets_[i] = weights[i] > 0 ? multipliers[i] / weights[i] : 0;
    factorise(weights);
    solve_again();
    if (rows.empty()) return true;
    if (const std::size_t row = dense_row_to_change(weights, departures); row < rows.size()) {
      if (weights[row] > 0) ++departures[row];
      weights[row] = weights[row] > 0 ? 0 : active_weight(row);
      continue;
    }
    multipliers = arma::clamp(solution.row_multipliers, 0, HUGE_VAL);
    const double size = energy(solution);
    least_energy = std::min(least_energy, size);
    std::size_t changes = 0;
    double misplaced = 0;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if (weights[i] > 0) {
        // Complementarity: a row is off its target by as much as its multiplier was wrong.
        misplaced +=
            std::abs(solution.row_multipliers[i] * (solution.row_multipliers[i] / weights[i] - offsets_[i]));
        if (solution.row_multipliers[i] >= 0) continue;
        misplaced += solution.row_multipliers[i] * solution.row_multipliers[i] * inverse_dampings_[i];
        weights[i] = 0;
      } else {
        const double excess = rows[i].dense ? 0 : rows[i].value + rows[i].times(solution.step);
        if (!(excess > 0 && inverse_curvatures_[i] > 0)) continue;
        misplaced += rows[i].projected ? excess * excess / inverse_curvatures_[i] : HUGE_VAL;
        weights[i] = active_weight(i);
      }
      ++changes;
    }
    if (misplaced <= negligible_energy * size) return true;
    ++local_rounds;
    if (changes >= fewest_changes) ++setbacks;
    fewest_changes = std::min(fewest_changes, changes);
  }
  return false;
}

/// The pieces of a maximum are nearly parallel, so dense rows leave and enter one at a time, as in Lawson and
/// Hanson's method (Solving Least Squares Problems, chapter 23). That needs no new Gram matrix. The answer is past
/// the last row if none has to.
std::size_t Subproblem::dense_row_to_change(const arma::vec& weights, std::span<const std::uint8_t> departures) {
  std::size_t chosen = rows.size();
  double share = 1, worst = 0;
  for (const std::size_t i : system.dense_rows()) {
    const double multiplier = solution.row_multipliers[i];
    if (multiplier < 0 && multipliers[i] / (multipliers[i] - multiplier) < share)
      std::tie(share, chosen) = std::pair(multipliers[i] / (multipliers[i] - multiplier), i);
  }
  for (const std::size_t i : system.dense_rows())
    multipliers[i] =
        i == chosen ? 0 : std::max(0.0, multipliers[i] + share * (solution.row_multipliers[i] - multipliers[i]));
  if (chosen < rows.size()) return chosen;
  for (const std::size_t i : system.dense_rows()) {
    if (weights[i] > 0 || inverse_curvatures_[i] == 0 || departures[i] >= most_departures) continue;
    const double moved = rows[i].times(solution.step), excess = rows[i].value + moved;
    if (excess > std::max(worst, dense_rounding * std::abs(moved))) std::tie(worst, chosen) = std::pair(excess, i);
  }
  return chosen;
}

/// `scale` is about the energy of the answer.
bool Subproblem::follow_central_path(double scale) {
  const arma::uvec live = arma::find(inverse_curvatures_ > 0);
  const auto count = static_cast<double>(live.n_elem);
  const double first_gap = std::clamp(scale, 1e-200, 1e200) / count;
  arma::vec slack(live.n_elem), dual(live.n_elem), weights(rows.size()), slack_change = slack, dual_change = dual;
  for (arma::uword j = 0; j < live.n_elem; ++j) {
    // A difference between neighbouring slices has so little curvature that this alone would give it too much
    // slack.
    const Row& row = rows[live[j]];
    const double widest = row.scale > 0 && !row.dense ? row.scale : HUGE_VAL;
    slack[j] = std::max(-row.value, std::min(widest, std::sqrt(first_gap * inverse_curvatures_[live[j]])));
    dual[j] = std::max(multipliers[live[j]], first_gap / slack[j]);
  }
  // Newton's step towards slack * dual = product. The new slack is -value - a . s.
  const auto aim_at = [&](const arma::vec& product) {
    offsets_(live) = slack + product / dual;
    solve_again();
    dual_change = solution.row_multipliers(live) - dual;
    slack_change = (product - slack % solution.row_multipliers(live)) / dual;
    return std::min(longest_step(slack, slack_change), longest_step(dual, dual_change));
  };
  double infeasibility = 1;
  const double widest_gap = divergence * arma::dot(slack, dual);
  for (int iteration = 0; iteration < most_path_iterations; ++iteration) {
    weights(live) = dual / slack;
    if (!weights.is_finite() || !(arma::dot(slack, dual) < widest_gap)) return false;
    factorise(weights);
    const double gap = arma::dot(slack, dual), predicted = std::min(1.0, aim_at(arma::zeros(live.n_elem))),
                 left = arma::dot(slack + predicted * slack_change, dual + predicted * dual_change) / gap,
                 centring = std::min(most_centring, left * left * left);
    const double length = std::min(
        1.0, fraction_to_boundary * aim_at(centring * gap / count - predicted * slack_change % dual_change));
    if (!(length > 0)) break;
    multipliers(live) = (dual + length * dual_change) % (dual_change / dual > slack_change / slack);
    slack += length * slack_change;
    dual += length * dual_change;
    infeasibility *= 1 - length;
    if (infeasibility <= accuracy * accuracy && length > long_step &&
        arma::dot(slack, dual) <= accuracy * energy(solution))
      break;
  }
  return true;
}

}  // namespace gecko::core::sqp
