#include "apps/calibration/bowl.hpp"

#include <array>
#include <gecko/types.hpp>

namespace gecko::calibration {
namespace {

/// Log-normal priors, as a typical value and the deviation of its logarithm. A few measurements outweigh them.
constexpr double usual_mismatch = 0.05, mismatch_spread = 1, usual_noise = 0.03, noise_spread = 3;
constexpr double least_mismatch = 0.005, least_noise = 1e-7, least_offset = 1e-6;
/// The infidelity is 1 - cos |z| at worst, whose term of fourth order is this.
constexpr double quartic = 1.0 / 24;
/// No curvature is believed to be under this share of the gain.
constexpr double flattest = 0.3;

/// The noise is constant for the power 0, that of counts for 1, and proportional for 2. Counts near zero are
/// uncertain by one count.
double noise_variance(double noise, int power, double mean) {
  return noise * noise * std::pow(std::max(mean, 0.0) + (power == 1 ? noise * noise : 0), power);
}

struct Hyperparameters {
  /// The logarithms of the mismatch, the noise, and the offset in each direction.
  std::array<double, 3> logs{std::log(usual_mismatch), std::log(usual_noise), std::log(0.03)};
  int power = 2;
};

struct Posterior {
  double evidence = -HUGE_VAL;
  arma::vec coefficients = {};  // the level, the gain, and the slope at the start
  arma::mat covariance = {};
  arma::vec weights = {};  // of the kernel at each measurement
};

/// Measurements are in units of their mean size here.
class Regression {
 public:
  Regression(const Observations& seen, double unit) : values_(seen.values / unit), means_(arma::abs(values_)) {
    const arma::mat moves = seen.places.each_col() / seen.strengths;
    const arma::mat of_places = seen.places.t() * seen.places, of_moves = moves.t() * moves;
    mixed_ = of_places % of_moves % (1 + of_moves);
    squared_ = arma::square(of_moves) / 4;
    saturating_ = arma::square(quartic * arma::square(of_places));
    basis_ = arma::join_rows(arma::ones(values_.n_elem), of_places.diag() / 2 - seen.places.t() * seen.start,
                             seen.places.t());
    means_ = arma::clamp(means_, means_(arma::find(means_ > 0)).eval().min() / 2, HUGE_VAL);
  }

  /// The noise depends on the true means, and the priors on the gain, so they are taken from a fit before.
  void take_scales(const Posterior& fitted, const Hyperparameters& at) {
    gain = std::max(std::abs(fitted.coefficients[1]), 1.0);
    const arma::vec means = basis_ * fitted.coefficients + kernel(at) * fitted.weights;
    means_ = arma::max(means, arma::max(means_ / 2, arma::vec(arma::size(means), arma::fill::value(1e-12))));
  }

  [[nodiscard]] Posterior fit(const Hyperparameters& at) const {
    constexpr double jitter = 1e-9, flat = 1e-14;
    arma::mat covariance = kernel(at), root, inner_root;
    covariance.diag() *= 1 + jitter;
    for (arma::uword j = 0; j < means_.n_elem; ++j)
      covariance(j, j) += noise_variance(std::exp(at.logs[1]), at.power, means_[j]);
    if (!arma::chol(root, covariance, "lower")) return {};
    const arma::mat whitened =
        arma::solve(arma::trimatl(root), arma::join_rows(basis_, values_), arma::solve_opts::fast);
    const arma::mat design = whitened.head_cols(basis_.n_cols);
    arma::vec priors(basis_.n_cols, arma::fill::value(std::pow(gain * std::exp(at.logs[2]), -2)));
    priors.head(2).fill(flat);
    if (!arma::chol(inner_root, arma::symmatl(design.t() * design + arma::diagmat(priors)))) return {};
    Posterior found;
    const arma::mat inverse_root = arma::solve(arma::trimatu(inner_root), arma::eye(arma::size(inner_root)), arma::solve_opts::fast);
    found.covariance = inverse_root * inverse_root.t();
    found.coefficients = inverse_root * (inverse_root.t() * (design.t() * whitened.tail_cols(1)));
    const arma::vec left = whitened.tail_cols(1) - design * found.coefficients;
    found.weights = arma::solve(arma::trimatu(root.t()), left, arma::solve_opts::fast);
    const double surprise = std::pow((at.logs[0] - std::log(usual_mismatch)) / mismatch_spread, 2) +
                            std::pow((at.logs[1] - std::log(usual_noise)) / noise_spread, 2);
    found.evidence = (arma::accu(arma::log(priors)) - arma::dot(left, left) -
                      arma::dot(priors, arma::square(found.coefficients)) - surprise) / 2 -
                     arma::accu(arma::log(root.diag())) - arma::accu(arma::log(inner_root.diag()));
    return found;
  }

