// Armadillo, with room after each matrix. Include it in place of <armadillo>.
//
// Before version 0.3.24, OpenBLAS's complex matrix-vector product reads one stride past its vector (OpenBLAS issue
// 4013). Within an eigensolver or an SVD that is one column past the matrix, which crashes at the end of a page.
#pragma once

#include <cmath>
#include <complex>
#include <cstdlib>

namespace gecko {

/// The room is two columns of a square complex matrix of that size. The alignment is Armadillo's own.
inline void* padded_memory(std::size_t bytes) {
  const auto room = static_cast<std::size_t>(8 * std::sqrt(static_cast<double>(bytes)));
  void* memory = nullptr;
  return posix_memalign(&memory, bytes >= 1024 ? 32 : 16, bytes + room) == 0 ? memory : nullptr;
}

/// The library's product also tests each result for NaN.
inline std::complex<double> plain_product(std::complex<double> a, std::complex<double> b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

}  // namespace gecko

#define ARMA_ALIEN_MEM_ALLOC_FUNCTION ::gecko::padded_memory
#define ARMA_ALIEN_MEM_FREE_FUNCTION std::free

#include <armadillo>
