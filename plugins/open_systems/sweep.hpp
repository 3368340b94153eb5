// The gradient is the adjoint of the series, step by step. The states that it needs on its way back are made again
// from checkpoints (Griewank and Walther, Evaluating Derivatives, chapter 12), so the memory grows as the root of
// the slices.
#pragma once

#include <numeric>

#include "packing.hpp"

namespace gecko::open_systems {

/// Some of the states on their way through a pulse and back. It belongs to one thread at a time.
class Sweep {
 public:
  Sweep(const Structure& structure, const sdk::Pulse<double>& pulse, std::size_t ringing, const Packing& packing,
        std::size_t first, std::size_t packs)
      : host_(structure.resolution),
        pulse_(pulse),
        packing_(packing),
        first_(first),
        packs_(packs),
        size_(packing.doubles()),
        slice_(structure, pulse, ringing),
        work_(size_ * (packing.matrices ? 5 : 3)) {}

  /// Moves its own columns of the states. For pull_back(), its checkpoints may take `room` doubles before they thin
  /// out.
  void evolve(arma::cx_mat& states, double room) {
    Buffer now = packed(packing_, states, first_, packs_);
    for (Position at; at.slice < pulse_.slices; ++count_) {
      if (room > 0 && count_ % stride_ == 0) keep(at, now, room);
      at = advance(at, now);
      phase_ += slice_.energy * pulse_.dt / static_cast<double>(slice_.steps);
    }
    checkpoints_.resize(kept_);
    unpack(packing_, now.data(), packs_, states, first_);
    if (!packing_.matrices)
      states.cols(first_, std::min<std::size_t>(first_ + packs_ * packing_.states(), states.n_cols) - 1) *=
          std::polar(1.0, -phase_);
  }

  std::vector<double> pull_back(const arma::cx_mat& slopes) {
    std::vector<double> gradient(pulse_.slices * pulse_.controls + 1);
    Buffer costates = packed(packing_, slopes, first_, packs_, std::polar(1.0, phase_));
    for (; !checkpoints_.empty(); checkpoints_.pop_back()) {
      std::vector<Checkpoint> stretch;
      stretch.push_back(std::move(checkpoints_.back()));
      while (stretch.size() < std::min(stride_, count_ - (checkpoints_.size() - 1) * stride_)) {
        Checkpoint next = stretch.back();
        next.at = advance(next.at, next.states);
        stretch.push_back(std::move(next));
      }
      for (; !stretch.empty(); stretch.pop_back()) step_back(stretch.back(), costates, gradient);
    }
    return gradient;
  }

 private:
  struct Position {
    std::size_t slice = 0, step = 0;
  };
  struct Checkpoint {
    Position at;
    Buffer states = Buffer();
  };

  double* zeros() { return work_.data(); }
  double* scratch() { return work_.data() + 3 * size_; }
  double* polynomial(std::size_t n) { return polynomials_.data() + n * size_; }
  arma::vec vector_at(double* data) const { return {data, size_, false, true}; }

  /// Once the checkpoints pass their room and outnumber the steps between them, every second is dropped.
  /// Its memory stays for a later one, since the allocator would not use such aligned gaps again.
  void keep(Position at, const Buffer& states, double room) {
    if (kept_ == checkpoints_.size()) checkpoints_.emplace_back();
    checkpoints_[kept_].at = at;
    checkpoints_[kept_++].states = states;
    if (kept_ % 2 == 0 || kept_ <= 2 * stride_ || static_cast<double>(kept_ * packs_ * size_) <= room) return;
    for (std::size_t c = 1; 2 * c < kept_; ++c) std::swap(checkpoints_[c], checkpoints_[2 * c]);
    kept_ = kept_ / 2 + 1;
    stride_ *= 2;
  }

  Position advance(Position at, Buffer& states) {
    slice_.load(at.slice);
    for (std::size_t pack = 0; pack < packs_; ++pack) sum_series(states.data() + pack * size_);
    return at.step + 1 < slice_.steps ? Position{at.slice, at.step + 1} : Position{at.slice + 1, 0};
  }

