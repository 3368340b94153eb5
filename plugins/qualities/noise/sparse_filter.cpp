// The filter function of a few states in a large space, without an N x N matrix.
//
// With A(t) = int_0^t exp(i w s) U^+ B U ds, the vector chi = exp(-i w t) U A psi_0 follows
//   psi' = -i H psi,   chi' = -i (H + w) chi + B psi.
// A Taylor series solves that to rounding. It can be run backwards too, so the gradient keeps no history.
#include "filter_function.hpp"

namespace gecko::qualities {
namespace {

class SparseFilter {
 public:
  /// In each slice, H and B are sums of the terms, with the factors in one column of `of_h` and of `of_b`.
  SparseFilter(const std::vector<arma::sp_cx_mat>& terms, const arma::mat& of_h, const arma::mat& of_b,
               const arma::cx_mat& initial, const arma::vec& omegas, double dt)
      : terms_(terms),
        of_h_(of_h),
        of_b_(of_b),
        d_(initial.n_cols),
        dt_(dt),
        omegas_(arma::repelem(arma::join_cols(arma::zeros(1), omegas), d_, 1)),
        state_(omegas_.n_elem, initial.n_rows) {
    state_.head_rows(d_) = initial.st();
    arma::vec norms(terms.size());
    for (std::size_t t = 0; t < terms.size(); ++t) norms[t] = sdk::column_norm(terms[t]);
    angles_ = (arma::abs(of_h).t() * norms + arma::abs(omegas).max()) * std::abs(dt);
    if (!(angles_.max() < 1e6))
      throw std::runtime_error("a Hamiltonian or a frequency is too large for the slices");
    for (arma::uword l = 0; l < of_h.n_cols; ++l) {
      for (std::size_t step = steps(l); step > 0; --step) state_ = advanced(l, 1, nullptr);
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
      by_dt += arma::cdot(slope, rate(l, state_, false)).real();
      for (std::size_t step = steps(l); step > 0; --step) {
        std::vector<arma::cx_mat> series;
        state_ = advanced(l, -1, nullptr);
        static_cast<void>(advanced(l, 1, &series));
        arma::cx_mat back = slope;
        for (std::size_t j = series.size(); j > 0; --j) {
          back *= dt_ / static_cast<double>(steps(l) * j);
          add_slopes(back, series[j - 1], by_h.colptr(l), by_b.colptr(l));
          back = slope + rate(l, back, true);
        }
        slope = std::move(back);
      }
    }
  }

 private:
  static constexpr double widest_step = 5, rounding = 1e-16;

  [[nodiscard]] std::size_t steps(arma::uword slice) const {
    return 1 + static_cast<std::size_t>(angles_[slice] / widest_step);
  }

  /// One frequency's chi less its mean times psi, which is a global phase, and that mean.
  [[nodiscard]] std::pair<arma::cx_mat, sdk::Complex> centred(arma::uword w) const {
    const arma::cx_mat psi = state_.head_rows(d_), chi = state_.rows((w + 1) * d_, (w + 2) * d_ - 1);
    const sdk::Complex mean = arma::cdot(psi, chi) / static_cast<double>(d_);
    return {chi - mean * psi, mean};
  }

  static void add(sdk::Complex* to, sdk::Complex factor, const sdk::Complex* from, arma::uword count) {
    for (arma::uword i = 0; i < count; ++i)
      to[i] += sdk::Complex(factor.real() * from[i].real() - factor.imag() * from[i].imag(),
                            factor.real() * from[i].imag() + factor.imag() * from[i].real());
  }

  /// The right-hand side of the equations, or its adjoint.
  [[nodiscard]] arma::cx_mat rate(arma::uword slice, const arma::cx_mat& z, bool adjoint) const {
    const sdk::Complex turn(0, adjoint ? 1 : -1);
    arma::cx_mat result(arma::size(z), arma::fill::none), source(d_, z.n_cols), driven = source;
    for (arma::uword column = 0; column < z.n_cols; ++column) {
      for (arma::uword i = 0; i < z.n_rows; ++i)
        result.at(i, column) =
            turn.imag() * omegas_[i] * sdk::Complex(-z.at(i, column).imag(), z.at(i, column).real());
    }
    for (arma::uword first = adjoint ? d_ : 0; first < (adjoint ? z.n_rows : d_); first += d_)
      source += z.rows(first, first + d_ - 1);
    for (std::size_t t = 0; t < terms_.size(); ++t) {
      const sdk::Complex h = turn * of_h_(t, slice);
      const double b = of_b_(t, slice);
      sdk::for_each_entry(terms_[t], [&](arma::uword row, arma::uword column, sdk::Complex value) {
        if (h != 0.0) add(result.colptr(row), h * value, z.colptr(column), z.n_rows);
        if (b != 0) add(driven.colptr(row), b * value, source.colptr(column), d_);
      });
    }
    for (arma::uword first = adjoint ? 0 : d_; first < (adjoint ? d_ : z.n_rows); first += d_)
      result.rows(first, first + d_ - 1) += driven;
    return result;
  }

  /// The state one step on, or back. Unless null, `series` receives the terms that the rate was taken of.
  [[nodiscard]] arma::cx_mat advanced(arma::uword slice, double direction,
                                      std::vector<arma::cx_mat>* series) const {
    const auto count = static_cast<double>(steps(slice));
    double size = 1;  // A bound on the next term. Chi and then a derivative each begin an order later than psi.
    const auto needed = [&](int order, const arma::cx_mat& term) {
      if (order > 3) size *= angles_[slice] / count / (order - 3);
      if (size > rounding && series != nullptr) series->push_back(term);
      return size > rounding;
    };
    return sdk::taylor_step(
        state_, direction * dt_ / count, [&](const arma::cx_mat& z) { return rate(slice, z, false); }, needed);
  }

  /// Re(back^+ d rate(z)) by each factor.
  void add_slopes(const arma::cx_mat& back, const arma::cx_mat& z, double* by_h, double* by_b) const {
    arma::cx_mat summed(d_, z.n_cols);
    for (arma::uword first = d_; first < z.n_rows; first += d_) summed += back.rows(first, first + d_ - 1);
    const auto dot = [](const sdk::Complex* a, const sdk::Complex* b, arma::uword count) {
      double re = 0, im = 0;
      for (arma::uword i = 0; i < count; ++i) {
        re += a[i].real() * b[i].real() + a[i].imag() * b[i].imag();
        im += a[i].real() * b[i].imag() - a[i].imag() * b[i].real();
      }
      return sdk::Complex(re, im);
    };
    for (std::size_t t = 0; t < terms_.size(); ++t) {
      sdk::for_each_entry(terms_[t], [&](arma::uword row, arma::uword column, sdk::Complex value) {
        by_h[t] += (value * dot(back.colptr(row), z.colptr(column), z.n_rows)).imag();
        by_b[t] += (value * dot(summed.colptr(row), z.colptr(column), d_)).real();
      });
    }
  }

  const std::vector<arma::sp_cx_mat>& terms_;
  const arma::mat &of_h_, &of_b_;
  arma::uword d_;
  double dt_;
  arma::vec omegas_, angles_;
  arma::cx_mat state_;  // a row for each psi and then for each frequency's chi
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
    SparseFilter filter(all, of_h, of_b, initial, omegas(own), pulse.dt);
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
