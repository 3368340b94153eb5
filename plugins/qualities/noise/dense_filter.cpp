// A(w) = int exp(i w t) U^+ B U dt on the initial states, exact within each slice, and its adjoint.
//
// In slice l, H = V E V^+ and U(t) = V exp(-i E tau) Y at the time tau from its middle t_l. The slice then adds
// exp(i w t_l) Y^+ (V^+ B V o s) Y, with s_ab = dt sinc((w + E_a - E_b) dt/2). Every inner loop runs over w.
#include "filter_function.hpp"
#include "loops.hpp"

namespace gecko::qualities {
namespace {

const Loops loops = best_loops();

/// Complex columns over the frequencies, with real and imaginary parts apart so that the compiler vectorises them.
struct Signals {
  arma::mat re, im;

  Signals(arma::uword frequencies, arma::uword columns) : re(frequencies, columns), im(frequencies, columns) {}
  void zeros() { re.zeros(), im.zeros(); }

  /// This column += factor times another's.
  void add(arma::uword column, sdk::Complex factor, const Signals& other, arma::uword theirs) {
    loops.add(re.n_rows, factor, other.re.colptr(theirs), other.im.colptr(theirs), re.colptr(column),
              im.colptr(column));
  }

  /// This column += factor times a real one.
  void add(arma::uword column, sdk::Complex factor, const double* real) {
    loops.add_real(re.n_rows, factor, real, re.colptr(column), im.colptr(column));
  }

  /// Multiplies each column by the one of `phases`.
  void turn(const Signals& phases) {
    for (arma::uword column = 0; column < re.n_cols; ++column)
      loops.turn(re.n_rows, phases.re.memptr(), phases.im.memptr(), re.colptr(column), im.colptr(column));
  }

  [[nodiscard]] sdk::Complex dot(arma::uword column, const double* real) const {
    return loops.dot(re.n_rows, real, re.colptr(column), im.colptr(column));
  }
};

class DenseFilter {
 public:
  /// `operators` is V^+ B V for each slice.
  DenseFilter(const std::vector<sdk::Eigenframe>& slices, const std::vector<arma::cx_mat>& operators,
              const arma::cx_mat& initial, arma::vec omegas, double dt, sdk::Resolution host)
      : host_(host),
        slices_(slices),
        operators_(operators),
        n_(initial.n_rows),
        d_(initial.n_cols),
        dt_(dt),
        omegas_(std::move(omegas)),
        half_(omegas_.n_elem, 1),
        sum_(omegas_.n_elem, n_ * d_),
        mean_(omegas_.n_elem, 1),
        windows_(omegas_.n_elem, n_ * n_),
        cosines_(windows_) {
    half_.re = arma::cos(omegas_ * dt / 2);
    half_.im = arma::sin(omegas_ * dt / 2);
    Signals phases = half_, inside = sum_;
    for (std::size_t l = 0; l < slices.size(); ++l, phases.turn(half_), phases.turn(half_)) {
      fill_windows(slices[l].energies, l == 0);
      inside.zeros();
      for (arma::uword aj = 0; aj < n_ * d_; ++aj) {
        for (arma::uword b = 0, a = aj % n_; b < n_; ++b)
          inside.add(aj, operators[l].at(a, b) * slices[l].states.at(b, aj / n_), window(a, b));
      }
      inside.turn(phases);
      for (arma::uword ij = 0; ij < n_ * d_; ++ij) {
        for (arma::uword a = 0, i = ij % n_; a < n_; ++a)
          sum_.add(ij, std::conj(slices[l].frame.at(a, i)), inside, ij - i + a);
      }
    }
    // Less its mean, which is a global phase.
    for (arma::uword ij = 0; ij < n_ * d_; ++ij)
      mean_.add(0, std::conj(initial[ij]) / static_cast<double>(d_), sum_, ij);
    for (arma::uword ij = 0; ij < n_ * d_; ++ij) sum_.add(ij, -initial[ij], mean_, 0);
  }

  [[nodiscard]] arma::vec values() const {
    return arma::sum(arma::square(sum_.re) + arma::square(sum_.im), 1) / static_cast<double>(d_);
  }

  /// The derivatives of weights . values() in one slice: Re sum(X o by_X) for a change X in V^+ H V, or in V^+ B V.
  struct Slopes {
    arma::cx_mat by_hamiltonian, by_operator;
  };