  /// Clenshaw's recurrence, in place. `visit(n, b)` sees each of its terms b_n+1, down to n = 0.
  template <class Visit>
  void clenshaw(const Generator& generator, double* state, const Visit& visit) {
    host_.heed();
    const std::vector<double>& series = slice_.series;
    double *current = work_.data() + size_, *other = current + size_;
    vector_at(current) = series.back() * vector_at(state);
    for (std::size_t n = series.size() - 1; n-- > 0; std::swap(current, other)) {
      visit(n, current);
      recur(packing_, generator,
            {(n == 0 ? 1 : 2) / slice_.radius, current, n + 2 == series.size() ? zeros() : other, series[n], state,
             n == 0 ? state : other, scratch()});
    }
  }

  void sum_series(double* state) {
    clenshaw(slice_.forward, state, [](std::size_t, const double*) {});
  }

  /// P_n state, for each n under `count`.
  void make_polynomials(const double* state, std::size_t count) {
    if (polynomials_.size() < count * size_) polynomials_ = Buffer(count * size_);
    std::copy_n(state, size_, polynomial(0));
    for (std::size_t n = 1; n < count; ++n) {
      const double* previous = n == 1 ? zeros() : polynomial(n - 2);
      recur(packing_, slice_.forward,
            {(n == 1 ? 1 : 2) / slice_.radius, polynomial(n - 1), previous, 0, previous, polynomial(n), scratch()});
    }
  }

  /// The adjoint of the series is Clenshaw's recurrence on the adjoint generator, and a change dS changes the value
  /// by the sum of (2 - [n = 0]) Re <b_n+1, dS P_n state>.
  void step_back(Checkpoint& start, Buffer& costates, std::vector<double>& gradient) {
    slice_.load_with_derivatives(start.at.slice);
    const std::size_t lanes = packing_.lanes;
    if (products_.size() < 2 * lanes * slice_.places.size()) products_ = Buffer(2 * lanes * slice_.places.size());
    std::fill_n(products_.data(), products_.size(), 0.0);
    for (std::size_t at = 0; at < packs_ * size_; at += size_) {
      make_polynomials(start.states.data() + at, std::max<std::size_t>(slice_.series.size() - 1, 2));
      clenshaw(slice_.backward, costates.data() + at, [&](std::size_t n, const double* term) {
        add_products(packing_, slice_.places, (n == 0 ? 1 : 2) / slice_.radius, term, polynomial(n),
                     products_.data());
      });
      const auto with_costate = [&](std::size_t n) {
        return std::transform_reduce(polynomial(n), polynomial(n + 1), costates.data() + at, 0.0);
      };
      gradient.back() +=
          (slice_.radius * with_costate(1) + slice_.shift * with_costate(0)) / static_cast<double>(slice_.steps);
    }
    for (std::size_t part = 0; part < 2 * slice_.places.size(); ++part)
      products_.data()[part] =
          std::accumulate(products_.data() + part * lanes, products_.data() + (part + 1) * lanes, 0.0);
    for (std::size_t k = 0; k < pulse_.controls; ++k) {
      double sum = 0;  // Re(-i dH product), and on matrices as much again from the right
      for (const auto& [place, value] : slice_.slopes[k])
        sum += value.real() * products_.data()[2 * place + 1] + value.imag() * products_.data()[2 * place];
      gradient[k * pulse_.slices + start.at.slice] += packing_.matrices ? 2 * sum : sum;
    }
  }

  sdk::Resolution host_;
  const sdk::Pulse<double>& pulse_;
  Packing packing_;
  std::size_t first_, packs_, size_;
  Slice slice_;
  Buffer work_, polynomials_, products_;
  std::vector<Checkpoint> checkpoints_;
  std::size_t kept_ = 0;                // of those
  std::size_t stride_ = 1, count_ = 0;  // of steps: between checkpoints, and in all
  double phase_ = 0;                    // that the slices' energies make
};

}  // namespace gecko::open_systems
