// Operators as pipelines name them, for models and qualities.
#pragma once

#include <bit>
#include <gecko/sdk.hpp>
#include <gecko/sdk/device.hpp>
#include <gecko/sdk/sparse.hpp>

namespace gecko::sdk {

inline constexpr const char* operator_help =
    "A control's name, a Pauli word, a name that the model offers, or a matrix.";

/// Calls `visit(row, column, value)`. Armadillo's own iterators and products are slow on a small matrix.
template <class Visit>
void for_each_entry(const arma::sp_cx_mat& matrix, const Visit& visit) {
  matrix.sync();
  for (arma::uword column = 0; column < matrix.n_cols; ++column) {
    for (arma::uword e = matrix.col_ptrs[column]; e < matrix.col_ptrs[column + 1]; ++e)
      visit(matrix.row_indices[e], column, matrix.values[e]);
  }
}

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

/// What a parameter that was declared with matrix_or_name() stands for.
struct Operator {
  std::string name = "a matrix";
  arma::sp_cx_mat matrix;
  std::optional<std::size_t> control;  ///< whose dH/d(amplitude) it is
  bool varies = false;                 ///< with the amplitudes, so that `matrix` holds for one slice only

  Operator() = default;

  Operator(const Value& given, const Dynamics& dynamics) {
    if (given.type() == GECKO_TYPE_MATRIX)
      matrix = given.sparse();
    else
      find(given, dynamics);
    if (matrix.n_rows != dynamics.dimension() || !matrix.is_square()) {
      given.refuse("this operator is " + std::to_string(matrix.n_rows) + " x " + std::to_string(matrix.n_cols) +
                   ", but the model has " + std::to_string(dynamics.dimension()) +
                   " states. Give a square matrix of that size.");
    }
  }

 private:
  void find(const Value& given, const Dynamics& dynamics) {
    name = given.text();
    const Device device(dynamics);
    std::string known;
    for (std::size_t k = 0; k < dynamics.controls(); ++k) {
      known += dynamics.control_name(k) + ", ";
      if (dynamics.control_name(k) == name) control = k;
    }
    if (control) {
      std::vector<arma::sp_cx_mat> here, there;
      const auto probe = [&](double first, double last) {  // A model may have no value outside its bounds.
        arma::rowvec row = arma::linspace<arma::rowvec>(first, last, dynamics.controls());
        for (std::size_t k = 0; k < row.n_elem; ++k) {
          const auto [low, high] = device.bounds(k);
          if (std::isfinite(high - low)) row[k] = low + (high - low) * (row[k] + 2) / 3.1;
        }
        return row;
      };
      sparse_hamiltonian(dynamics, probe(0.3, 0.9), &here);
      sparse_hamiltonian(dynamics, probe(-1.7, -0.4), &there);
      matrix = here[*control];
      varies = largest_entry(there[*control] - matrix) > 1e-12 * largest_entry(matrix);
    } else if (const auto offered = device.named_operator(name)) {
      matrix = *offered;
    } else if (!name.empty() && name.find_first_not_of("IXYZ") == std::string::npos) {
      if (name.size() > 20 || std::size_t{1} << name.size() != dynamics.dimension()) {
        given.refuse("the Pauli word \"" + name + "\" does not fit the model's " +
                     std::to_string(dynamics.dimension()) + " states. Give a letter for each qubit, or a matrix.");
      }
      matrix = pauli_sum({{name, 1}}, name.size());
    } else {
      for (const std::string& offer : device.operator_names()) known += offer + ", ";
      given.refuse("there is no operator \"" + name + "\". Give one of " + known +
                   "a Pauli word in capitals, or a matrix.");
    }
  }
};

}  // namespace gecko::sdk
