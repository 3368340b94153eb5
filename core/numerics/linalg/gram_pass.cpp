#include <algorithm>
#include <gecko/numerics/instruction_set.hpp>

#include "core/numerics/linalg/tiled.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/numerics/linalg/gram_pass.cpp"
// clang-format off
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
#include <hwy/cache_control.h>
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace gecko::core::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// Four columns at a time stay in the cache between their two uses.
void add_gram_pass(const float* matrix, std::size_t rows, std::size_t columns, const float* vector, float* sum) {
  const hn::ScalableTag<float> tag;
  const std::size_t width = hn::Lanes(tag), whole = rows / width * width;
  for (std::size_t j = 0; j < columns; j += 4) {
    const auto column = [&](std::size_t c) { return matrix + std::min(j + c, columns - 1) * rows; };
    const float *a = column(0), *b = column(1), *c = column(2), *d = column(3);
    auto va = hn::Zero(tag), vb = va, vc = va, vd = va;
    for (std::size_t i = 0; i < whole; i += width) {
      const auto x = hn::LoadU(tag, vector + i);
      va = hn::MulAdd(hn::LoadU(tag, a + i), x, va);
      vb = hn::MulAdd(hn::LoadU(tag, b + i), x, vb);
      vc = hn::MulAdd(hn::LoadU(tag, c + i), x, vc);
      vd = hn::MulAdd(hn::LoadU(tag, d + i), x, vd);
    }
    float sa = hn::GetLane(hn::SumOfLanes(tag, va)), sb = hn::GetLane(hn::SumOfLanes(tag, vb)),
          sc = hn::GetLane(hn::SumOfLanes(tag, vc)), sd = hn::GetLane(hn::SumOfLanes(tag, vd));
    for (std::size_t i = whole; i < rows; ++i) {
      sa += a[i] * vector[i];
      sb += b[i] * vector[i];
      sc += c[i] * vector[i];
      sd += d[i] * vector[i];
    }
    sb = j + 1 < columns ? sb : 0;
    sc = j + 2 < columns ? sc : 0;
    sd = j + 3 < columns ? sd : 0;
    va = hn::Set(tag, sa), vb = hn::Set(tag, sb), vc = hn::Set(tag, sc), vd = hn::Set(tag, sd);
    const float* ahead = column(4);
    for (std::size_t i = 0; i < whole; i += width) {
      for (std::size_t line = 0; line < 4 * width && j + 8 <= columns; line += 16)
        hwy::Prefetch(ahead + 4 * i + line);
      const auto first = hn::MulAdd(hn::LoadU(tag, a + i), va, hn::LoadU(tag, b + i) * vb);
      const auto second = hn::MulAdd(hn::LoadU(tag, c + i), vc, hn::MulAdd(hn::LoadU(tag, d + i), vd, first));
      hn::StoreU(hn::LoadU(tag, sum + i) + second, tag, sum + i);
    }
    for (std::size_t i = whole; i < rows; ++i) sum[i] += sa * a[i] + sb * b[i] + sc * c[i] + sd * d[i];
  }
}

}  // namespace gecko::core::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gecko::core {

void gram_pass(const float* matrix, std::size_t rows, std::size_t columns, const float* vector, float* sum) {
  GECKO_BEST_VERSION(add_gram_pass)(matrix, rows, columns, vector, sum);
}

}  // namespace gecko::core
#endif
