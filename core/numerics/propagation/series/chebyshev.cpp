#include "core/numerics/propagation/series/chebyshev.hpp"

#include <gecko/numerics/bessel.hpp>

#include "core/base/threads.hpp"
#include "core/numerics/linalg/tiled.hpp"

namespace gecko::core::series {
namespace {

/// A gradient keeps every term of one piece, so a slice with a wider angle is cut up.
constexpr double widest_piece = 48;
/// Past this angle the units must be wrong, and the series would take hours to say so.
constexpr double widest_slice = 1e5;
/// Where the series is cut, for each Precision.
constexpr double least_weight = 1e-15, least_fine_weight = 1e-9, least_rough_weight = 1e-6;
/// Where less than this share of the stripes is filled, a batch is quicker row by row.
constexpr double least_filling = 0.7;
/// The stripes that are worth handing to a thread: in one product, and in a whole series.
constexpr std::size_t stripes_per_share = 16'384, stripes_per_series = 1'024;

/// J_0(x), J_1(x), ... for as long as they count.
std::vector<double> series_weights(double x) {
  std::vector<double> values(static_cast<std::size_t>(std::abs(x) + 12 * std::cbrt(std::abs(x)) + 12));
  bessel_functions(x, values);
  // A derivative begins at J_1, so the cut is relative to that.
  while (values.size() > 2 && std::abs(values.back()) <= least_weight * std::min(1.0, std::abs(x)))
    values.pop_back();
  return values;
}

}  // namespace

const Packed& Operator::batched(const System& system) const {
  if (static_cast<double>(single.filled) >=
      least_filling * static_cast<double>(single.stripes.size() * single.width))
    return single;
  std::call_once(once_, [&] { by_rows_.emplace(system.terms, system.dimension, 1); });
  return *by_rows_;
}

double series_length(double angle) {
  const double pieces = std::ceil(std::max(angle, 1e-9) / widest_piece);
  return angle + pieces * (5 + 9 * std::cbrt(angle / pieces));
}

Expansion::Expansion(const System& system, const Packed& packed, const PulseView& pulse, std::size_t slice)
    : coefficients(system.terms.size()) {
  system.coefficients(slice_of(pulse, slice).memptr(), coefficients.memptr(), nullptr);
  std::vector<double> values;
  packed.assemble(coefficients.memptr(), values);
  const auto [lowest, highest] = packed.bounds(values);
  centre = (highest + lowest) / 2;
  radius = std::max({(highest - lowest) / 2, 1e-8 * std::abs(centre), 1e-100});
  if (!(radius * std::abs(pulse.dt) <= widest_slice)) {
    weights.assign(2, arma::datum::nan);
    return;
  }
  pieces += static_cast<std::size_t>(radius * std::abs(pulse.dt) / widest_piece);
  const double dt = pulse.dt / static_cast<double>(pieces);
  Complex phase = std::polar(2.0, -centre * dt);
  for (const double value : series_weights(radius * dt)) {
    weights.push_back(value * phase);
    phase = {phase.imag(), -phase.real()};
  }
  weights[0] /= 2;
}

Series::Series(const Kernels& routines, const Packed& packed, bool batched)
    : routines_(routines),
      packed_(packed),
      batched_(batched),
      size_(2 * (batched ? routines.batch : 1) * padded_length(packed.rows, routines.width)),
      shares_(std::clamp<std::size_t>(packed.stripes.size() / stripes_per_share, 1, 16)),
      work_(2 * size_),
      zeros_(size_) {}

void Series::put(const Complex* state, double* into, std::size_t lane) const {
  const std::size_t stride = batched_ ? 2 * routines_.batch : 1, apart = batched_ ? routines_.batch : size_ / 2;
  into += stride * routines_.width + lane;
  for (std::size_t i = 0; i < packed_.rows; ++i) {
    into[i * stride] = state[i].real();
    into[i * stride + apart] = state[i].imag();
  }
}

void Series::get(const double* from, Complex* state, std::size_t lane) const {
  const std::size_t stride = batched_ ? 2 * routines_.batch : 1, apart = batched_ ? routines_.batch : size_ / 2;
  from += stride * routines_.width + lane;
  for (std::size_t i = 0; i < packed_.rows; ++i) state[i] = {from[i * stride], from[i * stride + apart]};
}

void Series::select(const Expansion& slice, Precision precision) {
  slice_ = &slice;
  last_ = slice.weights.size() - 1;
  packed_.assemble(slice.coefficients.memptr(), values_);
  if (precision == Precision::exact) return;
  const double least =
      (precision == Precision::rough ? least_rough_weight : least_fine_weight) *
      std::min(1.0, std::sqrt(std::norm(slice.weights[1]) + std::norm(slice.weights[last_ / 2 + 1])));
  while (last_ > 1 && std::norm(slice.weights[last_]) < least * least) --last_;
}

void Series::step(const Step& wanted) const {
  const auto single = wanted.change != nullptr ? routines_.varied : routines_.single;
  const auto kernel = batched_ ? routines_.batched : single;
  const std::size_t chunks = packed_.chunks();
  if (shares_ == 1) return kernel(packed_, wanted, 0, chunks);
  parallel_for(shares_, [&](std::size_t share) {
    kernel(packed_, wanted, chunks * share / shares_, chunks * (share + 1) / shares_);
  });
}

void Series::sum(double* state, Direction direction, double* kept) {
  const std::vector<Complex>& weights = slice_->weights;
  const std::size_t last = last_;
  const auto weight = [&](std::size_t j) {
    return direction == Direction::forwards ? weights[j] : std::conj(weights[j]);
  };
  const auto b = [&](std::size_t j) {
    return j > last ? zeros_.data() : (kept != nullptr ? kept + (j - 1) * size_ : work(j));
  };
  routines_.scale(weight(last), state, b(last), size_, batched_ ? routines_.batch : size_ / 2);
  for (std::size_t j = last; j-- > 0;) {
    step({values_.data(), (j > 0 ? 2 : 1) / slice_->radius, slice_->centre, weight(j), b(j + 1), b(j + 2), state,
          j > 0 ? b(j) : state});
  }
}

void Series::apply(double* state, Direction direction) {
  for (std::size_t piece = 0; piece < slice_->pieces; ++piece) sum(state, direction, nullptr);
}

void Series::add_rate(const double* state, double* out) const {
  arma::vec product(size_);
  step({values_.data(), 1, 0, 0, state, zeros_.data(), state, product.memptr()});
  const std::size_t apart = size_ / 2;
  for (std::size_t i = 0; i < apart; ++i) {
    out[i] += product[i + apart];
    out[i + apart] -= product[i];
  }
}

/// The derivative of Clenshaw's recurrence is the same recurrence, with dH b for its source.
arma::mat Series::derivatives(const double* state, const arma::mat& changes) {
  const std::size_t last = last_;
  if (left_.n_cols < last) left_.zeros(size_, last);
  arma::mat results(size_, changes.n_cols);
  arma::vec now(state, size_);
  std::vector<double> values;
  for (std::size_t piece = 0; piece < slice_->pieces; ++piece) {
    sum(now.memptr(), Direction::forwards, left_.memptr());
    for (arma::uword k = 0; k < changes.n_cols; ++k) {
      if (piece > 0) sum(results.colptr(k), Direction::forwards, nullptr);
      packed_.assemble(changes.colptr(k), values);
      std::ranges::fill(work_, 0.0);
      for (std::size_t j = last; j-- > 0;) {
        step({values_.data(), (j > 0 ? 2 : 1) / slice_->radius, slice_->centre, 0, work(j + 1), work(j),
              left_.colptr(j), work(j), values.data()});
      }
      results.col(k) += arma::vec(work(0), size_, false, true);
    }
  }
  return results;
}

void Series::polynomials(const double* state, double* kept) const {
  for (std::size_t i = 0; i < size_; ++i) kept[i] = state[i] / 2;
  for (std::size_t j = 1; j < last_; ++j) {
    const double* back = j == 1 ? zeros_.data() : (j == 2 ? state : kept + (j - 2) * size_);
    step({values_.data(), 2 / slice_->radius, slice_->centre, 0, kept + (j - 1) * size_, back, back,
          kept + j * size_});
  }
}

/// With b from Clenshaw's recurrence on the slope, slope^+ dU state = (2/radius) sum_j b_(j+1)^+ dH T_j state.
void Series::pull_back(const double* state, double* slope, double* by_term) {
  const std::size_t last = last_, chunks = packed_.chunks();
  if (left_.n_cols < last) left_.zeros(size_, last);
  if (right_.n_cols < last) right_.zeros(size_, last);
  arma::mat starts(size_, slice_->pieces - 1, arma::fill::none);
  for (arma::uword piece = 0; piece < starts.n_cols; ++piece) {
    std::copy_n(piece == 0 ? state : starts.colptr(piece - 1), size_, starts.colptr(piece));
    sum(starts.colptr(piece), Direction::forwards, nullptr);
  }
  const bool side_by_side = shares_ == 1 && packed_.stripes.size() >= stripes_per_series;
  std::vector<std::vector<double>> sums(side_by_side ? 2 : shares_);
  for (std::size_t piece = slice_->pieces; piece-- > 0;) {
    parallel_for_if(side_by_side, 2, [&](std::size_t which) {
      if (which == 0) return sum(slope, Direction::backwards, left_.memptr());
      polynomials(piece == 0 ? state : starts.colptr(piece - 1), right_.memptr());
    });
    parallel_for(sums.size(), [&](std::size_t share) {
      sums[share].resize(values_.size());
      routines_.overlaps(packed_, left_.memptr(), right_.memptr(), last, sums[share].data(),
                         chunks * share / sums.size(), chunks * (share + 1) / sums.size());
    });
  }
  for (std::vector<double>& each : sums) {
    for (double& value : each) value *= 2 / slice_->radius;
    packed_.distribute(each, by_term);
  }
}

}  // namespace gecko::core::series
