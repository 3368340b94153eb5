// The formulas of UnitaryPropagator over one block. Included as algebra.hpp is.

template <class Entry, class N>
class Sweep {
 public:
  explicit Sweep(const Block& block)
      : block_(block),
        system_(*block.system),
        pulse_(*block.pulse),
        n_{system_.dimension},
        arena_(scratch(n_)),
        x_(arena_.template square<Pair>()),
        y_(arena_.template square<Pair>()),
        work_(arena_.template square<Pair>()),
        first_(arena_.template square<Entry>()),
        second_(arena_.template square<Entry>()) {
    own_spectrum_ = arena_.template take<Real>(spectrum_size(n_(), is_real<Entry>));
    if (!system_.linear) dense_.resize(width * (system_.controls + 1) * n_() * n_());
  }

  void propagate() {
    fill_diagonal(x_, 1);
    for (std::size_t step = 0; step < block_.steps; ++step) {
      select(step);
      build_hamiltonian();
      if (block_.spectra == nullptr && exponentiate(first_, dt_, work_, arena_)) {
        if (step > 0) multiply<Part::all>(y_, work_, x_, n_());
        std::swap(x_, step > 0 ? y_ : work_);
        continue;
      }
      decompose();
      enter_slice();
      leave_slice();
    }
    for (std::size_t lane = 0; lane < width; ++lane) get_lane(x_, lane, block_.ends + lane * n_() * n_());
  }

  void jacobian(std::size_t states, Trace trace, double* columns, double* by_dt) {
    const std::size_t n = n_(), rows = (2 * n - states) * states;
    const auto weights = arena_.template square<Real>();
    const auto generator = arena_.template square<Pair>();
    auto* coordinates = arena_.template take<Real>(rows);
    auto* dt_sum = arena_.template take<Real>(rows);
    for (std::size_t r = 0; r < rows; ++r) dt_sum[r] = splat(0);
    for (std::size_t step = 0; step < block_.steps; ++step) {
      begin_derivatives(step, weights);
      for (std::size_t k = 0; k < system_.controls; ++k) {
        apply_generator(k);
        multiply<Part::lower>(second_, adjoint(vectors_), first_, n);
        weigh_and_mirror(second_, weights);
        multiply<Part::all>(work_, adjoint(second_), y_,
                            states);  // It is Hermitian, and its columns are contiguous.
        multiply<Part::lower>(generator, adjoint(y_), work_, states);
        write_coordinates(generator, states, trace, coordinates);
        for (std::size_t lane = 0; lane < live_; ++lane) {
          double* column = columns + (k * pulse_.slices + slice(lane)) * rows;
          for (std::size_t r = 0; r < rows; ++r) column[r] = reinterpret_cast<const double*>(coordinates + r)[lane];
        }
      }
      for (std::size_t j = 0; j < states; ++j) {
        for (std::size_t a = 0; a < n; ++a) work_(a, j) = scaled(y_(a, j), energies_[a] * weight_);
      }
      multiply<Part::lower>(generator, adjoint(y_), work_, states);
      write_coordinates(generator, states, trace, coordinates);
      for (std::size_t r = 0; r < rows; ++r) dt_sum[r] = dt_sum[r] + coordinates[r];
      if (step + 1 < block_.steps) leave_slice();
    }
    for (std::size_t r = 0; r < rows; ++r) by_dt[r] = hn::GetLane(hn::SumOfLanes(Tag(), dt_sum[r]));
  }

  void boundaries(Complex* products) {
    for (std::size_t step = 0; step < block_.steps; ++step) {
      revisit(step);
      leave_slice();
      for (std::size_t lane = 0; lane < live_; ++lane) get_lane(x_, lane, products + slice(lane) * n_() * n_());
    }
  }

