#include "core/numerics/propagation/ensemble/batch.hpp"

#include <map>

#include "core/base/interruption.hpp"
#include "core/base/threads.hpp"
#include "core/numerics/linalg/tiled.hpp"
#include "core/numerics/propagation/lanes/routines.hpp"
#include "core/numerics/propagation/series/chebyshev.hpp"

namespace gecko::core::ensemble {
namespace {

/// One source's features under one pulse. While the line rings, the idle slices follow in reverse and with the
/// other sign, which undoes their evolution.
class Features {
 public:
  Features(const Problem& problem, const Source& source, const Pulse& pulse, std::size_t least)
      : problem_(problem), source_(source), sent_(source.disturbance.apply(pulse)), offsets_{0} {
    const Pulse seen = problem.line ? problem.line->apply(sent_) : sent_;
    std::tie(seen_, dt) = std::pair(seen.slices, seen.dt);
    inputs_ = arma::resize(arma::mat(seen.amplitudes.data(), seen_, seen.controls), seen_ + problem.ringing,
                           seen.controls);
    for (std::size_t l = seen_; l < slices() && problem.line->clock; ++l)
      inputs_.at(l, seen.controls - 1) = inputs_.at(2 * seen_ - 1 - l, seen.controls - 1);
    for (const System* system : source.systems)
      offsets_.push_back(offsets_.back() + count_features(system, seen.controls));
    constexpr std::size_t unrolled = lanes::MemberBlock::unrolled;
    values.zeros((slices() + unrolled - 1) / unrolled * unrolled, std::max(offsets_.back(), least));
    parallel_for(source.systems.size(), [&](std::size_t s) { fill(s); });
    if (problem.ringing > 0) values.rows(seen_, slices() - 1) *= -1;
  }

  [[nodiscard]] std::size_t slices() const { return inputs_.n_rows; }

  /// Adds to a gradient by the pulse, from `slopes` through the first so many systems.
  void pull_back(std::size_t systems, arma::vec& gradient) {
    const double by_dt = arma::dot(values, slopes) / dt;
    if (problem_.ringing > 0) slopes.rows(seen_, slices() - 1) *= -1;
    std::vector<arma::mat> parts(systems);
    parallel_for(systems, [&](std::size_t s) { parts[s] = by_inputs(s); });
    arma::mat& sum = parts[0];
    for (std::size_t s = 1; s < systems; ++s) sum += parts[s];
    for (std::size_t l = seen_; l < slices() && problem_.line->clock; ++l)
      sum.at(2 * seen_ - 1 - l, sum.n_cols - 1) += sum.at(l, sum.n_cols - 1);
    const arma::vec by_seen = arma::join_cols(arma::vectorise(sum.head_rows(seen_)), arma::vec{by_dt});
    arma::vec by_sent(problem_.line ? gradient.n_elem : 0);
    if (problem_.line) problem_.line->pull_back(sent_, 1, by_seen.memptr(), by_sent.memptr());
    source_.disturbance.pull_back(problem_.line ? by_sent : by_seen, gradient);
  }

  arma::mat values, slopes;  ///< a column for each feature
  double dt = 0;

 private:
  void fill(std::size_t s) {
    const System* system = source_.systems[s];
    if (system == nullptr) {
      values.col(offsets_[s]).head(slices()).ones();
      values(0, offsets_[s] + 1, arma::size(inputs_)) = inputs_;
      return;
    }
    std::vector<double> inputs(inputs_.n_cols), own(offsets_[s + 1] - offsets_[s]);
    for (std::size_t l = 0; l < slices(); ++l) {
      for (std::size_t k = 0; k < inputs.size(); ++k) inputs[k] = inputs_.at(l, k);
      features_at(*system, inputs.data(), own.data(), nullptr);
      for (std::size_t f = 0; f < own.size(); ++f) values.at(l, offsets_[s] + f) = own[f];
    }
  }

