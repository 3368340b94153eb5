#include <gecko/sdk.hpp>
#include <gecko/sdk/compose.hpp>
using namespace gecko::sdk;

struct Shifted {
  static constexpr auto name = "shifted";
  static constexpr auto summary = "Another objective, with one number of the model shifted.";
  static constexpr auto example = "of = { plugin = 'path' }\nparameter = 'drift.Z'\noffset = 0.1";

  Value of;
  std::string parameter;
  double offset = 0;
  std::optional<InnerObjective> inner;

  void declare(Parameters& p) {
    p.add("of", of, "Any objective.").as_objective().required();
    p.add("parameter", parameter, "A number of [model].").required();
    p.add("offset", offset, "What is added to it.");
  }

  void prepare(const Dynamics& dynamics) { inner.emplace(dynamics.varied(parameter, offset), of); }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    const Case one = inner.value().evaluate(pulse.amplitudes(), pulse.dt, gradient != nullptr);
    if (gradient != nullptr) gradient->set(one.gradient.data());
    return one.value;
  }
};

GECKO_QUALITY(Shifted)
