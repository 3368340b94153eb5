#include "errors.hpp"

#include <gecko/sdk/sparse.hpp>
#include <random>

namespace gecko::robust {
namespace {

/// A constant may act through a formula of the inner objective alone, such as a jump's operator.
bool mentions(const sdk::Value& value, const std::string& name) {
  if (value.type() != GECKO_TYPE_STRING)
    return std::ranges::any_of(value.items(), [&](const sdk::Value& item) { return mentions(item, name); });
  std::string words = ' ' + value.text() + ' ';
  std::ranges::replace_if(
      words, [](unsigned char letter) { return std::isalnum(letter) == 0 && letter != '_' && letter != '.'; }, ' ');
  return value.key() != "plugin" && std::isalpha(static_cast<unsigned char>(name[0])) != 0 &&
         words.find(' ' + name + ' ') != std::string::npos;
}

}  // namespace

Errors::Trial::Trial(const Errors& errors, const sdk::Pulse<double>& pulse, bool with_derivatives)
    : errors_(errors), amplitudes_(pulse.amplitudes()), dt_(pulse.dt) {
  if (errors.refit || (errors.has_inner() && !errors.holds_inner_phases())) return;
  const Point middle(errors.list.size());
  arma::rowvec gains;
  const arma::mat there = amplitudes_at(middle, gains);
  const Disturbed model = errors.model_at(middle);
  if (!model.objective) {
    calibration_ = {model.dynamics, there, dt_, with_derivatives, gains};
    return;
  }
  phases_ = model.objective->best_phases(there, dt_, with_derivatives ? &phase_slopes_ : nullptr);
  sdk::detail::apply_gains(gains, amplitudes_.n_rows, phase_slopes_);
}

arma::mat Errors::Trial::amplitudes_at(const Point& point, arma::rowvec& gains) const {
  arma::mat disturbed = amplitudes_;
  gains.ones(disturbed.n_cols);
  for (std::size_t e = 0; e < point.size(); ++e) {
    const Error& error = errors_.list[e];
    const double size = error.size(point[e]);
    if (error.parameter) continue;
    for (const std::size_t k : error.controls) {
      if (error.error == "scale") {
        disturbed.col(k) *= 1 + size;
        gains[k] *= 1 + size;
      } else {
        disturbed.col(k) += size;
      }
    }
  }
  return disturbed;
}

sdk::Comparison Errors::Trial::at(const Point& point, Detail wanted) const {
  arma::rowvec gains;
  const arma::mat disturbed = amplitudes_at(point, gains);
  const Disturbed model = errors_.model_at(point);
  if (!model.objective) return calibration_.compare(model.dynamics, disturbed, dt_, gains, wanted);
  const bool derivatives = wanted == Detail::gradient || wanted == Detail::jacobian;
  if (!phases_.empty()) return at_held_phases(*model.objective, disturbed, gains, derivatives);
  sdk::Case one = model.objective->evaluate(disturbed, dt_, derivatives, wanted == Detail::jacobian);
  arma::rowvec gradient(one.gradient);
  sdk::detail::apply_gains(gains, amplitudes_.n_rows, gradient);
  sdk::detail::apply_gains(gains, amplitudes_.n_rows, one.jacobian);
  return {one.value, gradient.t(), std::move(one.residual), std::move(one.jacobian)};
}

sdk::Comparison Errors::Trial::at_held_phases(const sdk::InnerObjective& objective, const arma::mat& disturbed,
                                              const arma::rowvec& gains, bool derivatives) const {
  arma::vec slopes;
  const double value = objective.value_at(disturbed, dt_, phases_, derivatives ? &slopes : nullptr);
  if (!derivatives) return {value, {}, {}, {}};
  arma::rowvec gradient = slopes.head(phase_slopes_.n_cols).t();
  sdk::detail::apply_gains(gains, amplitudes_.n_rows, gradient);
  return {value, gradient.t() + phase_slopes_.t() * slopes.tail(phases_.n_elem), {}, {}};
}

Errors::Disturbed Errors::model_at(Point point) const {
  for (std::size_t e = 0; e < point.size(); ++e) point[e] = list[e].parameter ? list[e].size(point[e]) : 0;
  if (std::ranges::all_of(point, [](double size) { return size == 0; })) return undisturbed;
  if (const std::lock_guard lock(guard_); models_.contains(point)) return models_.at(point);
  sdk::Dynamics varied = nominal;
  for (std::size_t e = 0; e < point.size(); ++e) {
    if (point[e] != 0) varied = varied.varied(*list[e].parameter, point[e] * list[e].unit);
  }
  const Disturbed made = on(varied);
  const std::lock_guard lock(guard_);
  const std::size_t entries = nominal.dimension() * std::min<std::size_t>(nominal.dimension(), 32) + 256;
  if (models_.size() > least_kept && models_.size() * entries > kept_entries) models_.clear();
  return models_[point] = made;
}

void Errors::require_effect(std::size_t index, const std::string& path) const {
  const Error& error = list[index];
  if (error.parameter && mentions(of, error.parameter->substr(error.parameter->rfind('.') + 1))) return;
  Point point(list.size());
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 4; ++trial) {
    arma::rowvec amplitudes(nominal.controls());
    for (double& amplitude : amplitudes) amplitude = static_cast<double>(random() >> 11U) * 0x1p-52 - 1;
    amplitudes = sdk::Device(nominal).trial(amplitudes, std::fmod((trial + 1) * std::numbers::phi, 1));
    const auto hamiltonian = [&](double coordinate) {
      point[index] = coordinate;
      return sdk::sparse_hamiltonian(sdk::Device(model_at(point).dynamics).past_line(), amplitudes);
    };
    arma::sp_cx_mat change;
    try {
      const arma::sp_cx_mat before = hamiltonian(0);
      for (const std::size_t k : error.controls) amplitudes[k] += error.parameter ? 0 : error.delta;
      change = hamiltonian(trial % 2 == 0 ? 1 : -1) - before;
    } catch (const sdk::BadParameter& bad) {
      if (std::string_view(bad.what()).find('\n') != std::string_view::npos) throw;  // It has its place already.
      throw sdk::BadParameter(path + "parameter", bad.what());
    }
    // A shift of all energies is a global phase.
    const sdk::Complex shift = arma::trace(change) / static_cast<double>(change.n_rows);
    const double acting = sdk::largest_entry(change - shift * arma::speye<arma::sp_cx_mat>(arma::size(change)));
    if (acting > 1e-4 * sdk::largest_entry(change) && trial > 0) return;
  }
  if (!error.parameter)
    throw sdk::BadParameter(
        path + "controls", "an error in " + label(index) + " has no effect on this model. Choose another control.");
  std::string remedy = "Choose another number.";
  for (std::size_t k = 0; k < nominal.controls(); ++k) {
    if (error.parameter == nominal.control_name(k) || error.parameter == "model." + nominal.control_name(k))
      remedy =
          "The pulse steers it, so write controls = [\"" + nominal.control_name(k) + "\"] in place of `parameter`.";
  }
  throw sdk::BadParameter(path + "parameter",
                          "an error in \"" + *error.parameter + "\" has no effect on this model. " + remedy);
}

std::string Errors::gap_in(std::size_t index) const {
  Point point(list.size());
  if (!list[index].parameter) return "";
  for (const double coordinate : chebyshev_axis(first_count(list.size()))) {
    try {
      point[index] = coordinate;
      static_cast<void>(model_at(point));
    } catch (const sdk::BadParameter& bad) {
      std::ostringstream message;
      const std::string cause = bad.what();
      message << "the model has no value at an error of " << list[index].size(coordinate) << " in \""
              << label(index) << "\". Narrow the error. " << cause.substr(0, cause.find('\n'));
      return message.str();
    }
  }
  return "";
}

}  // namespace gecko::robust
