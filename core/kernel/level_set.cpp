#include "core/kernel/level_set.hpp"

#include "core/dynamics/newton.hpp"
#include "core/kernel/settings.hpp"

namespace gecko::core {
namespace {

/// Anderson acceleration of x <- x + f(x). It learns how the Jacobian has changed since it was factorised.
class Anderson {
 public:
  arma::vec step(const arma::vec& correction) {
    arma::vec move = correction;
    if (!last_correction_.empty()) {
      // The changes of f are kept orthonormal, so that least squares is a matter of dot products.
      arma::vec change = correction - last_correction_, effect = last_move_ + change;
      for (std::size_t i = 0; i < changes_.size(); ++i) {
        const double overlap = arma::dot(changes_[i], change);
        change -= overlap * changes_[i];
        effect -= overlap * effects_[i];
      }
      if (const double size = arma::norm(change); size > 1e-3 * arma::norm(correction - last_correction_)) {
        changes_.emplace_back(change / size);
        effects_.emplace_back(effect / size);
      } else {
        changes_.clear();
        effects_.clear();
      }
      for (std::size_t i = 0; i < changes_.size(); ++i) move -= arma::dot(changes_[i], correction) * effects_[i];
    }
    last_correction_ = correction;
    return last_move_ = move;
  }

 private:
  std::vector<arma::vec> changes_, effects_;
  arma::vec last_correction_, last_move_;
};

/// The rms energy of the Hamiltonian, less its mean, over a sample of the slices.
double typical_energy(const System& system, const Pulse& pulse) {
  const std::size_t samples = std::min<std::size_t>(pulse.slices, 32);
  arma::cx_mat hamiltonian(system.dimension, system.dimension);
  double sum = 0;
  for (std::size_t s = 0; s < samples; ++s) {
    system.hamiltonian(view(pulse), s * pulse.slices / samples, hamiltonian.memptr(), nullptr);
    hamiltonian.diag() -= arma::trace(hamiltonian) / static_cast<double>(system.dimension);
    sum += arma::accu(arma::square(arma::abs(hamiltonian)));
  }
  return std::sqrt(sum / static_cast<double>(samples * system.dimension));
}

}  // namespace

arma::vec step_between(const Pulse& from, const Pulse& to) {
  arma::vec step(from.amplitudes.size() + 1, arma::fill::none);
  std::transform(to.amplitudes.begin(), to.amplitudes.end(), from.amplitudes.begin(), step.begin(), std::minus());
  step.back() = std::log(to.dt / from.dt);
  return step;
}

void LevelSet::hold_gate_of(const Pulse& pulse) {
  const Target& target = trajectory.problem().target;
  trajectory.visit(pulse);
  held_ = target.holding(trajectory.evolved().head_cols(target.states()));
}

arma::vec LevelSet::residual() const {
  return held_ ? held_->residual(trajectory.evolved(), held_->fit(trajectory.evolved())) : trajectory.residual();
}

void LevelSet::linearise(const Pulse& pulse) {
  trajectory.visit(pulse);
  tangent.linearise(trajectory);
  slices_ = pulse.slices;
  const Problem& problem = trajectory.problem();
  weights_ = control_strengths(tangent.jacobian(), pulse.slices, pulse.controls) *
             static_cast<double>(pulse.slices) / static_cast<double>(problem.target.states());
  weights_.resize(pulse.controls + 1);
  weights_.back() =
      free_duration ? std::max(1e-2, std::pow(typical_energy(problem.system, pulse) * pulse.duration(), 2)) : 0;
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
  if (!free_duration) damping_.back() = arma::datum::inf;
  tangent.factorise(Metric(curvature, damping_, slices_, fixed));
}

void LevelSet::relinearise(const Pulse& pulse) {
  Fixed fixed(bounds.any() ? pulse.amplitudes.size() : 0);
  for (std::size_t i = 0; i < fixed.size(); ++i) fixed[i] = bounds.touches(pulse, i) ? 1 : 0;
  trajectory.visit(pulse);
  fresh_.linearise(trajectory);
  fresh_.factorise(Metric(*curvature_, damping_, slices_, fixed));
}

Pulse LevelSet::moved(Pulse pulse, const arma::vec& step) const {
  std::transform(pulse.amplitudes.begin(), pulse.amplitudes.end(), step.begin(), pulse.amplitudes.begin(),
                 std::plus());
  if (free_duration) pulse.dt *= std::exp(std::clamp(step.back(), -5.0, 5.0));
  bounds.clip(pulse);
  return pulse;
}

Pulse LevelSet::stepped(const Pulse& pulse, const arma::vec& step) const {
  Pulse next = moved(pulse, step);
  for (std::size_t i = 0; i < next.amplitudes.size() && bounds.any(); ++i) {
    const double bound = (step[i] < 0 ? bounds.lower : bounds.upper)[i / next.slices];
    if (std::abs(bound - next.amplitudes[i]) < 0.1 * std::abs(step[i])) next.amplitudes[i] = bound;
  }
  return next;
}

std::optional<int> LevelSet::bring_back(Pulse& pulse, const arma::vec& gradient, double precision) {
  const double states = static_cast<double>(trajectory.problem().target.states());
  const Tangent* frame = &tangent;
  std::vector<std::size_t> resting;  // What the step put on a bound stays there.
  for (std::size_t i = 0; i < pulse.amplitudes.size() && bounds.any(); ++i) {
    if (bounds.touches(pulse, i)) resting.push_back(i);
  }
  Anderson anderson;
  Pulse nearest;
  double least = arma::datum::inf;
  bool nearest_is_valid = false;
  int refreshes = may_relinearise(trajectory.problem().residuals(), bounds.any()) ? 2 : 0, slow = 0;
  for (int count = 1; count <= 40; ++count) {
    const double infidelity = trajectory.visit(pulse);
    arma::vec left = residual();
    const double distance = arma::norm(left);
    const bool valid = infidelity <= tolerance && distance * distance <= 0.02 * states * tolerance;
    if (!std::isfinite(distance)) break;
    slow = distance < 0.7 * least ? 0 : slow + 1;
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
      relinearise(pulse);
      left = residual();
      frame = &fresh_;
      anderson = {};
      slow = 0;
    }
    arma::vec correction = frame->metric().unwhiten(anderson.step(frame->whitened_correction(left)));
    for (const std::size_t i : resting) correction[i] = 0;
    if (valid && !worse && (std::abs(arma::dot(gradient, correction)) <= precision || distance < 1e-13))
      return count;
    pulse = moved(std::move(pulse), correction);
  }
  return std::nullopt;
}

}  // namespace gecko::core