  [[nodiscard]] arma::mat by_inputs(std::size_t s) const {
    const System* system = source_.systems[s];
    if (system == nullptr) return slopes(0, offsets_[s] + 1, arma::size(inputs_));
    arma::mat result(arma::size(inputs_));
    std::vector<double> inputs(inputs_.n_cols), own(offsets_[s + 1] - offsets_[s]),
        changes(own.size() * inputs.size());
    for (std::size_t l = 0; l < slices(); ++l) {
      for (std::size_t k = 0; k < inputs.size(); ++k) inputs[k] = inputs_.at(l, k);
      features_at(*system, inputs.data(), own.data(), changes.data());
      for (std::size_t k = 0; k < inputs.size(); ++k) {
        for (std::size_t f = 0; f < own.size(); ++f)
          result.at(l, k) += changes[k * own.size() + f] * slopes.at(l, offsets_[s] + f);
      }
    }
    return result;
  }

  const Problem& problem_;
  const Source& source_;
  Pulse sent_;
  arma::mat inputs_;
  std::size_t seen_ = 0;
  std::vector<std::size_t> offsets_;  // of each system's first feature
};

/// Adds parts from the first on, each times its weight, to every `stride`th factor.
void add_parts(const Pattern& pattern, std::size_t first, std::span<const double> weights, double scale,
               double* factors, std::size_t stride) {
  for (std::size_t p = 0; p < weights.size(); ++p) {
    for (const auto& [index, value] : pattern.factors[first + p])
      factors[index * stride] += scale * weights[p] * value;
  }
}

bool vanishes(const Pattern& pattern, std::span<const double> weights, const Features& features) {
  constexpr double rounding = 1e-13;
  std::vector<double> factors(pattern.by_feature.items.size());
  add_parts(pattern, 0, weights, 1, factors.data(), 1);
  double size = 0, worst = 0;
  arma::vec sum;
  for (std::size_t e = 0; e < pattern.by_coordinate.size(); ++e) {
    sum.zeros(features.values.n_rows);
    for (const Pattern::Product& product : pattern.by_coordinate[e]) {
      sum += factors[product.index] * features.values.unsafe_col(product.feature);
      size = std::max(size, arma::abs(sum).max());
    }
    worst = std::max(worst, arma::abs(sum).max());
  }
  return worst <= rounding * size;
}

/// How many terms a slice's series may have, for each member of a block, before those are cheaper on their own. The
/// cycles are for all the lanes: of a term of both series, and of diagonalising unless a symmetry makes that less.
double affordable_terms(const Problem& problem, const Pattern& pattern, double states, std::size_t slices,
                        double seen) {
  const auto n = static_cast<double>(pattern.dimension), entries = static_cast<double>(pattern.rows.items.size());
  const double term = (2 * entries + 3.5 * n) * (states + n) + 3 * n * n,
               alone = std::min(1500 + 45 * n * n * n, 16 * problem.costs(slices).gradient / seen);
  return alone / term / static_cast<double>(lanes::routines().width);
}

/// Some of the members, in order, whose sources' features are at hand. It belongs to one task.
class Stretch {
 public:
  Stretch(const Batch& batch, const arma::cx_mat& initial, std::span<std::optional<Features>> features,
          std::size_t first_source)
      : batch_(batch), initial_(initial), features_(features), first_source_(first_source) {}

