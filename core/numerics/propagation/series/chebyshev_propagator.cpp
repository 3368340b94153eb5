#include "core/base/threads.hpp"
#include "core/numerics/propagation/geodesic.hpp"
#include "core/numerics/propagation/series/chebyshev.hpp"
#include "core/numerics/propagation/state_propagator.hpp"

namespace gecko::core {
namespace {

using series::Direction;
using series::Series;

class ChebyshevPropagator final : public StatePropagator {
 public:
  const arma::cx_mat& propagate(const Sector& sector, const PulseView& pulse, Expect /*expect*/) override {
    sector_ = &sector;
    pulse_ = pulse;
    n_ = sector.system.dimension;
    d_ = sector.initial.n_cols;
    slices_.resize(pulse.slices);
    parallel_for(groups(), [&](std::size_t which) {
      for (auto [l, end] = group(which); l < end; ++l) slices_[l] = {sector.system, packed().single, pulse, l};
    });
    states_.set_size(2 * series::padded_length(n_, packed().routines.width), d_ * (pulse.slices + 1));
    final_.set_size(n_, d_);
    parallel_for(d_, [&](std::size_t j) {
      Series series = single();
      std::fill_n(state(j, 0), series.size(), 0.0);
      series.put(sector.initial.colptr(j), state(j, 0));
      for (std::size_t l = 0; l < pulse.slices; ++l) {
        series.select(slices_[l]);
        series.apply(std::copy_n(state(j, l), series.size(), state(j, l + 1)) - series.size(), Direction::forwards);
      }
      series.get(state(j, pulse.slices), final_.colptr(j));
    });
    frames_.reset();
    return final_;
  }

  /// The target's frame, turned the shortest way to the final states and given their global phase. That is smooth
  /// wherever the pulse comes near the target.
  [[nodiscard]] arma::cx_mat in_frame(const arma::cx_mat& columns) const override {
    if (!frames_) {
      const Frame target(sector_->wanted);
      const arma::cx_mat reached = target.into(final_);
      frames_ = {target, Frame(reached), std::polar(1.0, -std::arg(reached[0]))};
    }
    arma::cx_mat result = frames_->turn.into(frames_->target.into(columns));
    result.tail_rows(n_ - d_) *= frames_->phase;
    return result;
  }

  void jacobian(Trace trace, Precision precision, double* columns) override {
    precision_ = precision;
    const std::size_t amplitudes = pulse_.slices * pulse_.controls;
    arma::cx_mat changes(n_, d_ * (amplitudes + 1), arma::fill::none);
    parallel_for(d_ + groups(), [&](std::size_t task) {
      if (task < d_) return change_by_dt(task, changes.colptr(d_ * amplitudes + task));
      Series series = single();
      for (auto [l, end] = group(task - d_); l < end; ++l) change_within(series, l, changes);
    });
    // What a slice changes must reach the pulse's end. Either those are propagated there, or the basis states are
    // propagated back.
    if (d_ * amplitudes <= 2 * n_)
      carry_forwards(changes);
    else
      carry_by_frame(changes);
    static_cast<void>(in_frame(final_));
    const std::size_t at_once = std::max<std::size_t>(pulse_.controls, 2048 / (n_ * d_));
    parallel_for(amplitudes / at_once + 1, [&](std::size_t task) {
      const std::size_t first = task * at_once, count = std::min(at_once, amplitudes + 1 - first);
      const arma::cx_mat framed =
          Complex(0, 1) * in_frame(arma::cx_mat(changes.colptr(d_ * first), n_, d_ * count, false, true));
      for (std::size_t i = first; i < first + count; ++i) {
        const std::size_t column = i < amplitudes ? i % pulse_.controls * pulse_.slices + i / pulse_.controls : i;
        write_coordinates(framed.cols((i - first) * d_, (i - first + 1) * d_ - 1), d_, trace,
                          columns + column * sector_->residuals());
      }
    });
  }

  void pull_back(const arma::cx_mat& slope, double* gradient) override {
    sweep_back(slope.memptr(), false, gradient);
  }
  void pull_back_boundaries(const Complex* slopes, double* gradient) override {
    sweep_back(slopes, true, gradient);
  }

  void boundaries(Complex* states) override {
    const Series series = single();
    for (std::size_t i = 0; i < states_.n_cols; ++i) series.get(state(i % d_, i / d_), states + i * n_);
  }

 private:
  struct Frames {
    Frame target, turn;
    Complex phase;
  };

  [[nodiscard]] const series::Operator& packed() const { return *sector_->packed; }
  [[nodiscard]] Series single() const { return {packed().routines, packed().single, false}; }
  [[nodiscard]] Series batched() const { return {packed().routines, packed().batched(sector_->system), true}; }
  [[nodiscard]] std::size_t per_slice() const { return d_ * pulse_.controls; }
  /// The slices are handed to threads in groups, so that each is worth it.
  [[nodiscard]] std::size_t groups() const {
    return std::clamp<std::size_t>(pulse_.slices * packed().single.stripes.size() / 512, 1,
                                   std::min<std::size_t>(pulse_.slices, 128));
  }
  [[nodiscard]] std::pair<std::size_t, std::size_t> group(std::size_t which) const {
    return {pulse_.slices * which / groups(), pulse_.slices * (which + 1) / groups()};
  }
  double* state(std::size_t column, std::size_t boundary) {
    return states_.colptr(column * (pulse_.slices + 1) + boundary);
  }

