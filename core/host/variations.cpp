#include "core/host/variations.hpp"

#include <numeric>

#include "core/base/random.hpp"
#include "core/host/targets.hpp"

namespace gecko::core {

Variations::Variations(const HostedProblem& problem, std::span<const GeckoVariation> given) : like(problem) {
  variants_.room = problems_.room = Memo<int>::room_for_models(like.system.dimension);
  for (const GeckoVariation& each : given) {
    const std::string path = each.path != nullptr ? each.path : "";
    const bool is_target = path.starts_with("target.");
    if (!path.empty()) (is_target ? of_target_ : of_model_).push_back(all_.size());
    all_.push_back({path,
                    each.low,
                    each.high,
                    path.empty() || is_target ? HUGE_VAL : like.model->number(path),
                    {each.controls, each.controls + each.count},
                    each.scales != 0});
    if (std::ranges::any_of(all_.back().controls, [&](std::size_t k) { return k >= like.controls(); }))
      throw Error("the model has no such control.");
    if (is_target) with_numbers(*targeted(&like.dynamics()).refined.target, "target", {{path, each.low}});
  }
}

std::vector<double> Variations::picked(const std::vector<std::size_t>& indices, const double* row) const {
  std::vector<double> numbers;
  numbers.reserve(indices.size());
  for (const std::size_t i : indices) numbers.push_back(std::isnan(row[i]) ? all_[i].written : row[i]);
  return numbers;
}

Numbers Variations::named(const std::vector<std::size_t>& indices, const std::vector<double>& numbers) const {
  Numbers changed;
  for (std::size_t n = 0; n < indices.size(); ++n) {
    if (numbers[n] != all_[indices[n]].written) changed.emplace_back(all_[indices[n]].path, numbers[n]);
  }
  return changed;
}

ensemble::Disturbance Variations::disturbance(const double* row) const {
  ensemble::Disturbance made{std::vector(like.controls(), 1.0), std::vector(like.controls(), 0.0)};
  for (std::size_t i = 0; i < all_.size(); ++i) {
    for (const std::size_t k : all_[i].controls) {
      made.gains[k] *= all_[i].scales ? 1 + row[i] : 1;
      made.offsets[k] = all_[i].scales ? made.offsets[k] * (1 + row[i]) : made.offsets[k] + row[i];
    }
  }
  return made;
}

std::shared_ptr<const Variations::Variant> Variations::variant(const std::vector<double>& numbers) const {
  return variants_.at(numbers, [&] {
    const Numbers changed = named(of_model_, numbers);
    if (changed.empty()) return std::make_shared<const Variant>(Variant{like.model, like.system});
    const auto model = like.model->with_numbers(changed);
    return std::make_shared<const Variant>(Variant{model, System(model, like.system.domain)});
  });
}

Target Variations::target(const double* row) const {
  const Numbers changed = named(of_target_, target_numbers(row));
  if (changed.empty()) return like.target;
  return build_target(with_numbers(*like.refined.target, "target", changed), *like.model,
                      like.refined.written_states);
}

std::shared_ptr<const HostedProblem> Variations::problem(const double* row) const {
  const std::vector<double> own = model_numbers(row);
  std::vector<double> key = target_numbers(row);
  if (named(of_model_, own).empty() && named(of_target_, key).empty()) return {std::shared_ptr<void>(), &like};
  key.insert(key.end(), own.begin(), own.end());
  return problems_.at(
      key, [&] { return std::make_shared<const HostedProblem>(like, variant(own)->model, target(row)); });
}

/// Each coordinate runs from -1 to 1 over its range.
std::vector<double> Variations::numbers_at(const arma::vec& coordinates) const {
  std::vector<double> numbers;
  for (const std::size_t i : of_model_)
    numbers.push_back(std::lerp(all_[i].low, all_[i].high, (1 + coordinates[numbers.size()]) / 2));
  return numbers;
}

bool Variations::weigh(const std::vector<double>& numbers, std::vector<double>& weights) const {
  constexpr double rounding = 1e-9;
  weights.push_back(1);
  for (std::size_t n = 0; n < numbers.size(); ++n) {
    const Variation& own = all_[of_model_[n]];
    const double middle = std::lerp(own.low, own.high, 0.5);
    weights.push_back(numbers[n] == middle ? 0 : (numbers[n] - middle) / (own.high - middle));
    if (!(std::abs(weights.back()) <= 1 + rounding)) return false;
  }
  return true;
}

const Variations::Blend* Variations::blend() const {
  const std::lock_guard lock(blend_guard_);
  try {
    if (!blend_) blend_ = find_blend();
  } catch (const InputError&) {  // The model has no value at some corner, where no member need be.
    if (Interruption::has_cut_short()) throw;
    blend_.emplace();
  }
  return blend_->has_value() ? &**blend_ : nullptr;
}

/// A few random inputs.
std::vector<std::vector<double>> Variations::probes() const {
  Random random(0);
  std::vector<std::vector<double>> all(4, std::vector<double>(like.system.controls));
  for (std::vector<double>& inputs : all) {
    const auto& [lower, upper] = like.system.domain;
    for (std::size_t k = 0; k < inputs.size(); ++k) {
      inputs[k] = like.workload.amplitude * random.uniform(-1, 1);
      const bool is_time = k == like.model->controls.size();
      if (!lower.empty() && (is_time || inputs[k] < lower[k] || inputs[k] > upper[k]))
        inputs[k] = random.uniform(lower[k], upper[k]);
    }
  }
  return all;
}

/// The models differ in their matrices as a rule, and not in the functions that multiply those. So a feature that
/// equals an earlier one at the probes is taken for it, and a model that has no other is never asked.
void Variations::share_features(Blend& blend) const {
  const std::size_t mixed = of_model_.size() + 1;
  const bool is_linear = std::ranges::all_of(blend.variants, [](const auto& own) { return own->system.linear; });
  if (is_linear)
    blend = {
        {blend.variants.begin(), blend.variants.begin() + static_cast<std::ptrdiff_t>(mixed)}, {nullptr}, {}, {}};
  std::vector<std::size_t> order(blend.variants.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(std::span(order).first(mixed), std::greater(),
                           [&](std::size_t n) { return blend.variants[n]->system.terms.size(); });
  std::vector<ensemble::Part> parts(order.size());
  std::vector<std::vector<double>> known;  // each feature at the probes
  for (const std::size_t n : order) {
    const System& system = blend.variants[n]->system;
    parts[n] = ensemble::part_of(system);
    if (is_linear) continue;
    const auto inputs = probes();
    arma::mat values(ensemble::count_features(&system, system.controls), inputs.size());
    for (std::size_t s = 0; s < inputs.size(); ++s)
      ensemble::features_at(system, inputs[s].data(), values.colptr(s), nullptr);
    const std::size_t first = known.size();
    std::vector<std::size_t> places;
    for (arma::uword f = 0; f < values.n_rows; ++f) {
      const auto own = arma::conv_to<std::vector<double>>::from(values.row(f));
      const auto earlier = static_cast<std::size_t>(std::ranges::find(known, own) - known.begin());
      places.push_back(n < mixed && earlier < first && !system.terms.empty() ? earlier : first + f);
      known.push_back(own);
    }
    for (ensemble::Entry& entry : parts[n]) entry.feature = static_cast<std::uint32_t>(places[entry.feature]);
    if (std::ranges::max(places) < first)
      known.resize(first);
    else
      blend.systems.push_back(&system);
  }
  for (std::size_t n = 1; n < mixed; ++n) parts[n] = ensemble::added(parts[n], -1, parts[0]);
  blend.pattern = std::make_shared<const ensemble::Pattern>(like.system.dimension, std::span(parts).first(mixed));
  blend.identities.pattern = std::make_shared<const ensemble::Pattern>(like.system.dimension, parts);
  blend.identities.witnesses = parts.size() - mixed;
}

/// The blend is tried against true models within the ranges and at their corners. That is at a few inputs, which
/// show all of a model that is linear in them. Any other keeps two of those models, to be tried on every pulse.
std::optional<Variations::Blend> Variations::find_blend() const {
  constexpr double rounding = 1e-13;
  const std::size_t count = of_model_.size(), trials = count == 0 ? 0 : (count == 1 ? 4 : 10);
  const auto sample = [n = like.system.dimension, inputs = probes()](const Variant& own) {
    arma::cx_vec matrices(n * n * inputs.size());
    for (std::size_t s = 0; s < inputs.size(); ++s)
      own.system.hamiltonian(inputs[s].data(), &matrices[s * n * n], nullptr);
    return matrices;
  };
  Blend made;
  arma::cx_mat known;
  for (std::size_t n = 0; n <= count; ++n) {
    arma::vec coordinates(count);
    if (n > 0) coordinates[n - 1] = 1;
    known.insert_cols(n, sample(*made.variants.emplace_back(variant(numbers_at(coordinates)))));
  }
  Random random(0);
  for (std::size_t trial = 0; trial < trials; ++trial) {
    arma::vec coordinates(count);
    for (double& own : coordinates) own = random.uniform(-1, 1);
    if (trial == 1) coordinates.fill(-1);
    if (trial > 3) coordinates = arma::sign(coordinates);
    std::vector<double> weights;
    weigh(numbers_at(coordinates), weights);
    weights[0] = 2 - arma::accu(arma::vec(weights));
    const auto own = variant(numbers_at(coordinates));
    if (!(arma::abs(known * arma::vec(weights) - sample(*own)).max() <= rounding * arma::abs(known).max()))
      return std::nullopt;
    if (trial > 1) continue;
    made.variants.push_back(own);
    weights[0] = 1;
    weights.resize(made.variants.size());
    weights.back() = -1;
    made.identities.weights.push_back(std::move(weights));
  }
  share_features(made);
  return made;
}

}  // namespace gecko::core
