// The inner loops of the series, compiled for several instruction sets and chosen at run time.
#include <array>

#include "core/base/instruction_set.hpp"
#include "core/dynamics/series/packed.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/dynamics/series/kernels.cpp"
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
struct Products {
  Real rr, ii, ri, ir;

  // NOLINTNEXTLINE(modernize-use-default-member-init): an implicit constructor is not built for the target.
  HWY_INLINE Products() : rr(splat(0)), ii(rr), ri(rr), ir(rr) {}

  HWY_INLINE void add(Real a_re, Real a_im, Real b_re, Real b_im) {
    rr = hn::MulAdd(a_re, b_re, rr);
    ii = hn::MulAdd(a_im, b_im, ii);
    ri = hn::MulAdd(a_re, b_im, ri);
    ir = hn::MulAdd(a_im, b_re, ir);
  }
};

/// The rest of a step, for the vector at `at` whose imaginary parts stand `apart` from it.
HWY_INLINE void finish(const Step& step, const Products& sum, std::size_t at, std::size_t apart) {
  const Real factor = splat(step.factor), shift = splat(step.shift), c = splat(step.weight.real()),
             s = splat(step.weight.imag()), source_re = load(step.source + at),
             source_im = load(step.source + at + apart);
  const Real re = hn::NegMulAdd(shift, load(step.x + at), sum.rr - sum.ii),
             im = hn::NegMulAdd(shift, load(step.x + at + apart), sum.ri + sum.ir);
  const Real rest_re = hn::NegMulAdd(s, source_im, hn::MulSub(c, source_re, load(step.back + at))),
             rest_im = hn::MulAdd(s, source_re, hn::MulSub(c, source_im, load(step.back + at + apart)));
  hn::StoreU(hn::MulAdd(factor, re, rest_re), Tag(), step.out + at);
  hn::StoreU(hn::MulAdd(factor, im, rest_im), Tag(), step.out + at + apart);
}

void single(const Packed& packed, const Step& given, std::size_t first, std::size_t last) {
  const Step step = given;  // A copy cannot be changed by the stores.
  const std::size_t apart = half_size(packed);
  const double *re = step.x + width, *im = re + apart;
  const std::uint32_t* starts = packed.starts.data();
  const Packed::Stripe* stripes = packed.stripes.data();
  for (std::size_t chunk = first; chunk < last; ++chunk) {
    Products sum;
    for (const auto *stripe = stripes + starts[chunk], *end = stripes + starts[chunk + 1]; stripe != end;
         ++stripe) {
      const double* value = step.values + 2 * width * stripe->kind;
      sum.add(load(value), load(value + width), load(re + stripe->column), load(im + stripe->column));
    }
    finish(step, sum, (chunk + 1) * width, apart);
  }
}