  double pull_back(const Complex* cotangents, std::size_t stride, double* gradient) {
    const std::size_t n = n_();
    const auto weights = arena_.template square<Real>();
    const auto spread = arena_.template square<Pair>();
    for (std::size_t j = 0; j < n; ++j) {
      for (std::size_t i = 0; i < n; ++i) spread(i, j) = splat<Pair>(cotangents[i + j * n]);
    }
    Real by_dt = splat(0);
    for (std::size_t step = 0; step < block_.steps; ++step) {
      begin_derivatives(step, weights);
      for (std::size_t lane = 0; stride != 0 && lane < live_; ++lane)
        put_lane(spread, lane, cotangents + slice(lane) * stride);
      multiply<Part::all>(work_, y_, spread, n);
      multiply<Part::lower>(second_, work_, adjoint(y_), n);
      for (std::size_t a = 0; a < n; ++a) add_product(by_dt, energies_[a] * weight_, re(second_(a, a)));
      weigh_and_mirror(second_, weights);
      multiply<Part::all>(first_, vectors_, second_, n);
      multiply<Part::lower>(second_, first_, adjoint(vectors_), n);
      for (std::size_t k = 0; k < system_.controls; ++k) {
        alignas(64) std::array<double, width> entries;
        hn::Store(trace_with_generator(k, second_), Tag(), entries.data());
        for (std::size_t lane = 0; lane < live_; ++lane) gradient[k * pulse_.slices + slice(lane)] = entries[lane];
      }
      if (step + 1 < block_.steps) leave_slice();
    }
    return hn::GetLane(hn::SumOfLanes(Tag(), by_dt));
  }

 private:
  [[nodiscard]] std::size_t slice(std::size_t lane) const { return block_.first + lane * block_.steps + step_; }

  void select(std::size_t step) {
    step_ = step;
    for (live_ = 0; live_ < width && slice(live_) < pulse_.slices;) ++live_;
    weight_ = hn::IfThenElseZero(hn::FirstN(Tag(), live_), splat(1));
    dt_ = weight_ * splat(pulse_.dt);
    Arena<N> spectrum{block_.spectra == nullptr
                          ? own_spectrum_
                          : reinterpret_cast<Real*>(block_.spectra) + step * spectrum_size(n_(), is_real<Entry>),
                      n_};
    vectors_ = spectrum.template square<Entry>();
    energies_ = spectrum.template take<Real>(n_());
    half_phases_ = spectrum.template take<Pair>(n_());
  }

  /// Matrix 0 is a lane's Hamiltonian, and matrix k + 1 its derivative by control k.
  Complex* dense(std::size_t lane, std::size_t matrix) {
    return &dense_[(lane * (system_.controls + 1) + matrix) * n_() * n_()];
  }

  void gather_dense(Square<Entry, N> out, std::size_t matrix) {
    if (live_ < width) fill_diagonal(out, 0);
    for (std::size_t lane = 0; lane < live_; ++lane) put_lane(out, lane, dense(lane, matrix));
  }

  /// first = H
  void build_hamiltonian() {
    if (!system_.linear) {
      for (std::size_t lane = 0; lane < live_; ++lane)
        system_.hamiltonian(pulse_, slice(lane), dense(lane, 0), nullptr);
      return gather_dense(first_, 0);
    }
    fill_diagonal(first_, 0);
    for (const SparseEntry& entry : system_.terms[0]) first_(entry.row, entry.column) = splat<Entry>(entry.value);
    for (std::size_t k = 0; k < system_.controls; ++k) {
      alignas(64) std::array<double, width> amplitudes{};
      for (std::size_t lane = 0; lane < live_; ++lane)
        amplitudes[lane] = pulse_.amplitudes[k * pulse_.slices + slice(lane)];
      const Real amplitude = hn::Load(Tag(), amplitudes.data());
      for (const SparseEntry& entry : system_.terms[k + 1])
        add_product(first_(entry.row, entry.column), amplitude, splat<Entry>(entry.value));
    }
  }

  /// Of the Hamiltonian in `first`.
  void decompose() {
    eigensolve(first_, energies_, vectors_, arena_);
    for (std::size_t a = 0; a < n_(); ++a) half_phases_[a] = turned_by(splat(-0.5) * energies_[a] * dt_);
  }

  void turn_half() {
    for (std::size_t j = 0; j < n_(); ++j) {
      for (std::size_t a = 0; a < n_(); ++a) y_(a, j) = product<Pair>(half_phases_[a], y_(a, j));
    }
  }

  /// Y from X at the slice's start.
  void enter_slice() {
    multiply<Part::all>(y_, adjoint(vectors_), x_, n_());
    turn_half();
  }

  /// X at the slice's end from Y.
  void leave_slice() {
    turn_half();
    multiply<Part::all>(x_, vectors_, y_, n_());
  }

  /// Y for one step of a pulse that has been propagated.
  void revisit(std::size_t step) {
    for (std::size_t lane = 0; step == 0 && lane < width; ++lane)
      put_lane(x_, lane, block_.ends + lane * n_() * n_());
    select(step);
    if (block_.spectra == nullptr) {
      build_hamiltonian();
      decompose();
    }
    enter_slice();
  }

