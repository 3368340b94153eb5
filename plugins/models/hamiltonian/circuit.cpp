#include "circuit.hpp"

#include <map>
#include <mutex>
#include <numbers>

namespace gecko::hamiltonian {
namespace {

/// In the basis 1, sin(phase), cos(phase), sin(2 phase), ..., whose index has the parity of its function. The flux
/// only shifts the phase.
CircuitMatrices in_charge_basis(const Circuit& circuit, arma::uword size) {
  CircuitMatrices all{arma::zeros(size, size), arma::zeros(size, size), {}};
  for (arma::uword k = 1; k < size; ++k) {
    const double charge = std::ceil(static_cast<double>(k) / 2);
    all.hamiltonian(k, k) = 4 * circuit.ec * charge * charge;
    if (k >= 2)
      all.hamiltonian(k, k - 2) = all.hamiltonian(k - 2, k) = -circuit.ej * (k == 2 ? std::sqrt(0.5) : 0.5);
    if (k % 2 == 0) all.charge_over_i(k, k - 1) = -(all.charge_over_i(k - 1, k) = charge);
  }
  return all;
}

/// In the eigenstates of the inductor and the capacitor alone. The cosine is taken in the eigenbasis of the phase.
CircuitMatrices in_oscillator_basis(const Circuit& circuit, arma::uword size) {
  const arma::vec numbers = arma::regspace(0, static_cast<double>(size - 1));
  const arma::mat lowering = arma::diagmat(arma::sqrt(numbers.tail(size - 1)), 1);
  const double width = std::pow(2 * circuit.ec / circuit.el, 0.25);
  CircuitMatrices all{{}, (lowering.t() - lowering) / (2 * width), width * (lowering + lowering.t())};
  arma::vec angles;
  arma::mat vectors;
  if (!arma::eig_sym(angles, vectors, all.phase)) return {};
  const arma::rowvec cosines = arma::cos(angles - 2 * std::numbers::pi * std::remainder(circuit.flux, 1)).t();
  all.hamiltonian = arma::symmatu(-circuit.ej * arma::mat(vectors.each_row() % cosines) * vectors.t());
  all.hamiltonian.diag() += std::sqrt(8 * circuit.ec * circuit.el) * numbers;
  return all;
}

/// The lowest eigenstates as columns, or none. In a symmetric well they are even and odd in turn, and are found
/// apart, since rounding would mix a pair that tunnelling hardly splits.
arma::mat lowest_states(const arma::mat& hamiltonian, arma::uword levels, bool symmetric, arma::vec& energies) {
  const arma::uword sectors = symmetric ? 2 : 1;
  arma::mat states(hamiltonian.n_rows, levels), vectors;
  energies.set_size(levels);
  for (arma::uword parity = 0; parity < sectors; ++parity) {
    const arma::uvec own = arma::regspace<arma::uvec>(parity, sectors, hamiltonian.n_rows - 1);
    arma::vec values;
    if (!hamiltonian.is_finite() || !arma::eig_sym(values, vectors, arma::mat(hamiltonian(own, own)))) return {};
    for (arma::uword level = parity; level < levels; level += sectors) {
      energies[level] = values[level / sectors];
      states(own, arma::uvec{level}) = vectors.col(level / sectors);
    }
  }
  return states;
}

/// The basis grows until the states have no weight near its end. Nothing, if that takes too large a basis.
std::optional<CircuitMatrices> diagonalise(const Circuit& circuit) {
  constexpr arma::uword largest_basis = 2000;
  constexpr double negligible = 1e-12;  // of an amplitude in the last eighth
  const bool symmetric = circuit.el == 0 || std::remainder(circuit.flux, 0.5) == 0;
  for (arma::uword size = 2 * circuit.levels + (circuit.el == 0 ? 41 : 121); size <= largest_basis;
       size += size / 4 * 2) {
    const CircuitMatrices bare =
        circuit.el == 0 ? in_charge_basis(circuit, size) : in_oscillator_basis(circuit, size);
    arma::vec energies;
    arma::mat states = bare.hamiltonian.empty()
                           ? arma::mat()
                           : lowest_states(bare.hamiltonian, circuit.levels, symmetric, energies);
    if (states.empty()) break;
    if (arma::abs(states.tail_rows(size / 8)).max() > negligible) continue;
    // <k+1|charge|k> is i (E_k+1 - E_k) <k+1|phase|k>/(8 EC), so the phase tells its sign even where it is tiny.
    const arma::mat& signs = bare.phase.empty() ? bare.charge_over_i : bare.phase;
    for (arma::uword k = 1; k < states.n_cols; ++k) {
      if (arma::dot(states.col(k), signs * states.col(k - 1)) < 0) states.col(k) *= -1;
    }
    const arma::mat charge = states.t() * bare.charge_over_i * states;
    return CircuitMatrices{
        arma::diagmat(energies - energies[0]), (charge - charge.t()) / 2,
        bare.phase.empty() ? arma::mat() : arma::mat(arma::symmatu(states.t() * bare.phase * states))};
  }
  return std::nullopt;
}

}  // namespace

std::optional<CircuitMatrices> eigenstates_of(const Circuit& circuit) {
  constexpr std::size_t most_kept = 64;
  static std::mutex guard;
  static std::map<Circuit, std::optional<CircuitMatrices>> kept;
  if (const std::lock_guard lock(guard); kept.contains(circuit)) return kept.at(circuit);
  const auto found = diagonalise(circuit);
  const std::lock_guard lock(guard);
  if (kept.size() >= most_kept) kept.clear();
  return kept[circuit] = found;
}

}  // namespace gecko::hamiltonian
