#include "core/method/objective.hpp"

#include "core/base/random.hpp"

namespace gecko::core {
namespace {

/// Products of a quality's Hessian with vectors, by differences of its gradient.
class HessianProbe {
 public:
  HessianProbe(const Quality& quality, const Pulse& pulse, double sharpness)
      : quality_(quality), pulse_(pulse), sharpness_(sharpness), base_(gradient(pulse)) {
    const double peak = arma::abs(arma::vec(pulse.amplitudes)).max();
    step_ = 1e-6 * (peak > 0 ? peak : 1);
  }

  [[nodiscard]] arma::vec times(const arma::vec& vector) const {
    Pulse nudged = pulse_;
    for (std::size_t i = 0; i < vector.n_elem; ++i) nudged.amplitudes[i] += step_ * vector[i];
    return (gradient(nudged) - base_) / step_;
  }

  /// Slices further apart than the band is wide can be nudged together, so five products give all of it.
  [[nodiscard]] Curvature bands() const {
    constexpr std::size_t period = 2 * Curvature::bands - 1;
    const std::size_t count = pulse_.amplitudes.size();
    Curvature curvature(count);
    for (std::size_t colour = 0; colour < period; ++colour) {
      arma::vec comb(count);
      for (std::size_t first = 0; first < count; first += pulse_.slices) {
        for (std::size_t slice = colour; slice < pulse_.slices; slice += period) comb[first + slice] = 1;
      }
      const arma::vec response = times(comb);
      for (std::size_t first = 0; first < count; first += pulse_.slices) {
        for (std::size_t slice = colour; slice < pulse_.slices; slice += period) {
          for (std::size_t band = 0; band < Curvature::bands && band <= slice; ++band)
            curvature.banded[band * count + first + slice - band] = response[first + slice - band];
        }
      }
    }
    return curvature;
  }

  [[nodiscard]] bool is_banded() const {
    Random random(0);
    arma::vec vector(pulse_.amplitudes.size());
    for (double& entry : vector) entry = random.uniform(-1, 1);
    const arma::vec response = times(vector);
    return arma::norm(bands().times(vector.t(), pulse_.slices).t() - response) <= 0.01 * arma::norm(response);
  }

 private:
  [[nodiscard]] arma::vec gradient(const Pulse& pulse) const {
    arma::vec entries(pulse.amplitudes.size() + 1);
    quality_.minimised(pulse, sharpness_, entries.memptr());
    return entries.head(pulse.amplitudes.size());
  }

  const Quality& quality_;
  const Pulse& pulse_;
  double sharpness_, step_ = 0;
  arma::vec base_;
};

}  // namespace

double scale_of(const Quality& quality, const Pulse& start) {
  constexpr double way_off = 0.01, floor = 1e-4;
  Random random(0);
  Pulse near = start;
  for (std::size_t k = 0; k < near.controls; ++k) {
    const double size = arma::abs(arma::vec(&near(0, k), near.slices)).max();
    for (std::size_t l = 0; l < near.slices; ++l) near(l, k) += way_off * size * random.uniform(-1, 1);
  }
  const double scale = std::max(std::abs(quality.value(start)), floor * std::abs(quality.value(near)));
  return scale > 0 ? scale : 1;
}

Objective::Objective(const std::vector<Term>& terms, std::span<const double> scales, const Pulse& start,
                     bool by_cases)
    : terms_(terms) {
  for (std::size_t i = 0; i < terms.size(); ++i) {
    const Quality& quality = *terms[i].quality;
    factors_.push_back(terms[i].weight / scales[i]);
    const bool cased = by_cases && factors_[i] != 0 && quality.has_cases();
    if (cased) maxima_.emplace_back(&quality, factors_[i]);
    smooth_factors_.push_back(cased ? 0 : factors_[i]);
    probed_.push_back(smooth_factors_[i] != 0 && !quality.has_curvature() && start.slices >= 8 &&
                      HessianProbe(quality, start, 1).is_banded());
  }
}

std::vector<double> Objective::values(const Pulse& pulse) const {
  std::vector<double> each;
  each.reserve(terms_.size());
  for (const Term& term : terms_) each.push_back(term.quality->value(pulse));
  return each;
}

double Objective::total(std::span<const double> values) const {
  return std::inner_product(values.begin(), values.end(), factors_.begin(), 0.0);
}

double Objective::smooth(const Pulse& pulse, double sharpness, arma::vec* gradient) const {
  arma::vec part(gradient != nullptr ? pulse.amplitudes.size() + 1 : 0);
  if (gradient != nullptr) gradient->zeros(part.n_elem);
  double sum = 0;
  for (std::size_t i = 0; i < terms_.size(); ++i) {
    if (smooth_factors_[i] == 0) continue;
    sum += smooth_factors_[i] *
           terms_[i].quality->minimised(pulse, sharpness, gradient != nullptr ? part.memptr() : nullptr);
    if (gradient != nullptr) *gradient += smooth_factors_[i] * part;
  }
  return sum;
}

double Objective::bluntness(const Pulse& pulse, double sharpness) const {
  double sum = 0;
  for (std::size_t i = 0; i < terms_.size(); ++i) {
    const Quality& quality = *terms_[i].quality;
    if (smooth_factors_[i] != 0 && quality.has_surrogate())
      sum += smooth_factors_[i] * std::abs(quality.minimised(pulse, sharpness, nullptr) - quality.value(pulse));
  }
  return sum;
}

Curvature Objective::curvature(const Pulse& pulse, double sharpness) const {
  Curvature sum(pulse.amplitudes.size());
  for (std::size_t i = 0; i < terms_.size(); ++i) {
    const Quality& quality = *terms_[i].quality;
    if (smooth_factors_[i] == 0 || !(quality.has_curvature() || probed_[i])) continue;
    sum.add(smooth_factors_[i],
            probed_[i] ? HessianProbe(quality, pulse, sharpness).bands() : quality.curvature(pulse, sharpness));
  }
  return sum;
}

}  // namespace gecko::core
