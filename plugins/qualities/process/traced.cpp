// Parts that start warm, and are traced out at the end.
#include "fidelity.hpp"

namespace gecko::process {

std::vector<Level> traced_levels(const std::map<std::string, double>& traced, const sdk::Dynamics& dynamics) {
  const std::size_t n = dynamics.dimension();
  const sdk::FormulaNames names = qualities::formula_names(dynamics);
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
