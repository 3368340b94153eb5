#include "core/pipeline/targets.hpp"

#include <fmt/format.h>

#include <bit>
#include <map>
#include <numbers>

#include "core/base/text.hpp"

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

arma::cx_mat named_gate(const Value& table, std::size_t size) {
  const Value& name = table.at("gate");
  const Value* angle = table.find("angle");
  const bool rotation = name.text.starts_with('r');
  if (rotation && angle == nullptr)
    name.place.refuse(fmt::format("the gate {} needs `angle`.", name.text), "Add it, as in angle = \"pi/2\".");
  if (name.text == "qft") return fourier_matrix(size);

  const arma::cx_mat x = gate_from_rows(2, {0, 1, 1, 0}), z = gate_from_rows(2, {1, 0, 0, -1});
  const auto exchange = [](Complex factor) {
    return gate_from_rows(4, {1, 0, 0, 0, 0, 0, factor, 0, 0, factor, 0, 0, 0, 0, 0, 1});
  };
  const std::map<std::string, arma::cx_mat> gates{
      {"x", x},
      {"y", gate_from_rows(2, {0, -unit_i, unit_i, 0})},
      {"z", z},
      {"zz", arma::kron(z, z)},
      {"h", (x + z) / std::numbers::sqrt2},
      {"sx", gate_from_rows(2, {{0.5, 0.5}, {0.5, -0.5}, {0.5, -0.5}, {0.5, 0.5}})},
      {"cz", controlled(z, 4)},
      {"cnot", controlled(x, 4)},
      {"swap", exchange(1)},
      {"iswap", exchange(unit_i)},
      {"toffoli", controlled(x, 8)},
      {"ccz", controlled(z, 8)}};
  if (!rotation) return gates.at(name.text);
  const arma::cx_mat& axis = gates.at(name.text.substr(1));
  return std::cos(angle->real / 2) * arma::eye<arma::cx_mat>(arma::size(axis)) -
         unit_i * std::sin(angle->real / 2) * axis;
}

arma::cx_mat as_armadillo(const Matrix& matrix) { return {matrix.entries.data(), matrix.rows, matrix.columns}; }

/// The nearest exact unitary, since a matrix typed to a few digits could never be met to the tolerance.
arma::cx_mat checked_unitary(const arma::cx_mat& gate, const Value& given) {
  const arma::cx_mat excess = gate.t() * gate - arma::eye<arma::cx_mat>(arma::size(gate));
  const double deviation = arma::abs(excess).max();
  if (!(deviation <= 2e-6)) {
    given.place.refuse(
        fmt::format("the target is not unitary: V^+ V differs from the identity by {:.2g}.", deviation),
        "Check its entries and their normalisation, and give at least 7 digits.");
  }
  return gate - gate * (0.5 * excess - 0.375 * excess * excess);
}

/// Columns over the qubit states, as columns over all states.
arma::cx_mat embedded(const arma::cx_mat& columns, const Model& model) {
  arma::cx_mat whole(model.dimension, columns.n_cols);
  whole.rows(arma::conv_to<arma::uvec>::from(model.subspace)) = columns;
  return whole;
}

arma::cx_mat read_state(Value state, const Model& model, const std::vector<std::size_t>& states) {
  const std::size_t size = model.subspace.size();
  if (state.kind == Value::Kind::string) {
    if (state.text.empty() || state.text.size() > 20 || state.text.find_first_not_of("01") != std::string::npos ||
        std::size_t{1} << state.text.size() != size) {
      state.place.refuse(fmt::format("{} is not one of the model's {} qubit states.", in_quotes(state.text), size),
                         "Give a 0 or a 1 for each qubit, or a vector.");
    }
    arma::cx_mat column(size, 1);
    column[std::stoul(state.text, nullptr, 2)] = 1;
    return embedded(column, model);
  }
  if (state.kind != Value::Kind::list || state.items.empty())
    state.place.refuse(fmt::format("`{}` cannot be {}.", state.key, state.describe()),
                       "Give a bit string in quotes, or a vector.");
  // Each item is one entry, even a pair, so the list is read as a matrix of one row.
  Value row = state;
  row.items = {state};
  Surroundings none;
  resolve_value(row, {state.key, GECKO_TYPE_MATRIX, ""}, none);
  const arma::cx_mat column = as_armadillo(*row.matrix).st();
  if (column.n_elem != size && column.n_elem == states.size()) {
    arma::cx_mat whole(model.dimension, 1);
    whole.rows(arma::conv_to<arma::uvec>::from(states)) = column;
    return arma::normalise(whole);
  }
  if (column.n_elem != size && column.n_elem != model.dimension) {
    state.place.refuse(fmt::format("`{}` has {} entries, but the model has {} qubit states and {} states in all.",
                                   state.key, column.n_elem, size, model.dimension),
                       "Give an entry for each of the one or of the other.");
  }
  const double length = arma::norm(column, "fro");
  if (!(std::abs(length - 1) <= 1e-3))
    state.place.refuse(fmt::format("`{}` has length {:.6g}.", state.key, length), "Normalise it to 1.");
  return (column.n_elem == size ? embedded(column, model) : column) / length;
}

}  // namespace

Target build_target(const Value& table, const Model& model, const std::vector<std::size_t>& states) {
  std::vector<const Value*> given;
  for (const char* key : {"gate", "matrix", "file", "from"}) {
    if (const Value* value = table.find(key)) given.push_back(value);
  }
  if (given.size() != 1 || (table.find("from") == nullptr) != (table.find("to") == nullptr)) {
    (given.size() > 1 ? given[1] : &table)
        ->place.refuse("[target] must say one thing to make.",
                       "Give exactly one of `gate`, `matrix`, `file`, or `from` with `to`.");
  }
  const Value& what = *given[0];
  if (const Value* angle = table.find("angle");
      angle != nullptr && !(what.key == "gate" && what.text.starts_with('r'))) {
    angle->place.refuse("only the gates rx, ry, rz and rzz take `angle`.", "Remove it.");
  }
  const std::size_t size = model.subspace.size();
  const bool local_z = table.at("free_phases").text == "local-z";
  if (local_z && (size < 2 || !std::has_single_bit(size))) {
    table.at("free_phases")
        .place.refuse(fmt::format("local-z needs qubits, but gates act on {} states of this model.", size),
                      "Remove `free_phases`.");
  }
  if (what.key == "from")
    return {read_state(what, model, states), read_state(table.at("to"), model, states), model.subspace, local_z};

  const arma::cx_mat gate = what.matrix ? as_armadillo(*what.matrix) : named_gate(table, size);
  if (gate.n_rows != size || gate.n_cols != size) {
    what.place.refuse(fmt::format("the target is {} x {}, but the model's gates are {} x {}.", gate.n_rows,
                                  gate.n_cols, size, size),
                      "Choose a target of that size, or change the model's qubits or subspace.");
  }
  return {embedded(arma::eye<arma::cx_mat>(size, size), model),
          embedded(what.matrix ? checked_unitary(gate, what) : gate, model), model.subspace, local_z};
}

}  // namespace gecko::core
