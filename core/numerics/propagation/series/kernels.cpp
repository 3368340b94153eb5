// The inner loops of the series, compiled for several instruction sets and chosen at run time.
#include <array>
#include <gecko/numerics/instruction_set.hpp>

#include "core/numerics/propagation/series/packed.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/numerics/propagation/series/kernels.cpp"
// clang-format off
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace gecko::core::series::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
/// More than four lanes would leave the stripes half empty. A batch fills twice as many.
using Tag = hn::CappedTag<double, 4>;
using Real = hn::Vec<Tag>;
constexpr std::size_t width = hn::MaxLanes(Tag()), batch = 2 * width;

HWY_INLINE Real load(const double* from) { return hn::LoadU(Tag(), from); }
HWY_INLINE Real splat(double value) { return hn::Set(Tag(), value); }

/// A sum of complex products, in four parts so that no addition waits for another.
template <class Lanes>
struct Products {
  using Vector = hn::Vec<Lanes>;
  Vector rr, ii, ri, ir;

  // NOLINTNEXTLINE(modernize-use-default-member-init): an implicit constructor is not built for the target.
  HWY_INLINE Products() : rr(hn::Zero(Lanes())), ii(rr), ri(rr), ir(rr) {}

  HWY_INLINE void add(Vector a_re, Vector a_im, Vector b_re, Vector b_im) {
    rr = hn::MulAdd(a_re, b_re, rr);
    ii = hn::MulAdd(a_im, b_im, ii);
    ri = hn::MulAdd(a_re, b_im, ri);
    ir = hn::MulAdd(a_im, b_re, ir);
  }
};

void single(const Packed& packed, const Step& given, std::size_t first, std::size_t last) {
  const Step step = given;  // A copy cannot be changed by the stores.
  const std::size_t apart = padded_length(packed.rows, width);
  const double *re = step.x + width, *im = re + apart;
  const std::uint32_t* starts = packed.starts.data();
  const Packed::Stripe* stripes = packed.stripes.data();
  const Real factor = splat(step.factor), shift = splat(step.shift), c = splat(step.weight.real()),
             s = splat(step.weight.imag());
  const Packed::Stripe* stripe = stripes + starts[first];
  for (std::size_t chunk = first; chunk < last; ++chunk) {
    const std::size_t top = chunk * width, at = top + width;
    // The diagonal is real, and is taken together with the shift.
    const Real diagonal = load(step.values + 2 * width * (stripe++)->kind) - shift;
    Products<Tag> sum;
    sum.rr = diagonal * load(re + top);
    sum.ri = diagonal * load(im + top);
    for (const Packed::Stripe* end = stripes + starts[chunk + 1]; stripe != end; ++stripe) {
      const double* value = step.values + 2 * width * stripe->kind;
      sum.add(load(value), load(value + width), load(re + stripe->column), load(im + stripe->column));
    }
    const Real u = load(step.source + at), v = load(step.source + at + apart);
    const Real rest_re = hn::NegMulAdd(s, v, hn::MulSub(c, u, load(step.back + at))),
               rest_im = hn::MulAdd(s, u, hn::MulSub(c, v, load(step.back + at + apart)));
    hn::StoreU(hn::MulAdd(factor, sum.rr - sum.ii, rest_re), Tag(), step.out + at);
    hn::StoreU(hn::MulAdd(factor, sum.ri + sum.ir, rest_im), Tag(), step.out + at + apart);
  }
}

