#include "core/control/pulse_program.hpp"

namespace gecko::core {
namespace {

/// A pulse that hardly acts on the equations would else let dt take any step.
constexpr double least_duration_scale = 1e-2;
/// Under this share of the strongest control's, a strength is the square of rounding.
constexpr double idle_strength = 1e-26;
/// A wild trial must not overflow dt.
constexpr double widest_log_step = 5;
/// Surrogates are sharpened while they are this share of Q from the values.
constexpr double widest_surrogate_gap = 1e-3;

}  // namespace

arma::vec control_strengths(const arma::mat& jacobian, std::size_t slices, std::size_t controls) {
  arma::vec strengths(controls);
  const std::size_t samples =
      std::min<std::size_t>(slices, 1024);  // A scale is not worth a pass over a long pulse.
  for (std::size_t k = 0; k < controls; ++k) {
    for (std::size_t s = 0; s < samples; ++s) {
      const double* column = jacobian.colptr(k * slices + s * slices / samples);
      strengths[k] +=
          std::transform_reduce(column, column + jacobian.n_rows, column, 0.0) / static_cast<double>(samples);
    }
  }
  // A control that does nothing here is not given huge steps for it.
  const double strongest = strengths.max() > 0 ? strengths.max() : 1;
  for (double& strength : strengths) strength = strength > idle_strength * strongest ? strength : strongest;
  return strengths;
}

/// A criterion's cases, less a limit. One without cases of its own is a single case.
class PulseProgram::Cases final : public sqp::Maximum {
 public:
  Cases(const PulseProgram& program, const Criterion& given, double most)
      : criterion(given), program_(program), most_(most) {}

  /// A worst case that is saturated is first minimised through its mean. That counts from the level of saturation,
  /// so that any pulse under that level is better.
  [[nodiscard]] bool is_averaged(const Pulse& pulse) const {
    return weight != 0 && program_.sharpness == 1 && criterion.saturation > 0 &&
           criterion.value(pulse) > criterion.saturation;
  }

  [[nodiscard]] std::vector<Row> rows(const arma::vec& x, const RowRequest& request) const override {
    const Pulse pulse = program_.pulse(x);
    const bool averaged = request.search && request.derivatives && is_averaged(pulse);
    const bool squares = program_.gauss_newton_ && (request.derivatives || !request.search);
    std::vector<Row> all = criterion.cases(pulse, request, {program_.sharpness, averaged, squares});
    if (request.search && request.derivatives) mean_ = averaged ? std::optional(all.back().label) : std::nullopt;
    for (Row& row : all) {
      row.transient = mean_.has_value();
      row.value = !mean_ ? row.value - most_ : (row.label == mean_ ? row.value + criterion.saturation : 0);
      for (std::size_t e = 0; e < row.count; ++e)
        row.slopes[e] *= row.at[e] < pulse.amplitudes.size() ? 1 : pulse.dt;
      if (row.dense && !row.dense->gradient.empty()) row.dense->gradient.back() *= pulse.dt;
      if (row.has_squares()) row.dense->jacobian.tail_cols(1) *= pulse.dt;
    }
    return all;
  }

  [[nodiscard]] double value(const arma::vec& x) const override {
    const Pulse pulse = program_.pulse(x);
    if (!is_averaged(pulse)) return criterion.value(pulse) - most_;
    return criterion.saturation + criterion.cases(pulse, {.derivatives = false}, {.averaged = true})[0].value;
  }

  void add_curvature(const arma::vec& x, double multiplier, Curvature& sum) const override {
    if (criterion.has_curvature && !criterion.has_cases)
      sum.add(multiplier, criterion.curvature(program_.pulse(x), program_.sharpness));
  }

  const Criterion& criterion;

 private:
  const PulseProgram& program_;
  double most_;
  mutable std::optional<sqp::Label> mean_;  // the case that stood for all at the last linearisation
};

PulseProgram::PulseProgram(Equations& held, const HardwareConstraints& hardware, const Objective& lowered,
                           bool free_duration, bool gauss_newton, const Monitor& monitor)
    : equations(held), rules(hardware), objective(lowered), monitor_(monitor), gauss_newton_(gauss_newton) {
  layout = rules.layout;
  gpu = equations.gpu;
  layout.fixed.back() = free_duration ? 0 : 1;
  for (const auto& each : rules.inequalities) maxima.push_back(each.get());
  for (const auto& [criterion, factor] : objective.maxima()) {
    const auto cases = std::make_shared<Cases>(*this, *criterion, 0);
    cases->weight = factor;
    maxima.push_back(cases_.emplace_back(cases).get());
  }
}

void PulseProgram::limit(const Criterion& criterion, double most, const Pulse& start) {
  const auto cases = std::make_shared<Cases>(*this, criterion, most);
  cases->scale = most != 0 ? std::abs(most) : scale_of(criterion, start);
  maxima.push_back(cases_.emplace_back(cases).get());
}

bool PulseProgram::feasible(const Pulse& pulse) {
  return equations.met(pulse) && std::ranges::all_of(cases_, [&](const auto& each) {
           return each->weight != 0 || each->value(variables_of(pulse)) <= 0;
         });
}

bool PulseProgram::needs_sharpening(const Pulse& pulse, double total) const {
  return objective.surrogate_gap(pulse, sharpness) > widest_surrogate_gap * std::abs(total) ||
         std::ranges::any_of(cases_, [&](const auto& each) {
           return each->is_averaged(pulse) || (each->criterion.has_surrogate && !each->criterion.has_cases);
         });
}

double PulseProgram::smooth(const arma::vec& x, arma::vec* gradient) {
  const double value = objective.smooth(pulse(x), sharpness, gradient);
  if (gradient != nullptr) gradient->back() *= x.back();
  return value;
}

void PulseProgram::linearise(const arma::vec& x, arma::mat& jacobian) {
  equations.linearise(view_of(x), jacobian);
  jacobian.tail_cols(1) *= x.back();
}

/// A step's length is about the change that it would make in the residual if nothing cancelled. That depends on
/// neither the units nor the slices.
arma::vec PulseProgram::scales(const arma::vec& x, const arma::mat& jacobian) {
  arma::vec each = equations.strengths(view_of(x), jacobian) * static_cast<double>(layout.length);
  // A longer dt acts as stronger amplitudes do, and through the drift as well.
  double by_duration = arma::accu(arma::square(jacobian.tail_cols(1)));
  for (std::size_t k = 0; k < layout.signals; ++k) {
    if (!rules.hardware.controls[k].is_angle)
      by_duration += each[k] * arma::accu(arma::square(x.subvec(k * layout.length, arma::size(layout.length, 1))));
  }
  return arma::join_cols(each, arma::vec{std::max(least_duration_scale, by_duration)});
}

/// Without equations no retraction fails to end a long step. A weak start could then leap past the gentle pulse
/// that makes the goal, to one that turns a whole turn further. So a step may at most double the pulse.
double PulseProgram::reach(const arma::vec& x, const arma::vec& scales) const {
  if (!holds_nothing) return HUGE_VAL;
  return std::max(1.0, std::sqrt(arma::dot(scales.head(layout.samples()), arma::square(x.head(layout.samples())))));
}

arma::vec PulseProgram::move(const arma::vec& x, const arma::vec& step) const {
  arma::vec next = x + step;
  next.back() = x.back() * std::exp(std::clamp(step.back(), -widest_log_step, widest_log_step));
  rules.project(next.memptr());
  return next;
}

}  // namespace gecko::core