  /// Those of every slice. The derivative by dt is added to `by_dt`.
  std::vector<Slopes> pull_back(const arma::vec& weights, double& by_dt) {
    Signals outer = sum_, phases = half_, framed = sum_, lambda(omegas_.n_elem, n_ * n_);
    outer.re.each_col() %= 2 * weights / static_cast<double>(d_);
    outer.im.each_col() %= -2 * weights / static_cast<double>(d_);
    std::vector<Slopes> slopes(slices_.size());
    std::vector<arma::cx_mat> turning(slices_.size());  // by a turn of the state at the slice's middle
    for (std::size_t l = 0; l < slices_.size(); ++l, phases.turn(half_), phases.turn(half_)) {
      const sdk::Eigenframe& slice = slices_[l];
      fill_windows(slice.energies, false);
      framed.zeros();
      lambda.zeros();
      for (arma::uword aj = 0; aj < n_ * d_; ++aj) {
        for (arma::uword i = 0, a = aj % n_; i < n_; ++i)
          framed.add(aj, std::conj(slice.frame.at(a, i)), outer, aj - a + i);
      }
      framed.turn(phases);
      for (arma::uword aj = 0; aj < n_ * d_; ++aj) {
        for (arma::uword b = 0; b < n_; ++b) lambda.add(aj % n_ + n_ * b, slice.states.at(b, aj / n_), framed, aj);
      }
      by_dt += within_slice(l, lambda, slopes[l], turning[l]);
    }
    // A slice also turns its own middle by half, and every later slice whole.
    arma::cx_mat later(n_, n_);
    for (std::size_t l = slices_.size(); l-- > 0;) {
      const sdk::Eigenframe& slice = slices_[l];
      const arma::cx_mat after = slice.frame * later * slice.frame.t();
      for (arma::uword a = 0; a < n_; ++a) {
        by_dt += slice.energies[a] * (after.at(a, a) + turning[l].at(a, a) / 2.0).real();
        for (arma::uword b = 0; b < n_; ++b) {
          const double angle = (slice.energies[a] - slice.energies[b]) * dt_ / 4,
                       half = dt_ / 2 * (angle == 0 ? 1 : std::sin(angle) / angle);
          slopes[l].by_hamiltonian.at(a, b) +=
              half * (std::polar(1.0, -angle) * turning[l].at(b, a) + 2 * std::cos(angle) * after.at(b, a));
        }
      }
      later += slice.frame.t() * turning[l] * slice.frame;
    }
    return slopes;
  }

 private:
  [[nodiscard]] const double* window(arma::uword a, arma::uword b) const { return windows_.colptr(a + n_ * b); }

  /// s_ab and cos((w + E_a - E_b) dt/2). The diagonal is the same in every slice.
  void fill_windows(const arma::vec& energies, bool diagonal_too) {
    host_.heed();
    for (arma::uword ab = 0; ab < n_ * n_; ++ab) {
      if (ab % n_ == ab / n_ && !diagonal_too) continue;
      loops.window(omegas_.n_elem, dt_, (energies[ab % n_] - energies[ab / n_]) * dt_ / 2, omegas_.memptr(),
                   half_.re.memptr(), half_.im.memptr(), windows_.colptr(ab), cosines_.colptr(ab));
    }
  }

  /// The derivative of s_ab by E_a.
  [[nodiscard]] arma::vec window_slope(const arma::vec& energies, arma::uword a, arma::uword b) const {
    arma::vec slopes(omegas_.n_elem, arma::fill::none);
    const double *windows = window(a, b), *cosines = cosines_.colptr(a + n_ * b), gap = energies[a] - energies[b];
    for (arma::uword w = 0; w < slopes.n_elem; ++w) {
      const double angle = (omegas_[w] + gap) * dt_ / 2, square = angle * angle, small = square < 1e-4 ? 1 : 0;
      slopes[w] = dt_ / 2 *
                  (small * dt_ * angle * (square / 30 - 1.0 / 3) +
                   (1 - small) * (dt_ * cosines[w] - windows[w]) / (angle + small));
    }
    return slopes;
  }

