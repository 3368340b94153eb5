#include "real_factors.hpp"

namespace gecko::hamiltonian {

sdk::MatrixTerms expanded(const sdk::Formula& formula, const sdk::FormulaNames& names, std::size_t first,
                          std::size_t last) {
  return sdk::Expansion(formula, names).terms(first, last);
}

}  // namespace gecko::hamiltonian
