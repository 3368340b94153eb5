#include "core/calibration/regression.hpp"

#include <array>
#include <map>

#include "core/numerics/linalg/tiled.hpp"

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
/// The prior odds that a measurement has failed.
constexpr double outlier_odds = 2e-3;
constexpr std::size_t most_outliers = 5;

/// Counts near zero are uncertain by one count.
double noise_variance(double noise, int power, double mean) {
  return noise * noise * std::pow(std::max(mean, 0.0) + (power == 1 ? noise * noise : 0), power);
}

struct Hyperparameters {
  /// The logarithms of the mismatch, the noise, and the offset along the strongest direction. Along the others, the
  /// offset is smaller by their strength to the power of the last.
  enum Index : std::uint8_t { mismatch, noise, offset, decay };
  std::array<double, 4> at{std::log(usual_mismatch), std::log(usual_noise), std::log(usual_offset), 0.4};
  int power = 1;
};

struct Posterior {
  Hyperparameters given = {};
  double evidence = -HUGE_VAL;  // the logarithm of the marginal likelihood
  arma::vec coefficients = {};  // the level, the gain, and the slope at the start
  arma::mat covariance = {};
  arma::vec weights = {};    // of the kernel at each measurement, if whole
  arma::vec surprises = {};  // how far each lies from the fit to all others (section 5.4.2), if whole
};

/// The basis functions and the measurements, times the inverse of the covariance's root. Empty if it has none.
struct Whitened {
  arma::mat columns = {};
  double volume = 0;  // the logarithm of that root's determinant
};

/// Measurements are in units of their mean size here.
class Regression {
 public:
  Regression(Observations seen, std::vector<arma::uword> wild) : outliers(std::move(wild)), seen_(std::move(seen)) {
    const double widest = arma::abs(seen_.values).max();
    means_ = seen_.values;
    for (const Observations::Round& round : seen_.rounds)
      means_(round.members).fill(arma::median(arma::vec(arma::abs(seen_.values(round.members)))));
    for (const arma::uword j : outliers) seen_.values[j] = means_[j];
    unit_ = std::max(arma::mean(arma::abs(seen_.values)), 1e-9 * widest);
    seen_.values /= unit_;
    means_ = arma::clamp(means_ / unit_, arma::accu(means_ == 0) > 0 ? 0.01 : 0, HUGE_VAL);
    gain_ = std::max(std::abs(seen_.rise([](double mean) { return mean; }).first), 1.0);

    const arma::mat moves = seen_.places.each_col() / seen_.strengths;
    const arma::mat of_places = seen_.places.t() * seen_.places, of_moves = moves.t() * moves;
    mixed_ = of_places % of_moves % (1 + of_moves);
    squared_ = arma::square(of_moves) / 4;
    fixed_ = arma::square(gain_ * quartic * arma::square(of_places));
    for (const Observations::Round& round : seen_.rounds) add_own_errors(round);
    for (const arma::uword j : outliers) fixed_(j, j) += std::pow(widest / unit_, 2);
    basis_ = arma::join_rows(arma::ones(means_.n_elem), of_places.diag() / 2 - seen_.places.t() * seen_.start,
                             seen_.places.t());
    search();
  }

  /// The measurement that the others explain the least.
  [[nodiscard]] arma::uword suspect() const { return best.surprises.index_max(); }
  [[nodiscard]] Fit result() const;

  std::vector<arma::uword> outliers;
  Posterior best;

 private:
  /// What no polynomial follows. Each round has its own errors of level, slope and curvature, which grow with its
  /// distance, and each probe has one of fourth order.
  void add_own_errors(const Observations::Round& round) {
    const arma::span own = round.members;
    arma::mat probes = seen_.places(arma::span::all, own);
    probes.each_col() -= seen_.places.col(own.a);
    const arma::mat products = probes.t() * probes;
    const arma::vec moves = arma::sum(arma::square(probes.each_col() / seen_.strengths)).t();
    const double far = round.distance * round.distance;
    mixed_(own, own) += far * far * (1 + products) + far * arma::square(products) +
                        arma::diagmat(products.diag() % arma::pow(moves, 3));
    fixed_(own, own) += std::pow(drifting_share * std::min(std::abs(seen_.values[own.a]), means_[own.a]), 2);
  }

  void write_kernel(const Hyperparameters& given, arma::mat& kernel) const {
    const double share = std::exp(2 * given.at[Hyperparameters::mismatch]);
    kernel = gain_ * gain_ * share * (mixed_ + share * squared_) + fixed_;
  }

