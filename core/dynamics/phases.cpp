// The extension phases/1.
#include "core/dynamics/problem.hpp"
#include "core/dynamics/services.hpp"

namespace gecko::core {
namespace {

/// The best phases keep Im Tr(nearest^+ G X) at zero for each generator G, and so move with X. Taking its mean
/// out of each G takes the global phase out of those equations.
arma::mat phase_slopes(Propagation& propagation) {
  const Target& target = propagation.problem().target;
  const arma::cx_mat states = propagation.evolved().head_cols(target.states()), &nearest = propagation.fit().pull();
  const auto d = static_cast<double>(target.states());
  const double overlap = std::max(arma::cdot(nearest, states).real(), 1e-300);
  arma::mat stiffness(target.free_phases(), target.free_phases()),
      pulls(propagation.pulse().amplitudes.size() + 1, target.free_phases());
  for (std::size_t a = 0; a < target.free_phases(); ++a) {
    arma::cx_mat turned = target.turned(a, nearest);
    turned -= arma::cdot(turned, states).real() / overlap * nearest;
    for (std::size_t b = 0; b < target.free_phases(); ++b)
      stiffness(a, b) = arma::cdot(turned, target.turned(b, states)).real() / d;
    propagation.gradient({Complex(0, 1) * turned, {}, 0}, pulls.colptr(a));
  }
  return arma::pinv(stiffness, 1e-10) * pulls.t();
}

GeckoStatus serve_best(const GeckoDynamics* dynamics, const GeckoPulse* pulse, double* phases, double* jacobian,
                       GeckoError* error) {
  return as_status(error, [&] {
    Propagation& propagation = borrowed_propagation(problem_of(dynamics));
    propagation.visit(*pulse, jacobian != nullptr ? Expect::derivatives : Expect::value);
    if (phases != nullptr) std::ranges::copy(propagation.fit().phases, phases);
    if (jacobian != nullptr && !propagation.fit().phases.empty())
      std::ranges::copy(phase_slopes(propagation), jacobian);
  });
}

GeckoStatus serve_compare(const GeckoDynamics* dynamics, const GeckoPulse* pulse, const double* phases,
                          double* infidelity, double* gradient, double* miss, double* jacobian, GeckoError* error) {
  return as_status(error, [&] {
    const Target& target = problem_of(dynamics).target;
    Propagation& propagation = borrowed_propagation(problem_of(dynamics));
    propagation.visit(*pulse, gradient != nullptr || jacobian != nullptr ? Expect::derivatives : Expect::value);
    const arma::cx_mat& evolved = propagation.evolved();
    const std::size_t variables = pulse->slices * pulse->controls + 1, count = target.free_phases();
    const Target::Fit fit = phases != nullptr ? target.fit(evolved, {phases, phases + count}) : propagation.fit();
    if (infidelity != nullptr) *infidelity = fit.infidelity;
    if (gradient != nullptr) propagation.gradient(fit, gradient);
    for (std::size_t a = 0; gradient != nullptr && a < count; ++a) {
      gradient[variables + a] =
          arma::cdot(target.turned(a, fit.pull()), evolved.head_cols(target.states())).imag() /
          static_cast<double>(target.states());
    }
    if (miss == nullptr && jacobian == nullptr) return;
    const arma::vec weights = problem_of(dynamics).weights();
    if (miss != nullptr) give_residual(dynamics, -weights % propagation.chord(fit), miss);
    if (jacobian == nullptr) return;
    arma::mat columns(jacobian, weights.n_elem, variables + count, false, true);
    propagation.whole_jacobian(jacobian);
    if (count > 0) columns.tail_cols(count) = propagation.phase_columns();
    columns.each_col() %= weights;
    if (phases == nullptr) propagation.drop_free_phases(columns, true);
    pad_rows(dynamics, jacobian, columns.n_cols);
  });
}

}  // namespace

const GeckoPhases& phase_services() {
  static constexpr GeckoPhases services{
      sizeof services, [](const GeckoDynamics* dynamics) { return problem_of(dynamics).target.free_phases(); },
      serve_best, serve_compare};
  return services;
}

}  // namespace gecko::core
