#include "circuit.hpp"

#include <gecko/numerics/memo.hpp>
#include <numbers>

// NOLINTNEXTLINE(readability-identifier-naming): LAPACK's, which Armadillo does not offer
extern "C" void dsyevr_(const char*, const char*, const char*, const int*, double*, const int*, const double*,
                        const double*, const int*, const int*, const double*, int*, double*, double*, const int*,
                        int*, double*, const int*, int*, const int*, int*, std::size_t, std::size_t, std::size_t);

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

/// The eigenvalues of a + a^+ on so many levels, and its eigenvectors.
std::pair<arma::vec, arma::mat> positions(const arma::mat& sum) {
  static const Memo<std::pair<arma::vec, arma::mat>> kept;
  return kept.at({static_cast<double>(sum.n_rows)}, [&] {
    std::pair<arma::vec, arma::mat> found;
    arma::eig_sym(found.first, found.second, sum);  // A failure leaves them empty.
    return found;
  });
}

/// In the eigenstates of the inductor and the capacitor alone. The cosine is taken in the eigenbasis of the phase.
CircuitMatrices in_oscillator_basis(const Circuit& circuit, arma::uword size) {
  const arma::vec numbers = arma::regspace(0, static_cast<double>(size - 1));
  const arma::mat lowering = arma::diagmat(arma::sqrt(numbers.tail(size - 1)), 1), sum = lowering + lowering.t();
  const double width = std::pow(2 * circuit.ec / circuit.el, 0.25);
  CircuitMatrices all{{}, (lowering.t() - lowering) / (2 * width), width * sum};
  const auto [places, vectors] = positions(sum);
  if (places.empty()) return {};
  const arma::rowvec cosines =
      arma::cos(width * places - 2 * std::numbers::pi * std::remainder(circuit.flux, 1)).t();
  all.hamiltonian = arma::symmatu(-circuit.ej * arma::mat(vectors.each_row() % cosines) * vectors.t());
  all.hamiltonian.diag() += std::sqrt(8 * circuit.ec * circuit.el) * numbers;
  return all;
}

/// So many of the lowest eigenvalues with their vectors, for a fifth of the work of them all.
bool lowest_of(arma::mat matrix, arma::uword count, arma::vec& values, arma::mat& vectors) {
  const int size = static_cast<int>(matrix.n_rows), first = 1, last = static_cast<int>(count), doubles = 64 * size,
            integers = 10 * size;
  const double unused = 0, accuracy = 2 * std::numeric_limits<double>::min();
  values.set_size(matrix.n_rows);
  vectors.set_size(matrix.n_rows, count);
  std::vector<double> work(64 * matrix.n_rows);
  std::vector<int> more_work(10 * matrix.n_rows), support(2 * matrix.n_rows);
  int found = 0, failure = 0;
  dsyevr_("V", "I", "L", &size, matrix.memptr(), &size, &unused, &unused, &first, &last, &accuracy, &found,
          values.memptr(), vectors.memptr(), &size, support.data(), work.data(), &doubles, more_work.data(),
          &integers, &failure, 1, 1, 1);
  return failure == 0 && found == last;
}

/// The lowest eigenstates as columns, or none. In a symmetric well they are even and odd in turn, and are found
/// apart, since rounding would mix a pair that tunnelling hardly splits.
arma::mat lowest_states(const arma::mat& hamiltonian, arma::uword levels, bool symmetric, arma::vec& energies) {
  const arma::uword sectors = symmetric ? 2 : 1;
  arma::mat states(hamiltonian.n_rows, levels), vectors;
  energies.set_size(levels);
  for (arma::uword parity = 0; parity < std::min(sectors, levels); ++parity) {
    const arma::uvec own = arma::regspace<arma::uvec>(parity, sectors, hamiltonian.n_rows - 1);
    arma::vec values;
    if (!hamiltonian.is_finite() ||
        !lowest_of(hamiltonian(own, own), (levels - parity + sectors - 1) / sectors, values, vectors))
      return {};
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
  static const struct Kept : Memo<std::optional<CircuitMatrices>> {
    Kept() { room = 64; }
  } kept;
  return kept.at({circuit.ec, circuit.ej, circuit.el, circuit.flux, static_cast<double>(circuit.levels)},
                 [&] { return diagonalise(circuit); });
}

}  // namespace gecko::hamiltonian
