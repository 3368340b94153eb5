// Matrices whose entries are SIMD vectors. No include guard: routines.cpp includes this once for each
// instruction set, inside that set's namespace.

using Tag = hn::CappedTag<double, 8>;
using Real = hn::Vec<Tag>;
constexpr std::size_t width = hn::MaxLanes(Tag());

/// It is copied member by member. GCC copies a plain struct of vectors through the stack in 16-byte pieces,
/// which makes a product five times slower.
struct Pair {
  Real re, im;

  HWY_INLINE Pair(Real real, Real imaginary) : re(real), im(imaginary) {}
  HWY_INLINE Pair(const Pair& other) : re(other.re), im(other.im) {}  // NOLINT(modernize-use-equals-default)
  HWY_INLINE Pair& operator=(const Pair& other) {                     // NOLINT(modernize-use-equals-default)
    re = other.re;
    im = other.im;
    return *this;
  }
};

/// A conjugate that is folded into the multiplication which reads it.
struct Conjugate {
  Real re, im;
};

template <class Entry>
constexpr bool is_real = std::is_same_v<Entry, Real>;

HWY_INLINE Real splat(double value) { return hn::Set(Tag(), value); }
HWY_INLINE Real re(Real a) { return a; }
HWY_INLINE Real re(const Pair& a) { return a.re; }
HWY_INLINE Real im(Real /*a*/) { return splat(0); }
HWY_INLINE Real im(const Pair& a) { return a.im; }
HWY_INLINE Real conj(Real a) { return a; }
HWY_INLINE Conjugate conj(const Pair& a) { return {a.re, a.im}; }

/// A real entry drops the imaginary part.
template <class Entry>
HWY_INLINE Entry make(Real real, [[maybe_unused]] Real imaginary) {
  if constexpr (is_real<Entry>)
    return real;
  else
    return {real, imaginary};
}
template <class Entry>
HWY_INLINE Entry splat(Complex value) {
  return make<Entry>(splat(value.real()), splat(value.imag()));
}
template <class Entry>
HWY_INLINE Entry zero() {
  return splat<Entry>(0.0);
}
template <class Entry>
HWY_INLINE Entry scaled(const Entry& a, Real factor) {
  return make<Entry>(re(a) * factor, im(a) * factor);
}
template <class Entry>
HWY_INLINE Entry conjugated(const Entry& a) {
  return make<Entry>(re(a), hn::Neg(im(a)));
}

/// sum += a b, for any mix of real, complex and conjugated entries. A real sum takes the real part.
template <class Sum, class A, class B>
HWY_INLINE void add_product(Sum& sum, const A& a, const B& b) {
  constexpr bool flip_a = std::is_same_v<A, Conjugate>, flip_b = std::is_same_v<B, Conjugate>;
  Real real = re(sum), imaginary = im(sum);
  if constexpr (is_real<A> && is_real<B>) {
    real = hn::MulAdd(a, b, real);
  } else if constexpr (is_real<A>) {
    real = hn::MulAdd(a, b.re, real);
    imaginary = flip_b ? hn::NegMulAdd(a, b.im, imaginary) : hn::MulAdd(a, b.im, imaginary);
  } else if constexpr (is_real<B>) {
    real = hn::MulAdd(a.re, b, real);
    imaginary = flip_a ? hn::NegMulAdd(a.im, b, imaginary) : hn::MulAdd(a.im, b, imaginary);
  } else {
    real = hn::MulAdd(a.re, b.re, real);
    imaginary = flip_b ? hn::NegMulAdd(a.re, b.im, imaginary) : hn::MulAdd(a.re, b.im, imaginary);
    real = flip_a == flip_b ? hn::NegMulAdd(a.im, b.im, real) : hn::MulAdd(a.im, b.im, real);
    imaginary = flip_a ? hn::NegMulAdd(a.im, b.re, imaginary) : hn::MulAdd(a.im, b.re, imaginary);
  }
  sum = make<Sum>(real, imaginary);
}

template <class Result, class A, class B>
HWY_INLINE Result product(const A& a, const B& b) {
  auto result = zero<Result>();
  add_product(result, a, b);
  return result;
}

