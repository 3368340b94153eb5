// exp(-i X) = cos X - i sin X by Taylor polynomials in X^2. Every product is of commuting Hermitian matrices,
// so only half of it is computed, and a real X stays real. Included as algebra.hpp is.

template <class Entry, class N>
void multiply_commuting(Square<Entry, N> out, Square<Entry, N> a, Square<Entry, N> b) {
  multiply<Part::lower>(out, adjoint(a), b, out.n());
  for (std::size_t j = 0; j < out.n(); ++j) {
    for (std::size_t i = j + 1; i < out.n(); ++i) out(j, i) = conjugated(out(i, j));
  }
}

/// matrix = factor matrix + diagonal I
template <class Entry, class N>
HWY_INLINE void rescale(Square<Entry, N> matrix, Real factor, double diagonal) {
  for (std::size_t j = 0; j < matrix.n(); ++j) {
    for (std::size_t i = 0; i < matrix.n(); ++i) matrix(i, j) = scaled(matrix(i, j), factor);
    add_product(matrix(j, j), splat(diagonal), splat(1));
  }
}

/// A bound on the spectral norm, over all lanes.
template <class Entry, class N>
double norm_bound(Square<Entry, N> matrix) {
  Real largest = splat(0);
  for (std::size_t j = 0; j < matrix.n(); ++j) {
    Real sum = splat(0);
    for (std::size_t i = 0; i < matrix.n(); ++i) sum = sum + hn::Abs(re(matrix(i, j))) + hn::Abs(im(matrix(i, j)));
    largest = hn::Max(largest, sum);
  }
  return hn::GetLane(hn::MaxOfLanes(Tag(), largest));
}

/// sum_k (-1)^k Y^k/(2k + offset)! for k below 3 groups, by Horner's rule in Y^3. Returns `sum` or `spare`.
template <class Entry, class N>
Square<Entry, N> taylor(const std::array<Square<Entry, N>, 3>& powers, std::size_t groups, std::size_t offset,
                        Square<Entry, N> sum, Square<Entry, N>& spare) {
  static constexpr auto inverse_factorials = [] {
    std::array<double, 18> values{1};
    for (std::size_t k = 1; k < values.size(); ++k) values[k] = values[k - 1] / static_cast<double>(k);
    return values;
  }();
  fill_diagonal(sum, 0);
  for (std::size_t group = groups; group-- > 0;) {
    if (group + 1 < groups) {
      multiply_commuting(spare, powers[2], sum);
      std::swap(spare, sum);
    }
    const double sign = group % 2 == 0 ? 1 : -1;
    const double* terms = &inverse_factorials[6 * group + offset];
    for (std::size_t j = 0; j < sum.n(); ++j) {
      for (std::size_t i = 0; i < sum.n(); ++i) {
        add_product(sum(i, j), splat(sign * terms[4]), powers[1](i, j));
        add_product(sum(i, j), splat(-sign * terms[2]), powers[0](i, j));
      }
      add_product(sum(j, j), splat(sign * terms[0]), splat(1));
    }
  }
  return sum;
}

/// Highway's sine is accurate only up to 39000.
inline Real within_one_turn(Real angle) {
  const Real turns = hn::Round(angle * splat(0.15915494309189535));
  return hn::NegMulAdd(turns, splat(2.4492935982947064e-16), hn::NegMulAdd(turns, splat(6.283185307179586), angle));
}

/// exp(i angle)
inline Pair turned_by(Real angle) {
  const Real near = within_one_turn(angle);
  return {hn::Cos(Tag(), near), hn::Sin(Tag(), near)};
}

/// On two states the part of h without a trace squares to a number, so the series have closed forms.
template <class Entry, class N>
void exponentiate_two(Square<Entry, N> h, Real dt, Square<Pair, N> result) {
  const Real half = splat(0.5), mean = half * (re(h(0, 0)) + re(h(1, 1))), z = half * (re(h(0, 0)) - re(h(1, 1))),
             x = re(h(1, 0)), y = im(h(1, 0)), rate = hn::Max(hn::Sqrt(x * x + y * y + z * z), splat(1e-150));
  const Pair turn = turned_by(rate * dt);
  const Real sine = turn.im / rate;
  result(0, 0) = {turn.re, hn::Neg(sine * z)};
  result(1, 0) = {sine * y, hn::Neg(sine * x)};
  result(0, 1) = {hn::Neg(sine * y), hn::Neg(sine * x)};
  result(1, 1) = {turn.re, sine * z};
  if (hn::AllTrue(Tag(), mean == splat(0))) return;
  const Pair phase = turned_by(hn::Neg(mean * dt));
  for (std::size_t e = 0; e < 4; ++e) result(e % 2, e / 2) = product<Pair>(phase, result(e % 2, e / 2));
}

/// result = exp(-i h dt). False for a norm at which the eigensolver is both faster and more accurate.
template <class Entry, class N>
bool exponentiate(Square<Entry, N> h, Real dt, Square<Pair, N> result, Arena<N> arena) {
  if (h.n() == 2) {
    exponentiate_two(h, dt, result);
    return true;
  }
  const std::array powers{arena.template square<Entry>(), arena.template square<Entry>(),
                          arena.template square<Entry>()};
  auto spare = arena.template square<Entry>();
  multiply_commuting(powers[0], h, h);
  rescale(powers[0], dt * dt, 0);
  double square = norm_bound(powers[0]);
  if (!(square <= 64)) return false;
  int halvings = 0;
  for (; square > 1; square /= 4) ++halvings;
  const Real shrink = splat(1.0 / (1 << halvings));
  if (halvings > 0) rescale(powers[0], shrink * shrink, 0);
  multiply_commuting(powers[1], powers[0], powers[0]);
  multiply_commuting(powers[2], powers[1], powers[0]);

  const std::size_t groups = square <= 1.0 / 16 ? 2 : 3;  // The first term left out is under 2e-16.
  auto cosine = taylor(powers, groups, 0, arena.template square<Entry>(), spare);
  const auto sinc = taylor(powers, groups, 1, arena.template square<Entry>(), spare);
  auto sine = powers[0];
  multiply_commuting(sine, h, sinc);
  rescale(sine, dt * shrink, 0);
  for (; halvings > 0; --halvings) {
    multiply_commuting(spare, sine, cosine);
    multiply_commuting(cosine, sine, sine);
    std::swap(sine, spare);
    rescale(sine, splat(2), 0);
    rescale(cosine, splat(-2), 1);
  }
  for (std::size_t j = 0; j < h.n(); ++j) {
    for (std::size_t i = 0; i < h.n(); ++i)
      result(i, j) = {re(cosine(i, j)) + im(sine(i, j)), im(cosine(i, j)) - re(sine(i, j))};
  }
  return true;
}
