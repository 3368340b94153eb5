// The extension ensemble/1.
#include <numeric>

#include "core/base/threads.hpp"
#include "core/host/quality.hpp"
#include "core/host/variations.hpp"

namespace gecko::core {
namespace {

/// Numbers the distinct keys in the order in which they come.
template <class Key>
class Distinct {
 public:
  std::uint32_t operator()(const Key& key) {
    const auto [place, is_new] = indices_.try_emplace(key, static_cast<std::uint32_t>(keys.size()));
    if (is_new) keys.push_back(key);
    return place->second;
  }

  std::vector<Key> keys;

 private:
  std::map<Key, std::uint32_t> indices_;
};

/// Rows of an ensemble. They take the first of three ways that is open: in the lanes as a blend of a few models, in
/// the lanes with a model each, or one by one. Each is made ready when it is first needed.
class MemberRows {
 public:
  MemberRows(const Variations& given, std::size_t members, const double* rows)
      : variations(given), count(members), rows_(rows, rows + members * given.size()) {
    Distinct<std::vector<double>> distinct;
    for (std::size_t m = 0; m < count && given.varies_target(); ++m) {
      if (target_of_.emplace_back(distinct(given.target_numbers(row(m)))) < targets_.size()) continue;
      const arma::cx_mat& initial = targets_.emplace_back(given.target(row(m))).initial();
      if (initial.n_cols != given.like.target.states())
        throw InputError("the members' targets must have equally many states.");
      suits_lanes_ = suits_lanes_ && std::ranges::equal(initial, given.like.target.initial());
    }
  }

  [[nodiscard]] const Target& target(std::size_t member) const {
    return targets_.empty() ? variations.like.target : targets_[target_of_[member]];
  }

  /// As Batch::sweep, with a gradient that is empty if it is not wanted. It is nothing if the lanes take no member.
  std::optional<std::vector<std::size_t>> sweep_lanes(const arma::cx_mat& initial, const Pulse& pulse,
                                                      const ensemble::Score& score, arma::vec& gradient) const {
    if (pulse.controls != variations.like.controls() || pulse.slices == 0)
      throw Error("a pulse needs a slice, and as many controls as the model.");
    std::optional<std::vector<std::size_t>> left;
    for (std::size_t way = 0; way < 2 && !left && suits_lanes_; ++way) {
      gradient.zeros();
      if (const ensemble::Batch* batch = ready(way))
        left = batch->sweep(variations.like, initial, pulse, score, gradient);
    }
    return left;
  }

  /// Returns the gradient, if it is wanted.
  arma::vec sweep(const Pulse& pulse, const ensemble::Score& score, bool derivatives) const {
    arma::vec gradient(derivatives ? pulse.amplitudes.size() + 1 : 0);
    auto left = sweep_lanes(variations.like.target.initial(), pulse, score, gradient);
    if (!left) {
      left.emplace(count);
      std::iota(left->begin(), left->end(), 0);
    }
    std::vector<arma::vec> parts(std::min<std::size_t>(left->size(), 64), arma::vec(gradient.n_elem));
    parallel_for(parts.size(), [&](std::size_t part) {
      for (std::size_t n = part; n < left->size(); n += parts.size())
        sweep_alone((*left)[n], pulse, score, parts[part]);
    });
    for (const arma::vec& part : parts) gradient += part;
    return gradient;
  }

  const Variations& variations;
  const std::size_t count;

 private:
  [[nodiscard]] const double* row(std::size_t member) const { return rows_.data() + member * variations.size(); }

  const ensemble::Batch* ready(std::size_t way) const {
    const std::lock_guard lock(guard_);
    if (ways_.size() == way) ways_.push_back(way == 0 ? blended() : with_own_models());
    return ways_[way].get();
  }

  /// `systems(member)` are those of its source.
  template <class Systems>
  void find_sources(ensemble::Batch& batch, const Systems& systems) const {
    Distinct<ensemble::Source> sources;
    for (std::uint32_t m = 0; m < count; ++m)
      batch.order.emplace_back(sources({systems(m), variations.disturbance(row(m))}), m);
    std::ranges::sort(batch.order);
    batch.sources = std::move(sources.keys);
  }

  [[nodiscard]] std::unique_ptr<ensemble::Batch> blended() const {
    auto batch = std::make_unique<ensemble::Batch>();
    for (std::size_t m = 0; m < count; ++m) {
      if (!variations.weigh(variations.model_numbers(row(m)), batch->weights)) return nullptr;
    }
    const Variations::Blend* blend = variations.blend();
    if (blend == nullptr) return nullptr;
    std::tie(batch->pattern, batch->identities) = std::tie(blend->pattern, blend->identities);
    batch->mixed = batch->weights.size() / count;
    batch->first_part.resize(count);
    find_sources(*batch, [&](std::size_t) { return blend->systems; });
    return batch;
  }

