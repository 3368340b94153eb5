#include "part.hpp"

#include <gecko/sdk/sparse.hpp>
#include <iomanip>
#include <set>

#include "circuit.hpp"

namespace gecko::hamiltonian {

void Part::prepare(const std::string& path, std::size_t extra_levels) {
  check_keys(path);
  if (spin_ && 2 * *spin_ != std::round(2 * *spin_))
    throw sdk::BadParameter(path + ".s", "a spin is a multiple of 1/2. Give one, such as 0.5 or 1.");
  levels = spin_ ? static_cast<std::size_t>(2 * *spin_) + 1 : given_levels_.value_or(2);
  if (states.empty() || std::ranges::max(states) >= levels ||
      std::set(states.begin(), states.end()).size() != states.size())
    throw sdk::BadParameter(path + ".states", "these must be one or more different levels, from 0 to " +
                                                  std::to_string(levels - 1) +
                                                  ". Correct them, or keep more levels.");
  if (is_cut_off() && std::ranges::max(states) + 1 < levels) levels += extra_levels;
}

std::string Part::idle_flux() const {
  if (kind_ != "circuit" || el_.value_or(0) != 0 || std::remainder(flux_.value_or(0), 1) == 0) return "";
  std::ostringstream message;
  message.imbue(std::locale::classic());
  message << "without `EL`, `flux` changes nothing. For a symmetric SQUID, remove it and write EJ = "
          << std::setprecision(12) << *ej_ * std::abs(std::cos(std::numbers::pi * *flux_))
          << ", which is EJ*abs(cos(pi*flux)).";
  return message.str();
}

void Part::build(const std::string& path) {
  sdk::SparseBuilder lowering(levels), number(levels), raising_spin(levels), spin_z(levels);
  for (std::size_t k = 0; k < levels; ++k) {
    const auto level = static_cast<double>(k);
    number.add(k, k, level);
    if (k > 0) lowering.add(k - 1, k, std::sqrt(level));
    spin_z.add(k, k, static_cast<double>(levels - 1) / 2 - level);
    if (k > 0) raising_spin.add(k - 1, k, std::sqrt(level * static_cast<double>(levels - k)));
  }
  operators = {{"a", lowering.matrix()}, {"n", number.matrix()}};
  if (kind_ == "qubit" || kind_ == "spin") {
    const bool pauli = kind_ == "qubit";
    const arma::sp_cx_mat up = (pauli ? 1 : 0.5) * raising_spin.matrix(), down = up.t();
    operators[pauli ? "X" : "x"] = up + down;
    operators[pauli ? "Y" : "y"] = sdk::Complex(0, 1) * (down - up);
    operators[pauli ? "Z" : "z"] = (pauli ? 2.0 : 1.0) * spin_z.matrix();
  }
  if (kind_ == "circuit") build_circuit(path);
}

arma::sp_cx_mat Part::ketbra(const std::vector<double>& indices) const {
  const auto is_level = [&](double index) {
    return index == std::round(index) && index >= 0 && index < static_cast<double>(levels);
  };
  if (indices.size() != 2 || !std::ranges::all_of(indices, is_level))
    throw sdk::BadParameter("",
                            name + ".ketbra takes two levels, each from 0 to " + std::to_string(levels - 1) + ".");
  sdk::SparseBuilder one(levels);
  one.add(static_cast<std::size_t>(indices[0]), static_cast<std::size_t>(indices[1]), 1);
  return one.matrix();
}

arma::sp_cx_mat Part::thermal(const std::vector<double>& mean) const {
  if (mean.size() != 1 || mean[0] < 0)
    throw sdk::BadParameter("", name + ".thermal takes one number, the mean occupation, which is 0 or more.");
  arma::vec weights(levels);
  for (std::size_t k = 0; k < levels; ++k) weights[k] = std::pow(mean[0] / (1 + mean[0]), k);
  weights /= arma::accu(weights);
  sdk::SparseBuilder density(levels);
  for (std::size_t k = 0; k < levels; ++k) density.add(k, k, weights[k]);
  return density.matrix();
}

void Part::check_keys(const std::string& path) const {
  const bool circuit = kind_ == "circuit", has_levels = circuit || kind_ == "oscillator";
  const auto check = [&](const char* key, bool given, bool allowed, bool needed) {
    const std::string this_kind = (kind_ == "oscillator" ? "an " : "a ") + kind_;
    if (given && !allowed)
      throw sdk::BadParameter(path + "." + key,
                              this_kind + " has no `" + key + "`. Remove it, or change the `kind`.");
    if (!given && needed) throw sdk::BadParameter(path, this_kind + " needs `" + key + "`. Add it.");
  };
  check("levels", given_levels_.has_value(), has_levels, has_levels);
  check("s", spin_.has_value(), kind_ == "spin", kind_ == "spin");
  check("EC", ec_.has_value(), circuit, circuit);
  check("EJ", ej_.has_value(), circuit, circuit);
  check("EL", el_.has_value(), circuit, false);
  check("flux", flux_.has_value(), circuit, false);
}

void Part::build_circuit(const std::string& path) {
  const auto found = eigenstates_of({levels, *ec_, *ej_, el_.value_or(0), flux_.value_or(0)});
  if (!found)
    throw sdk::BadParameter(path,
                            "these levels of the circuit do not converge within the limit of 2000 basis states. "
                            "Keep fewer `levels`, and check that EC, EJ and EL are in one unit.");
  const auto sparse = [](const arma::mat& matrix, sdk::Complex factor) {
    return arma::sp_cx_mat(arma::cx_mat(factor.real() * matrix, factor.imag() * matrix));
  };
  operators["H"] = sparse(found->hamiltonian, 1);
  operators["charge"] = sparse(found->charge_over_i, {0, 1});
  if (!found->phase.empty()) operators["phase"] = sparse(found->phase, 1);
}

arma::sp_cx_mat embedded(const arma::sp_cx_mat& own, std::size_t inner, std::size_t dimension) {
  own.sync();
  const std::size_t levels = own.n_rows, entries = own.n_nonzero * (dimension / levels);
  arma::uvec rows(entries, arma::fill::none), starts(dimension + 1);
  arma::cx_vec values(entries, arma::fill::none);
  for (std::size_t column = 0, at = 0; column < dimension; starts[++column] = at) {
    const std::size_t level = column / inner % levels;
    for (arma::uword e = own.col_ptrs[level]; e < own.col_ptrs[level + 1]; ++e, ++at) {
      rows[at] = column + own.row_indices[e] * inner - level * inner;
      values[at] = own.values[e];
    }
  }
  return {rows, starts, values, dimension, dimension};
}

}  // namespace gecko::hamiltonian
