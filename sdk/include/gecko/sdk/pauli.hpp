#pragma once

#include <bit>
#include <gecko/sdk/sparse.hpp>

namespace gecko::sdk {

/// A factor times a product of I, X, Y and Z, whose first letter is for the most significant qubit. It sends each
/// basis state to one other, with a phase.
struct PauliWord {
  PauliWord(const std::string& letters, Complex coefficient) : factor(coefficient) {
    for (const char given : letters) {
      const int letter = std::toupper(given);
      flips = 2 * flips + (letter == 'X' || letter == 'Y' ? 1 : 0);
      signs = 2 * signs + (letter == 'Y' || letter == 'Z' ? 1 : 0);
      if (letter == 'Y') factor *= Complex(0, 1);
    }
  }

  std::size_t flips = 0, signs = 0;
  Complex factor;
};

/// Their sum, on so many qubits.
inline arma::sp_cx_mat pauli_sum(std::vector<PauliWord> words, std::size_t qubits) {
  std::ranges::stable_sort(words, {}, &PauliWord::flips);
  SparseBuilder sum(std::size_t{1} << qubits);
  for (std::size_t column = 0; column < std::size_t{1} << qubits; ++column) {
    Complex entry = 0;
    for (std::size_t w = 0; w < words.size(); ++w) {
      entry += std::popcount(column & words[w].signs) % 2 == 0 ? words[w].factor : -words[w].factor;
      if (w + 1 == words.size() || words[w + 1].flips != words[w].flips)
        sum.add(column ^ words[w].flips, column, std::exchange(entry, 0));
    }
  }
  return sum.matrix();
}

}  // namespace gecko::sdk
