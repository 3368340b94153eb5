// A quality with none of the newer members: a surrogate without cases, or the dynamics without `sees_line`.
#include <gecko/sdk.hpp>
using namespace gecko::sdk;

struct Plain {
  static constexpr auto name = "plain";
  static constexpr auto summary = "The largest amplitude, which may also ask for each slice's Hamiltonian.";

  bool reads_slices = false;
  Dynamics dynamics;

  void declare(Parameters& p) { p.add("reads_slices", reads_slices, "Ask for a Hamiltonian."); }

  void prepare(const Dynamics& given) { dynamics = given; }

  template <class T>
  T value(const Pulse<T>& pulse) const {
    if (reads_slices) static_cast<void>(dynamics.hamiltonian(arma::rowvec(pulse.controls)));
    T largest = 0;
    for (const T& amplitude : std::span(pulse.data, pulse.slices * pulse.controls))
      largest = max(largest, abs(amplitude));
    return largest;
  }

  template <class T>
  T surrogate(const Pulse<T>& pulse, double sharpness) const {
    const double largest = value_of(value(pulse)), power = 8 * sharpness;
    T sum = 0;
    for (const T& amplitude : std::span(pulse.data, pulse.slices * pulse.controls))
      sum += pow(abs(amplitude) / largest, power);
    return largest * pow(sum, 1 / power);
  }
};

GECKO_QUALITY(Plain)
