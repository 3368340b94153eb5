#include "core/method/local_model.hpp"

#include <set>

#include "core/method/anderson.hpp"
#include "core/method/limit.hpp"

namespace gecko::core {
namespace {

/// A maximum's own curvature in the subproblem lets it fall by this many times its value.
constexpr double reach = 10;
/// Cases within this share of the worst may be active after the step, so their residuals count with this share of
/// the mean multiplier.
constexpr double near_worst = 0.3, standby_share = 0.2;
/// How far inside the ball to aim.
constexpr double ball_margin = 1e-6;
/// A row is taken afresh once its gradient has turned this far (a cosine), as a disc's does.
constexpr double stale_cosine = 0.9;
/// A trial that makes this share of the expected gain is not corrected further, nor is one after so many more
/// tries.
constexpr double fair_share = 0.3;
constexpr int most_returns = 25, most_polishings = 4;

bool has_squares(const Row& row) { return row.dense && !row.dense->jacobian.empty(); }

bool has_turned(const Row& before, const Row& after) {
  if (before.count < 2 || before.at != after.at) return false;
  const auto dot = [](const Row& a, const Row& b) { return a.slopes[0] * b.slopes[0] + a.slopes[1] * b.slopes[1]; };
  return dot(before, after) < stale_cosine * std::sqrt(dot(before, before) * dot(after, after));
}

}  // namespace

LocalModel::LocalModel(LevelSet& level_set, const Objective& objective, const Point& here, const Pressure& last,
                       bool with_objective)
    : level_set_(level_set),
      objective_(objective),
      here_(here),
      curvature_(with_objective ? objective.curvature(here.pulse, here.sharpness)
                                : Curvature(here.pulse.amplitudes.size())),
      weights_(with_objective ? objective.maxima().size() : 0),
      residual_(level_set.constraints.miss(here.pulse).residual),
      last_equations_(last.equations) {
  std::vector<const Constraint*> constraints;
  level_set.constraints.list_sources(constraints);
  for (const Constraint* constraint : constraints) sources_.push_back({constraint, Subproblem::no_group, 0});
  for (std::size_t g = 0; g < weights_.n_elem; ++g) {
    weights_[g] = objective.maxima()[g].second;
    const Quality& quality = *objective.maxima()[g].first;
    const bool averaged = is_averaged(quality, quality.value(here.pulse), here.sharpness);
    maxima_.push_back(std::make_unique<Limit>(quality, averaged ? -quality.saturation() : 0, averaged));
    sources_.push_back({maxima_.back().get(), g, -HUGE_VAL, averaged});
  }
  for (std::size_t s = 0; s < sources_.size(); ++s) {
    Source& source = sources_[s];
    std::vector<Label> labels;
    std::vector<double> pressed;
    for (std::size_t p = 0; p < last.labels.size(); ++p) {
      if (last.sources[p] != s) continue;
      labels.push_back(last.labels[p]);
      pressed.push_back(last.multipliers[p]);
    }
    std::vector<Row> rows = source.constraint->rows(here.pulse, {labels, true, true, here.sharpness});
    pressed.resize(rows.size());
    const auto worst = std::ranges::max_element(rows, {}, &Row::value);
    if (source.group != Subproblem::no_group) {
      source.top = worst->value;
      if (labels.empty()) pressed[static_cast<std::size_t>(worst - rows.begin())] = weights_[source.group];
    }
    double largest = 0;
    for (const Row& row : rows)
      largest = has_squares(row) ? std::max(largest, arma::norm(row.dense->residual)) : largest;
    const double standby = standby_share * std::reduce(pressed.begin(), pressed.end()) /
                           static_cast<double>(std::max<std::size_t>(labels.size(), 1));
    for (std::size_t r = 0; r < rows.size(); ++r) {
      admit(s, std::move(rows[r]), here.pulse, {});
      const Row& row = gathered_.back().row;
      gathered_.back().multiplier = members_.back().last = pressed[r];
      if (pressed[r] > 0) source.constraint->add_curvature(here.pulse, row, pressed[r], here.sharpness, curvature_);
      if (has_squares(row))
        members_.back().stiffness =
            std::max(pressed[r],
                     std::pow(arma::norm(row.dense->residual), 2) >= near_worst * largest * largest ? standby : 0);
    }
  }
}

/// `step` leads from here to where the row was taken, and is empty if that is here. The row keeps its value here.
void LocalModel::admit(std::size_t source, Row row, const Pulse& at, const arma::vec& step) {
  level_set_.variables.pull_back(at, row);
  Member member{source};
  member.value = row.value;
  if (has_squares(row)) member.base = member.residual = row.dense->residual;
  if (!step.empty()) row.value -= row.times(step);
  sources_[source].members.push_back(members_.size());
  members_.push_back(std::move(member));
  const double room = sources_[source].top - row.value - row.margin;
  (program_ ? program_->inequalities : gathered_).push_back({std::move(row), room, sources_[source].group});
}

arma::vec LocalModel::lagrangian_gradient() const {
  arma::vec sum = here_.gradient;
  if (!last_equations_.empty()) sum += transposed_times(level_set_.tangent.jacobian(), last_equations_);
  for (std::size_t i = 0; i < gathered_.size(); ++i) {
    if (members_[i].last > 0) gathered_[i].row.add_to(sum, members_[i].last);
  }
  return sum;
}

void LocalModel::factorise(double damping, const std::vector<Secant>& secants) {
  arma::uword count = 0;
  for (const Member& member : members_) count += member.stiffness > 0 ? member.base.n_elem : 0;
  arma::mat squares(count, here_.gradient.n_elem, arma::fill::none);
  for (std::size_t i = 0; i < members_.size(); ++i) {
    if (!(members_[i].stiffness > 0)) continue;
    const arma::mat& rows = gathered_[i].row.dense->jacobian;
    squares.submat(count -= rows.n_rows, 0, arma::size(rows)) = std::sqrt(members_[i].stiffness) * rows;
  }
  arma::vec dampings = damping * level_set_.weights(), reaches(weights_.n_elem);
  if (!level_set_.variables.free_duration) dampings.back() = HUGE_VAL;
  for (const Source& source : sources_) {
    if (source.group != Subproblem::no_group)
      reaches[source.group] = reach * std::max(std::abs(source.top), 1e-100) / weights_[source.group];
  }
  Metric metric(curvature_, dampings, here_.pulse.slices, ActiveSet(level_set_.constraints, here_.pulse).fixed,
                level_set_.variables);
  program_.emplace(Hessian(std::move(metric), squares, secants), level_set_.tangent.jacobian(), reaches);
  program_->inequalities = std::move(gathered_);
}

void LocalModel::set_room(std::size_t index, double value, const arma::vec& step) {
  Subproblem::Inequality& each = program_->inequalities[index];
  if (std::isinf(each.room)) return;
  each.room = sources_[members_[index].source].top - (value - each.row.times(step)) - each.row.margin -
              members_[index].margin;
}

/// Residuals are known at the step `from`, and linear about it. The first solve steers against what they have
/// strayed from their tangents, and the second knows each case's value where the first ended.
arma::vec LocalModel::solve(const arma::vec& residual, const arma::vec& from) {
  arma::vec gradient = fraction_ * gradient_;
  bool squares = false;
  for (std::size_t i = 0; i < members_.size(); ++i) {
    const Member& member = members_[i];
    squares = squares || !member.base.empty();
    if (!(member.stiffness > 0)) continue;
    const arma::mat& rows = program_->inequalities[i].row.dense->jacobian;
    gradient += member.stiffness * (rows.t() * arma::vec(member.residual - member.base - rows * from));
  }
  arma::vec step = program_->solve(gradient, residual, {.radius = radius_}, fraction_ * weights_);
  if (!squares) return step;
  const arma::vec further = step - from;
  for (std::size_t i = 0; i < members_.size(); ++i) {
    const Member& member = members_[i];
    if (member.base.empty()) continue;
    const arma::vec change = program_->inequalities[i].row.dense->jacobian * further;
    set_room(i, member.value + arma::dot(change, member.residual + change / 2), step);
  }
  return program_->solve(gradient, residual, {.radius = radius_}, fraction_ * weights_);
}

arma::vec LocalModel::direction(const arma::vec& gradient, double fraction) {
  gradient_ = gradient;
  fraction_ = fraction;
  radius_ = level_set_.constraints.radius() * (1 - ball_margin);
  const arma::vec none(gradient.n_elem);
  for (std::size_t i = 0; i < members_.size(); ++i) {
    members_[i].margin = 0;
    members_[i].residual = members_[i].base;
    set_room(i, members_[i].value = program_->inequalities[i].row.value, none);
  }
  arma::vec step = program_->solve(fraction * gradient, residual_, {.radius = radius_}, fraction * weights_);
  equations_ = program_->multipliers / fraction;
  for (std::size_t i = 0; i < members_.size(); ++i)
    members_[i].multiplier = program_->inequalities[i].multiplier / fraction;
  // What it costs to cancel the residual is not the step's doing.
  expected_ = -arma::dot(gradient, step) - arma::dot(weights_, program_->rises) -
              (radius_ > 0 ? 0 : arma::dot(equations_, residual_));
  return step;
}

bool LocalModel::observe(const Pulse& trial, const arma::vec& step, bool widen, double& value) {
  bool met = true;
  for (std::size_t s = 0; s < sources_.size(); ++s) {
    const std::vector<std::size_t> members = std::exchange(sources_[s].members, {});
    if (members.empty()) continue;
    std::vector<Label> labels;
    labels.reserve(members.size());
    for (const std::size_t i : members) labels.push_back(program_->inequalities[i].row.label);
    const std::vector<Row> rows = sources_[s].constraint->rows(trial, {labels, false, false, here_.sharpness});
    double top = -HUGE_VAL;
    for (std::size_t r = 0; r < members.size(); ++r) {
      const std::size_t i = members[r];
      Member& member = members_[i];
      top = std::max(top, member.value = rows[r].value);
      const bool is_limit = sources_[s].group == Subproblem::no_group;
      if (widen && is_limit && member.value > 0) member.margin += member.value;
      if (is_limit && member.value >= -1e-9 * std::abs(program_->inequalities[i].row.value) &&
          has_turned(program_->inequalities[i].row, rows[r])) {
        program_->inequalities[i].room = HUGE_VAL;
        admit(s, rows[r], trial, step);
        continue;
      }
      sources_[s].members.push_back(i);
      if (member.base.empty())
        set_room(i, member.value, step);
      else if (rows[r].dense && rows[r].dense->residual.n_elem == member.base.n_elem)
        member.residual = rows[r].dense->residual;
    }
    if (sources_[s].group == Subproblem::no_group)
      met = met && top <= 0;
    else
      value += weights_[sources_[s].group] * top;
  }
  return met;
}

/// Takes in the cases that the model lacks and that the trial breaks, or that top a maximum by more than
/// `allowance`.
bool LocalModel::discover(const Pulse& trial, const arma::vec& step, double allowance) {
  bool found = false;
  for (std::size_t s = 0; s < sources_.size(); ++s) {
    const Source& source = sources_[s];
    double level = 0;
    std::set<Label> known;
    for (const std::size_t i : source.members) {
      known.insert(program_->inequalities[i].row.label);
      if (source.group != Subproblem::no_group)
        level = std::max(level, members_[i].value + allowance / weights_[source.group]);
    }
    std::vector<Label> labels;
    for (const Row& row : source.constraint->rows(trial, {{}, true, false, here_.sharpness})) {
      if (row.value > level && !known.contains(row.label)) labels.push_back(row.label);
    }
    if (labels.empty()) continue;
    for (Row& row : source.constraint->rows(trial, {labels, false, true, here_.sharpness})) {
      if (row.dense) row.dense->jacobian.reset();
      admit(s, std::move(row), trial, step);
    }
    found = true;
  }
  return found;
}

std::optional<LocalModel::Return> LocalModel::come_back(arma::vec step) {
  const arma::mat& jacobian = level_set_.tangent.jacobian();
  arma::vec units =
      arma::vec(arma::sqrt(arma::repelem(level_set_.weights(), here_.pulse.slices, 1))).head(step.n_elem);
  units.replace(0, 1);
  const bool exact = radius_ == 0, has_maxima = !weights_.empty();
  const double start = here_.value - (exact ? arma::dot(equations_, residual_) : 0);
  std::optional<Return> best;
  Anderson anderson;
  double least = HUGE_VAL;
  for (int count = 1, slow = 0, polishings = 0; count <= most_returns && slow < 3; ++count) {
    Pulse trial = level_set_.after(here_.pulse, step);
    const arma::vec taken = level_set_.variables.between(here_.pulse, trial);
    const auto [residual, small] = level_set_.constraints.miss(trial);
    if (!residual.is_finite()) break;
    if (count > 1 && !exact && !small) radius_ *= std::max(0.5, radius_ / arma::norm(residual));
    double value = 0;
    bool changed = false;
    if (observe(trial, taken, count > 1, value) && small) {
      const double cost = exact ? -arma::dot(equations_, residual) : 0;
      const double modelled = start - (value + objective_.smooth_part(trial, here_.sharpness) + cost);
      if (!has_maxima || modelled > (best ? best->gain : 0)) {
        const double gain = has_maxima ? start - (objective_.minimised(trial, here_.sharpness) + cost) : modelled;
        const bool met = level_set_.constraints.met(trial);
        if (met && (!best || gain > best->gain)) best = {trial, gain, count, secant_origin()};
        if (met && (!has_maxima || gain >= fair_share * expected_)) break;
        changed = (!met || gain < 0.7 * modelled) && discover(trial, taken, 0.1 * modelled);
      }
      if (!changed && ++polishings > most_polishings) break;
    }
    const arma::vec correction = (solve(residual + times(jacobian, taken), taken) - step) % units;
    const double size = arma::norm(correction);
    if (changed) std::tie(anderson, least) = std::pair(Anderson(), HUGE_VAL);
    slow = size < 0.7 * least ? 0 : slow + (size < least ? 1 : 2);
    least = std::min(least, size);
    step += anderson.step(correction) / units;
  }
  return best;
}

Pressure LocalModel::pressure() const {
  Pressure kept{.sources = {},
                .labels = {},
                .multipliers = {},
                .equations = arma::conv_to<std::vector<double>>::from(equations_)};
  std::map<std::pair<std::size_t, Label>, double> sums;
  for (std::size_t i = 0; i < members_.size(); ++i) {
    if (members_[i].multiplier > 0 && !sources_[members_[i].source].averaged)
      sums[{members_[i].source, program_->inequalities[i].row.label}] += members_[i].multiplier;
  }
  for (const auto& [key, sum] : sums) {
    kept.sources.push_back(key.first);
    kept.labels.push_back(key.second);
    kept.multipliers.push_back(sum);
  }
  return kept;
}

/// For residuals, Dennis's secant: only the turn of their Jacobian counts, so the gradient is taken at their new
/// values.
arma::vec LocalModel::secant_origin() const {
  arma::vec sum = here_.gradient + transposed_times(level_set_.tangent.jacobian(), equations_);
  for (std::size_t i = 0; i < members_.size(); ++i) {
    const Member& member = members_[i];
    const Row& row = program_->inequalities[i].row;
    if (!(member.multiplier > 0)) continue;
    row.add_to(sum, member.multiplier);
    if (!member.base.empty())
      sum += member.multiplier * (row.dense->jacobian.t() * arma::vec(member.residual - member.base));
  }
  return sum;
}

}  // namespace gecko::core
