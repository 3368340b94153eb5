// Members of two levels. A slice exp(-i h.sigma) is a quaternion, and the costate K = v.sigma/2 a vector that it
// rotates. Included as algebra.hpp is.

struct Triple {
  Real x, y, z;
};

HWY_INLINE Real square_of(const Triple& a) { return hn::MulAdd(a.x, a.x, hn::MulAdd(a.y, a.y, a.z * a.z)); }

HWY_INLINE Triple cross(const Triple& a, const Triple& b) {
  return {hn::MulSub(a.y, b.z, a.z * b.y), hn::MulSub(a.z, b.x, a.x * b.z), hn::MulSub(a.x, b.y, a.y * b.x)};
}

/// first (1 + ratio s/((offset + 1)(offset + 2)) + ...), to so many terms: the series of a sine or a cosine.
template <std::size_t Terms, int Offset, int Ratio>
HWY_INLINE Real trigonometric(double first, Real s) {
  static constexpr auto factors = [] {
    std::array<double, Terms> all{1};
    for (std::size_t k = 1; k < Terms; ++k)
      all[k] = all[k - 1] * Ratio / static_cast<double>((2 * k + Offset - 1) * (2 * k + Offset));
    return all;
  }();
  // Three terms at a time, since one long chain of Horner's rule would leave the processor waiting.
  const Real square = s * s, cube = square * s;
  const auto group = [&](std::size_t k) HWY_ATTR {
    return hn::MulAdd(square, splat(first * factors[k + 2]),
                      hn::MulAdd(s, splat(first * factors[k + 1]), splat(first * factors[k])));
  };
  Real sum = group(Terms - 3);
  for (std::size_t k = Terms - 3; k > 0; k -= 3) sum = hn::MulAdd(sum, cube, group(k - 3));
  return sum;
}

/// cos |h| and sin |h|/|h|, from s = |h|^2. No terms stand for a slice of any size.
template <std::size_t Terms>
HWY_INLINE Pair cosine_and_sinc(Real s) {
  if constexpr (Terms > 0) {
    return {trigonometric<Terms, 0, -1>(1, s), trigonometric<Terms, 1, -1>(1, s)};
  } else {
    const Real angle = hn::Sqrt(s + splat(1e-100));
    const Pair turn = turned_by(angle);
    return {turn.re, turn.im / angle};
  }
}

/// (sin |h|/|h|)^2 and (1 - sin 2|h|/(2|h|))/s
template <std::size_t Terms>
HWY_INLINE Pair rotation_factors(Real s) {
  if constexpr (Terms > 0) {
    return {trigonometric<Terms, 2, -4>(1, s), trigonometric<Terms, 3, -4>(2.0 / 3, s)};
  } else {
    const Pair half = cosine_and_sinc<0>(s);
    return {half.im * half.im, hn::NegMulAdd(half.re, half.im, splat(1)) / (s + splat(1e-100))};
  }
}

/// Loads a tile with |h|^2 at `spare`, and returns the terms that leave under 1e-17 of a slice.
inline std::size_t load_two_levels(Tiles& tiles, std::size_t tile, std::size_t& slices) {
  slices = tiles.load(tile);
  Real even = splat(0), odd = even, *squares = tiles.spare();
  const Real *z = tiles[0], *x = tiles[1], *y = tiles[2];
  for (std::size_t l = 0; l < slices; l += 2) {
    even = hn::Max(even, squares[l] = square_of({x[l], y[l], z[l]}));
    odd = hn::Max(odd, squares[l + 1] = square_of({x[l + 1], y[l + 1], z[l + 1]}));
  }
  const double largest = largest_lane(hn::Max(even, odd));
  return largest <= 0.04 ? 6 : (largest <= 0.75 ? 9 : 0);
}

/// Multiplies the quaternion w - i (x, y, z).sigma by a tile's slices.
template <std::size_t Terms>
void turn_forwards(const Tiles& tiles, std::size_t slices, Real* quaternion) {
  Real w = quaternion[0], x = quaternion[1], y = quaternion[2], z = quaternion[3];
  const Real *hz = tiles[0], *hx = tiles[1], *hy = tiles[2], *squares = tiles.spare();
  for (std::size_t l = 0; l < slices; ++l) {
    const Pair turn = cosine_and_sinc<Terms>(squares[l]);
    const Real c = turn.re, a = turn.im * hx[l], b = turn.im * hy[l], d = turn.im * hz[l];
    const Real next_w = hn::MulSub(c, w, a * x) - hn::MulAdd(b, y, d * z),
               next_x = hn::MulAdd(c, x, a * w) + hn::MulSub(b, z, d * y),
               next_y = hn::MulAdd(c, y, b * w) + hn::MulSub(d, x, a * z);
    z = hn::MulAdd(c, z, d * w) + hn::MulSub(a, y, b * x);
    w = next_w, x = next_x, y = next_y;
  }
  quaternion[0] = w, quaternion[1] = x, quaternion[2] = y, quaternion[3] = z;
}

