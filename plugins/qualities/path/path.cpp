#include <gecko/sdk.hpp>

namespace {
using namespace gecko::sdk;

struct Path {
  static constexpr auto name = "path";
  static constexpr auto summary =
      "The length of the gate's path on SU(N): the sum of dt sqrt(Tr(H^2)/N) for traceless H.";

  static constexpr bool sees_line = true;

  Dynamics dynamics;

  void prepare(const Dynamics& given) { dynamics = given; }

  /// Tr(a b)/N between the traceless parts of two Hermitian matrices.
  [[nodiscard]] double inner(const Complex* a, const Complex* b) const {
    const std::size_t n = dynamics.dimension();
    double mean_a = 0, mean_b = 0, sum = 0;
    for (std::size_t i = 0; i < n * n; i += n + 1) {
      mean_a += a[i].real() / static_cast<double>(n);
      mean_b += b[i].real() / static_cast<double>(n);
    }
    for (std::size_t j = 0; j < n; ++j) {
      sum += (a[j * n + j].real() - mean_a) * (b[j * n + j].real() - mean_b);
      for (std::size_t i = j * n; i < j * n + j; ++i)
        sum += 2 * (a[i].real() * b[i].real() + a[i].imag() * b[i].imag());
    }
    return sum / static_cast<double>(n);
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    const arma::mat amplitudes = pulse.amplitudes();
    arma::cx_cube derivatives;
    double speeds = 0;
    for (std::size_t l = 0; l < pulse.slices; ++l) {
      const arma::cx_mat h = dynamics.hamiltonian(amplitudes.row(l), gradient != nullptr ? &derivatives : nullptr);
      const double speed = sqrt(inner(h.memptr(), h.memptr()));
      speeds += speed;
      for (std::size_t k = 0; gradient != nullptr && speed > 0 && k < pulse.controls; ++k) {
        gradient->amplitudes(l, k) = pulse.dt * inner(h.memptr(), derivatives.slice_memptr(k)) / speed;
      }
    }
    if (gradient != nullptr) gradient->dt = speeds;
    return speeds * pulse.dt;
  }
};

}  // namespace

GECKO_QUALITY(Path)
