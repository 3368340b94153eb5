// The filter function of a few states in a large space, without an N x N matrix.
//
// With A(t) = int_0^t exp(i w s) U^+ B U ds, the vector chi = exp(-i w t) U A psi_0 follows
//   psi' = -i H psi,   chi' = -i (H + w) chi + B psi.
// A Taylor series solves that to rounding. It can be run backwards too, so the gradient keeps no history.
#include "filter_function.hpp"
#include "loops.hpp"

namespace gecko::qualities {
namespace {

/// The places of all the terms' entries, row by row and with the whole diagonal, and each term on those.
struct Pattern {
  explicit Pattern(const std::vector<arma::sp_cx_mat>& matrices) : terms(matrices.size()) {
    std::map<std::pair<arma::uword, arma::uword>, std::size_t> known;
    for (arma::uword i = 0; i < matrices[0].n_rows; ++i) known[{i, i}];
    for (const arma::sp_cx_mat& matrix : matrices)
      sdk::for_each_entry(matrix, [&](arma::uword row, arma::uword column, sdk::Complex) { known[{row, column}]; });
    for (auto& [place, index] : known) {
      index = links.size();
      links.push_back({static_cast<std::uint32_t>(place.first), static_cast<std::uint32_t>(place.second), 0});
    }
    for (std::size_t t = 0; t < matrices.size(); ++t) {
      sdk::for_each_entry(matrices[t], [&](arma::uword row, arma::uword column, sdk::Complex value) {
        terms[t].emplace_back(known[{row, column}], value);
      });
    }
  }

  [[nodiscard]] std::vector<Link> sum(const double* factors) const {
    std::vector<Link> all = links;
    for (std::size_t t = 0; t < terms.size(); ++t) {
      for (const auto& [index, value] : terms[t]) all[index].value += factors[t] * value;
    }
    return all;
  }

  /// Its adjoint: adds Re(turn term . overlaps) to each term's slope.
  void distribute(const std::vector<Link>& overlaps, sdk::Complex turn, double* slopes) const {
    for (std::size_t t = 0; t < terms.size(); ++t) {
      sdk::Complex total = 0;
      for (const auto& [index, value] : terms[t]) total += plain_product(value, overlaps[index].value);
      slopes[t] += (turn * total).real();
    }
  }

  std::vector<Link> links;
  std::vector<std::vector<std::pair<std::size_t, sdk::Complex>>> terms;
};

class SparseFilter {
 public:
  /// In each slice, H and B are sums of the terms, with the factors in one column of `of_h` and of `of_b`.
  SparseFilter(const Pattern& pattern, const arma::mat& of_h, const arma::mat& of_b, const arma::cx_mat& initial,
               const arma::vec& omegas, double dt)
      : pattern_(pattern),
        of_h_(of_h),
        of_b_(of_b),
        d_(initial.n_cols),
        dt_(dt),
        omegas_(arma::repelem(arma::join_cols(arma::zeros(1), omegas), d_, 1)),
        state_(omegas_.n_elem, initial.n_rows) {
    state_.head_rows(d_) = initial.st();
    for (arma::uword l = 0; l < of_h.n_cols; ++l) {
      select(l);
      for (std::size_t step = 0; step < steps_; ++step) state_ = advanced(1, nullptr);
    }
  }

  [[nodiscard]] arma::vec values() const {
    arma::vec all(omegas_.n_elem / d_ - 1);
    for (arma::uword w = 0; w < all.n_elem; ++w)
      all[w] = std::pow(arma::norm(centred(w).first, "fro"), 2) / static_cast<double>(d_);
    return all;
  }

