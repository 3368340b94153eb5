#include <gecko/sdk.hpp>
using namespace gecko::sdk;

struct Model {
  static constexpr auto name = "my-model";
  static constexpr auto summary = "A detuned qubit, steered by the strength and the phase of its drive.";

  double detuning = 0;
  arma::cx_mat x = from_rows({{0, 1}, {1, 0}});
  arma::cx_mat y = from_rows({{0, Complex(0, -1)}, {Complex(0, 1), 0}});
  arma::cx_mat z = from_rows({{1, 0}, {0, -1}});

  void declare(Parameters& p) {
    p.add("detuning", detuning, "The qubit's angular frequency in the drive's frame.");
  }

  static Layout prepare() { return {.dimension = 2, .controls = {"rabi", "phase"}, .linear = false}; }

  // Real coefficients times Hermitian matrices. The SDK differentiates the coefficients.
  template <class T>
  void hamiltonian(const Slice<T>& amplitudes, Hamiltonian<T>& h) const {
    const T rabi = amplitudes[0], phase = amplitudes[1];
    h.add(detuning / 2, z);
    h.add(rabi * cos(phase) / 2, x);
    h.add(rabi * sin(phase) / 2, y);
  }
};

GECKO_MODEL(Model)
