#include <gecko/sdk.hpp>
#include <gecko/sdk/device.hpp>
#include <gecko/sdk/resolution.hpp>
#include <gecko/sdk/states.hpp>
#include <set>

namespace {
using namespace gecko::sdk;

struct Population {
  static constexpr auto name = "population";
  static constexpr auto summary = "The time spent in some states, averaged over the initial states.";
  static constexpr auto example = "states = [1]";

  std::optional<std::vector<std::size_t>> states;

  void declare(Parameters& p) {
    p.add("states", states,
          "Their indices, from 0, on the levels as they are written. By default all outside the qubit states.");
  }

  void prepare(const Dynamics& dynamics) {
    const Resolution resolution(dynamics);
    std::set<std::size_t> listed;
    for (std::size_t i = 0; states && i < states->size(); ++i) {
      std::size_t& state = (*states)[i];
      if (state >= resolution.written_dimension() || !listed.insert(state).second) {
        throw BadParameter("states." + std::to_string(i + 1),
                           "this is not a state, or is listed twice. List each once, from 0 to " +
                               std::to_string(resolution.written_dimension() - 1) + ".");
      }
      state = resolution.written_state(state);
    }
    if (!states) {
      const Device device(dynamics);
      states.emplace();
      for (std::size_t state = 0; state < dynamics.dimension(); ++state) {
        if (!device.is_qubit_state(state)) states->push_back(state);
      }
    }
    if (states->empty()) throw BadParameter("states", "there is no state to count. List some in `states`.");
  }

  [[nodiscard]] static std::uint32_t traits() { return GECKO_TRAIT_PORTABLE | GECKO_TRAIT_DYNAMIC; }

  double cost(const arma::cx_mat& now, arma::cx_mat* slope) const {
    const double share = 1 / static_cast<double>(now.n_cols);
    double sum = 0;
    for (arma::uword j = 0; j < now.n_cols; ++j) {
      for (const std::size_t state : *states) {
        sum += share * std::norm(now.at(state, j));
        if (slope != nullptr) slope->at(state, j) = 2 * share * now.at(state, j);
      }
    }
    return sum;
  }
};

}  // namespace

GECKO_QUALITY(RunningCost<Population>)
