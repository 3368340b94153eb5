#include "core/control/objective.hpp"

#include "core/base/random.hpp"

namespace gecko::core {
namespace {

/// The step of a finite difference, against the largest amplitude: near the square root of a gradient's rounding.
constexpr double difference_step = 1e-6;
/// A Hessian counts as banded if its bands miss this share of a random product. Few slices are always within a
/// band.
constexpr double banded_share = 0.01;
constexpr std::size_t fewest_probed_slices = 8;

/// Products of a criterion's Hessian with vectors, by finite differences of its gradient.
class HessianProbe {
 public:
  HessianProbe(const Criterion& criterion, const Pulse& pulse, double sharpness)
      : criterion_(criterion), pulse_(pulse), sharpness_(sharpness), base_(gradient(pulse)) {
    const double peak = arma::abs(arma::vec(pulse.amplitudes)).max();
    step_ = difference_step * (peak > 0 ? peak : 1);
  }

  [[nodiscard]] arma::vec times(const arma::vec& vector) const {
    Pulse nudged = pulse_;
    for (std::size_t i = 0; i < vector.n_elem; ++i) nudged.amplitudes[i] += step_ * vector[i];
    try {
      return (gradient(nudged) - base_) / step_;
    } catch (const InputError&) {  // The nudge has passed a bound, beyond which the model has no value.
      return arma::zeros(vector.n_elem);
    }
  }

  /// Slices further apart than the band is wide can be nudged together, so five products give all of it
  /// (Nocedal and Wright, section 8.1).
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
    return arma::norm(bands().times(vector.t(), pulse_.slices).t() - response) <=
           banded_share * arma::norm(response);
  }

 private:
  [[nodiscard]] arma::vec gradient(const Pulse& pulse) const {
    arma::vec entries(pulse.amplitudes.size() + 1);
    criterion_.minimised(pulse, sharpness_, entries.memptr());
    return entries.head(pulse.amplitudes.size());
  }

  const Criterion& criterion_;
  const Pulse& pulse_;
  double sharpness_, step_ = 0;
  arma::vec base_;
};

}  // namespace

std::vector<Row> Criterion::cases(const Pulse& pulse, const RowRequest& request, const CaseOptions& options) const {
  Row row{.dense = std::make_shared<Row::Dense>()};
  if (request.derivatives)
    row.value = minimised(pulse, options.sharpness,
                          (row.dense->gradient = arma::vec(pulse.amplitudes.size() + 1)).memptr());
  if (!request.derivatives || has_surrogate) row.value = value(pulse);
  return {row};
}

double scale_of(const Criterion& criterion, const Pulse& start) {
  constexpr double perturbation = 0.01;  // of each control's largest amplitude
  constexpr double floor = 1e-4;         // of the value there
  Random random(0);
  Pulse near = start;
  for (std::size_t k = 0; k < near.controls; ++k) {
    const double size = arma::abs(arma::vec(&near(0, k), near.slices)).max();
    for (std::size_t l = 0; l < near.slices; ++l) near(l, k) += perturbation * size * random.uniform(-1, 1);
  }
  double scale = std::abs(criterion.value(start));
  try {
    scale = std::max(scale, floor * std::abs(criterion.value(near)));
  } catch (const InputError&) {  // As above. Then there is no floor.
  }
  return scale > 0 ? scale : 1;
}

Objective::Objective(const std::vector<Term>& terms, std::span<const double> scales, const Pulse& start,
                     bool by_cases)
    : terms_(terms) {
  for (std::size_t i = 0; i < terms.size(); ++i) {
    const Criterion& criterion = *terms[i].criterion;
    factors_.push_back(terms[i].weight / scales[i]);
    const bool cased = by_cases && factors_[i] != 0 && criterion.has_cases;
    if (cased) maxima_.emplace_back(&criterion, factors_[i]);
    smooth_factors_.push_back(cased ? 0 : factors_[i]);
    probed_.push_back(smooth_factors_[i] != 0 && !criterion.has_curvature && !criterion.couples_all &&
                      start.slices >= fewest_probed_slices && HessianProbe(criterion, start, 1).is_banded());
  }
}

std::vector<double> Objective::values(const Pulse& pulse) const {
  std::vector<double> each;
  each.reserve(terms_.size());
  for (const Term& term : terms_) each.push_back(term.criterion->value(pulse));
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
    sum += smooth_factors_[i] * terms_[i].criterion->minimised(
                                    pulse, terms_[i].criterion->is_ensemble ? sharpness : std::max(sharpness, 1.0),
                                    gradient != nullptr ? part.memptr() : nullptr);
    if (gradient != nullptr) *gradient += smooth_factors_[i] * part;
  }
  return sum;
}

double Objective::surrogate_gap(const Pulse& pulse, double sharpness) const {
  double sum = 0;
  for (std::size_t i = 0; i < terms_.size(); ++i) {
    const Criterion& criterion = *terms_[i].criterion;
    if (smooth_factors_[i] != 0 && criterion.has_surrogate)
      sum += smooth_factors_[i] * std::abs(criterion.minimised(pulse, sharpness, nullptr) - criterion.value(pulse));
  }
  return sum;
}

Curvature Objective::curvature(const Pulse& pulse, double sharpness) const {
  Curvature sum(pulse.amplitudes.size());
  for (std::size_t i = 0; i < terms_.size(); ++i) {
    const Criterion& criterion = *terms_[i].criterion;
    if (smooth_factors_[i] == 0 || !(criterion.has_curvature || probed_[i])) continue;
    sum.add(smooth_factors_[i],
            probed_[i] ? HessianProbe(criterion, pulse, sharpness).bands() : criterion.curvature(pulse, sharpness));
  }
  return sum;
}

}  // namespace gecko::core
