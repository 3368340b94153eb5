#include <gecko/sdk.hpp>
#include <gecko/sdk/states.hpp>
using namespace gecko::sdk;

struct Halfway {
  static constexpr auto name = "halfway";
  static constexpr auto summary = "The population that the first initial state has in one level, halfway through.";
  static constexpr bool sees_line = true;

  std::size_t level = 0;
  Dynamics dynamics;

  void declare(Parameters& p) { p.add("level", level, "The basis state, counted from 0."); }

  void prepare(const Dynamics& given) {
    dynamics = given;
    if (level >= dynamics.dimension()) throw BadParameter("level", "the model has no such state. Lower it.");
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    const arma::cx_cube states = boundary_states(dynamics, pulse);
    const Complex amplitude = states(level, 0, pulse.slices / 2);
    if (gradient != nullptr) {
      arma::cx_cube slopes(arma::size(states), arma::fill::zeros);
      slopes(level, 0, pulse.slices / 2) = 2.0 * amplitude;
      pull_back_states(dynamics, pulse, slopes, *gradient);
    }
    return std::norm(amplitude);
  }
};

GECKO_QUALITY(Halfway)
