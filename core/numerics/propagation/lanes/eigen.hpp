// A Hermitian eigensolver without branches on one lane's data. Included as algebra.hpp is.

/// Householder reduction of a's lower triangle to a real tridiagonal (diagonal, off). Reflector k,
/// I - tau[k] v v^+, is left below the diagonal of column k.
template <class Entry, class N>
void tridiagonalise(Square<Entry, N> a, Real* diagonal, Real* off, Entry* tau, Entry* w) {
  const std::size_t n = a.n();
  for (std::size_t k = 0; k + 1 < n; ++k) {
    Entry* v = &a(0, k);
    Real square = splat(0);
    for (std::size_t i = k + 1; i < n; ++i) add_product(square, conj(v[i]), v[i]);
    const auto reflects = square > splat(1e-200);
    const Entry alpha = v[k + 1];
    const Real beta = hn::CopySign(hn::Sqrt(hn::IfThenElse(reflects, square, splat(1))), hn::Neg(re(alpha)));
    const auto gap = make<Entry>(re(alpha) - beta, im(alpha));
    const Entry inverse = scaled(conjugated(gap), splat(1) / product<Real>(conj(gap), gap));
    tau[k] = scaled(gap, hn::IfThenElseZero(reflects, splat(-1) / beta));
    off[k] = hn::IfThenElseZero(reflects, beta);
    diagonal[k] = re(v[k]);
    v[k + 1] = splat<Entry>(1.0);
    for (std::size_t i = k + 2; i < n; ++i) v[i] = product<Entry>(v[i], inverse);

    // a -= v w^+ + w v^+, with w = tau a v - |tau|^2 (v^+ a v) v / 2. The sign is kept in w.
    for (std::size_t i = k + 1; i < n; ++i) w[i] = zero<Entry>();
    for (std::size_t j = k + 1; j < n; ++j) {
      Entry sum = w[j];
      const Entry vj = v[j];
      add_product(sum, re(a(j, j)), vj);
      for (std::size_t i = j + 1; i < n; ++i) {
        add_product(w[i], a(i, j), vj);
        add_product(sum, conj(a(i, j)), v[i]);
      }
      w[j] = sum;
    }
    Real form = splat(0);
    for (std::size_t i = k + 1; i < n; ++i) add_product(form, conj(v[i]), w[i]);
    const Real shift = splat(0.5) * form * product<Real>(conj(tau[k]), tau[k]);
    const Entry minus_tau = scaled(tau[k], splat(-1));
    for (std::size_t i = k + 1; i < n; ++i) {
      w[i] = product<Entry>(minus_tau, w[i]);
      add_product(w[i], shift, v[i]);
    }
    for (std::size_t j = k + 1; j < n; ++j) {
      const Entry vj = v[j], wj = w[j];
      for (std::size_t i = j; i < n; ++i) {
        Entry entry = a(i, j);
        add_product(entry, v[i], conj(wj));
        add_product(entry, w[i], conj(vj));
        a(i, j) = entry;
      }
    }
  }
  diagonal[n - 1] = re(a(n - 1, n - 1));
}

