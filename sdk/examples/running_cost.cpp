#include <gecko/sdk.hpp>
#include <gecko/sdk/states.hpp>
using namespace gecko::sdk;

struct Excitation {
  static constexpr auto name = "excitation";
  static constexpr auto summary = "The time integral of the mean level, where level n counts as n^power.";

  double power = 2;

  void declare(Parameters& p) { p.add("power", power, "How steeply high levels cost.").above(0); }

  // One instant's cost. Each column is where one initial state has got to.
  double cost(const arma::cx_mat& states, arma::cx_mat* slope) const {
    double sum = 0;
    for (std::size_t n = 0; n < states.n_rows; ++n) {
      const double weight = pow(n, power) / static_cast<double>(states.n_cols);
      for (std::size_t j = 0; j < states.n_cols; ++j) {
        sum += weight * std::norm(states(n, j));
        if (slope != nullptr) (*slope)(n, j) = 2 * weight * states(n, j);
      }
    }
    return sum;
  }
};

GECKO_QUALITY(RunningCost<Excitation>)
