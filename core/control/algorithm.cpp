#include "core/control/gate_equations.hpp"

namespace gecko::core {
namespace {

/// Leaps and continuation both start far from the pulse, which pays where further starts are costly: from the
/// residuals of a gate on five qubits, and from their states.
constexpr double least_leap_residuals = 900;
constexpr std::size_t least_continued_dimension = 32;
/// Gauss-Newton keeps a Jacobian for each piece of a worst case, and a Gram matrix of them all.
constexpr std::size_t most_squared_residuals = 256, most_jacobian_entries = 1 << 20;

/// A leap's restoration needs more amplitudes than equations.
bool suits_leaps(double residuals, double amplitudes) {
  return residuals >= least_leap_residuals && residuals <= amplitudes;
}

}  // namespace

bool may_leap(const DescentSettings& settings, double residuals, double amplitudes) {
  return settings.uses_sqp() && !settings.spend_tolerance && !settings.limited() &&
         suits_leaps(residuals, amplitudes);
}

Algorithm::Algorithm(const DescentSettings& settings, const Problem& problem, std::size_t slices) {
  if (!settings.uses_sqp()) return;
  const auto residuals = static_cast<double>(problem.residuals()),
             amplitudes = static_cast<double>(slices * problem.controls());
  const auto is_maximum = [](const Term& term) { return term.weight != 0 && term.criterion->has_cases; };
  const auto is_squares = [](const Term& term) {
    return (term.weight != 0 || term.limit) && term.criterion->has_residuals;
  };
  const auto is_large = [](const Sector& sector) { return sector.system.dimension >= least_continued_dimension; };
  if (!problem.target.stated) {  // Each criterion then gives only the residuals that it can afford.
    gauss_newton = std::ranges::any_of(settings.terms, is_squares);
    return;
  }
  const bool from_afar = settings.max_iterations > 0 && std::ranges::none_of(settings.terms, is_maximum);
  leaps = from_afar && may_leap(settings, residuals, amplitudes);
  continuation = from_afar && std::ranges::any_of(problem.space.sectors, is_large) &&
                 !suits_leaps(residuals, amplitudes) && !problem.costs(slices).costly_jacobian();
  gauss_newton = problem.unreduced_residuals() <= most_squared_residuals &&
                 residuals * amplitudes <= most_jacobian_entries && std::ranges::any_of(settings.terms, is_squares);
}

}  // namespace gecko::core
