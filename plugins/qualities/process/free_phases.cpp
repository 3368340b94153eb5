#include "free_phases.hpp"

namespace gecko::process {

FreePhases::FreePhases(const sdk::Transfers& transfers) : pieces{transfers.to}, turned_by_(1) {
  constexpr double rounding = 1e-13;
  for (std::size_t phase = 0; phase < transfers.phases(); ++phase) {
    const auto earlier = std::exchange(turned_by_, {});
    std::size_t index = 0;
    for (const arma::cx_mat& piece : std::exchange(pieces, {})) {
      const arma::cx_mat turned = transfers.turned(phase, piece);
      for (const bool is_turned : {false, true}) {
        arma::cx_mat part = is_turned ? turned : piece - turned;
        if (part.is_zero(rounding)) continue;
        pieces.push_back(std::move(part));
        turned_by_.emplace_back(earlier[index]).push_back(is_turned);
      }
      ++index;
    }
  }
}

arma::cx_mat FreePhases::wanted(const arma::vec& angles) const {
  arma::cx_vec factors(pieces.size(), arma::fill::ones);
  for (std::size_t a = 0; a < count(); ++a) turn(factors, a, angles[a]);
  arma::cx_mat states(arma::size(pieces[0]));
  for (std::size_t p = 0; p < pieces.size(); ++p) states += factors[p] * pieces[p];
  return states;
}

arma::vec FreePhases::best(const arma::cx_mat& overlaps) const {
  constexpr int starts = 8, most_sweeps = 2000;
  constexpr double settled = 1e-13;
  arma::vec chosen;
  double highest = -HUGE_VAL;
  for (int start = 0; start < starts; ++start) {
    arma::cx_vec factors(pieces.size(), arma::fill::ones);
    arma::vec angles(count());
    for (std::size_t a = 0; a < count(); ++a)
      angles[a] = turn(factors, a, start * std::sqrt(5.0 + 6.1 * static_cast<double>(a)));
    double moved = 1;
    for (int sweep = 0; sweep < most_sweeps && moved > settled; ++sweep) {
      moved = 0;
      for (std::size_t a = 0; a < count(); ++a) {
        const double step = turn(factors, a, std::arg(coupling(overlaps, factors, a)));
        angles[a] += step;
        moved += std::abs(step);
      }
    }
    if (const double reached = arma::cdot(factors, overlaps * factors).real();
        start == 0 || reached > highest + 1e-14) {
      highest = reached;
      chosen = angles;
    }
  }
  return chosen;
}

arma::mat FreePhases::slopes(const arma::mat& hessian, const arma::mat& mixed) {
  constexpr double undetermined = 1e-10;  // A phase that the fidelity hardly feels is left where it is.
  return -arma::pinv(hessian, undetermined) * mixed;
}

}  // namespace gecko::process