  /// Of each term's coefficient by each amplitude.
  [[nodiscard]] arma::mat slopes_of(std::size_t slice) const {
    arma::vec values(sector_->system.terms.size());
    arma::mat slopes(values.n_elem, pulse_.controls);
    sector_->system.coefficients(slice_of(pulse_, slice).memptr(), values.memptr(), slopes.memptr());
    return slopes;
  }

  void sweep_back(const Complex* slopes, bool at_every_boundary, double* gradient) {
    const std::size_t terms = sector_->system.terms.size();
    arma::mat by_term(terms * pulse_.slices + 1, d_);  // The last row is by dt.
    parallel_for(d_, [&](std::size_t j) {
      Series series = single();
      arma::vec slope(series.size()), added(series.size()), rate(series.size());
      for (std::size_t l = pulse_.slices; l-- > 0;) {
        if (at_every_boundary || l + 1 == pulse_.slices) {
          series.put(slopes + n_ * ((at_every_boundary ? (l + 1) * d_ : 0) + j), added.memptr());
          slope += added;
        }
        series.select(slices_[l]);
        rate.zeros();
        series.add_rate(state(j, l + 1), rate.memptr());
        by_term.at(by_term.n_rows - 1, j) += arma::dot(slope, rate);
        series.pull_back(state(j, l), slope.memptr(), by_term.colptr(j) + l * terms);
      }
    });
    const arma::vec total = arma::sum(by_term, 1);
    for (std::size_t l = 0; l < pulse_.slices; ++l) {
      const arma::vec own = slopes_of(l).t() * total.subvec(l * terms, (l + 1) * terms - 1);
      for (std::size_t k = 0; k < pulse_.controls; ++k) gradient[k * pulse_.slices + l] = own[k];
    }
    gradient[pulse_.controls * pulse_.slices] = total.back();
  }

  void change_by_dt(std::size_t column, Complex* change) {
    Series series = single();
    arma::vec sum(series.size());
    for (std::size_t l = 0; l < pulse_.slices; ++l) {
      series.select(slices_[l], precision_);
      series.apply(sum.memptr(), Direction::forwards);
      series.add_rate(state(column, l + 1), sum.memptr());
    }
    series.get(sum.memptr(), change);
  }

  /// The derivatives of the states at one slice's end by its amplitudes.
  void change_within(Series& series, std::size_t slice, arma::cx_mat& changes) {
    series.select(slices_[slice], precision_);
    const arma::mat slopes = slopes_of(slice);
    for (std::size_t j = 0; j < d_; ++j) {
      const arma::mat own = series.derivatives(state(j, slice), slopes);
      for (std::size_t k = 0; k < pulse_.controls; ++k)
        series.get(own.colptr(k), changes.colptr(slice * per_slice() + k * d_ + j));
    }
  }

  void carry_forwards(arma::cx_mat& changes) const {
    const std::size_t count = pulse_.slices * per_slice(), batch = packed().routines.batch;
    parallel_for((count + batch - 1) / batch, [&](std::size_t b) {
      const std::size_t first = b * batch, last = std::min(first + batch, count);
      Series series = batched();
      series::Aligned states(series.size());
      for (std::size_t l = first / per_slice(), next = first; l < pulse_.slices; ++l) {
        series.select(slices_[l], precision_);
        if (next > first) series.apply(states.data(), Direction::forwards);
        for (; next < last && next / per_slice() == l; ++next)
          series.put(changes.colptr(next), states.data(), next - first);
      }
      for (std::size_t c = first; c < last; ++c) series.get(states.data(), changes.colptr(c), c - first);
    });
  }

  /// Takes each basis state back from the end, where its overlap with a change is that change's final entry.
  void carry_by_frame(arma::cx_mat& changes) const {
    const std::size_t batch = packed().routines.batch;
    arma::cx_mat carried(arma::size(changes), arma::fill::none);
    carried.tail_cols(d_) = changes.tail_cols(d_);
    parallel_for((n_ + batch - 1) / batch, [&](std::size_t b) {
      const std::size_t first = b * batch, live = std::min(batch, n_ - first);
      Series series = batched();
      series::Aligned states(series.size());
      std::vector<Complex> unit(n_);
      for (std::size_t i = 0; i < live; unit[first + i++] = 0) {
        unit[first + i] = 1;
        series.put(unit.data(), states.data(), i);
      }
      std::vector<Complex> overlaps(batch);
      for (std::size_t l = pulse_.slices; l-- > 0;) {
        for (std::size_t c = l * per_slice(); c < (l + 1) * per_slice(); ++c) {
          packed().routines.project(states.data(), changes.colptr(c), n_, overlaps.data());
          std::copy_n(overlaps.begin(), live, carried.colptr(c) + first);
        }
        series.select(slices_[l], precision_);
        if (l > 0) series.apply(states.data(), Direction::backwards);
      }
    });
    changes.swap(carried);
  }

  const Sector* sector_ = nullptr;
  PulseView pulse_{};
  Precision precision_ = Precision::exact;
  std::size_t n_ = 0, d_ = 0;
  std::vector<series::Expansion> slices_;
  arma::mat states_;  // for each initial state, one for each boundary
  arma::cx_mat final_;
  mutable std::optional<Frames> frames_;
};

}  // namespace

std::unique_ptr<StatePropagator> make_chebyshev_propagator() { return std::make_unique<ChebyshevPropagator>(); }

}  // namespace gecko::core
