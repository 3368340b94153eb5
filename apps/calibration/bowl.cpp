#include "apps/calibration/bowl.hpp"

#include <array>
#include <functional>

namespace gecko::calibration {
namespace {

/// Log-normal priors, as a typical value and the deviation of its logarithm. A few measurements outweigh them.
constexpr double usual_mismatch = 0.05, mismatch_spread = 1, usual_noise = 0.03, noise_spread = 3;
constexpr double usual_offset = 0.03;
constexpr double least_mismatch = 0.005, least_noise = 1e-7, least_offset = 1e-6;
/// The infidelity is 1 - cos |z| at worst, whose term of fourth order is this.
constexpr double quartic = 1.0 / 24;
/// The share by which all of a round's measurements may have drifted.
constexpr double drifting_share = 0.03;
/// No curvature is believed to be under this share of the gain.
constexpr double flattest = 0.3;

/// The noise is constant for the power 0, that of counts for 1, and proportional for 2. Counts near zero are
/// uncertain by one count.
double noise_variance(double noise, int power, double mean) {
  return noise * noise * std::pow(std::max(mean, 0.0) + (power == 1 ? noise * noise : 0), power);
}

struct Hyperparameters {
  /// The logarithms of the mismatch, the noise, and the offset in each direction.
  std::array<double, 3> logs{std::log(usual_mismatch), std::log(usual_noise), std::log(usual_offset)};
  int power = 1;
};

struct Posterior {
  double evidence = -HUGE_VAL;
  arma::vec coefficients = {};  // the level, the gain, and the slope at the start
  arma::mat covariance = {};
  arma::vec weights = {};  // of the kernel at each measurement
};

/// The gain and its standard error, from how far the probes of each round lie above its centre. The two probes of a
/// pair are alike, so the slope cancels.
std::pair<double, double> rise_of(const Observations& seen, const std::function<double(double)>& variance) {
  double sum = 0, precision = 0;
  for (arma::uword first = 0, end = 0; first < seen.values.n_elem; first = end) {
    while (end < seen.values.n_elem && seen.firsts[end] == first) ++end;
    const arma::vec values = seen.values.subvec(first, end - 1);
    const double noise = variance(arma::mean(arma::abs(values)));
    if (!(noise > 0)) continue;
    arma::mat probes = seen.places.cols(first, end - 1);
    probes.each_col() -= seen.places.col(first);
    arma::vec heights = arma::sum(arma::square(probes)).t() / 2;
    heights -= arma::mean(heights);
    sum += arma::dot(heights, values) / noise;
    precision += arma::dot(heights, heights) / noise;
  }
  return precision > 0 ? std::pair(sum / precision, 1 / std::sqrt(precision)) : std::pair(0.0, 1.0);
}

/// Measurements are in units of their mean size here.
class Regression {
 public:
  Regression(const Observations& seen, double unit)
      : gain(std::max(std::abs(rise_of(seen, [](double mean) { return mean; }).first) / unit, 1.0)),
        values_(seen.values / unit),
        means_(arma::abs(values_)) {
    const arma::mat moves = seen.places.each_col() / seen.strengths;
    const arma::mat of_places = seen.places.t() * seen.places, of_moves = moves.t() * moves;
    mixed_ = of_places % of_moves % (1 + of_moves);
    squared_ = arma::square(of_moves) / 4;
    fixed_ = arma::square(quartic * arma::square(of_places));
    add_rounds(seen);
    basis_ = arma::join_rows(arma::ones(values_.n_elem), of_places.diag() / 2 - seen.places.t() * seen.start,
                             seen.places.t());
    means_ = arma::clamp(means_, means_(arma::find(means_ > 0)).eval().min() / 2, HUGE_VAL);
  }