  /// A compass search (Kolda, Lewis and Torczon, SIAM Review 45, 385, 2003).
  [[nodiscard]] Posterior best_fit(Hyperparameters& at) const {
    const std::array least{std::log(least_mismatch), std::log(least_noise), std::log(least_offset)};
    const std::array most{0.0, 2.0, 0.0};
    Posterior best = fit(at);
    for (const double stride : {1.6, 0.4}) {
      for (bool moved = true; std::exchange(moved, false);) {
        for (std::size_t move = 0; move < 2 * at.logs.size(); ++move) {
          Hyperparameters trial = at;
          double& changed = trial.logs[move / 2];
          changed += move % 2 == 0 ? stride : -stride;
          if (changed < least[move / 2] || changed > most[move / 2]) continue;
          if (Posterior other = fit(trial); other.evidence > best.evidence + 0.01)
            std::tie(best, at, moved) = std::tuple(std::move(other), trial, true);
        }
      }
    }
    return best;
  }

  double gain = 100;  // as if the measurements were infidelities near 0.01

 private:
  [[nodiscard]] arma::mat kernel(const Hyperparameters& at) const {
    const double share = std::exp(2 * at.logs[0]);
    return gain * gain * (share * mixed_ + share * share * squared_ + saturating_);
  }

  arma::vec values_, means_;
  arma::mat basis_, mixed_, squared_, saturating_;
};

}  // namespace

Bowl::Bowl(const Observations& seen)
    : slope(seen.strengths.n_elem), strengths_(seen.strengths), unit_(arma::mean(arma::abs(seen.values))) {
  slope_covariance = hessian = arma::eye(slope.n_elem, slope.n_elem);
  if (unit_ == 0) return;
  Regression regression(seen, unit_);
  Hyperparameters chosen;
  Posterior best = regression.fit(chosen);
  for (int pass = 0; pass < 2 && best.evidence > -HUGE_VAL; ++pass) {
    regression.take_scales(best, chosen);
    best = pass == 0 ? regression.best_fit(chosen) : Posterior();
    for (int power = 2; power >= 0 && pass == 1; --power) {
      Hyperparameters trial{chosen.logs, power};
      if (Posterior other = regression.best_fit(trial); other.evidence > best.evidence)
        std::tie(best, chosen) = std::pair(std::move(other), trial);
    }
  }
  if (!(best.evidence > -HUGE_VAL)) return;

  mismatch = std::exp(chosen.logs[0]);
  noise_ = std::exp(chosen.logs[1]);
  noise_power_ = chosen.power;
  level = unit_ * best.coefficients[0];
  gain = unit_ * best.coefficients[1];
  gain_error = unit_ * std::sqrt(best.covariance(1, 1));
  const arma::mat to_slope =
      unit_ * arma::join_rows(arma::zeros(slope.n_elem), -seen.start, arma::eye(arma::size(hessian)));
  slope = to_slope * best.coefficients;
  slope_covariance = to_slope * best.covariance * to_slope.t();

  // The second derivative of the kernel at the centre.
  const arma::mat twice_weighted = seen.places.each_col() / arma::square(strengths_);
  const double share = mismatch * mismatch;
  const arma::mat half = (seen.places + share / 4 * twice_weighted) * arma::diagmat(best.weights) * twice_weighted.t();
  arma::vec curvatures;
  arma::mat axes;
  const arma::mat fitted = gain * hessian + unit_ * regression.gain * regression.gain * share * (half + half.t());
  if (!is_resolved() || !arma::eig_sym(curvatures, axes, fitted)) return;
  hessian = axes * arma::diagmat(arma::clamp(curvatures, flattest * gain, HUGE_VAL)) * axes.t();
}

double Bowl::variance(double mean) const {
  return unit_ == 0 ? 0 : unit_ * unit_ * noise_variance(noise_, noise_power_, mean / unit_);
}

double Bowl::decrease(const arma::vec& step) const { return -arma::dot(step, slope + hessian * step / 2) / gain; }

/// Levenberg and Marquardt's shift, in the norm of the pulse.
arma::vec Bowl::step(double radius) const {
  for (double shift = 0;; shift = std::max(1.5 * shift, 0.01 * gain * std::pow(strengths_.min(), 2))) {
    arma::vec found = -arma::solve(hessian + shift * arma::diagmat(arma::pow(strengths_, -2)), slope);
    if (!(arma::norm(found / strengths_) > radius)) return found;
  }
}

arma::vec Bowl::doubts() const { return arma::mat(arma::solve(hessian, slope_covariance)).diag() / (2 * gain); }

arma::vec Bowl::probes() const {
  constexpr double longest_move = 0.5, longest_probe = 0.3, shortest_probe = 1e-4, ratio = 1.15;
  const arma::vec doubt = doubts();
  const double lowest = std::max(level, 0.0) + gain * arma::accu(doubt);
  arma::vec best(slope.n_elem);
  for (arma::uword i = 0; i < best.n_elem; ++i) {
    double least = HUGE_VAL;
    for (double probe = std::min(longest_probe, longest_move * strengths_[i]); least == HUGE_VAL || probe > shortest_probe; probe /= ratio) {
      const double error = variance(lowest + hessian(i, i) * probe * probe / 2) / (2 * std::pow(gain * probe, 2)) +
                           std::pow(2 * mismatch * std::pow(probe / strengths_[i], 2), 2);
      if (!(error >= least)) std::tie(least, best[i]) = std::pair(error, probe);
    }
  }
  return best;
}

}  // namespace gecko::calibration
