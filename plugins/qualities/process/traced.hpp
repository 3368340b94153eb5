// Parts that start warm, and are traced out at the end.
#pragma once

#include <gecko/sdk/operators.hpp>

namespace gecko::process {

/// One joint level of the traced parts: its probability at the start, and the map that puts them in it.
struct Level {
  double weight;
  std::vector<std::pair<arma::uword, arma::uword>> moves;  ///< from one state to another

  [[nodiscard]] arma::cx_mat moved(const arma::cx_mat& kets) const {
    arma::cx_mat result(arma::size(kets));
    for (const auto& [from, to] : moves) result.row(to) = kets.row(from);
    return result;
  }
};

/// The most likely first. With nothing traced there is one, which moves nothing.
inline std::vector<Level> traced_levels(const std::map<std::string, double>& traced,
                                        const sdk::Dynamics& dynamics) {
  const std::size_t n = dynamics.dimension();
  const sdk::FormulaNames names = sdk::Operator::names_of(dynamics);
  const sdk::Device device(dynamics);
  std::vector<Level> levels{{1, {}}};
  for (arma::uword state = 0; state < n; ++state) levels[0].moves.emplace_back(state, state);
  for (const auto& [part, mean] : traced) {
    const auto number = names.matrix(part + ".n");
    if (!number || std::ranges::count(names.operator_functions, part + ".ketbra") == 0)
      throw sdk::BadParameter("traced." + part, "the model has no part \"" + part +
                                                    "\". Name one of the `parts` of the model \"hamiltonian\".");
    const arma::vec level_of = arma::real(arma::cx_vec(number->diag()));
    std::optional<double> own;
    for (std::size_t state = 0; state < n; ++state) {
      if (device.is_qubit_state(state) &&
          std::exchange(own, level_of[state]).value_or(level_of[state]) != level_of[state])
        throw sdk::BadParameter("traced." + part,
                                "gates act on several states of this part, so it cannot be traced out. Give it "
                                "`states = [0]` in [model].");
    }
    const arma::vec weights = arma::real(arma::cx_vec(names.call(part + ".thermal", {mean}).diag()));
    const std::vector<Level> earlier = std::exchange(levels, {});
    for (std::size_t k = 0; static_cast<double>(k) <= level_of.max(); ++k) {
      std::map<arma::uword, arma::uword> image;
      sdk::for_each_entry(names.call(part + ".ketbra", {static_cast<double>(k), *own}),
                          [&](arma::uword row, arma::uword column, sdk::Complex) { image[column] = row; });
      for (const Level& level : earlier) {
        Level& joint = levels.emplace_back(Level{level.weight * weights[image.begin()->second], {}});
        for (const auto& [from, to] : level.moves) {
          if (image.contains(to)) joint.moves.emplace_back(from, image[to]);
        }
      }
    }
  }
  std::ranges::stable_sort(levels, std::greater(), &Level::weight);
  return levels;
}

}  // namespace gecko::process