void varied(const Packed& packed, const Step& given, std::size_t first, std::size_t last) {
  const Step step = given;
  const std::size_t apart = padded_length(packed.rows, width);
  const std::uint32_t* starts = packed.starts.data();
  const Packed::Stripe* stripes = packed.stripes.data();
  const double *re = step.x + width, *im = re + apart, *source_re = step.source + width,
               *source_im = source_re + apart;
  const Real factor = splat(step.factor), shift = splat(step.shift);
  for (std::size_t chunk = first; chunk < last; ++chunk) {
    Products<Tag> sum;
    for (const auto *stripe = stripes + starts[chunk], *end = stripes + starts[chunk + 1]; stripe != end;
         ++stripe) {
      const std::size_t kind = 2 * width * stripe->kind;
      const std::ptrdiff_t column = stripe->column;
      sum.add(load(step.values + kind), load(step.values + kind + width), load(re + column), load(im + column));
      sum.add(load(step.change + kind), load(step.change + kind + width), load(source_re + column),
              load(source_im + column));
    }
    const auto store = [&](Real product, std::size_t at) HWY_ATTR {
      hn::StoreU(hn::MulSub(factor, hn::NegMulAdd(shift, load(step.x + at), product), load(step.back + at)), Tag(),
                 step.out + at);
    };
    store(sum.rr - sum.ii, (chunk + 1) * width);
    store(sum.ri + sum.ir, (chunk + 1) * width + apart);
  }
}

using Wide = hn::CappedTag<double, batch>;
constexpr std::size_t lanes = hn::MaxLanes(Wide());

HWY_INLINE hn::Vec<Wide> load_wide(const double* from) { return hn::LoadU(Wide(), from); }
HWY_INLINE hn::Vec<Wide> splat_wide(double value) { return hn::Set(Wide(), value); }

/// Sums `Count` vectors of each of a chunk's `Rows` rows at once, from lane `lane` on.
template <std::size_t Rows, std::size_t Count>
HWY_INLINE void batched_chunk(const Step& step, const Packed::Stripe* stripe, const Packed::Stripe* end,
                              std::size_t top, std::size_t lane) {
  const auto offset = [](std::size_t i) { return 2 * batch * (i / Count) + lanes * (i % Count); };
  const double* diagonal = step.values + 2 * Rows * (stripe++)->kind;
  const std::size_t row_0 = 2 * batch * width + lane, at = row_0 + 2 * batch * top;
  // NOLINTNEXTLINE(modernize-avoid-c-arrays): std::array drops a vector's attributes.
  hn::Vec<Wide> re[Rows * Count], im[Rows * Count];
  for (std::size_t i = 0; i < Rows * Count; ++i) {
    const auto own = splat_wide(diagonal[i / Count]) - splat_wide(step.shift);
    re[i] = own * load_wide(step.x + at + offset(i));
    im[i] = own * load_wide(step.x + at + offset(i) + batch);
  }
  for (; stripe != end; ++stripe) {
    const double *value = step.values + 2 * Rows * stripe->kind,
                 *x = step.x + row_0 + std::ptrdiff_t{2 * batch} * stripe->column;
    for (std::size_t i = 0; i < Rows * Count; ++i) {
      const auto a = splat_wide(value[i / Count]), b = splat_wide(value[Rows + i / Count]),
                 u = load_wide(x + offset(i)), v = load_wide(x + offset(i) + batch);
      re[i] = hn::NegMulAdd(b, v, hn::MulAdd(a, u, re[i]));
      im[i] = hn::MulAdd(b, u, hn::MulAdd(a, v, im[i]));
    }
  }
  const auto factor = splat_wide(step.factor), c = splat_wide(step.weight.real()),
             s = splat_wide(step.weight.imag());
  for (std::size_t i = 0; i < Rows * Count; ++i) {
    const std::size_t place = at + offset(i);
    const auto u = load_wide(step.source + place), v = load_wide(step.source + place + batch);
    const auto rest_re = hn::NegMulAdd(s, v, hn::MulSub(c, u, load_wide(step.back + place))),
               rest_im = hn::MulAdd(s, u, hn::MulSub(c, v, load_wide(step.back + place + batch)));
    hn::StoreU(hn::MulAdd(factor, re[i], rest_re), Wide(), step.out + place);
    hn::StoreU(hn::MulAdd(factor, im[i], rest_im), Wide(), step.out + place + batch);
  }
}