  [[nodiscard]] arma::vec fitted() const {
    arma::mat smooth;
    write_kernel(best.given, smooth);
    for (const arma::uword j : outliers) smooth(j, j) = 0;
    return basis_ * best.coefficients + smooth * best.weights;
  }

  /// Leaves the covariance's root in the lower triangle of `root_`, if it has one.
  bool factorise(const Hyperparameters& given) const;
  /// The offset's prior is no part of the covariance, so most trials of a search find theirs made already.
  const Whitened& whitened_for(const Hyperparameters& given) const;
  /// Unless `whole`, it has no weights and no surprises.
  [[nodiscard]] Posterior posterior(const Hyperparameters& given, bool whole = false) const;
  void search_from(const Hyperparameters& first);
  void search();

  Observations seen_;
  double unit_ = 1;
  double gain_ = 1;  // roughly, for the priors. No infidelity is over 1, so it is at least 1.
  arma::vec means_;  // that the noise depends on
  arma::mat basis_, mixed_, squared_, fixed_;
  mutable std::map<std::array<long, 3>, Whitened> whitened_;  // at these means
  mutable arma::mat root_;
};

bool Regression::factorise(const Hyperparameters& given) const {
  constexpr double jitter = 1e-9;
  write_kernel(given, root_);
  root_.diag() *= 1 + jitter;
  for (arma::uword j = 0; j < means_.n_elem; ++j)
    root_(j, j) += noise_variance(std::exp(given.at[Hyperparameters::noise]), given.power, means_[j]);
  return core::cholesky(root_);
}

const Whitened& Regression::whitened_for(const Hyperparameters& given) const {
  const auto [known, is_new] =
      whitened_.try_emplace({std::lround(1e6 * given.at[Hyperparameters::mismatch]),
                             std::lround(1e6 * given.at[Hyperparameters::noise]), given.power});
  if (is_new && factorise(given))
    known->second = {
        arma::solve(arma::trimatl(root_), arma::join_rows(basis_, seen_.values), arma::solve_opts::fast),
        arma::accu(arma::log(root_.diag()))};
  return known->second;
}

Posterior Regression::posterior(const Hyperparameters& given, bool whole) const {
  constexpr double flat = 1e-14;
  const auto& [mismatch, noise, offset, decay] = given.at;
  const auto& fast = arma::solve_opts::fast;
  const auto& [whitened, own_volume] = whitened_for(given);
  if (whitened.empty()) return {};
  const arma::mat design = whitened.head_cols(basis_.n_cols);
  arma::mat inner_root;
  const arma::vec offsets = gain_ * std::exp(offset) * arma::pow(seen_.strengths / seen_.strengths[0], decay),
                  precisions = arma::join_cols(arma::vec{flat, flat}, arma::pow(offsets, -2));
  if (!arma::chol(inner_root, arma::symmatl(design.t() * design + arma::diagmat(precisions)))) return {};
  const arma::mat inverse_root = arma::solve(arma::trimatu(inner_root), arma::eye(arma::size(inner_root)), fast);

  Posterior found{given};
  found.covariance = inverse_root * inverse_root.t();
  found.coefficients = inverse_root * (inverse_root.t() * (design.t() * whitened.tail_cols(1)));
  const arma::vec left = whitened.tail_cols(1) - design * found.coefficients;
  const double misfit = arma::dot(left, left) + arma::dot(precisions, arma::square(found.coefficients)) +
                        std::pow((mismatch - std::log(usual_mismatch)) / mismatch_spread, 2) +
                        std::pow((noise - std::log(usual_noise)) / noise_spread, 2),
               volume = own_volume + arma::accu(arma::log(inner_root.diag())) -
                        arma::accu(arma::log(precisions)) / 2 +
                        static_cast<double>(means_.n_elem - 2) * std::log(unit_);
  found.evidence = static_cast<double>(outliers.size()) * std::log(outlier_odds) - misfit / 2 - volume;
  arma::mat inverse;
  if (!whole || !factorise(given) || !arma::inv(inverse, arma::trimatl(root_))) return found;
  found.weights = inverse.t() * left;
  const arma::vec diagonal =
      (arma::sum(arma::square(inverse)) - arma::sum(arma::square(inverse_root.t() * design.t() * inverse))).t();
  found.surprises = arma::square(found.weights) / arma::clamp(diagonal, 1e-300, HUGE_VAL);
  return found;
}