  /// Of a model that is linear in the amplitudes, only its numbers are kept.
  [[nodiscard]] std::unique_ptr<ensemble::Batch> with_own_models() const {
    auto batch = std::make_unique<ensemble::Batch>();
    Distinct<std::vector<double>> models;
    for (std::size_t m = 0; m < count; ++m) batch->first_part.push_back(models(variations.model_numbers(row(m))));
    std::vector<ensemble::Part> parts(models.keys.size());
    kept_.resize(parts.size());
    parallel_for(parts.size(), [&](std::size_t n) {
      Interruption::heed();
      auto variant = variations.variant(models.keys[n]);
      parts[n] = ensemble::part_of(variant->system);
      if (!variant->system.linear) kept_[n] = std::move(variant);
    });
    batch->pattern = std::make_shared<const ensemble::Pattern>(variations.like.system.dimension, parts);
    batch->weights.assign(count, 1);
    find_sources(*batch, [&](std::size_t m) {
      const auto& variant = kept_[batch->first_part[m]];
      return std::vector{variant ? &variant->system : nullptr};
    });
    return batch;
  }

  /// Its problem is kept, unless all of those would take about a GiB.
  [[nodiscard]] std::shared_ptr<const HostedProblem> own_problem(std::size_t member) const {
    std::unique_lock lock(guard_);
    problems_.resize(std::min(count, 30 * Memo<int>::room_for_models(variations.like.system.dimension)));
    if (member < problems_.size() && problems_[member]) return problems_[member];
    lock.unlock();
    auto made = variations.problem(row(member));
    lock.lock();
    if (member < problems_.size()) problems_[member] = made;
    return made;
  }

  void sweep_alone(std::size_t member, const Pulse& pulse, const ensemble::Score& score,
                   arma::vec& gradient) const {
    Interruption::heed();
    const auto problem = own_problem(member);
    const ensemble::Disturbance disturbance = variations.disturbance(row(member));
    Propagation& propagation = borrowed_propagation(*problem);
    propagation.visit(view(disturbance.apply(pulse)), gradient.empty() ? Expect::value : Expect::derivatives);
    const arma::cx_mat states = propagation.evolved().head_cols(problem->target.states());
    arma::cx_mat slopes(arma::size(states));
    score(member, states, gradient.empty() ? nullptr : &slopes, false);
    if (gradient.empty()) return;
    arma::vec own(gradient.n_elem);
    propagation.gradient({slopes * -static_cast<double>(states.n_cols), {}, 0}, own.memptr());
    disturbance.pull_back(own, gradient);
  }

  std::vector<double> rows_;
  std::vector<Target> targets_;
  std::vector<std::uint32_t> target_of_;
  bool suits_lanes_ = count > 0 && ensemble::Batch::suits(variations.like);