void batched(const Packed& packed, const Step& given, std::size_t first, std::size_t last) {
  const Step step = given;
  const std::uint32_t* starts = packed.starts.data();
  const Packed::Stripe* stripes = packed.stripes.data();
  if (packed.width == 1) {
    for (std::size_t row = first; row < last; ++row)
      batched_chunk<1, batch / lanes>(step, stripes + starts[row], stripes + starts[row + 1], row, 0);
    return;
  }
  for (std::size_t chunk = first; chunk < last; ++chunk) {
    for (std::size_t lane = 0; lane < batch; lane += lanes)
      batched_chunk<width, 1>(step, stripes + starts[chunk], stripes + starts[chunk + 1], chunk * width, lane);
  }
}

void project(const double* states, const Complex* other, std::size_t rows, Complex* results) {
  for (std::size_t first = 0; first < batch; first += lanes) {
    Products<Wide> sum;
    for (std::size_t row = 0; row < rows; ++row) {
      const double* own = states + 2 * batch * (width + row) + first;
      sum.add(load_wide(own), load_wide(own + batch), splat_wide(other[row].real()), splat_wide(other[row].imag()));
    }
    std::array<double, lanes> re, im;
    hn::StoreU(sum.rr + sum.ii, Wide(), re.data());
    hn::StoreU(sum.ri - sum.ir, Wide(), im.data());
    for (std::size_t i = 0; i < lanes; ++i) results[first + i] = {re[i], im[i]};
  }
}

void scale(Complex factor, const double* x, double* out, std::size_t size, std::size_t apart) {
  const Real c = splat(factor.real()), s = splat(factor.imag());
  for (std::size_t run = 0; run < size; run += 2 * apart) {
    for (std::size_t at = run; at < run + apart; at += width) {
      const Real re = load(x + at), im = load(x + at + apart);
      hn::StoreU(hn::MulSub(c, re, s * im), Tag(), out + at);
      hn::StoreU(hn::MulAdd(c, im, s * re), Tag(), out + at + apart);
    }
  }
}

template <std::size_t Count>
void add_overlaps(const Packed& packed, const double* left, const double* right, double* sums, std::size_t first,
                  std::size_t last) {
  const std::size_t apart = padded_length(packed.rows, width);
  const std::uint32_t* starts = packed.starts.data();
  const Packed::Stripe* stripes = packed.stripes.data();
  for (std::size_t chunk = first; chunk < last; ++chunk) {
    Real own[2 * Count];  // NOLINT(modernize-avoid-c-arrays): std::array drops a vector's attributes.
    for (std::size_t i = 0; i < 2 * Count; ++i) own[i] = load(left + i * apart + (chunk + 1) * width);
    for (const auto *stripe = stripes + starts[chunk], *end = stripes + starts[chunk + 1]; stripe != end;
         ++stripe) {
      const double* other = right + width + stripe->column;
      Products<Tag> sum;
      for (std::size_t i = 0; i < 2 * Count; i += 2)
        sum.add(own[i], own[i + 1], load(other + i * apart), load(other + (i + 1) * apart));
      double* total = sums + 2 * width * stripe->kind;
      hn::StoreU(load(total) + (sum.rr + sum.ii), Tag(), total);
      hn::StoreU(load(total + width) + (sum.ri - sum.ir), Tag(), total + width);
    }
  }
}

void overlaps(const Packed& packed, const double* left, const double* right, std::size_t count, double* sums,
              std::size_t first, std::size_t last) {
  for (std::size_t done = 0; done < count;) {
    const std::size_t at = 2 * padded_length(packed.rows, width) * done,
                      now = count - done >= 4 ? 4 : (count - done >= 2 ? 2 : 1);
    (now == 4 ? add_overlaps<4> : (now == 2 ? add_overlaps<2> : add_overlaps<1>))(packed, left + at, right + at,
                                                                                  sums, first, last);
    done += now;
  }
}

}  // namespace

const Kernels* compiled_kernels() {
  static const Kernels table{width, batch, single, varied, batched, overlaps, project, scale};
  return &table;
}

}  // namespace gecko::core::series::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gecko::core::series {

const Kernels& kernels() { return *GECKO_BEST_VERSION(compiled_kernels)(); }

}  // namespace gecko::core::series
#endif
