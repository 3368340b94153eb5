// Members of more than two levels, by Chebyshev series in their sparse H (Tal-Ezer and Kosloff, J. Chem. Phys. 81,
// 3967, 1984). The states go forwards. The costate K goes backwards by a series in the commutator with H, which
// gives its mean over the slice: the derivative by H. So nothing is kept between the two. Included as algebra.hpp
// is.
//
// For a map S whose eigenvalues lie between -i and i, exp(r S) = sum_n (2 - [n = 0]) J_n(r) P_n, where P_0 = 1,
// P_1 = S and P_n+1 = 2 S P_n + P_n-1. Clenshaw's recurrence sums that.

/// `Fixed` is the dimension and the number of states, where the compiler knows them, and else 0.
template <std::size_t Fixed>
class MemberSeries {
 public:
  explicit MemberSeries(const MemberBlock& block)
      : pattern_(*block.pattern),
        n_{pattern_.dimension},
        slices_(static_cast<double>(block.slices)),
        tiles_(block, 16, 8 * n_() * n_() + 2 * pattern_.rows.items.size() + n_()),
        given_(reinterpret_cast<Pair*>(tiles_.spare())),
        newer_(given_ + n_() * n_()),
        older_(newer_ + n_() * n_()),
        product_(older_ + n_() * n_()),
        entries_(product_ + n_() * n_()),
        diagonal_(reinterpret_cast<Real*>(entries_ + pattern_.rows.items.size())) {}

  bool move(const arma::cx_mat& initial, double most_terms, Complex* states) {
    columns_ = {initial.n_cols};
    for (std::size_t e = 0; e < initial.n_elem; ++e)
      given_[e] = splat<Pair>(initial.at(e / columns_(), e % columns_()));
    double phase = 0;
    for (std::size_t tile = 0; tile < tiles_.count(); ++tile) {
      const std::size_t slices = tiles_.load(tile);
      enclose_spectra(slices);
      if (!(radius_ < most_terms)) return false;
      expand(radius_, false, std::max(state_error / slices_, 1e-16));
      if (static_cast<double>(weights_.size()) > most_terms) return false;
      for (std::size_t l = 0; l < slices; ++l) {
        take_slice(l, 2 / radius_);
        sum_series([this](double weight, double gain) HWY_ATTR { multiply<true>(newer_, older_, weight, gain); });
        std::swap(given_, newer_);
      }
      phase -= centre_ * static_cast<double>(slices);
    }
    const Complex turn = std::polar(1.0, phase);
    for (std::size_t e = 0; e < initial.n_elem * width; ++e) {
      Pair& entry = given_[e % n_() * columns_() + e / n_() % columns_()];
      states[e] = turn * Complex(lane_of(entry.re, e / initial.n_elem), lane_of(entry.im, e / initial.n_elem));
    }
    return true;
  }

  void pull_back(std::size_t columns, const Complex* states, const Complex* slopes, double* sums) {
    columns_ = n_;
    for (std::size_t lane = 0; lane < width; ++lane, states += n_() * columns, slopes += n_() * columns) {
      for (std::size_t e = 0; e < n_() * n_(); ++e) {
        const Complex entry = costate_entry(n_(), columns, states, slopes, e / n_(), e % n_());
        std::tie(lane_of(given_[e].re, lane), lane_of(given_[e].im, lane)) = std::pair(entry.real(), entry.imag());
      }
    }
    for (std::size_t tile = tiles_.count(); tile-- > 0;) {
      const std::size_t slices = tiles_.load(tile);
      enclose_spectra(slices);
      expand(2 * radius_, true, std::max(gradient_error / slices_, 1e-16));
      for (std::size_t l = slices; l-- > 0;) {
        take_slice(l, 1 / radius_);
        sum_series([this](double weight, double gain) HWY_ATTR { commute(newer_, older_, weight, gain); });
        commute(newer_, given_, 0, radius_);
        for (std::size_t i = 0; i < n_(); ++i) tiles_[i][l] = newer_[i * n_() + i].re;
        for (const auto& [row, column, real, imaginary] : pattern_.rows.items) {
          if (row < column) continue;
          const Pair& mean = newer_[row * n_() + column];
          tiles_[real][l] = mean.re + mean.re;
          if (imaginary != ensemble::Pattern::none) tiles_[imaginary][l] = mean.im + mean.im;
        }
      }
      tiles_.pull_back(sums);
    }
  }

 private:
  /// Of a whole pulse: in the states, and as a share of the gradient.
  static constexpr double state_error = 1e-12, gradient_error = 1e-7;

  /// One interval for all the lanes and slices of the tile, by Gershgorin's discs.
  void enclose_spectra(std::size_t slices) {
    Real low = splat(HUGE_VAL), high = splat(-HUGE_VAL);
    for (std::size_t i = 0; i < n_(); ++i) {
      Real reach = splat(0);
      for (std::size_t e = pattern_.rows.starts[2 * i]; e < pattern_.rows.starts[2 * i + 2]; ++e) {
        const auto& place = pattern_.rows.items[e];
        const Real *real = tiles_[place.real],
                   *imaginary = e < pattern_.rows.starts[2 * i + 1] ? tiles_[place.imaginary] : nullptr;
        Real largest = splat(0);
        for (std::size_t l = 0; l < slices; ++l)
          largest = hn::Max(
              largest, hn::MulAdd(real[l], real[l], imaginary != nullptr ? imaginary[l] * imaginary[l] : splat(0)));
        reach = reach + hn::Sqrt(largest);
      }
      for (std::size_t l = 0; l < slices; ++l) {
        low = hn::Min(low, tiles_[i][l] - reach);
        high = hn::Max(high, tiles_[i][l] + reach);
      }
    }
    const double top = largest_lane(high), bottom = -largest_lane(hn::Neg(low));
    centre_ = (top + bottom) / 2;
    radius_ = (top - bottom) / 2 + 1e-6;
  }