/// One QL step with Wilkinson's shift on the rows from `top` down. The shift is explicit: an implicit one
/// would be lost at a zero off-diagonal, and lanes cannot each split their matrix there.
template <class N>
void ql_step(std::size_t top, Real* diagonal, Real* off, Square<Real, N> z) {
  const std::size_t n = z.n();
  const Real half_gap = splat(0.5) * (diagonal[top + 1] - diagonal[top]), coupling = off[top] * off[top];
  const Real root = hn::Sqrt(hn::MulAdd(half_gap, half_gap, coupling + splat(1e-200)));
  const Real shift = diagonal[top] - coupling / (half_gap + hn::CopySign(root, half_gap));
  Real p = diagonal[n - 1] - shift, c = splat(1), s = splat(0);
  for (std::size_t i = n - 1; i-- > top;) {
    const Real e = off[i], d = diagonal[i] - shift, g = c * e, h = c * p;
    const Real square = hn::MulAdd(p, p, e * e), r = hn::Sqrt(square);
    const auto turns = square > splat(1e-200);
    const Real inverse = splat(1) / hn::Max(r, splat(1e-100));
    off[i + 1] = s * r;
    s = hn::IfThenElseZero(turns, e * inverse);
    c = hn::IfThenElse(turns, p * inverse, splat(1));
    p = hn::NegMulAdd(s, g, c * d);
    diagonal[i + 1] = hn::MulAdd(s, hn::MulAdd(c, g, s * d), h) + shift;
    for (std::size_t row = 0; row < n; ++row) {
      const Real left = z(row, i), right = z(row, i + 1);
      z(row, i + 1) = hn::MulAdd(s, left, c * right);
      z(row, i) = hn::NegMulAdd(s, right, c * left);
    }
  }
  off[top] = s * p;
  diagonal[top] = hn::MulAdd(c, p, shift);
}

/// vectors = (the reflectors in a) z, two columns at a time to overlap their sums.
template <class Entry, class N>
void apply_reflectors(Square<Entry, N> a, const Entry* tau, Square<Real, N> z, Square<Entry, N> vectors) {
  const std::size_t n = a.n();
  for (std::size_t j = 0; j < n; j += 2) {
    Entry* first = &vectors(0, j);
    Entry* second = &vectors(0, std::min(j + 1, n - 1));
    for (std::size_t i = 0; i < n; ++i) {
      first[i] = make<Entry>(z(i, j), splat(0));
      second[i] = make<Entry>(z(i, std::min(j + 1, n - 1)), splat(0));
    }
    for (std::size_t k = n - 1; k-- > 0;) {
      auto s0 = zero<Entry>(), s1 = s0;
      for (std::size_t i = k + 1; i < n; ++i) {
        add_product(s0, conj(a(i, k)), first[i]);
        add_product(s1, conj(a(i, k)), second[i]);
      }
      const Entry minus_tau = scaled(tau[k], splat(-1));
      s0 = product<Entry>(minus_tau, s0);
      s1 = product<Entry>(minus_tau, s1);
      for (std::size_t i = k + 1; i < n; ++i) {
        Entry x0 = first[i], x1 = second[i];
        add_product(x0, a(i, k), s0);
        add_product(x1, a(i, k), s1);
        first[i] = x0;
        second[i] = x1;
      }
    }
  }
}

/// Reads and destroys the lower triangle of a.
template <class Entry, class N>
void eigensolve(Square<Entry, N> a, Real* values, Square<Entry, N> vectors, Arena<N> arena) {
  const std::size_t n = a.n();
  Real size = splat(1e-300);
  for (std::size_t j = 0; j < n; ++j) {
    for (std::size_t i = j; i < n; ++i) size = hn::Max(size, hn::Abs(re(a(i, j))) + hn::Abs(im(a(i, j))));
  }
  const Real shrink = splat(1) / size;
  for (std::size_t j = 0; j < n; ++j) {
    for (std::size_t i = j; i < n; ++i) a(i, j) = scaled(a(i, j), shrink);
  }
  auto* off = arena.template take<Real>(n);
  auto* tau = arena.template take<Entry>(n);
  tridiagonalise(a, values, off, tau, arena.template take<Entry>(n));

  const auto z = arena.template square<Real>();
  fill_diagonal(z, 1);
  for (std::size_t top = 0; top + 1 < n; ++top) {
    constexpr int most_steps = 60;
    constexpr double rounding = 2e-16;  // of the matrix, which is scaled to 1
    for (int step = 0; step < most_steps && !hn::AllFalse(Tag(), hn::Abs(off[top]) > splat(rounding)); ++step)
      ql_step(top, values, off, z);
  }
  for (std::size_t i = 0; i < n; ++i) values[i] = values[i] * size;
  apply_reflectors(a, tau, z, vectors);
}