  mutable std::mutex guard_;
  mutable std::vector<std::unique_ptr<const ensemble::Batch>> ways_;
  mutable std::vector<std::shared_ptr<const Variations::Variant>> kept_;
  mutable std::vector<std::shared_ptr<const HostedProblem>> problems_;
};

const Variations& variations_of(const void* given) { return *static_cast<const Variations*>(given); }
const MemberRows& rows_of(const void* members) { return *static_cast<const MemberRows*>(members); }

void serve_open_ensemble(Lent lent, std::size_t count, const GeckoVariation* variations, void** made) {
  *made = new Variations(problem_of(lent), {variations, count});
}

void serve_gather(const void* given, std::size_t count, const double* rows, void** members) {
  *members = new MemberRows(variations_of(given), count, rows);
}

/// The one that suits all the members best, or 0.
Complex shared_phase(const MemberRows& members, const Pulse& pulse, const double* weights) {
  std::vector<Complex> overlaps(members.count);
  const auto overlap = [&](std::size_t m, const arma::cx_mat& states, arma::cx_mat*, bool is_traceless) {
    overlaps[m] = is_traceless ? weights[m] * arma::cdot(members.target(m).wanted(), states) : 0;
  };
  members.sweep(pulse, overlap, false);
  const Complex sum = std::accumulate(overlaps.begin(), overlaps.end(), Complex());
  return sum != 0.0 ? sum / std::abs(sum) : 0;
}

void serve_compare_members(const void* given, const GeckoPulse* lent, const GeckoComparison* asked) {
  const MemberRows& members = rows_of(given);
  const Pulse pulse = copy_of(lent);
  const Target& nominal = targeted(&members.variations.like.dynamics()).target;
  const auto d = static_cast<double>(nominal.states());
  const std::size_t held = asked->phases != nullptr ? nominal.free_phases() : 0;
  const Complex phase = asked->shares_phase != 0 ? shared_phase(members, pulse, asked->weights) : 0;
  arma::mat by_phases(asked->gradient != nullptr ? held : 0, members.count);
  const auto compare = [&](std::size_t m, const arma::cx_mat& states, arma::cx_mat* slopes, bool is_traceless) {
    const Target& target = members.target(m);
    Target::Fit fit = held > 0 ? target.fit(states, {asked->phases, asked->phases + held}) : target.fit(states);
    if (phase != 0.0 && is_traceless) {
      fit.nearest = phase * target.wanted();
      fit.infidelity = 1 - arma::cdot(fit.nearest, states).real() / d;
    }
    asked->infidelities[m] = fit.infidelity;
    if (slopes == nullptr) return;
    *slopes = fit.pull() * (-asked->weights[m] / d);
    for (std::size_t a = 0; a < held; ++a)
      by_phases.at(a, m) = asked->weights[m] * target.phase_slope(a, fit, states);
  };
  const arma::vec gradient = members.sweep(pulse, compare, asked->gradient != nullptr);
  if (asked->gradient != nullptr)
    std::ranges::copy(arma::vec(arma::join_cols(gradient, arma::sum(by_phases, 1))), asked->gradient);
}

void serve_sweep(const void* members, const GeckoPulse* pulse, GeckoScore score, void* context, double* gradient) {
  with_initial_states(rows_of(members).variations.like);
  const auto each = [&](std::size_t member, const arma::cx_mat& states, arma::cx_mat* slopes, bool) {
    score(context, member, reinterpret_cast<const GeckoComplex*>(states.memptr()),
          slopes != nullptr ? reinterpret_cast<GeckoComplex*>(slopes->memptr()) : nullptr);
  };
  std::ranges::copy(rows_of(members).sweep(copy_of(pulse), each, gradient != nullptr), gradient);
}

void serve_score(const void* given, const GeckoPulse* pulse, const void* const* objectives,
                 const GeckoComparison* asked, std::int32_t* done) {
  const MemberRows& members = rows_of(given);
  *done = 0;
  if (members.count == 0) return;
  const arma::cx_mat& initial = opened(objectives[0]).initial_kets();
  const auto differs = [&](const void* objective) {
    return !std::ranges::equal(opened(objective).initial_kets(), initial);
  };
  if (initial.empty() || std::any_of(objectives, objectives + members.count, differs)) return;
  const auto score = [&](std::size_t m, const arma::cx_mat& states, arma::cx_mat* slopes, bool) {
    asked->infidelities[m] = opened(objectives[m]).score_kets(states, slopes);
    if (slopes != nullptr) *slopes *= asked->weights[m];
  };
  arma::vec gradient(asked->gradient != nullptr ? pulse->slices * pulse->controls + 1 : 0);
  const auto left = members.sweep_lanes(initial, copy_of(pulse), score, gradient);
  *done = left && left->empty() ? 1 : 0;
  std::ranges::copy(gradient, asked->gradient);
}

/// A member's dynamics, which share its problem with the ensemble.
struct SharedDynamics : GeckoDynamics {
  std::shared_ptr<const HostedProblem> problem;
};

void serve_member(const void* given, const double* row, const GeckoDynamics** dynamics, double* gains,
                  double* offsets) {
  const ensemble::Disturbance disturbance = variations_of(given).disturbance(row);
  if (gains != nullptr) std::ranges::copy(disturbance.gains, gains);
  if (offsets != nullptr) std::ranges::copy(disturbance.offsets, offsets);
  if (dynamics == nullptr) return;
  const auto problem = variations_of(given).problem(row);
  auto* shared = new SharedDynamics{problem->dynamics(), problem};
  shared->release = [](const GeckoDynamics* own) { delete static_cast<const SharedDynamics*>(own); };
  *dynamics = shared;
}

}  // namespace

constexpr GeckoEnsemble ensemble_services{
    .size = sizeof(GeckoEnsemble),
    .open = served<serve_open_ensemble>,
    .close = [](void* given) { delete static_cast<Variations*>(given); },
    .gather = served<serve_gather>,
    .drop = [](void* members) { delete static_cast<MemberRows*>(members); },
    .compare = served<serve_compare_members>,
    .sweep = served<serve_sweep>,
    .score = served<serve_score>,
    .member = served<serve_member>,
    .cycles = [](const void* given,
                 std::size_t slices) { return ensemble::Batch::cycles(variations_of(given).like, slices); },
    .duration =
        [](const void* given) {
          const Workload& workload = variations_of(given).like.workload;
          return workload.slices * workload.dt;
        }};

}  // namespace gecko::core