  void begin_derivatives(std::size_t step, Square<Real, N> weights) {
    revisit(step);
    for (std::size_t lane = 0; !system_.linear && lane < live_; ++lane)
      system_.hamiltonian(pulse_, slice(lane), dense(lane, 0), dense(lane, 1));
    for (std::size_t b = 0; b < n_(); ++b) {
      weights(b, b) = dt_;
      for (std::size_t a = b + 1; a < n_(); ++a) {
        // The sine of a difference comes from the two phases, except where that would cancel.
        const Real angle = splat(0.5) * (energies_[a] - energies_[b]) * dt_, square = angle * angle;
        const auto small = square < splat(0.01);
        const Real sine = product<Pair>(conj(half_phases_[a]), half_phases_[b]).im;
        Real series = splat(1.0 / 362880);
        for (const double term : {-1.0 / 5040, 1.0 / 120, -1.0 / 6, 1.0})
          series = hn::MulAdd(series, square, splat(term));
        weights(a, b) = dt_ * hn::IfThenElse(small, series, sine / hn::IfThenElse(small, splat(1), angle));
      }
    }
  }

  /// first = (dH/dk) Q
  void apply_generator(std::size_t k) {
    if (!system_.linear) {
      gather_dense(second_, k + 1);
      return multiply<Part::all>(first_, second_, vectors_, n_());
    }
    const auto out = first_, vectors = vectors_;
    fill_diagonal(out, 0);
    for (const SparseEntry entry : system_.terms[k + 1]) {
      const auto value = splat<Entry>(entry.value);
      for (std::size_t j = 0; j < out.n(); ++j) add_product(out(entry.row, j), value, vectors(entry.column, j));
    }
  }

  /// Tr((dH/dk) M) from the lower triangle of a Hermitian M.
  Real trace_with_generator(std::size_t k, Square<Entry, N> matrix) {
    Real diagonal = splat(0), below = splat(0);
    if (system_.linear) {
      for (const SparseEntry& entry : system_.terms[k + 1]) {
        if (entry.row >= entry.column)
          add_product(entry.row == entry.column ? diagonal : below, splat<Entry>(entry.value),
                      conj(matrix(entry.row, entry.column)));
      }
    } else {
      gather_dense(first_, k + 1);
      for (std::size_t j = 0; j < n_(); ++j) {
        for (std::size_t i = j; i < n_(); ++i)
          add_product(i == j ? diagonal : below, first_(i, j), conj(matrix(i, j)));
      }
    }
    return hn::MulAdd(splat(2), below, diagonal);
  }

  static void weigh_and_mirror(Square<Entry, N> matrix, Square<Real, N> weights) {
    for (std::size_t b = 0; b < matrix.n(); ++b) {
      for (std::size_t a = b; a < matrix.n(); ++a) {
        matrix(a, b) = scaled(matrix(a, b), weights(a, b));
        matrix(b, a) = conjugated(matrix(a, b));
      }
    }
  }

  /// As core::write_coordinates.
  static void write_coordinates(Square<Pair, N> hermitian, std::size_t states, Trace trace, Real* coordinates) {
    Real mean = splat(0);
    for (std::size_t j = 0; j < states && trace == Trace::removed; ++j)
      add_product(mean, hermitian(j, j).re, splat(1.0 / static_cast<double>(states)));
    for (std::size_t j = 0; j < states; ++j) {
      *coordinates++ = hermitian(j, j).re - mean;
      for (std::size_t i = j + 1; i < hermitian.n(); ++i) {
        *coordinates++ = splat(std::numbers::sqrt2) * hermitian(i, j).re;
        *coordinates++ = splat(std::numbers::sqrt2) * hermitian(i, j).im;
      }
    }
  }

  Real weight_{}, dt_{};  // 1 and dt in the lanes that hold a slice, else 0
  const Block& block_;
  const System& system_;
  const PulseView& pulse_;
  N n_;
  Arena<N> arena_;
  Square<Pair, N> x_, y_, work_;
  Square<Entry, N> first_, second_, vectors_{};
  Real *own_spectrum_ = nullptr, *energies_ = nullptr;
  Pair* half_phases_ = nullptr;
  std::size_t step_ = 0, live_ = 0;
  std::vector<Complex> dense_;
};
