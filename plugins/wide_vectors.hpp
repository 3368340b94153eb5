// Inner loops in the widest vectors that this processor has, chosen at run time.
#pragma once

/// For the lambda that is given to in_wide_vectors(), and whatever it calls. Only what is inlined is compiled
/// again.
#define GECKO_INLINE __attribute__((always_inline))

namespace gecko {

#ifdef __x86_64__
template <class Work>
__attribute__((target("avx512f,fma"))) void in_avx512(const Work& work) {
  work();
}

template <class Work>
__attribute__((target("avx2,fma"))) void in_avx2(const Work& work) {
  work();
}
#endif

template <class Work>
void in_wide_vectors(const Work& work) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f")) return in_avx512(work);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return in_avx2(work);
#endif
  work();
}

}  // namespace gecko