/// A dimension that the compiler knows if Fixed is not 0.
template <std::size_t Fixed>
struct Size {
  std::size_t given;
  [[nodiscard]] HWY_INLINE std::size_t operator()() const { return Fixed != 0 ? Fixed : given; }
};

template <class Entry, class N>
struct Square {
  Entry* entries;
  N n;
  HWY_INLINE Entry& operator()(std::size_t i, std::size_t j) const {
    return entries[i + j * leading_dimension(n())];
  }
};

template <class Entry, class N>
struct Adjoint {
  Square<Entry, N> of;
  HWY_INLINE auto operator()(std::size_t i, std::size_t j) const { return conj(of(j, i)); }
};

template <class Entry, class N>
HWY_INLINE Adjoint<Entry, N> adjoint(Square<Entry, N> matrix) {
  return {matrix};
}

enum class Part { all, lower };

/// The first columns of out = a b, in 2 x 2 tiles that stay in registers.
template <Part Wanted, class Entry, class N, class A, class B>
void multiply(Square<Entry, N> out, A a, B b, std::size_t columns) {
  const std::size_t n = out.n();
  for (std::size_t j = 0; j < columns; j += 2) {
    const std::size_t j1 = n % 2 == 0 || j + 1 < n ? j + 1 : j;
    for (std::size_t i = Wanted == Part::lower ? j : 0; i < n; i += 2) {
      const std::size_t i1 = n % 2 == 0 || i + 1 < n ? i + 1 : i;
      auto s00 = zero<Entry>(), s10 = s00, s01 = s00, s11 = s00;
      for (std::size_t k = 0; k < n; ++k) {
        auto a0 = a(i, k), a1 = a(i1, k);
        auto b0 = b(k, j);
        add_product(s00, a0, b0);
        add_product(s10, a1, b0);
        auto b1 = b(k, j1);
        add_product(s01, a0, b1);
        add_product(s11, a1, b1);
      }
      out(i, j) = s00;
      out(i1, j) = s10;
      out(i, j1) = s01;
      out(i1, j1) = s11;
    }
  }
}

template <class Entry, class N>
void fill_diagonal(Square<Entry, N> matrix, double diagonal) {
  for (std::size_t j = 0; j < matrix.n(); ++j) {
    for (std::size_t i = 0; i < matrix.n(); ++i) matrix(i, j) = zero<Entry>();
    matrix(j, j) = splat<Entry>(diagonal);
  }
}

/// Writes an ordinary column-major matrix into one lane.
template <class Entry, class N>
void put_lane(Square<Entry, N> matrix, std::size_t lane, const Complex* values) {
  for (std::size_t j = 0; j < matrix.n(); ++j) {
    for (std::size_t i = 0; i < matrix.n(); ++i, ++values) {
      auto* parts = reinterpret_cast<double*>(&matrix(i, j));
      parts[lane] = values->real();
      if constexpr (!is_real<Entry>) parts[width + lane] = values->imag();
    }
  }
}

template <class N>
void get_lane(Square<Pair, N> matrix, std::size_t lane, Complex* values) {
  for (std::size_t j = 0; j < matrix.n(); ++j) {
    for (std::size_t i = 0; i < matrix.n(); ++i) {
      const auto* parts = reinterpret_cast<const double*>(&matrix(i, j));
      *values++ = {parts[lane], parts[width + lane]};
    }
  }
}

/// Hands out consecutive pieces of aligned memory.
template <class N>
struct Arena {
  Real* next;
  N n;

  template <class Entry>
  Entry* take(std::size_t count) {
    return reinterpret_cast<Entry*>(std::exchange(next, next + (is_real<Entry> ? count : 2 * count)));
  }
  template <class Entry>
  Square<Entry, N> square() {
    return {take<Entry>(leading_dimension(n()) * n()), n};
  }
};

/// This thread's working memory, for 12 complex matrices and a few vectors.
template <class N>
Arena<N> scratch(N n) {
  return {reinterpret_cast<Real*>(thread_scratch(24 * (n() + 2) * n() * width)), n};
}