  /// Adds the derivatives of weights . values() by the factors and by dt. It takes the states back to the start.
  void pull_back(const arma::vec& weights, arma::mat& by_h, arma::mat& by_b, double& by_dt) {
    arma::cx_mat slope(arma::size(state_));
    for (arma::uword w = 0; w < weights.n_elem; ++w) {
      const auto [rest, mean] = centred(w);
      slope.rows((w + 1) * d_, (w + 2) * d_ - 1) = 2 * weights[w] / static_cast<double>(d_) * rest;
      slope.head_rows(d_) -= 2 * weights[w] / static_cast<double>(d_) * std::conj(mean) * rest;
    }
    for (arma::uword l = of_h_.n_cols; l-- > 0;) {
      select(l);
      by_dt += arma::cdot(slope, rate(state_, false)).real();
      std::vector<Link> with_h = pattern_.links, with_b = with_h;
      for (std::size_t step = 0; step < steps_; ++step) {
        std::vector<arma::cx_mat> series;
        state_ = advanced(-1, nullptr);
        static_cast<void>(advanced(1, &series));
        arma::cx_mat back = slope;
        for (std::size_t j = series.size(); j > 0; --j) {
          back *= dt_ / static_cast<double>(steps_ * j);
          loops_.overlaps(back.n_rows, with_h, back.memptr(), series[j - 1].memptr());
          loops_.overlaps(d_, with_b, sum_of_chi(back).memptr(),
                          arma::cx_mat(series[j - 1].head_rows(d_)).memptr());
          back = rate(back, true);
          back += slope;
        }
        slope = std::move(back);
      }
      pattern_.distribute(with_h, {0, -1}, by_h.colptr(l));
      pattern_.distribute(with_b, 1, by_b.colptr(l));
    }
  }

 private:
  static constexpr double widest_step = 5, rounding = 1e-15;

  /// H is centred between Gershgorin's bounds, which changes only a global phase.
  void select(arma::uword slice) {
    h_ = pattern_.sum(of_h_.colptr(slice));
    b_ = pattern_.sum(of_b_.colptr(slice));
    std::erase_if(b_, [](const Link& link) { return link.value == 0.0; });
    for (Link& link : b_) link.value = {-link.value.imag(), link.value.real()};
    arma::vec centres(state_.n_cols), radii(state_.n_cols);
    for (const auto& [row, column, value] : h_) {
      if (row == column)
        centres[row] = value.real();
      else
        radii[row] += std::sqrt(value.real() * value.real() + value.imag() * value.imag());
    }
    const double low = arma::min(centres - radii), high = arma::max(centres + radii);
    for (Link& link : h_) link.value -= link.row == link.column ? (low + high) / 2 : 0;
    angle_ = ((high - low) / 2 + arma::abs(omegas_).max()) * std::abs(dt_);
    if (!(angle_ < 1e6 && centres.is_finite() && radii.is_finite()))
      throw std::runtime_error("a Hamiltonian or a frequency is too large for the slices");
    steps_ = 1 + static_cast<std::size_t>(angle_ / widest_step);
  }

  /// One frequency's chi less its mean times psi, which is a global phase, and that mean.
  [[nodiscard]] std::pair<arma::cx_mat, sdk::Complex> centred(arma::uword w) const {
    const arma::cx_mat psi = state_.head_rows(d_), chi = state_.rows((w + 1) * d_, (w + 2) * d_ - 1);
    const sdk::Complex mean = arma::cdot(psi, chi) / static_cast<double>(d_);
    return {chi - mean * psi, mean};
  }

  [[nodiscard]] arma::cx_mat sum_of_chi(const arma::cx_mat& z) const {
    arma::cx_mat sum(d_, z.n_cols);
    for (arma::uword column = 0; column < z.n_cols; ++column) {
      for (arma::uword i = 0; i < d_; ++i) {
        sdk::Complex own = 0;
        for (arma::uword row = d_ + i; row < z.n_rows; row += d_) own += z.at(row, column);
        sum.at(i, column) = own;
      }
    }
    return sum;
  }

  /// The right-hand side of the equations, or its adjoint.
  [[nodiscard]] arma::cx_mat rate(const arma::cx_mat& z, bool adjoint) const {
    const double sign = adjoint ? 1 : -1;
    const arma::cx_mat source = adjoint ? sum_of_chi(z) : arma::cx_mat(z.head_rows(d_));
    arma::cx_mat result(arma::size(z), arma::fill::none), driven(d_, z.n_cols);
    loops_.product(d_, b_, -1, source.memptr(), driven.memptr());
    for (arma::uword column = 0; column < z.n_cols; ++column) {
      const sdk::Complex *own = z.colptr(column), *drive = driven.colptr(column);
      sdk::Complex* out = result.colptr(column);
      for (arma::uword i = 0; i < d_; ++i) {
        out[i] = adjoint ? drive[i] : 0;
        const sdk::Complex added = adjoint ? 0 : drive[i];
        for (arma::uword row = d_ + i; row < z.n_rows; row += d_)
          out[row] = added + sign * omegas_[row] * sdk::Complex(-own[row].imag(), own[row].real());
      }
    }
    loops_.product(z.n_rows, h_, sign, z.memptr(), result.memptr());
    return result;
  }