  /// Column a + n b of `lambda` multiplies entry (a, b) of the slice's term. Returns the derivative by dt.
  double within_slice(std::size_t l, const Signals& lambda, Slopes& slopes, arma::cx_mat& turning) const {
    const arma::vec& energies = slices_[l].energies;
    const arma::cx_mat& op = operators_[l];
    slopes.by_hamiltonian.zeros(n_, n_);
    slopes.by_operator.zeros(n_, n_);
    turning.zeros(n_, n_);
    double by_dt = 0;
    const sdk::Complex i(0, 1);
    for (arma::uword ab = 0; ab < n_ * n_; ++ab) {
      const arma::uword a = ab % n_, b = ab / n_;
      const sdk::Complex own = slopes.by_operator[ab] = lambda.dot(ab, window(a, b));
      const sdk::Complex own_slope = lambda.dot(ab, window_slope(energies, a, b).memptr());
      const arma::vec timed = omegas_ % windows_.col(ab);
      by_dt += (op[ab] * (lambda.dot(ab, cosines_.colptr(ab)) +
                          i * (static_cast<double>(l) + 0.5) * lambda.dot(ab, timed.memptr())))
                   .real();
      // The divided difference of s between this entry and another, whose energy lies `gap` lower.
      const auto divided = [&](sdk::Complex other, double gap, arma::uword row, arma::uword column) {
        if (std::abs(gap) * dt_ > 3e-5) return (own - other) / gap;
        return row + n_ * column == ab
                   ? own_slope
                   : (own_slope + lambda.dot(ab, window_slope(energies, row, column).memptr())) / 2.0;
      };
      for (arma::uword c = 0; c < n_; ++c) {
        const sdk::Complex left = c == a ? own : lambda.dot(ab, window(c, b)),
                           right = c == b ? own : lambda.dot(ab, window(a, c));
        slopes.by_hamiltonian.at(a, c) += op.at(c, b) * divided(left, energies[a] - energies[c], c, b);
        slopes.by_hamiltonian.at(c, b) -= op.at(a, c) * divided(right, energies[c] - energies[b], a, c);
        turning.at(c, a) += i * op.at(c, b) * left;
        turning.at(b, c) -= i * op.at(a, c) * right;
      }
    }
    return by_dt;
  }

  sdk::Resolution host_;
  const std::vector<sdk::Eigenframe>& slices_;
  const std::vector<arma::cx_mat>& operators_;
  arma::uword n_, d_;
  double dt_;
  arma::vec omegas_;
  Signals half_, sum_, mean_;  // exp(i w dt/2), A on the initial states, and its mean
  arma::mat windows_, cosines_;
};

}  // namespace

std::vector<sdk::Eigenframe> FilterFunctions::frames_of(const sdk::Pulse<double>& pulse) const {
  return terms.matrices.empty() ? sdk::eigenframes(reached, pulse.amplitudes(), pulse.dt, initial)
                                : std::vector<sdk::Eigenframe>();
}

arma::cx_mat FilterFunctions::operator_at(const Source& source, const arma::rowvec& amplitudes) const {
  arma::cx_cube derivatives;
  if (source.found.varies) reached.hamiltonian(amplitudes, &derivatives);
  return (source.error == "scale" ? amplitudes[*source.found.control] : 1) *
         (source.found.varies ? derivatives.slice(*source.found.control) : source.dense);
}

arma::cx_mat FilterFunctions::operator_slope(const Source& source, const arma::rowvec& amplitudes,
                                             std::size_t k) const {
  if (!source.found.varies)
    return source.error == "scale" && k == *source.found.control ? source.dense : arma::cx_mat();
  const auto [below, above] = neighbours(source, amplitudes, k);
  return (operator_at(source, above) - operator_at(source, below)) / (above[k] - below[k]);
}

arma::vec FilterFunctions::filter_function(const Source& source, const std::vector<sdk::Eigenframe>& slices,
                                           const sdk::Pulse<double>& pulse, sdk::Gradient* gradient) const {
  if (slices.empty()) return sparse_filter_function(source, pulse, gradient);
  const arma::mat amplitudes = pulse.amplitudes();
  std::vector<arma::cx_mat> operators;
  operators.reserve(slices.size());
  for (std::size_t l = 0; l < slices.size(); ++l)
    operators.emplace_back(slices[l].vectors.t() * operator_at(source, amplitudes.row(l)) * slices[l].vectors);
  const arma::vec omegas = 2 * sdk::pi * source.frequencies;
  DenseFilter filter(slices, operators, initial, even ? omegas : arma::join_cols(omegas, -omegas), pulse.dt,
                     sdk::Resolution(dynamics));
  if (gradient != nullptr) {
    const auto slopes =
        filter.pull_back(even ? source.weights : arma::join_cols(source.weights, source.weights) / 2, gradient->dt);
    arma::cx_cube derivatives;
    for (std::size_t l = 0; l < slices.size(); ++l) {
      const auto in_basis = [&](const arma::cx_mat& slope) {
        return arma::cx_mat(slices[l].vectors * slope.st() * slices[l].vectors.t());
      };
      const arma::cx_mat by_hamiltonian = in_basis(slopes[l].by_hamiltonian);
      reached.hamiltonian(amplitudes.row(l), &derivatives);
      for (std::size_t k = 0; k < pulse.controls; ++k) {
        gradient->amplitudes.at(l, k) += arma::cdot(derivatives.slice(k), by_hamiltonian).real();
        if (const arma::cx_mat change = operator_slope(source, amplitudes.row(l), k); !change.empty())
          gradient->amplitudes.at(l, k) += arma::cdot(change, in_basis(slopes[l].by_operator)).real();
      }
    }
  }
  return arma::mean(arma::reshape(filter.values(), omegas.n_elem, even ? 1 : 2), 1);
}

}  // namespace gecko::qualities