  /// The weights of exp(r S), or of its mean from 0 to r, which the integrals of J_n give.
  void expand(double r, bool mean, double error) {
    weights_.resize(static_cast<std::size_t>(1.5 * r) + 30);
    bessel_functions(r, weights_);
    double next = 0, after = 0, above = 0;
    for (std::size_t k = weights_.size(); mean && k-- > 0;) {
      after = std::exchange(next, after + above);
      above = std::exchange(weights_[k], 2 * next / r);
    }
    for (std::size_t k = 1; k < weights_.size(); ++k) weights_[k] *= 2;
    while (weights_.size() > 2 && std::abs(weights_.back()) < error) weights_.pop_back();
  }

  /// (H - centre) scale, row by row.
  void take_slice(std::size_t l, double scale) {
    const Real factor = splat(scale);
    for (std::size_t i = 0; i < n_(); ++i) diagonal_[i] = (tiles_[i][l] - splat(centre_)) * factor;
    Pair* entry = entries_;
    for (const auto& [row, column, real, imaginary] : pattern_.rows.items) {
      entry->re = tiles_[real][l] * factor;
      if (imaginary != ensemble::Pattern::none)
        entry->im = tiles_[imaginary][l] * splat(row > column ? scale : -scale);
      ++entry;
    }
  }

  /// Leaves the series times `given_` in `newer_`. A step adds weight given + gain 2 S newer to `older_`.
  template <class Step>
  void sum_series(const Step& step) {
    for (std::size_t e = 0; e < n_() * columns_(); ++e) {
      newer_[e] = scaled(given_[e], splat(weights_.back()));
      older_[e] = zero<Pair>();
    }
    for (std::size_t k = weights_.size() - 1; k-- > 0; std::swap(newer_, older_))
      step(weights_[k], k > 0 ? 1 : 0.5);
  }

  /// out += weight given + gain i [H, in], all of them Hermitian.
  void commute(const Pair* in, Pair* out, double weight, double gain) const {
    multiply<false>(in, product_, 0, 0);
    const Real own = splat(weight), factor = splat(gain);
    const Pair *given = given_, *product = product_;
    const std::size_t n = n_();
#pragma GCC unroll 4
    for (std::size_t i = 0; i < n; ++i) {
#pragma GCC unroll 4
      for (std::size_t j = 0; j <= i; ++j) {
        const std::size_t e = i * n + j, mirror = j * n + i;
        const Real real = hn::NegMulAdd(factor, product[e].im + product[mirror].im,
                                        hn::MulAdd(own, given[e].re, out[e].re)),
                   imaginary = hn::MulAdd(factor, product[e].re - product[mirror].re,
                                          hn::MulAdd(own, given[e].im, out[e].im));
        out[mirror] = {real, hn::Neg(imaginary)};
        out[e] = {real, imaginary};
      }
    }
  }

  /// out = H in, or as a step, out += weight given - i gain H in. A few columns at a time stay in registers.
  template <bool IsStep>
  void multiply(const Pair* in, Pair* out, double weight, double gain) const {
    if constexpr (Fixed != 0)
      return multiply_columns<IsStep>(std::make_index_sequence<Fixed>(), in, given_, out, weight, gain);
    for (std::size_t first = 0, count = 0; first < columns_(); first += count) {
      const std::size_t left = columns_() - first;
      count = left <= 5 ? left : (left % 4 == 1 ? 5 : (left == 6 ? 3 : 4));
      const auto on = [&]<std::size_t... C>(std::index_sequence<C...>) HWY_ATTR {
        ((count == C + 1 ? multiply_columns<IsStep>(std::make_index_sequence<C + 1>(), in + first, given_ + first,
                                                    out + first, weight, gain)
                         : void()),
         ...);
      };
      on(std::make_index_sequence<5>());
    }
  }

  template <bool IsStep, std::size_t... C>
  void multiply_columns(std::index_sequence<C...> /*columns*/, const Pair* in, const Pair* given, Pair* out,
                        double weight, double gain) const {
    const std::size_t stride = columns_();
    const std::uint32_t* starts = pattern_.rows.starts.data();
    const auto* places = pattern_.rows.items.data();
    const Pair* entries = entries_;
    const Real* diagonal = diagonal_;
    for (std::size_t i = 0, n = n_(), e = 0; i < n; ++i, out += stride, given += stride) {
      std::array<Pair, sizeof...(C)> sums{scaled(in[i * stride + C], diagonal[i])...};
      for (const std::size_t end = starts[2 * i + 1]; e < end; ++e) {
        const Pair entry = entries[e], *row = in + places[e].column * stride;
        (add_product(sums[C], entry, row[C]), ...);
      }
      for (const std::size_t end = starts[2 * i + 2]; e < end; ++e) {
        const Pair* row = in + places[e].column * stride;
        (add_product(sums[C], entries[e].re, row[C]), ...);
      }
      if constexpr (IsStep)
        ((out[C] = {hn::MulAdd(splat(gain), sums[C].im, hn::MulAdd(splat(weight), given[C].re, out[C].re)),
                    hn::NegMulAdd(splat(gain), sums[C].re, hn::MulAdd(splat(weight), given[C].im, out[C].im))}),
         ...);
      else
        ((out[C] = sums[C]), ...);
    }
  }

  const ensemble::Pattern& pattern_;
  Size<Fixed> n_, columns_{0};
  double slices_, centre_ = 0, radius_ = 0;
  Tiles tiles_;
  Pair *given_, *newer_, *older_, *product_;  // each row by row
  Pair* entries_;
  Real* diagonal_;
  std::vector<double> weights_;
};
