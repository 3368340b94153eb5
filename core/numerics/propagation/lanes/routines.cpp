#include "core/numerics/propagation/lanes/routines.hpp"

#include <algorithm>
#include <array>
#include <gecko/numerics/bessel.hpp>
#include <gecko/numerics/instruction_set.hpp>
#include <memory>
#include <numbers>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/numerics/propagation/lanes/routines.cpp"
// clang-format off
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
#include <hwy/contrib/math/math-inl.h>
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace gecko::core::lanes::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

double* thread_scratch(std::size_t count) {
  thread_local std::vector<double> memory;
  if (memory.size() < count + 8) memory.resize(count + 8);
  void* start = memory.data();
  std::size_t bytes = memory.size() * sizeof(double);
  return static_cast<double*>(std::align(64, count * sizeof(double), start, bytes));
}

#include "core/numerics/propagation/lanes/algebra.hpp"
#include "core/numerics/propagation/lanes/eigen.hpp"
#include "core/numerics/propagation/lanes/polynomial.hpp"
#include "core/numerics/propagation/lanes/sweep.hpp"
#include "core/numerics/propagation/lanes/tiles.hpp"
#include "core/numerics/propagation/lanes/two_levels.hpp"
#include "core/numerics/propagation/lanes/wider_members.hpp"

// Two qubits gain most from loops that the compiler can unroll.
#define GECKO_SWEEP(call)                                                                           \
  (block.system->dimension == 4                                                                     \
       ? (block.system->real ? Sweep<Real, Size<4>>(block).call : Sweep<Pair, Size<4>>(block).call) \
       : (block.system->real ? Sweep<Real, Size<0>>(block).call : Sweep<Pair, Size<0>>(block).call))

void propagate(const Block& block) { GECKO_SWEEP(propagate()); }

void jacobian(const Block& block, std::size_t states, Trace trace, double* columns, double* by_dt) {
  GECKO_SWEEP(jacobian(states, trace, columns, by_dt));
}

double pull_back(const Block& block, const Complex* cotangents, std::size_t stride, double* gradient) {
  return GECKO_SWEEP(pull_back(cotangents, stride, gradient));
}

void boundaries(const Block& block, Complex* products) { GECKO_SWEEP(boundaries(products)); }

#undef GECKO_SWEEP

void diagonalise(std::size_t n, const Complex* hermitian, double* values, Complex* vectors) {
  auto arena = scratch(Size<0>{n});
  const auto matrix = arena.square<Pair>(), result = arena.square<Pair>();
  auto* energies = arena.take<Real>(n);
  for (std::size_t j = 0; j < n; ++j) {
    for (std::size_t i = j; i < n; ++i) matrix(i, j) = splat<Pair>(hermitian[i + j * n]);
  }
  eigensolve(matrix, energies, result, arena);
  for (std::size_t i = 0; i < n; ++i) values[i] = hn::GetLane(energies[i]);
  get_lane(result, 0, vectors);
}

bool move_members(const MemberBlock& block, const arma::cx_mat& initial, double most_terms, Complex* states) {
  if (initial.n_rows == 4 && initial.n_cols == 4) return MemberSeries<4>(block).move(initial, most_terms, states);
  if (initial.n_rows > 2) return MemberSeries<0>(block).move(initial, most_terms, states);
  move_two_levels(block, initial, states);
  return true;
}

void pull_back_members(const MemberBlock& block, std::size_t columns, const Complex* states, const Complex* slopes,
                       double* sums) {
  if (block.pattern->dimension == 4)
    MemberSeries<4>(block).pull_back(columns, states, slopes, sums);
  else if (block.pattern->dimension > 2)
    MemberSeries<0>(block).pull_back(columns, states, slopes, sums);
  else
    pull_back_two_levels(block, columns, states, slopes, sums);
}

}  // namespace

const Routines* compiled_routines() {
  static const Routines table{hwy::TargetName(HWY_TARGET),
                              width,
                              propagate,
                              jacobian,
                              pull_back,
                              boundaries,
                              diagonalise,
                              move_members,
                              pull_back_members};
  return &table;
}

}  // namespace gecko::core::lanes::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gecko::core::lanes {

const Routines& routines() { return *GECKO_BEST_VERSION(compiled_routines)(); }

}  // namespace gecko::core::lanes
#endif
