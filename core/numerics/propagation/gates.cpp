#include <map>
#include <numbers>

#include "core/numerics/propagation/target.hpp"

namespace gecko::core {
namespace {

constexpr Complex unit_i(0, 1);

arma::cx_mat gate_from_rows(std::size_t size, std::vector<Complex> entries) {
  return arma::cx_mat(entries.data(), size, size).st();
}

/// The identity, but for a block on its last states.
arma::cx_mat controlled(const arma::cx_mat& gate, std::size_t size) {
  arma::cx_mat matrix(size, size, arma::fill::eye);
  matrix.submat(size - gate.n_rows, size - gate.n_rows, arma::size(gate)) = gate;
  return matrix;
}

arma::cx_mat fourier_matrix(std::size_t size) {
  arma::cx_mat matrix(size, size);
  const auto n = static_cast<double>(size);
  for (std::size_t i = 0; i < matrix.n_elem; ++i)
    matrix[i] =
        std::polar(1 / std::sqrt(n), 2 * std::numbers::pi * static_cast<double>(i / size * (i % size) % size) / n);
  return matrix;
}

}  // namespace

arma::cx_mat named_gate(const std::string& name, double angle, std::size_t size) {
  if (name == "qft") return fourier_matrix(size);
  if (name == "identity") return arma::eye<arma::cx_mat>(size, size);
  if (name == "cphase") return controlled(gate_from_rows(1, {std::polar(1.0, angle)}), size);

  const arma::cx_mat x = gate_from_rows(2, {0, 1, 1, 0}), z = gate_from_rows(2, {1, 0, 0, -1});
  const arma::cx_mat y = gate_from_rows(2, {0, -unit_i, unit_i, 0});
  const auto exchange = [](Complex stay, Complex move) {
    return gate_from_rows(4, {1, 0, 0, 0, 0, stay, move, 0, 0, move, stay, 0, 0, 0, 0, 1});
  };
  const std::map<std::string, arma::cx_mat> gates{
      {"x", x},
      {"y", y},
      {"z", z},
      {"xx", arma::kron(x, x)},
      {"yy", arma::kron(y, y)},
      {"zz", arma::kron(z, z)},
      {"h", (x + z) / std::numbers::sqrt2},
      {"sx", gate_from_rows(2, {{0.5, 0.5}, {0.5, -0.5}, {0.5, -0.5}, {0.5, 0.5}})},
      {"cz", controlled(z, 4)},
      {"cnot", controlled(x, 4)},
      {"swap", exchange(0, 1)},
      {"iswap", exchange(0, unit_i)},
      {"sqrt-iswap", exchange(std::sqrt(0.5), unit_i * std::sqrt(0.5))},
      {"toffoli", controlled(x, 8)},
      {"ccz", controlled(z, 8)}};
  if (!name.starts_with('r')) return gates.at(name);
  const arma::cx_mat& axis = gates.at(name.substr(1));
  return std::cos(angle / 2) * arma::eye<arma::cx_mat>(arma::size(axis)) - unit_i * std::sin(angle / 2) * axis;
}

}  // namespace gecko::core
