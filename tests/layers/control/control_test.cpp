// A cart that must travel a unit distance in unit time, from rest to rest. Its acceleration is the control.
#include "../support.hpp"
#include "core/control/phases/phases.hpp"

namespace gecko::core::test {
namespace {

constexpr std::size_t slices = 200;

struct Arrival final : Equations {
  /// Of the final position and velocity, by the amplitudes.
  static arma::mat response(const PulseView& pulse) {
    const arma::rowvec left = arma::regspace<arma::rowvec>(static_cast<double>(pulse.slices) - 0.5, 0.5);
    return pulse.dt * arma::join_cols(pulse.dt * left, arma::ones<arma::rowvec>(pulse.slices));
  }
  arma::vec residual(const PulseView& pulse) override {
    return arma::vec{1, 0} - response(pulse) * arma::vec(pulse.amplitudes, pulse.slices);
  }
  double error(const PulseView& pulse) override { return arma::accu(arma::square(residual(pulse))) / 2; }
  void linearise(const PulseView& pulse, arma::mat& jacobian) override {
    jacobian = arma::join_rows(response(pulse), (arma::vec{1, 0} - residual(pulse)) % arma::vec{2, 1} / pulse.dt);
  }
};

struct Effort final : Criterion {
  double value(const Pulse& pulse, double* gradient) const override {
    const arma::vec amplitudes(pulse.amplitudes);
    if (gradient != nullptr)
      *std::ranges::copy(arma::vec(2 * pulse.dt * amplitudes), gradient).out = arma::dot(amplitudes, amplitudes);
    return pulse.dt * arma::dot(amplitudes, amplitudes);
  }
};

struct Duration final : Criterion {
  double value(const Pulse& pulse, double* gradient) const override {
    if (gradient != nullptr) *std::fill_n(gradient, slices, 0.0) = slices;
    return pulse.duration();
  }
};

Descent drive(const std::vector<Term>& terms, bool free_duration, double most_acceleration = HUGE_VAL) {
  Pulse start{slices, 1, 1.0 / slices, std::vector<double>(slices, 4)};
  std::fill(start.amplitudes.begin() + slices / 2, start.amplitudes.end(), -4);
  Hardware hardware(1);
  std::tie(hardware.bounds.lower[0], hardware.bounds.upper[0]) = std::pair(-most_acceleration, most_acceleration);
  const HardwareConstraints rules(hardware, slices);
  Arrival arrival;
  arrival.tolerance = 1e-14;
  const DescentSettings settings{
      .terms = terms, .free_duration = free_duration, .max_iterations = 500, .convergence = 1e-9, .aim = {}};
  DescentTask task{settings, arrival, rules, start, std::vector<double>(terms.size(), 1), {}};
  for (const Term& term : terms) task.before.push_back(term.criterion->value(start));
  Monitor unwatched;
  State unsaved;
  Descent descent{start, arrival.error(view(start)), task.before, 0, start};
  run_phases(task, descent, unwatched, unsaved);
  CHECK(arrival.met(descent.best));
  CHECK(descent.stop == stop::converged);
  return descent;
}

}  // namespace

TEST_CASE("the cart's least effort is 12, with an acceleration of 6 - 12 t") {
  const Effort effort;
  const Descent found = drive({{1, &effort}}, false);
  constexpr double on_slices = 1 / (1 - 1.0 / (slices * slices));
  CHECK(found.after[0] == doctest::Approx(12 * on_slices).epsilon(1e-7));
  CHECK(distance<double>(arma::vec(found.best.amplitudes),
                         on_slices * (6 - 12 * arma::regspace(0.5, slices - 0.5) / slices)) < 1e-3);
}

TEST_CASE("the cart's least time under a bound b is 2/sqrt(b), by bang-bang control") {
  const Duration duration;
  CHECK(drive({{1, &duration}}, true, 9).after[0] == doctest::Approx(2.0 / 3).epsilon(1e-6));
}

TEST_CASE("a limit that the start violates is met first: with an effort of 1.5, the least time is 2") {
  const Duration duration;
  const Effort effort;
  const Descent found = drive({{1, &duration}, {0, &effort, 1.5}}, true);
  CHECK(found.after[1] <= 1.5);
  CHECK(found.after[0] == doctest::Approx(2).epsilon(1e-4));
}

}  // namespace gecko::core::test
