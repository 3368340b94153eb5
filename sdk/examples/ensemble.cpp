#include <gecko/sdk.hpp>
#include <gecko/sdk/ensemble.hpp>
using namespace gecko::sdk;

struct Saturation {
  static constexpr auto name = "saturation";
  static constexpr auto summary = "The mean square of the Mz that is left across a band of offsets.";
  static constexpr auto example = "parameter = 'drift.Z'\nvalues = [-0.5, 0, 0.5]";

  std::string parameter;
  std::vector<double> values;
  Members members;

  void declare(Parameters& p) {
    p.add("parameter", parameter, "A number of [model].").required();
    p.add("values", values, "What it is in each member.").required();
  }

  void prepare(const Dynamics& dynamics) {
    if (values.empty() || dynamics.dimension() != 2) throw BadParameter("values", "it needs some, and one spin.");
    const arma::rowvec row(values);
    members = {Ensemble(dynamics, {{parameter, row.min(), row.max()}}), row};
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    arma::vec left(values.size());
    const auto count = static_cast<double>(values.size());
    const auto score = [&](std::size_t member, const arma::cx_mat& states, arma::cx_mat* slopes) {
      left[member] = std::norm(states(0, 0)) - std::norm(states(1, 0));
      if (slopes != nullptr) slopes->col(0) = 4 * left[member] / count * arma::cx_vec{states(0, 0), -states(1, 0)};
    };
    members.sweep(pulse, score, gradient);
    return arma::dot(left, left) / count;
  }
};

GECKO_QUALITY(Saturation)
