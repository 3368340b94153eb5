// Times gradients through the installed library, and prints the seconds of each.
//   gecko-bench-library FILE OBJECTIVE... < PULSE
// The pulse is its slices, its dt, and each control's amplitudes in turn. An empty name stands for the infidelity.
#include <gecko/pipeline.hpp>
#include <iostream>

#include "timing.hpp"

int main(int argc, char** argv) try {
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  const auto pipeline = gecko::Pipeline::load(arguments.at(0));
  gecko::Pulse pulse{0, pipeline.controls().size(), 0, {}};
  std::cin >> pulse.slices >> pulse.dt;
  for (double amplitude = 0; std::cin >> amplitude;) pulse.amplitudes.push_back(amplitude);
  for (std::size_t i = 1; i < arguments.size(); ++i) {
    const auto work = [&] {
      pulse.amplitudes.at(0) += 1e-9;  // Or the propagation would be reused.
      static_cast<void>(pipeline.gradient(pulse, arguments[i]));
    };
    std::cout << median_seconds(work, 0.05) << '\n';
  }
  return 0;
} catch (const std::exception& failure) {
  std::cerr << failure.what() << '\n';
  return 2;
}