  /// The state one step on, or back. Unless null, `series` receives the terms that the rate was taken of.
  [[nodiscard]] arma::cx_mat advanced(double direction, std::vector<arma::cx_mat>* series) const {
    const auto count = static_cast<double>(steps_);
    double size = 1;  // A bound on the next term. Chi and then a derivative each begin an order later than psi.
    const auto needed = [&](int order, const arma::cx_mat& term) {
      if (order > 3) size *= angle_ / count / (order - 3);
      if (size > rounding && series != nullptr) series->push_back(term);
      return size > rounding;
    };
    return sdk::taylor_step(
        state_, direction * dt_ / count, [&](const arma::cx_mat& z) { return rate(z, false); }, needed);
  }

  const Loops loops_ = best_loops();
  const Pattern& pattern_;
  const arma::mat &of_h_, &of_b_;
  arma::uword d_;
  double dt_;
  arma::vec omegas_;
  arma::cx_mat state_;  // a row for each psi and then for each frequency's chi

  // Of the slice at hand.
  std::vector<Link> h_, b_;  // H, and i B
  double angle_ = 0;
  std::size_t steps_ = 1;
};

}  // namespace

arma::vec FilterFunctions::factors_at(const Source& source, const arma::rowvec& amplitudes) const {
  arma::vec factors(terms.matrices.size() + 1);
  arma::mat slopes;
  if (source.found.varies) terms.coefficients(amplitudes, &slopes);
  if (source.found.varies)
    factors.head(slopes.n_rows) = slopes.col(*source.found.control);
  else
    factors.back() = 1;
  return (source.error == "scale" ? amplitudes[*source.found.control] : 1) * factors;
}

arma::vec FilterFunctions::sparse_filter_function(const Source& source, const sdk::Pulse<double>& pulse,
                                                  sdk::Gradient* gradient) const {
  constexpr arma::uword together = 16;
  const arma::mat amplitudes = pulse.amplitudes();
  std::vector<arma::sp_cx_mat> all = terms.matrices;
  all.push_back(source.found.varies ? 0 * source.found.matrix : source.found.matrix);
  const Pattern pattern(all);
  arma::mat of_h(all.size(), pulse.slices), of_b(of_h);
  for (std::size_t l = 0; l < pulse.slices; ++l) {
    of_h.col(l).head(all.size() - 1) = terms.coefficients(amplitudes.row(l));
    of_b.col(l) = factors_at(source, amplitudes.row(l));
  }
  const arma::vec omegas = 2 * sdk::pi * arma::join_cols(source.frequencies, -source.frequencies),
                  weights = arma::join_cols(source.weights, source.weights) / 2;
  const arma::uword groups = (omegas.n_elem + together - 1) / together;
  arma::vec values(omegas.n_elem), by_dt(groups);
  std::vector<arma::mat> by_h(groups, arma::zeros(arma::size(of_h))), by_b = by_h;
  dynamics.parallel_for(groups, [&](std::size_t g) {
    sdk::Resolution(dynamics).heed();
    const arma::span own(omegas.n_elem * g / groups, omegas.n_elem * (g + 1) / groups - 1);
    SparseFilter filter(pattern, of_h, of_b, initial, omegas(own), pulse.dt);
    values(own) = filter.values();
    if (gradient != nullptr) filter.pull_back(weights(own), by_h[g], by_b[g], by_dt[g]);
  });
  for (arma::uword g = 1; g < groups; ++g) by_h[0] += by_h[g], by_b[0] += by_b[g];
  for (std::size_t l = 0; l < pulse.slices && gradient != nullptr; ++l) {
    arma::mat slopes;
    terms.coefficients(amplitudes.row(l), &slopes);
    gradient->amplitudes.row(l) += by_h[0].col(l).head(slopes.n_rows).t() * slopes;
    for (std::size_t k = 0; k < pulse.controls; ++k) {
      const auto [below, above] = neighbours(source, amplitudes.row(l), k);
      const arma::vec change = factors_at(source, above) - factors_at(source, below);
      gradient->amplitudes(l, k) += arma::dot(by_b[0].col(l), change) / (above[k] - below[k]);
    }
  }
  if (gradient != nullptr) gradient->dt += arma::accu(by_dt);
  return arma::mean(arma::reshape(values, source.frequencies.n_elem, 2), 1);
}

}  // namespace gecko::qualities
