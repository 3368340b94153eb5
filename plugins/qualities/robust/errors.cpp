#include "errors.hpp"

#include <gecko/sdk/device.hpp>

namespace gecko::robust {

Errors::Trial::Trial(const Errors& errors, const sdk::Pulse<double>& pulse, bool with_derivatives)
    : errors_(errors), pulse_(pulse) {
  if (errors.refit || (errors.has_inner() ? !errors.holds_inner_phases() : errors.free_phases() == 0)) return;
  const arma::vec middle = errors.numbers_at({errors.centre()});
  arma::rowvec gains;
  const arma::mat there = errors.ensemble.disturbed(middle, pulse.amplitudes(), gains);
  const Disturbed model = errors.model_at(middle);
  if (!model.objective) {
    calibration_ = {model.dynamics, there, pulse.dt, with_derivatives, gains};
    return;
  }
  phases_ = model.objective->best_phases(there, pulse.dt, with_derivatives ? &phase_slopes_ : nullptr);
  sdk::detail::apply_gains(gains, pulse.slices, phase_slopes_);
}

std::vector<double> Errors::Trial::over(const Group& group, std::span<const double> weights,
                                        sdk::Gradient* gradient, bool shares_phase) const {
  if (!errors_.has_inner())
    return group.members.infidelities(pulse_, {weights, &calibration_, shares_phase}, gradient);
  std::vector<double> values(group.numbers.n_cols);
  if ((errors_.inner_traits() & GECKO_TRAIT_KETS) != 0 && phases_.empty()) {
    std::vector<sdk::InnerObjective> objectives(values.size(), *errors_.undisturbed.objective);
    errors_.nominal.parallel_for(
        values.size(), [&](std::size_t n) { objectives[n] = *errors_.model_at(group.numbers.col(n)).objective; });
    if (auto found = group.members.values(pulse_, objectives, weights, gradient)) return std::move(*found);
  }
  arma::mat parts(gradient != nullptr ? pulse_.slices * pulse_.controls + 1 : 0,
                  std::min<std::size_t>(values.size(), 64));
  errors_.nominal.parallel_for(parts.n_cols, [&](std::size_t part) {
    for (std::size_t point = part; point < values.size(); point += parts.n_cols) {
      const sdk::Comparison one =
          at(group.numbers.col(point), gradient != nullptr ? Detail::gradient : Detail::value);
      values[point] = one.infidelity;
      if (gradient != nullptr) parts.col(part) += weights[point] * one.gradient;
    }
  });
  if (gradient != nullptr) gradient->set(arma::vec(arma::sum(parts, 1)).memptr());
  return values;
}

sdk::Comparison Errors::Trial::at(const arma::vec& numbers, Detail wanted) const {
  arma::rowvec gains;
  const arma::mat disturbed = errors_.ensemble.disturbed(numbers, pulse_.amplitudes(), gains);
  const Disturbed model = errors_.model_at(numbers);
  if (!model.objective) return calibration_.compare(model.dynamics, disturbed, pulse_.dt, gains, wanted);
  const bool derivatives = wanted == Detail::gradient || wanted == Detail::jacobian;
  if (!phases_.empty()) return at_held_phases(*model.objective, disturbed, gains, derivatives);
  sdk::Case one = model.objective->evaluate(disturbed, pulse_.dt, derivatives, wanted == Detail::jacobian);
  arma::rowvec gradient(one.gradient);
  sdk::detail::apply_gains(gains, pulse_.slices, gradient);
  sdk::detail::apply_gains(gains, pulse_.slices, one.jacobian);
  return {one.value, gradient.t(), std::move(one.residual), std::move(one.jacobian)};
}

sdk::Comparison Errors::Trial::at_held_phases(const sdk::InnerObjective& objective, const arma::mat& disturbed,
                                              const arma::rowvec& gains, bool derivatives) const {
  arma::vec slopes;
  const double value = objective.value_at(disturbed, pulse_.dt, phases_, derivatives ? &slopes : nullptr);
  if (!derivatives) return {value, {}, {}, {}};
  arma::rowvec gradient = slopes.head(phase_slopes_.n_cols).t();
  sdk::detail::apply_gains(gains, pulse_.slices, gradient);
  return {value, gradient.t() + phase_slopes_.t() * slopes.tail(phases_.n_elem), {}, {}};
}

void Errors::open(const std::function<std::string(std::size_t)>& path_of) {
  const auto add = [&](const std::string& path, const std::string& key, const std::string& subject) {
    try {
      written_.push_back(path.starts_with("target.") && key == "members" ? NAN : sdk::Device(nominal).number(path));
      variations.push_back({path, written_.back(), written_.back()});
      if (std::isnan(written_.back())) sdk::Ensemble(nominal, {variations.back()});
    } catch (const sdk::BadParameter& bad) {
      throw sdk::BadParameter(key, subject + bad.what());
    }
  };
  for (std::size_t c = 0; c < table.paths.size(); ++c) {
    add(table.paths[c], "members",
        "column " + std::to_string(c + 1) + " is neither `weight` nor a number that members can differ in: ");
    std::tie(variations[c].low, variations[c].high) =
        std::pair(table.numbers.row(c).min(), table.numbers.row(c).max());
  }
  for (std::size_t e = 0; e < list.size(); ++e) {
    const Error& error = list[e];
    if (!error.parameter) {
      slots_.push_back(variations.size());
      variations.push_back({"", 0, 0, error.controls, error.error == "scale"});
      written_.push_back(0);
      continue;
    }
    const std::string path = error.parameter->substr(error.parameter->starts_with("model.") ? 6 : 0);
    slots_.push_back(
        static_cast<std::size_t>(std::ranges::find(variations, path, &sdk::Variation::path) - variations.begin()));
    if (slots_[e] == variations.size()) add(path, path_of(e) + "parameter", "");
    if (error.error == "scale" && variations[slots_[e]].low == 0 && variations[slots_[e]].high == 0)
      throw sdk::BadParameter(
          path_of(e) + "error",
          '"' + *error.parameter + "\" is 0, so scaling it has no effect. Use error = \"offset\".");
  }
  ensemble = widened(0, 1);
}

std::vector<sdk::Variation> Errors::with_ranges(std::size_t index, double factor) const {
  std::vector<sdk::Variation> all = variations;
  for (std::size_t e = 0; e < list.size(); ++e) {
    sdk::Variation& own = all[slots_[e]];
    const double least = list[e].size(e == index ? -factor : -1), most = list[e].size(e == index ? factor : 1);
    std::tie(own.low, own.high) = list[e].error == "scale"
                                      ? std::minmax({own.low * (1 + least), own.low * (1 + most),
                                                     own.high * (1 + least), own.high * (1 + most)})
                                      : std::pair(own.low + least, own.high + most);
  }
  return all;
}

sdk::Ensemble Errors::widened(std::size_t index, double factor) const {
  return {nominal, with_ranges(index, factor)};
}

void Errors::open_inner(std::size_t points) {
  const std::size_t room = Memo<Disturbed>::room_for_models(nominal.dimension());
  models_.room = std::clamp(points + 1, room, 30 * room);
  undisturbed = {nominal, has_inner() ? std::optional(sdk::InnerObjective(nominal, of)) : std::nullopt};
}

arma::mat Errors::numbers_at(const std::vector<Point>& points) const {
  arma::mat numbers(variations.size(), points.size(), arma::fill::none);
  for (std::size_t p = 0; p < points.size(); ++p) {
    double* own = numbers.colptr(p);
    std::ranges::copy(written_, own);
    if (points[p].size() > list.size())
      std::copy_n(table.numbers.colptr(static_cast<std::size_t>(points[p].back())), table.paths.size(), own);
    for (std::size_t e = 0; e < list.size(); ++e) {
      const double size = list[e].size(points[p][e]);
      own[slots_[e]] =
          list[e].parameter && list[e].error == "scale" ? own[slots_[e]] * (1 + size) : own[slots_[e]] + size;
    }
  }
  return numbers;
}

Point Errors::centre() const {
  Point point;
  std::ranges::transform(list, std::back_inserter(point), &Error::centre);
  return point;
}

Errors::Disturbed Errors::model_at(const arma::vec& numbers) const {
  if (!has_inner()) return {ensemble.dynamics(numbers), {}};
  std::vector<double> key;
  bool is_written = true;
  for (std::size_t v = 0; v < variations.size(); ++v) {
    if (variations[v].path.empty() || std::isnan(numbers[v])) continue;
    is_written = key.emplace_back(numbers[v]) == written_[v] && is_written;
  }
  if (is_written) return undisturbed;
  return models_.at(key, [&] {
    const sdk::Dynamics dynamics = ensemble.dynamics(numbers);
    return Disturbed{dynamics, sdk::InnerObjective(dynamics, of)};
  });
}

}  // namespace gecko::robust
