// Writes down each pulse that it is asked about, and gives the number of that line as its value.
#include <fstream>
#include <gecko/sdk.hpp>
#include <iomanip>

namespace {
using namespace gecko::sdk;

struct Witness {
  static constexpr auto name = "witness";
  static constexpr auto summary = "The number of pulses that came before this one.";

  std::string file;
  mutable std::mutex guard;
  mutable double count = 0;

  void declare(Parameters& p) { p.add("file", file, "Where to write them.").required(); }

  double evaluate(const Pulse<double>& pulse, Gradient* /*gradient*/) const {
    const std::lock_guard lock(guard);
    std::ofstream out(file, std::ios::app);
    out << std::setprecision(17) << pulse.dt;
    for (std::size_t i = 0; i < pulse.slices * pulse.controls; ++i) out << ' ' << pulse.data[i];
    out << '\n';
    return count++;
  }
};

}  // namespace

GECKO_QUALITY(Witness)