  void sweep(std::span<const std::pair<std::uint32_t, std::uint32_t>> members, double terms_each,
             const Score& score, bool derivatives) {
    const arma::cx_mat& initial = initial_;
    const Features& any = *features_[0];
    series::Aligned factors(batch_.pattern->by_feature.items.size() * width_);
    lanes::MemberBlock block{batch_.pattern.get(), any.slices(), any.values.n_rows, factors.data(), {}};
    std::vector<Complex> states(initial.n_elem * width_), slopes(states.size());
    thread_local series::Aligned sums;
    sums.assign(derivatives ? batch_.pattern->by_feature.size() * block.stride * width_ : 0, 0);
    for (std::size_t first = 0; first < members.size(); first += width_) {
      Interruption::heed();
      const auto own = members.subspan(first, std::min(width_, members.size() - first));
      Lanes sources{};
      std::ranges::fill(factors, 0);
      for (std::size_t lane = 0; lane < width_; ++lane) {
        const auto [source, member] = own[std::min(lane, own.size() - 1)];
        block.features.at(lane) = features_[sources.at(lane) = source - first_source_]->values.memptr();
        add_parts(*batch_.pattern, batch_.first_part[member],
                  {&batch_.weights[member * batch_.mixed], batch_.mixed}, any.dt, &factors[lane], width_);
      }
      if (!routines_.move_members(block, initial, terms_each * static_cast<double>(own.size()), states.data())) {
        for (const auto& [source, member] : own) left_out.push_back(member);
        continue;
      }
      std::ranges::fill(slopes, 0);
      for (std::size_t lane = 0; lane < own.size(); ++lane) {
        arma::cx_mat last(&states[lane * initial.n_elem], initial.n_rows, initial.n_cols, false, true),
            pull(&slopes[lane * initial.n_elem], initial.n_rows, initial.n_cols, false, true);
        score(own[lane].second, last, derivatives ? &pull : nullptr, true);
      }
      if (!derivatives) continue;
      if (summed_ && summed_ != sources) hand_over(sums);
      summed_ = sources;
      routines_.pull_back_members(block, initial.n_cols, states.data(), slopes.data(), sums.data());
    }
    if (summed_) hand_over(sums);
  }

  std::vector<std::size_t> left_out;
  std::map<std::size_t, arma::vec> slopes_of;  ///< each source's, by its features

 private:
  using Lanes = std::array<std::size_t, lanes::MemberBlock::most_lanes>;

  /// Moves each lane's sums to its source.
  void hand_over(series::Aligned& sums) {
    const arma::mat each(sums.data(), width_, sums.size() / width_, false, true);
    for (std::size_t lane = 0, end = 0; lane < width_; lane = end) {
      arma::vec mask(width_);
      for (; end < width_ && summed_->at(end) == summed_->at(lane); ++end) mask[end] = 1;
      arma::vec& own = slopes_of.try_emplace(summed_->at(lane), each.n_cols).first->second;
      own += each.t() * mask;
    }
    std::ranges::fill(sums, 0);
  }

  const Batch& batch_;
  const arma::cx_mat& initial_;
  std::span<std::optional<Features>> features_;
  std::size_t first_source_;
  const lanes::Routines& routines_ = lanes::routines();
  std::size_t width_ = routines_.width;
  std::optional<Lanes> summed_;  // the sources that the sums are of
};

}  // namespace

Pulse Disturbance::apply(Pulse pulse) const {
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    for (std::size_t l = 0; l < pulse.slices; ++l) pulse(l, k) = gains[k] * pulse(l, k) + offsets[k];
  }
  return pulse;
}

void Disturbance::pull_back(const arma::vec& by_disturbed, arma::vec& by_pulse) const {
  const std::size_t slices = (by_pulse.n_elem - 1) / gains.size();
  for (std::size_t k = 0; k < gains.size(); ++k)
    by_pulse.subvec(k * slices, arma::size(slices, 1)) +=
        gains[k] * by_disturbed.subvec(k * slices, arma::size(slices, 1));
  by_pulse.back() += by_disturbed.back();
}

bool Batch::suits(const Problem& problem) {
  constexpr std::size_t most_states = 20;
  return problem.system.dimension >= 2 && problem.system.dimension <= most_states;
}