/// Rotates v back through a tile (Rodrigues' formula). Its mean over a slice is the derivative by that h.
template <std::size_t Terms>
void turn_backwards(const Tiles& tiles, std::size_t slices, Real* costate) {
  Real x = costate[0], y = costate[1], z = costate[2];
  Real *hz = tiles[0], *hx = tiles[1], *hy = tiles[2];
  const Real* squares = tiles.spare();
  for (std::size_t l = slices; l-- > 0;) {
    const Pair factors = rotation_factors<Terms>(squares[l]);
    const Real lean = factors.re, pull = factors.im, half_swing = hn::MulSub(squares[l], pull, splat(1));
    const Triple h{hx[l], hy[l], hz[l]}, u = cross(h, {x, y, z}), w = cross(h, u);
    hx[l] = hn::MulAdd(pull, w.x, hn::NegMulAdd(lean, u.x, x));
    hy[l] = hn::MulAdd(pull, w.y, hn::NegMulAdd(lean, u.y, y));
    hz[l] = hn::MulAdd(pull, w.z, hn::NegMulAdd(lean, u.z, z));
    const Real swing = half_swing + half_swing, bend = lean + lean;
    x = hn::MulAdd(bend, w.x, hn::MulAdd(swing, u.x, x));
    y = hn::MulAdd(bend, w.y, hn::MulAdd(swing, u.y, y));
    z = hn::MulAdd(bend, w.z, hn::MulAdd(swing, u.z, z));
  }
  costate[0] = x, costate[1] = y, costate[2] = z;
}

constexpr std::size_t two_level_tile = 128;

inline void move_two_levels(const MemberBlock& block, const arma::cx_mat& initial, Complex* states) {
  Tiles tiles(block, two_level_tile, two_level_tile + 4);
  Real* u = tiles.spare() + two_level_tile;
  for (std::size_t part = 0; part < 4; ++part) u[part] = splat(part == 0 ? 1 : 0);
  for (std::size_t tile = 0, slices = 0; tile < tiles.count(); ++tile) {
    const std::size_t terms = load_two_levels(tiles, tile, slices);
    (terms == 6 ? turn_forwards<6> : (terms == 9 ? turn_forwards<9> : turn_forwards<0>))(tiles, slices, u);
  }
  for (std::size_t lane = 0; lane < width; ++lane) {
    const Complex a(lane_of(u[0], lane), -lane_of(u[3], lane)), b(lane_of(u[2], lane), -lane_of(u[1], lane));
    for (const Complex* state = initial.begin(); state != initial.end(); state += 2) {
      *states++ = a * state[0] - std::conj(b) * state[1];
      *states++ = b * state[0] + std::conj(a) * state[1];
    }
  }
}

inline void pull_back_two_levels(const MemberBlock& block, std::size_t columns, const Complex* states,
                                 const Complex* slopes, double* sums) {
  Tiles tiles(block, two_level_tile, two_level_tile + 4);
  Real* v = tiles.spare() + two_level_tile;
  for (std::size_t lane = 0; lane < width; ++lane, states += 2 * columns, slopes += 2 * columns) {
    const auto entry = [&](std::size_t i, std::size_t j) {
      return costate_entry(2, columns, states, slopes, i, j);
    };
    const Complex transverse = entry(1, 0);
    lane_of(v[0], lane) = 2 * transverse.real();
    lane_of(v[1], lane) = 2 * transverse.imag();
    lane_of(v[2], lane) = (entry(0, 0) - entry(1, 1)).real();
  }
  for (std::size_t tile = tiles.count(), slices = 0; tile-- > 0;) {
    const std::size_t terms = load_two_levels(tiles, tile, slices);
    (terms == 6 ? turn_backwards<6> : (terms == 9 ? turn_backwards<9> : turn_backwards<0>))(tiles, slices, v);
    tiles.pull_back(sums);
  }
}