  /// The noise depends on the true means, so they are taken from a fit before.
  void take_means(const Posterior& fitted, const Hyperparameters& at) {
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
    const arma::mat inverse_root =
        arma::solve(arma::trimatu(inner_root), arma::eye(arma::size(inner_root)), arma::solve_opts::fast);
    found.covariance = inverse_root * inverse_root.t();
    found.coefficients = inverse_root * (inverse_root.t() * (design.t() * whitened.tail_cols(1)));
    const arma::vec left = whitened.tail_cols(1) - design * found.coefficients;
    found.weights = arma::solve(arma::trimatu(root.t()), left, arma::solve_opts::fast);
    const double surprise = std::pow((at.logs[0] - std::log(usual_mismatch)) / mismatch_spread, 2) +
                            std::pow((at.logs[1] - std::log(usual_noise)) / noise_spread, 2);
    found.evidence = (arma::accu(arma::log(priors)) - arma::dot(left, left) -
                      arma::dot(priors, arma::square(found.coefficients)) - surprise) /
                         2 -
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

  const double gain;  ///< roughly, for the priors. No infidelity is over 1, so it is at least 1.

 private:
  /// What no polynomial follows. Each round has its own errors of level, slope and curvature, which grow with its
  /// distance, and each probe has one of fourth order.
  void add_rounds(const Observations& seen) {
    const arma::mat probes = seen.places - seen.places.cols(seen.firsts), products = probes.t() * probes;
    drift_.zeros(arma::size(mixed_));
    for (arma::uword j = 0; j < mixed_.n_cols; ++j) {
      const double far = seen.distances[j] * seen.distances[j];
      for (arma::uword i = seen.firsts[j]; i < mixed_.n_rows && seen.firsts[i] == seen.firsts[j]; ++i) {
        mixed_(i, j) += far * far * (1 + products(i, j)) + far * products(i, j) * products(i, j);
        drift_(i, j) = std::pow(drifting_share * values_[seen.firsts[j]], 2);
      }
      mixed_(j, j) += products(j, j) * std::pow(arma::norm(probes.col(j) / seen.strengths), 6);
    }
  }

  [[nodiscard]] arma::mat kernel(const Hyperparameters& at) const {
    const double share = std::exp(2 * at.logs[0]);
    return gain * gain * (share * mixed_ + share * share * squared_ + fixed_) + drift_;
  }

  arma::vec values_, means_;
  arma::mat basis_, mixed_, squared_, fixed_, drift_;
};

}  // namespace

Bowl::Bowl(const Observations& seen)
    : slope(seen.strengths.n_elem), strengths_(seen.strengths), unit_(arma::mean(arma::abs(seen.values))) {
  slope_covariance = hessian = arma::eye(slope.n_elem, slope.n_elem);
  if (unit_ == 0) return;
  Regression regression(seen, unit_);
  Hyperparameters chosen;
  Posterior best;
  const auto search_from = [&](Hyperparameters trial) {
    if (Posterior other = regression.best_fit(trial); other.evidence > best.evidence)
      std::tie(best, chosen) = std::pair(std::move(other), trial);
  };
  // What one start takes for noise, the other may explain by the mismatch.
  search_from({});
  search_from({{std::log(5 * usual_mismatch), std::log(usual_noise / 10), std::log(0.1)}});
  if (!(best.evidence > -HUGE_VAL)) return;
  regression.take_means(std::exchange(best, {}), chosen);
  for (const auto logs = chosen.logs; const int power : {2, 1, 0}) search_from({logs, power});
  if (!(best.evidence > -HUGE_VAL)) return;

  mismatch = std::exp(chosen.logs[0]);
  noise_ = std::exp(chosen.logs[1]);
  noise_power_ = chosen.power;
  level = unit_ * best.coefficients[0];
  gain = unit_ * best.coefficients[1];
  const auto [plain_gain, plain_error] = rise_of(seen, [&](double mean) { return variance(mean); });
  rise = plain_gain / plain_error;
  const arma::mat to_slope =
      unit_ * arma::join_rows(arma::zeros(slope.n_elem), -seen.start, arma::eye(arma::size(hessian)));
  slope = to_slope * best.coefficients;
  // That no offset shows above the noise is a reason to stay, and no proof that there is none.
  chosen.logs[2] = std::max(chosen.logs[2], std::log(usual_offset));
  const Posterior open = regression.fit(chosen);
  slope_covariance = to_slope * (open.covariance.empty() ? best : open).covariance * to_slope.t();

  // The second derivative of the kernel at the centre.
  const arma::mat twice_weighted = seen.places.each_col() / arma::square(strengths_);
  const double share = mismatch * mismatch;
  const arma::mat half =
      (seen.places + share / 4 * twice_weighted) * arma::diagmat(best.weights) * twice_weighted.t();
  arma::vec curvatures;
  arma::mat axes;
  const arma::mat fitted = gain * hessian + unit_ * regression.gain * regression.gain * share * (half + half.t());
  // Under a large mismatch, the fit may take much of the gain for a part of that.
  gain = std::max(arma::median(arma::vec(fitted.diag())), plain_gain / 2);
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
    for (double probe = std::min(longest_probe, longest_move * strengths_[i]);
         least == HUGE_VAL || probe > shortest_probe; probe /= ratio) {
      const double error = variance(lowest + hessian(i, i) * probe * probe / 2) / (2 * std::pow(gain * probe, 2)) +
                           std::pow(2 * mismatch * std::pow(probe / strengths_[i], 2), 2);
      if (!(error >= least)) std::tie(least, best[i]) = std::pair(error, probe);
    }
  }
  return best;
}

}  // namespace gecko::calibration
