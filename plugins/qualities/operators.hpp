#pragma once

#include <gecko/sdk.hpp>
#include <gecko/sdk/device.hpp>

namespace gecko::qualities {

inline constexpr const char* operator_help =
    "A control's name, a Pauli word, a name that the model offers, or a matrix.";

/// What a quality's `operator` stands for.
struct Operator {
  std::string name = "a matrix";
  arma::cx_mat matrix;
  std::optional<std::size_t> control;  ///< whose dH/d(amplitude) it is
  bool varies = false;                 ///< with the amplitudes, so that `matrix` holds for one slice only

  Operator() = default;

  Operator(const sdk::Value& given, const sdk::Dynamics& dynamics) {
    if (given.type() == GECKO_TYPE_MATRIX)
      matrix = given.matrix();
    else
      find(given, dynamics);
    if (matrix.n_rows != dynamics.dimension() || !matrix.is_square()) {
      given.refuse("this operator is " + sdk::detail::shape(matrix) + ", but the model has " +
                   std::to_string(dynamics.dimension()) + " states. Give a square matrix of that size.");
    }
  }

 private:
  void find(const sdk::Value& given, const sdk::Dynamics& dynamics) {
    name = given.text();
    const sdk::Device device(dynamics);
    std::string known;
    for (std::size_t k = 0; k < dynamics.controls(); ++k) {
      known += dynamics.control_name(k) + ", ";
      if (dynamics.control_name(k) == name) control = k;
    }
    if (control) {
      arma::cx_cube here, there;
      dynamics.hamiltonian(arma::linspace<arma::rowvec>(0.3, 0.9, dynamics.controls()), &here);
      dynamics.hamiltonian(arma::linspace<arma::rowvec>(-1.7, -0.4, dynamics.controls()), &there);
      matrix = here.slice(*control);
      varies = arma::abs(there.slice(*control) - matrix).max() > 1e-12 * arma::abs(matrix).max();
    } else if (const auto offered = device.named_operator(name)) {
      matrix = *offered;
    } else if (!name.empty() && name.find_first_not_of("IXYZ") == std::string::npos) {
      if (name.size() > 20 || std::size_t{1} << name.size() != dynamics.dimension()) {
        given.refuse("the Pauli word \"" + name + "\" does not fit the model's " +
                     std::to_string(dynamics.dimension()) + " states. Give a letter for each qubit, or a matrix.");
      }
      matrix = pauli_word(name);
    } else {
      for (const std::string& offer : device.operator_names()) known += offer + ", ";
      given.refuse("there is no operator \"" + name + "\". Give one of " + known +
                   "a Pauli word in capitals, or a matrix.");
    }
  }

  static arma::cx_mat pauli_word(const std::string& word) {
    const sdk::Complex i(0, 1);
    const std::array letters{sdk::from_rows({{1, 0}, {0, 1}}), sdk::from_rows({{0, 1}, {1, 0}}),
                             sdk::from_rows({{0, -i}, {i, 0}}), sdk::from_rows({{1, 0}, {0, -1}})};
    arma::cx_mat product(1, 1, arma::fill::ones);
    for (const char letter : word) product = arma::kron(product, letters.at(std::string_view("IXYZ").find(letter)));
    return product;
  }
};

}  // namespace gecko::qualities
