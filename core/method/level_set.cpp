#include "core/method/level_set.hpp"

#include "core/method/anderson.hpp"
#include "core/method/newton.hpp"
#include "core/method/settings.hpp"

namespace gecko::core {
namespace {

/// A pulse that hardly turns the gate would else let dt take any step.
constexpr double least_duration_weight = 1e-2;
/// A correction is slow if it leaves more than this of the residual. After two in a row the Jacobian is stale.
constexpr double slow_contraction = 0.7;
/// Past these, a shorter step is cheaper than going on.
constexpr int most_corrections = 40, most_new_jacobians = 2;
/// So it is if a Jacobian costs this many propagations, as on the series it can.
constexpr double dear_jacobian = 15;
/// The residual that rounding leaves.
constexpr double rounding_residual = 1e-13;

/// The rms energy of the Hamiltonian, less its mean, over a sample of the slices.
double typical_energy(const System& system, const Pulse& pulse) {
  const std::size_t samples = std::min<std::size_t>(pulse.slices, system.dimension <= 64 ? 32 : 4);
  double sum = 0;
  for (std::size_t s = 0; s < samples; ++s)
    sum += system.squared_energy(slice_of(view(pulse), s * pulse.slices / samples).memptr());
  return std::sqrt(sum / static_cast<double>(samples));
}

}  // namespace

void LevelSet::linearise(const Pulse& pulse) {
  tangent.linearise(constraints, pulse);
  if (std::exchange(slices_, pulse.slices) != pulse.slices) {
    const Costs costs = problem_.costs(pulse.slices);
    const bool dear =
        problem_.space.sectors[0].engine == Engine::series && costs.jacobian > dear_jacobian * costs.propagation;
    may_refresh_ =
        may_relinearise(constraints.equations(), constraints.has_walls()) && (!dear || constraints.has_walls());
  }
  weights_ = control_strengths(tangent.jacobian(), pulse.slices, pulse.controls) *
             static_cast<double>(pulse.slices) / static_cast<double>(problem_.target.states());
  weights_.resize(pulse.controls + 1);
  weights_.back() =
      variables.free_duration
          ? std::max(least_duration_weight, std::pow(typical_energy(problem_.system, pulse) * pulse.duration(), 2))
          : 0;
}

double LevelSet::length(const arma::vec& step) const {
  double sum = weights_.back() * step.back() * step.back();
  for (arma::uword k = 0; k + 1 < weights_.n_elem; ++k) {
    const arma::vec part(const_cast<double*>(&step[k * slices_]), slices_, false, true);
    sum += weights_[k] * arma::dot(part, part);
  }
  return std::sqrt(sum);
}

void LevelSet::set_metric(const Curvature& curvature, arma::vec damping, const Fixed& fixed) {
  curvature_ = &curvature;
  damping_ = std::move(damping);
  if (!variables.free_duration) damping_.back() = arma::datum::inf;
  tangent.factorise(Metric(curvature, damping_, slices_, fixed));
}

void LevelSet::relinearise(const Pulse& pulse, const Fixed& fixed) {
  fresh_.linearise(constraints, pulse);
  fresh_.factorise(Metric(*curvature_, damping_, slices_, fixed));
}

Pulse LevelSet::after(const Pulse& pulse, const arma::vec& step) const {
  Pulse next = variables.apply(pulse, step);
  constraints.confine(next, nullptr);
  return next;
}

Pulse LevelSet::snapped_after(const Pulse& pulse, const arma::vec& step) const {
  Pulse next = variables.apply(pulse, step);
  constraints.confine(next, step.memptr());
  return next;
}

std::optional<Pulse> LevelSet::displace(const Pulse& pulse, arma::vec step) {
  const Curvature flat(pulse.amplitudes.size());
  const auto in_kernel = [&](const Fixed& fixed) {
    set_metric(flat, weights_, fixed);
    arma::vec free = step;
    for (std::size_t i = 0; i < fixed.size(); ++i) free[i] = fixed[i] != 0 ? 0 : free[i];
    return tangent.project(free);
  };
  step = ActiveSet(constraints, pulse).settle(in_kernel, 20);
  for (int tries = 0; tries < 3; ++tries, step /= 4) {
    if (Pulse trial = after(pulse, step); bring_back(trial, step, HUGE_VAL)) return trial;
  }
  return std::nullopt;
}

std::optional<int> LevelSet::bring_back(Pulse& pulse, const arma::vec& gradient, double precision) {
  const Tangent* frame = &tangent;
  ActiveSet resting(constraints, pulse);  // What the step put on a wall stays there.
  resting.add(nullptr);
  Anderson anderson;
  Pulse nearest;
  double least = arma::datum::inf;
  bool nearest_is_valid = false;
  int refreshes = may_refresh_ ? most_new_jacobians : 0, slow = 0;
  for (int count = 1; count <= most_corrections; ++count) {
    auto [left, valid] = constraints.miss(pulse);
    const double distance = arma::norm(left);
    if (!std::isfinite(distance)) break;
    slow = distance < slow_contraction * least ? 0 : slow + 1;
    const bool worse = distance >= least;
    if (!worse) {
      least = distance;
      nearest = pulse;
      nearest_is_valid = valid;
    }
    if (slow >= 2) {
      // Slow within the tolerance means rounding, or a direction that the controls barely reach.
      pulse = nearest;
      if (nearest_is_valid) return count;
      if (refreshes-- == 0) break;
      ActiveSet touching(constraints, pulse);
      touching.add(nullptr);
      relinearise(pulse, touching.fixed);
      left = constraints.miss(pulse).residual;
      frame = &fresh_;
      anderson = {};
      slow = 0;
    }
    arma::vec correction = frame->metric().unwhiten(anderson.step(frame->whitened_correction(left)));
    for (std::size_t i = 0; i < resting.fixed.size(); ++i)
      correction[i] = resting.fixed[i] != 0 ? 0 : correction[i];
    if (valid && !worse && (std::abs(arma::dot(gradient, correction)) <= precision || distance < rounding_residual))
      return count;
    pulse = after(pulse, correction);
  }
  return std::nullopt;
}

}  // namespace gecko::core
