#include "core/host/targets.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <numbers>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"

namespace gecko::core {
namespace {

/// How far from unitary a gate may be typed, and a state from unit length.
constexpr double seven_digits = 2e-6, four_digits = 1e-3;
/// Overlaps that differ by less than this share leave the choice of a dressed state to rounding.
constexpr double tie = 1e-9;

constexpr const char* other_states =
    "For a qutrit, or other levels, list them as a part's `states` in the model \"hamiltonian\". A part that is no "
    "qubit of the gate, such as a mode, has `states = [0]`, and no digit in a label.";

bool takes_angle(const Value& gate) {
  return gate.key == "gate" && (gate.text.starts_with('r') || gate.text == "cphase");
}

arma::cx_mat as_armadillo(const Matrix& matrix) { return {matrix.entries.data(), matrix.rows, matrix.columns}; }

/// The nearest exact unitary, since a matrix typed to a few digits could never be met to the tolerance.
arma::cx_mat checked_unitary(const arma::cx_mat& gate, const Value& given, const char* cause) {
  const arma::cx_mat excess = gate.t() * gate - arma::eye<arma::cx_mat>(gate.n_cols, gate.n_cols);
  const double deviation = arma::abs(excess).max();
  if (!(deviation <= seven_digits)) {
    given.place.refuse(fmt::format("{}: V^+ V differs from the identity by {:.2g}.", cause, deviation),
                       deviation < 0.1
                           ? "Check its entries and their normalisation, and give at least 7 digits."
                           : "Check its entries and their normalisation. To merge or shrink states takes decay: "
                             "remove [target], and use an `expectation` objective with `jumps`.");
  }
  return gate - gate * (0.5 * excess - 0.375 * excess * excess);
}

/// A unitary with, at the index of each qubit state, the eigenvector of the idle Hamiltonian that overlaps it most.
arma::cx_mat dressed_frame(const Model& model, const Place& place) {
  try {
    model.require_dense();
  } catch (const InputError& refusal) {
    place.refuse(std::string("`dressed`: ") + refusal.what(), "Give the dressed states in files, as `transfers`.");
  }
  arma::cx_mat idle(model.dimension, model.dimension), vectors;
  model.hamiltonian(std::vector<double>(model.inputs()).data(), idle.memptr(), nullptr);
  arma::vec energies;
  if (!arma::eig_sym(energies, vectors, idle))
    place.refuse("`dressed`: the idle Hamiltonian cannot be diagonalised.", "Check the units of the [model].");
  arma::cx_mat frame(arma::size(idle));
  std::vector<std::size_t> owners(model.dimension, SIZE_MAX);
  for (const std::size_t state : model.subspace) {
    const arma::rowvec overlaps = arma::abs(vectors.row(state));
    const arma::uword nearest = overlaps.index_max();
    if (owners[nearest] != SIZE_MAX || arma::accu(overlaps >= (1 - tie) * overlaps[nearest]) > 1) {
      place.refuse(
          owners[nearest] != SIZE_MAX
              ? fmt::format("with `dressed`, the qubit states {} and {} of the [model] have one dressed state.",
                            owners[nearest], state)
              : fmt::format("with `dressed`, the qubit state {} of the [model] is split evenly, so two qubit "
                            "states may have one dressed state.",
                            state),
          "Detune the states that the drift mixes, or remove `dressed`.");
    }
    owners[nearest] = state;
    frame.col(state) = vectors.col(nearest) * (std::conj(vectors(state, nearest)) / overlaps[nearest]);
  }
  for (std::size_t state = 0, next = 0; state < model.dimension; ++state) {
    if (model.is_qubit_state(state)) continue;
    while (owners[next] != SIZE_MAX) ++next;
    frame.col(state) = vectors.col(next++);
  }
  return frame;
}

bool is_density_matrix(const Value& state) {
  return state.matrix && state.matrix->rows > 1 && state.matrix->rows == state.matrix->columns;
}

/// The state whose projector a density matrix is.
arma::cx_mat pure_state(const Value& state) {
  const arma::cx_mat density = as_armadillo(*state.matrix);
  const arma::uword largest = arma::index_max(arma::real(density.diag()));
  arma::cx_mat ket = density.col(largest) / std::sqrt(density(largest, largest).real());
  if (!ket.is_finite() || !(arma::abs(density - ket * ket.t()).max() <= seven_digits))
    state.place.refuse(
        fmt::format("`{}` is a square matrix, but not the density matrix of a pure state.", state.key),
        "Give a vector. For a mixed state, remove [target], and give it as the `initial` of an `expectation` "
        "objective.");
  return ket;
}

/// Turns what a pipeline writes into columns over all of a model's states.
struct States {
  const Model& model;
  const std::vector<std::size_t>& smaller;
  arma::cx_mat frame;

