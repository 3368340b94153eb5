#include <gecko/calibration.hpp>
#include <iostream>

int main(int argc, char** argv) try {
  const char* file = argc > 1 ? argv[1] : "family-chip.toml";
  const gecko::Result result = gecko::Pipeline::load(file).run();
  // Another pipeline stands in for the device.
  const auto device = gecko::Pipeline::load(file, {"model.anharmonicity.1=-1.4"});
  gecko::Calibration calibration(result);
  calibration.run([&](const gecko::Pulse& pulse) { return device.infidelity(pulse); }, 100);
  for (const gecko::Pulse& pulse : {result.pulse(), calibration.pulse(), result.at(-1.4)})
    std::cout << device.infidelity(pulse) << '\n';
} catch (const gecko::Error& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
