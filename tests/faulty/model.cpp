#include <gecko/sdk.hpp>

namespace {
using namespace gecko::sdk;

struct Faulty {
  static constexpr auto name = "faulty-model";
  static constexpr auto summary = "Z + (x + x^3/10) X, with a fault.";

  std::string fault = "none";
  std::optional<std::filesystem::path> file;

  void declare(Parameters& p) {
    p.add("fault", fault, "Which.").one_of({"none", "hermitian", "derivative", "linear", "nan"});
    p.add("file", file, "One that it could open by itself.");
  }

  [[nodiscard]] Layout prepare() const { return {.dimension = 2, .controls = {"x"}, .linear = fault == "linear"}; }

  void evaluate(const arma::vec& amplitudes, arma::cx_mat& h, arma::cx_cube* derivatives) const {
    const double x = amplitudes[0];
    h(0, 0) = fault == "nan" ? NAN : 1;
    h(1, 1) = -1;
    h(0, 1) = x + x * x * x / 10;
    h(1, 0) = fault == "hermitian" ? 0 : h(0, 1);
    if (derivatives != nullptr)
      (*derivatives)(0, 1, 0) = (*derivatives)(1, 0, 0) = fault == "derivative" ? 1 : 1 + 0.3 * x * x;
  }
};

}  // namespace

GECKO_MODEL(Faulty)
