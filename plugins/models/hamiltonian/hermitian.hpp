// The check that H is Hermitian, and which of its terms is to blame.
#pragma once

#include "real_factors.hpp"

namespace gecko::hamiltonian {

/// Refuses terms that do not add up to a Hermitian H, and makes each exactly Hermitian.
void make_hermitian(sdk::MatrixTerms& terms, const sdk::Formula& formula, const sdk::FormulaNames& names,
                    const RealFactors& factors, std::size_t variables);

}  // namespace gecko::hamiltonian
