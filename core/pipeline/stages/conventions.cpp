#include <fmt/format.h>

#include <numbers>

#include "core/base/limits.hpp"
#include "core/pipeline/stages/diagnosis.hpp"

namespace gecko::core {
namespace {

/// One way in which another tool may differ.
struct Convention {
  const char* difference;
  const char* remedy;
  double amplitude_factor, time_factor;
  bool reverses_qubits;
  bool conjugates = false;
  bool common = true;  ///< enough to be believed in a pair that fits only roughly
};

/// Infidelities. A pulse under the first needs no explanation. Another tool's pulse fits under the second, if that
/// is also under the share of what it has as given. A pair with a rare convention is believed only under the last.
constexpr double near_enough = 1e-4, loose_fit = 2e-3, fitting_share = 0.02, close_fit = 1e-5;
/// Shrunk below this, any pulse does next to nothing, which fits a target near the identity.
constexpr double least_factor = 0.1;

constexpr double two_pi = 2 * std::numbers::pi;
constexpr std::array conventions{
    Convention{"the opposite sign, U = exp(+iH dt)",
               "Negate the drift and set `scale = -1` in [pulse], or take the target's complex conjugate.", 1, -1,
               false},
    Convention{"the opposite sign of the amplitudes", "Set `scale = -1` in [pulse].", -1, 1, false},
    Convention{"amplitudes larger by a factor of 2 pi",
               "They seem to be in cycles per unit time: set `scale = \"2*pi\"` in [pulse].", two_pi, 1, false},
    Convention{"amplitudes smaller by a factor of 2 pi", "Set `scale = \"1/2/pi\"` in [pulse].", 1 / two_pi, 1,
               false},
    Convention{"a factor of 2 pi on the whole Hamiltonian",
               "Multiply the model's frequencies by 2 pi, and set `scale = \"2*pi\"` in [pulse].", 1, two_pi,
               false},
    Convention{"the whole Hamiltonian divided by 2 pi",
               "Divide the model's frequencies by 2 pi, and set `scale = \"1/2/pi\"` in [pulse].", 1, 1 / two_pi,
               false},
    Convention{"the reversed qubit order",
               "Here qubit 1 is the leftmost letter and the most significant bit: reverse the model's words, or "
               "the target's qubits.",
               1, 1, true},
    Convention{"amplitudes larger by a factor of two, as for sigma against sigma/2", "Set `scale = 2` in [pulse].",
               2, 1, false, false, false},
    Convention{"amplitudes smaller by a factor of two, as for sigma/2 against sigma",
               "Set `scale = 0.5` in [pulse].", 0.5, 1, false, false, false},
    Convention{"the reversed sign of Q", "Negate the Q columns of the file, or the model's terms for them.", 1, 1,
               false, true, false},
};

}  // namespace

std::string explain_convention(const Setup& setup, const Pulse& pulse) {
  const Problem& problem = *setup.problem;
  Propagation propagation(problem);
  const double as_given = propagation.visit(pulse);
  if (as_given <= std::max(setup.tolerance, near_enough)) return "";
  std::optional<Problem> mirrored;  // Most pulses are explained before it is needed.
  std::vector<std::size_t> quadratures;
  std::ranges::transform(setup.hardware->drives, std::back_inserter(quadratures), &Drive::q);
  for (std::size_t k = 1; setup.hardware->drives.empty() && k < pulse.controls; k += 2) quadratures.push_back(k);

  const auto infidelity_under = [&](const Convention& a, const Convention& b) {
    Pulse other = pulse;
    for (double& amplitude : other.amplitudes) amplitude *= a.amplitude_factor * b.amplitude_factor;
    for (const std::size_t k : a.conjugates != b.conjugates ? quadratures : std::vector<std::size_t>()) {
      for (std::size_t l = 0; l < other.slices; ++l) other(l, k) *= -1;
    }
    other.dt *= a.time_factor * b.time_factor;
    if (a.reverses_qubits == b.reverses_qubits) return propagation.visit(other);
    if (!mirrored) mirrored.emplace(problem, problem.system.model, problem.target.with_qubits_reversed());
    return Propagation(*mirrored).visit(other);
  };
  const auto fits = [&](double infidelity) {
    return infidelity <= std::max(setup.tolerance, loose_fit) && infidelity < fitting_share * as_given;
  };
  const auto say = [&](double infidelity, const std::string& difference, const std::string& remedy) {
    return fmt::format("the pulse misses the target (infidelity {:.2g}), but fits it ({:.2g}) under {}.\n{}",
                       as_given, infidelity, difference, remedy);
  };

  for (const Convention& one : conventions) {
    if (const double infidelity = infidelity_under(one, {"", "", 1, 1, false}); fits(infidelity))
      return say(infidelity, one.difference, one.remedy);
  }
  for (std::size_t i = 0; i < conventions.size() && setup.dimension <= limits::dense_dimension; ++i) {
    for (std::size_t j = i + 1; j < conventions.size(); ++j) {
      const Convention &a = conventions[i], &b = conventions[j];
      if (std::abs(a.amplitude_factor * a.time_factor * b.amplitude_factor * b.time_factor) < least_factor)
        continue;
      if (const double infidelity = infidelity_under(a, b);
          fits(infidelity) && (b.common || infidelity < close_fit)) {
        return say(infidelity, fmt::format("{}, together with {}", a.difference, b.difference),
                   fmt::format("{} {}", a.remedy, b.remedy));
      }
    }
  }
  return "";
}

}  // namespace gecko::core
