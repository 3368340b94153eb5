#pragma once

#include <cstddef>

namespace gecko::core {

/// sum += matrix matrix^T vector, for a column-major matrix, in one pass over it. The BLAS would take two.
void gram_pass(const float* matrix, std::size_t rows, std::size_t columns, const float* vector, float* sum);

}  // namespace gecko::core