/// A compass search (Kolda, Lewis and Torczon, SIAM Review 45, 385, 2003).
void Regression::search_from(const Hyperparameters& first) {
  const std::array least{std::log(least_mismatch), std::log(least_noise), std::log(least_offset), -0.1};
  const std::array most{0.0, 2.0, 0.0, 3.0};
  Posterior own = posterior(first);
  for (const double stride : {1.6, 0.4}) {
    for (bool moved = true; std::exchange(moved, false);) {
      for (std::size_t move = 0; move < 2 * least.size(); ++move) {
        Hyperparameters trial = own.given;
        double& changed = trial.at[move / 2];
        changed += move % 2 == 0 ? stride : -stride;
        if (changed < least[move / 2] || changed > most[move / 2]) continue;
        if (Posterior other = posterior(trial); other.evidence > own.evidence + 0.01) {
          own = std::move(other);
          moved = true;
        }
      }
    }
  }
  if (own.evidence > best.evidence) best = std::move(own);
}

void Regression::search() {
  // What one start takes for noise, the other may explain by the mismatch.
  search_from({});
  search_from({{std::log(5 * usual_mismatch), std::log(usual_noise / 10), std::log(0.1), 0.4}});
  if (best.coefficients.empty() || (best = posterior(best.given, true)).weights.empty()) return;
  means_ = arma::max(fitted(), means_ / 20);
  whitened_.clear();
  const Hyperparameters rough = std::exchange(best, {}).given;
  for (const int power : {2, 1, 0}) search_from({rough.at, power});
  if (!best.coefficients.empty()) best = posterior(best.given, true);
}

Fit Regression::result() const {
  const arma::mat identity = arma::eye(seen_.start.n_elem, seen_.start.n_elem),
                  to_slope = unit_ * arma::join_rows(arma::zeros(identity.n_rows), -seen_.start, identity);
  Fit made{true, unit_ * best.coefficients[0], std::exp(best.given.at[Hyperparameters::mismatch]),
           to_slope * best.coefficients};
  // That no offset shows above the noise is a reason to stay, and no proof that there is none.
  Hyperparameters wide = best.given;
  wide.at[Hyperparameters::offset] = std::max(wide.at[Hyperparameters::offset], std::log(usual_offset));
  const Posterior open = posterior(wide);
  made.slope_covariance = to_slope * (open.covariance.empty() ? best : open).covariance * to_slope.t();

  // The second derivative of the kernel at the centre.
  const double share = made.mismatch * made.mismatch;
  const arma::mat weighted = seen_.places.each_col() / arma::square(seen_.strengths),
                  half = (seen_.places + share / 4 * weighted) * arma::diagmat(best.weights) * weighted.t();
  made.hessian = unit_ * (best.coefficients[1] * identity + gain_ * gain_ * share * (half + half.t()));

  made.values = unit_ * seen_.values;
  for (const arma::uword j : outliers) made.values[j] = unit_ * fitted()[j];
  made.unit = unit_;
  made.noise = std::exp(best.given.at[Hyperparameters::noise]);
  made.power = best.given.power;
  return made;
}

}  // namespace

std::pair<double, double> Observations::rise(const std::function<double(double)>& variance) const {
  double sum = 0, precision = 0;
  for (const Round& round : rounds) {
    const arma::vec own = values(round.members);
    const double noise = variance(arma::mean(arma::abs(own)));
    if (!(noise > 0)) continue;
    arma::mat probes = places(arma::span::all, round.members);
    probes.each_col() -= places.col(round.members.a);
    arma::vec heights = arma::sum(arma::square(probes)).t() / 2;
    heights -= arma::mean(heights);
    sum += arma::dot(heights, own) / noise;
    precision += arma::dot(heights, heights) / noise;
  }
  return precision > 0 ? std::pair(sum / precision, 1 / std::sqrt(precision)) : std::pair(0.0, 1.0);
}

double Fit::variance(double mean) const {
  return is_made ? unit * unit * noise_variance(noise, power, mean / unit) : 0;
}

Fit fit(const Observations& seen) {
  if (seen.values.is_zero()) return {};
  Regression kept(seen, {});
  if (kept.best.weights.empty()) return {};
  while (kept.outliers.size() < most_outliers) {
    std::vector<arma::uword> more = kept.outliers;
    more.push_back(kept.suspect());
    Regression trial(seen, std::move(more));
    if (!(trial.best.evidence > kept.best.evidence)) break;
    kept = std::move(trial);
  }
  return kept.result();
}

}  // namespace gecko::calibration
