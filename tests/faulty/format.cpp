// One number a line, for two controls in turn. A reader has no parameters, so GECKO_FAULT chooses the fault.
#include <gecko/sdk/format.hpp>

namespace {
using namespace gecko::sdk;

bool has_fault(std::string_view wanted) {
  const char* fault = std::getenv("GECKO_FAULT");
  return fault != nullptr && fault == wanted;
}

struct Faulty {
  static constexpr auto name = "faulty-format";
  static constexpr auto summary = "Has a fault on request.";

  double gain = 1;

  void declare(Parameters& p) { p.add("gain", gain, "A factor on what is written."); }

  static bool recognises(const File& file) { return has_fault("greedy") || file.name.ends_with(".faulty-format"); }

  static std::vector<Array> read(const File& file) {
    if (has_fault("trusting")) static_cast<void>(file.bytes.at(20));
    arma::mat values = file.table(file.lines());
    if (has_fault("nan")) values[0] = NAN;
    std::vector<Array> arrays{Array("", arma::reshape(values, 2, values.n_elem / 2).t())};
    if (has_fault("names")) arrays.emplace_back("controls", std::vector<std::string>{"y", "x", "z"});
    if (has_fault("endless")) arrays.emplace_back("dt", HUGE_VAL);
    return arrays;
  }

  [[nodiscard]] Written write(const Export& pulse) const {
    Written file{has_fault("empty") ? "" : "\n"};
    for (const double amplitude : arma::mat(gain * pulse.amplitudes.t()))
      file.bytes += has_fault("empty") ? "" : Export::exactly(amplitude) + '\n';
    if (has_fault("honest"))
      std::tie(file.played, file.remedy) = std::pair(arma::mat(gain * pulse.amplitudes), "Use a gain of 1.");
    return file;
  }
};

}  // namespace

GECKO_FORMAT(Faulty)