/// It is bound by the arithmetic, so the diagonal, which is real, is taken together with the shift.
void batched(const Packed& packed, const Step& given, std::size_t first, std::size_t last) {
  const hn::CappedTag<double, batch> tag;
  constexpr std::size_t lanes = hn::MaxLanes(decltype(tag)()), count = batch / lanes;
  const Step step = given;
  const std::uint32_t* starts = packed.starts.data();
  const Packed::Stripe* stripes = packed.stripes.data();
  const auto factor = hn::Set(tag, step.factor), c = hn::Set(tag, step.weight.real()),
             s = hn::Set(tag, step.weight.imag());
  for (std::size_t row = first; row < last; ++row) {
    const Packed::Stripe *entry = stripes + starts[row], *end = stripes + starts[row + 1];
    const bool has_diagonal = entry != end && static_cast<std::size_t>(entry->column) == row;
    const auto diagonal =
        hn::Set(tag, (has_diagonal ? step.values[2 * std::size_t{(entry++)->kind}] : 0) - step.shift);
    const std::size_t at = 2 * batch * row;
    hn::Vec<decltype(tag)> re[count], im[count];  // NOLINT(modernize-avoid-c-arrays): std::array drops attributes.
    for (std::size_t i = 0; i < count; ++i) {
      re[i] = diagonal * hn::LoadU(tag, step.x + at + i * lanes);
      im[i] = diagonal * hn::LoadU(tag, step.x + at + i * lanes + batch);
    }
    for (; entry != end; ++entry) {
      const double *value = step.values + 2 * std::size_t{entry->kind},
                   *x = step.x + 2 * batch * static_cast<std::size_t>(entry->column);
      const auto a = hn::Set(tag, value[0]), b = hn::Set(tag, value[1]);
      for (std::size_t i = 0; i < count; ++i) {
        const auto u = hn::LoadU(tag, x + i * lanes), v = hn::LoadU(tag, x + i * lanes + batch);
        re[i] = hn::NegMulAdd(b, v, hn::MulAdd(a, u, re[i]));
        im[i] = hn::MulAdd(b, u, hn::MulAdd(a, v, im[i]));
      }
    }
    for (std::size_t i = 0, place = at; i < count; ++i, place += lanes) {
      const auto u = hn::LoadU(tag, step.source + place), v = hn::LoadU(tag, step.source + place + batch);
      const auto rest_re = hn::NegMulAdd(s, v, hn::MulSub(c, u, hn::LoadU(tag, step.back + place))),
                 rest_im = hn::MulAdd(s, u, hn::MulSub(c, v, hn::LoadU(tag, step.back + place + batch)));
      hn::StoreU(hn::MulAdd(factor, re[i], rest_re), tag, step.out + place);
      hn::StoreU(hn::MulAdd(factor, im[i], rest_im), tag, step.out + place + batch);
    }
  }
}

void project(const double* states, const Complex* other, std::size_t rows, Complex* results) {
  for (std::size_t first = 0; first < batch; first += width) {
    Products sum;
    for (std::size_t row = 0; row < rows; ++row) {
      const double* own = states + 2 * batch * row + first;
      sum.add(load(own), load(own + batch), splat(other[row].real()), splat(other[row].imag()));
    }
    std::array<double, width> re, im;
    hn::StoreU(sum.rr + sum.ii, Tag(), re.data());
    hn::StoreU(sum.ri - sum.ir, Tag(), im.data());
    for (std::size_t i = 0; i < width; ++i) results[first + i] = {re[i], im[i]};
  }
}

template <std::size_t Count>
void add_overlaps(const Packed& packed, const double* left, const double* right, double* sums, std::size_t first,
                  std::size_t last) {
  const std::size_t apart = half_size(packed);
  const std::uint32_t* starts = packed.starts.data();
  const Packed::Stripe* stripes = packed.stripes.data();
  for (std::size_t chunk = first; chunk < last; ++chunk) {
    Real own[2 * Count];  // NOLINT(modernize-avoid-c-arrays): std::array drops a vector's attributes.
    for (std::size_t i = 0; i < 2 * Count; ++i) own[i] = load(left + i * apart + (chunk + 1) * width);
    for (const auto *stripe = stripes + starts[chunk], *end = stripes + starts[chunk + 1]; stripe != end;
         ++stripe) {
      const double* other = right + width + stripe->column;
      Products sum;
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
    const std::size_t at = 2 * half_size(packed) * done, now = count - done >= 4 ? 4 : (count - done >= 2 ? 2 : 1);
    (now == 4 ? add_overlaps<4> : (now == 2 ? add_overlaps<2> : add_overlaps<1>))(packed, left + at, right + at,
                                                                                  sums, first, last);
    done += now;
  }
}

}  // namespace

const Kernels* compiled_kernels() {
  static const Kernels table{width, batch, single, batched, overlaps, project};
  return &table;
}

}  // namespace gecko::core::series::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gecko::core::series {

const Kernels& kernels() { return *GECKO_BEST_VERSION(compiled_kernels)(); }

}  // namespace gecko::core::series
#endif
