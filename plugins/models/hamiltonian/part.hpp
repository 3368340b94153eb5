// One factor of the state space, and its operators.
#pragma once

#include <gecko/sdk/parameters.hpp>
#include <map>

namespace gecko::hamiltonian {

inline constexpr std::size_t most_states = 65'536;

class Part {
 public:
  std::string name;
  std::vector<std::size_t> states{0, 1};
  std::size_t levels = 0;

  void declare(sdk::Parameters& p) {
    p.add("name", name, "Its operators are name.a, name.n and so on.").required();
    p.add("kind", kind_,
          "What it is. Each has a, n, ketbra(j, k) and thermal(mean). A qubit has X, Y and Z too, a spin x, y "
          "and z, and a circuit H, charge and, with `EL`, phase.")
        .one_of({"qubit", "oscillator", "spin", "circuit"})
        .required();
    p.add("states", states, "The levels that gates act on. A part with one starts and ends in it.");
    p.add("levels", given_levels_, "How many levels of an oscillator or a circuit are kept at first.")
        .at_least(2)
        .at_most(most_states);
    p.add("s", spin_, "A spin's quantum number. Level 0 has m = s.").at_least(0.5).at_most((most_states - 1) / 2.0);
    p.add("EC", ec_, "A circuit is 4 EC charge^2 + EL phase^2/2 - EJ cos(phase - 2 pi flux).").above(0);
    p.add("EJ", ej_, "Its Josephson energy.").at_least(0);
    p.add("EL", el_, "Its inductive energy; by default 0.").at_least(0);
    p.add("flux", flux_, "In flux quanta; by default 0. It needs `EL`.");
  }

  /// Checks the keys, which are at `path`, and counts the levels.
  void prepare(const std::string& path, std::size_t extra_levels);

  [[nodiscard]] bool is_cut_off() const { return given_levels_.has_value(); }

  /// Empty unless it has a flux that changes nothing, with no loop to thread.
  [[nodiscard]] std::string idle_flux() const;

  /// Builds the operators, once the whole model is known to be small enough.
  void build(const std::string& path);

  [[nodiscard]] arma::sp_cx_mat ketbra(const std::vector<double>& indices) const;

  [[nodiscard]] arma::sp_cx_mat thermal(const std::vector<double>& mean) const;

  std::map<std::string, arma::sp_cx_mat> operators;  ///< on its own levels

 private:
  void check_keys(const std::string& path) const;

  void build_circuit(const std::string& path);

  std::string kind_;
  std::optional<std::size_t> given_levels_;
  std::optional<double> spin_, ec_, ej_, el_, flux_;
};

/// A part's operator among all the states. `inner` counts the states of the parts after it.
arma::sp_cx_mat embedded(const arma::sp_cx_mat& own, std::size_t inner, std::size_t dimension);

}  // namespace gecko::hamiltonian