double Batch::cycles(const Problem& problem, std::size_t slices) {
  constexpr double quaternion_cycles = 6;
  const auto count = static_cast<double>(slices);
  if (problem.system.dimension != 2) return problem.costs(slices).propagation / (suits(problem) ? 2 : 1);
  return 300 +
         quaternion_cycles * (problem.line ? problem.line->seen_slices(count, problem.line->counted_dt) : count);
}

std::optional<std::vector<std::size_t>> Batch::sweep(const Problem& problem, const arma::cx_mat& initial,
                                                     const Pulse& pulse, const Score& score,
                                                     arma::vec& gradient) const {
  // The features that are held at once, in doubles. A task is worth so many cycles, and if there are enough, a few
  // blocks, since handing over its sums costs about half of one.
  constexpr double most_held = 2e6, task_cycles = 5e4;
  const std::size_t width = lanes::routines().width, least = pattern->by_feature.size();
  const double slices = problem.line ? problem.line->seen_slices(pulse) : static_cast<double>(pulse.slices);
  const auto at_once =
      8 * static_cast<std::size_t>(std::clamp(most_held / 8 / slices / static_cast<double>(least + 1), 1.0, 128.0));
  // A member on its own also needs a model, of which only so many are kept.
  const double terms_each =
      (order.size() > 2000 ? 4 : 1.2) *
      affordable_terms(problem, *pattern, static_cast<double>(initial.n_cols), pulse.slices, slices);
  std::vector<std::size_t> left_out;
  for (std::size_t first = 0; first < sources.size(); first += at_once) {
    std::vector<std::optional<Features>> features(std::min(at_once, sources.size() - first));
    const bool is_linear = sources[first].systems[0] == nullptr && slices < 1e3;
    std::atomic<bool> holds = true;
    parallel_for_if(!is_linear && features.size() > 1, features.size(), [&](std::size_t s) {
      const Features& own = features[s].emplace(problem, sources[first + s], pulse, least);
      if (!std::ranges::all_of(identities.weights,
                               [&](const auto& each) { return vanishes(*identities.pattern, each, own); }))
        holds = false;
    });
    if (!holds) return std::nullopt;

    const auto from = [&](std::size_t source) {
      return std::ranges::lower_bound(order, source, {}, [](auto each) { return std::size_t{each.first}; });
    };
    const std::span members(from(first), from(first + at_once));
    const std::size_t blocks = (members.size() + width - 1) / width;
    const double worth = static_cast<double>(members.size()) * cycles(problem, pulse.slices) / task_cycles;
    const std::size_t tasks =
        std::min({blocks, 1 + static_cast<std::size_t>(worth), std::clamp<std::size_t>(blocks / 16, 8, 64)});
    std::vector<Stretch> stretches(tasks, Stretch(*this, initial, features, first));
    parallel_for(tasks, [&](std::size_t task) {
      const std::size_t begin = blocks * task / tasks * width,
                        end = std::min(blocks * (task + 1) / tasks * width, members.size());
      stretches[task].sweep(members.subspan(begin, end - begin), terms_each, score, !gradient.empty());
    });
    for (const Stretch& stretch : stretches)
      left_out.insert(left_out.end(), stretch.left_out.begin(), stretch.left_out.end());
    if (gradient.empty()) continue;

    std::vector<arma::vec> parts(features.size(), arma::vec(gradient.n_elem));
    parallel_for_if(!is_linear && features.size() > 1, features.size(), [&](std::size_t s) {
      arma::mat& slopes = features[s]->slopes;
      slopes.zeros(arma::size(features[s]->values));
      for (const Stretch& stretch : stretches) {
        if (const auto own = stretch.slopes_of.find(s); own != stretch.slopes_of.end())
          std::ranges::transform(own->second, slopes, slopes.begin(), std::plus());
      }
      features[s]->pull_back(sources[first + s].systems.size() - identities.witnesses, parts[s]);
    });
    for (const arma::vec& part : parts) gradient += part;
  }
  return left_out;
}

}  // namespace gecko::core::ensemble