  [[nodiscard]] arma::cx_mat embedded(const arma::cx_mat& columns, const std::vector<std::size_t>& indices) const {
    arma::cx_mat whole(model.dimension, columns.n_cols);
    whole.rows(arma::conv_to<arma::uvec>::from(indices)) = columns;
    return whole;
  }

  [[nodiscard]] arma::cx_mat from_qubits(const arma::cx_mat& columns) const {
    return frame.empty() ? embedded(columns, model.subspace) : frame * embedded(columns, model.subspace);
  }

  [[nodiscard]] arma::cx_mat from_label(const Value& state) const {
    arma::cx_mat column(model.subspace.size(), 1);
    column[label_index(state, model)] = 1;
    return from_qubits(column);
  }

  [[nodiscard]] arma::cx_mat read(const Value& state) const {
    Value row = state;
    if (!state.matrix) {
      if (state.kind == Value::Kind::string) return from_label(state);
      if (state.kind != Value::Kind::list || state.items.empty())
        state.place.refuse(fmt::format("`{}` cannot be {}.", state.key, state.describe()),
                           "Give a label of digits in quotes, a vector, or a file.");
      row.items = {state};  // Each item is one entry, even a pair, so the list is read as a matrix of one row.
      Surroundings none;
      resolve_value(row, {state.key, GECKO_TYPE_MATRIX, ""}, none);
    }
    const arma::cx_mat given = is_density_matrix(state) ? pure_state(state) : as_armadillo(*row.matrix);
    const std::size_t size = model.subspace.size();
    if (!given.is_vec() ||
        (given.n_elem != size && given.n_elem != model.dimension && given.n_elem != smaller.size())) {
      state.place.refuse(
          fmt::format(
              "`{}` has {} entries, but the model has {} qubit states and {} states in all.", state.key,
              given.is_vec() ? std::to_string(given.n_elem) : fmt::format("{} x {}", given.n_rows, given.n_cols),
              size, model.dimension),
          "Give an entry for each of the one or of the other.");
    }
    const double length = arma::norm(given, "fro");
    if (!(std::abs(length - 1) <= four_digits))
      state.place.refuse(fmt::format("`{}` has length {:.6g}.", state.key, length), "Normalise it to 1.");
    const arma::cx_mat column = arma::vectorise(given) / length;
    if (column.n_elem == size) return from_qubits(column);
    return column.n_elem == smaller.size() ? embedded(column, smaller) : column;
  }
};

const Value& the_one_thing(const Value& table) {
  std::vector<const Value*> given;
  for (const char* key : {"gate", "matrix", "file", "from", "transfers"}) {
    if (const Value* value = table.find(key)) given.push_back(value);
  }
  if (given.size() != 1 || (table.find("from") == nullptr) != (table.find("to") == nullptr) ||
      (given[0]->key == "transfers" && given[0]->items.empty())) {
    (given.size() > 1 ? given[1] : &table)
        ->place.refuse("[target] must say one thing to make.",
                       "Give exactly one of `gate`, `matrix`, `file`, `from` with `to`, or some `transfers`.");
  }
  if (const Value* angle = table.find("angle"); angle != nullptr && !takes_angle(*given[0]))
    angle->place.refuse("only the gates rx, ry, rz, rxx, ryy, rzz and cphase take `angle`.", "Remove it.");
  return *given[0];
}

}  // namespace

const Schema& keys::target() {
  using namespace declare;
  static const Schema schema{
      choice("gate", "A named gate. Controlled gates act on the last qubit.", "",
             {"x",   "y",   "z",        "h",  "sx", "cz", "cnot", "swap", "iswap", "sqrt-iswap", "toffoli",
              "ccz", "qft", "identity", "rx", "ry", "rz", "rxx",  "ryy",  "rzz",   "cphase"}),
      {"angle", GECKO_TYPE_REAL,
       "Of rx, ry, rz, rxx, ryy and rzz: exp(-i angle P/2). Of cphase: the phase of the last state."},
      {"matrix", GECKO_TYPE_MATRIX, "A unitary on the qubit states, as a list of rows."},
      {"file", GECKO_TYPE_MATRIX, "The same from a .npy or text file."},
      {"from", GECKO_TYPE_ANY,
       "A transfer's first state: a label of digits, or a vector over the qubit states or over all states, inline "
       "or as "
       "a file."},
      {"to", GECKO_TYPE_ANY, "Its last state."},
      {.name = "transfers",
       .type = GECKO_TYPE_TABLE,
       .help = "Several transfers by one pulse.",
       .flags = list,
       .fields = {{"from", GECKO_TYPE_ANY, "One's first state.", "", required},
                  {"to", GECKO_TYPE_ANY, "Its last state.", "", required}}},
      {"dressed", GECKO_TYPE_BOOLEAN,
       "Replace each qubit state by the eigenvector of the idle Hamiltonian that is nearest to it.", "false"},
      choice("free_phases",
             "With local-z, a Z rotation of each qubit after the gate costs nothing. With each, every transfer has "
             "its own phase.",
             "\"none\"", {"none", "local-z", "each"}),
      {"tolerance", GECKO_TYPE_REAL, "The largest infidelity allowed.", "1e-7", above | at_most, 0, 1},
  };
  return schema;
}

std::size_t label_index(const Value& label, const Model& model) {
  const std::vector<std::size_t>& radices = model.radices;
  std::size_t index = 0;
  bool fits = !label.text.empty() && label.text.size() == radices.size();
  for (std::size_t d = 0; fits && d < radices.size(); ++d) {
    const auto digit = static_cast<std::size_t>(label.text[d] - '0');
    fits = digit < std::min<std::size_t>(radices[d], 10);
    index = index * radices[d] + digit;
  }
  if (!fits) {
    const bool has_qubits = std::ranges::count(radices, 2) == std::ssize(radices);
    label.place.refuse(
        fmt::format("{} is not one of the model's {} qubit states.", in_quotes(label.text), model.subspace.size()),
        has_qubits ? std::string("Give a 0 or a 1 for each qubit, a vector, or a file. ") + other_states
                   : fmt::format("Give a digit for each part with several `states`, which counts from 0 among its "
                                 "{}. Or give a vector, or a file.",
                                 fmt::join(radices, ", ")));
  }
  return index;
}

void check_dressing(const Value& table, const Model& model, const System& system) {
  constexpr double rounding = 1e-12;
  if (!model.timed || table.at("dressed").integer == 0 || model.dimension > limits::dense_dimension) return;
  arma::cx_mat first(model.dimension, model.dimension), later = first;
  std::vector<double> idle(model.inputs());
  model.hamiltonian(idle.data(), first.memptr(), nullptr);
  for (int probe = 1; probe <= 8; ++probe) {
    idle.back() = system.domain.upper.back() * std::fmod(probe * std::numbers::phi, 1);
    model.hamiltonian(idle.data(), later.memptr(), nullptr);
    if (arma::abs(later - first).max() > rounding * arma::abs(first).max())
      return Objections::add(
          table.at("dressed").place,
          "`dressed` needs an idle H without `t`, and this one changes with it at zero amplitudes.",
          "Write H in one frame for all the parts, or remove `dressed`.");
  }
}

Target no_target(const Model& model) {
  constexpr std::size_t most_states = 64;
  arma::cx_mat states(model.dimension, model.subspace.size() <= most_states ? model.subspace.size() : 1);
  for (std::size_t j = 0; j < states.n_cols; ++j) states(model.subspace[j], j) = 1;
  Target none(states, states, model.subspace, FreePhases::none);
  none.stated = false;
  return none;
}

void resolve_target(Value& table, Surroundings& surroundings) {
  resolve(table, keys::target(), "[target]", surroundings);
  const auto read_files = [&](Value& transfer) {
    for (Value& state : transfer.items) {
      if ((state.key == "from" || state.key == "to") &&
          state.text.find_first_not_of("0123456789") != std::string::npos)
        resolve_value(state, {state.key, GECKO_TYPE_MATRIX, ""}, surroundings);
    }
  };
  read_files(table);
  if (Value* transfers = table.find("transfers")) std::ranges::for_each(transfers->items, read_files);
}

std::size_t count_states(const Value& table, const Model& model) {
  if (const Value* transfers = table.find("transfers")) return std::min(transfers->items.size(), model.dimension);
  return table.find("from") != nullptr ? 1 : model.subspace.size();
}

Target build_target(const Value& table, const Model& model, const std::vector<std::size_t>& states) {
  const Value &what = the_one_thing(table), &phases = table.at("free_phases"), &dressed = table.at("dressed");
  const std::size_t size = model.subspace.size();
  const FreePhases free =
      phases.text == "none" ? FreePhases::none : (phases.text == "each" ? FreePhases::each : FreePhases::local_z);
  if (free == FreePhases::local_z && (size < 2 || !std::has_single_bit(size)))
    phases.place.refuse(fmt::format("local-z needs qubits, but gates act on {} states of this model.", size),
                        "Remove `free_phases`.");
  const States reader{model, states, dressed.integer != 0 ? dressed_frame(model, dressed.place) : arma::cx_mat()};
  if (what.key == "from" || what.key == "transfers") {
    arma::cx_mat from, to;
    for (const Value& transfer : what.key == "from" ? std::span(&table, 1) : what.items) {
      if (what.key == "transfers" && what.items.size() > 1 && free != FreePhases::each &&
          std::ranges::any_of(transfer.items, is_density_matrix))
        transfer.place.refuse("a density matrix has no phase, and the phases between `transfers` count.",
                              "Give vectors, or set free_phases = \"each\".");
      from = arma::join_rows(from, reader.read(transfer.at("from")));
      to = arma::join_rows(to, reader.read(transfer.at("to")));
    }
    if (free == FreePhases::each) {
      from = checked_unitary(from, phases,
                             "with free_phases = \"each\", the `transfers` must start in orthogonal states");
      to =
          checked_unitary(to, phases, "with free_phases = \"each\", the `transfers` must end in orthogonal states");
    }
    return {from, to, model.subspace, free, reader.frame};
  }
  const Value* angle = table.find("angle");
  if (takes_angle(what) && angle == nullptr)
    what.place.refuse(fmt::format("the gate {} needs `angle`.", what.text), "Add it, as in angle = \"pi/2\".");
  const arma::cx_mat gate =
      what.matrix ? as_armadillo(*what.matrix) : named_gate(what.text, angle != nullptr ? angle->real : 0, size);
  if (gate.n_rows != size || gate.n_cols != size) {
    what.place.refuse(
        fmt::format("the target is {} x {}, but the model's gates are {} x {}.", gate.n_rows, gate.n_cols, size,
                    size),
        std::ranges::count(model.plugin().schema, "subspace", &Parameter::name) > 0
            ? "Choose a target of that size, or list the gate's states in the model's `subspace`."
            : fmt::format("Choose a target of that size, or change the number of qubits. {} Or give the gate's "
                          "columns as `transfers`, each a vector of {} entries.",
                          other_states, model.dimension));
  }
  return {reader.from_qubits(arma::eye<arma::cx_mat>(size, size)),
          reader.from_qubits(what.matrix ? checked_unitary(gate, what, "the target is not unitary") : gate),
          model.subspace, free, reader.frame};
}

}  // namespace gecko::core
