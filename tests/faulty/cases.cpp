#include <gecko/sdk.hpp>
#include <gecko/sdk/cases.hpp>

namespace {
using namespace gecko::sdk;

struct FaultyCases {
  static constexpr auto name = "faulty-cases";
  static constexpr auto summary = "The sum of squares as a single case, with a fault in that alone.";

  std::string fault = "none";

  void declare(Parameters& p) { p.add("fault", fault, "Which.").one_of({"none", "gradient", "sign", "value"}); }

  static double evaluate(const Pulse<double>& pulse, Gradient* gradient) {
    if (gradient != nullptr) gradient->amplitudes = 2 * pulse.amplitudes();
    return arma::accu(arma::square(pulse.amplitudes()));
  }

  [[nodiscard]] std::vector<Case> cases(const Pulse<double>& pulse, const CaseRequest&) const {
    Case one{7, evaluate(pulse, nullptr) - (fault == "value" ? 1 : 0)};
    for (const double amplitude : pulse.amplitudes())
      one.gradient.push_back((fault == "gradient" ? 1 : (fault == "sign" ? -2 : 2)) * amplitude);
    one.gradient.push_back(0);
    return {one};
  }
};

}  // namespace

GECKO_QUALITY(FaultyCases)
