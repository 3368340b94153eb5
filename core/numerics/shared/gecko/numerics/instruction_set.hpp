#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>
#include <string_view>

// The sets that Highway does not build for. Vectors of unknown length cannot be members of a struct, and 128-bit
// x86 gains too little to build twice. The bits under HWY_AVX3 are its successors, which are never chosen below.
// Include this before Highway.
#ifndef HWY_DISABLED_TARGETS
#define HWY_DISABLED_TARGETS \
  (HWY_SSSE3 | HWY_SSE4 | (HWY_AVX3 - 1) | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#endif
// Or its AVX2 would assume these too.
#define HWY_DISABLE_PCLMUL_AES
#define HWY_DISABLE_F16C

namespace gecko::core {

enum class InstructionSet { baseline, avx2, avx512 };

inline constexpr std::array<std::string_view, 3> instruction_set_names{"baseline", "avx2", "avx512"};

/// Highway's own dispatch is not used: its library times the clock for several milliseconds whenever it is loaded.
inline InstructionSet best_instruction_set() {
#ifdef __x86_64__
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi") &&
      __builtin_cpu_supports("bmi2")) {
    const bool wide = __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512bw");
    return wide ? InstructionSet::avx512 : InstructionSet::avx2;
  }
#endif
  return InstructionSet::baseline;
}

/// The place of GECKO_INSTRUCTIONS among the names, which is past them if it is none.
inline std::size_t allowed_instructions() {
  const char* given = std::getenv("GECKO_INSTRUCTIONS");
  const std::string_view name = given == nullptr || *given == 0 ? instruction_set_names.back() : given;
  return static_cast<std::size_t>(std::ranges::find(instruction_set_names, name) - instruction_set_names.begin());
}

/// The best that the processor runs and that variable allows. Tests may lower it.
inline InstructionSet& instruction_set() {
  static InstructionSet chosen =
      std::min(best_instruction_set(), static_cast<InstructionSet>(allowed_instructions()));
  return chosen;
}

template <class Function>
Function* best_version(Function* baseline, Function* avx2, Function* avx512) {
  if (avx512 != nullptr && instruction_set() >= InstructionSet::avx512) return avx512;
  return avx2 != nullptr && instruction_set() >= InstructionSet::avx2 ? avx2 : baseline;
}

}  // namespace gecko::core

/// Of a function that Highway has built for each instruction set.
#define GECKO_BEST_VERSION(name)                                                               \
  ::gecko::core::best_version<decltype(HWY_STATIC_DISPATCH(name))>(&HWY_STATIC_DISPATCH(name), \
                                                                   HWY_CHOOSE_AVX2(name), HWY_CHOOSE_AVX3(name))
