// The free phases that make a process's fidelity largest.
#pragma once

#include <gecko/sdk/compose.hpp>

namespace gecko::process {

/// The wanted states as a sum of pieces, each of which some of the free phases multiply.
class FreePhases {
 public:
  FreePhases() = default;

  explicit FreePhases(const sdk::Transfers& transfers) : pieces{transfers.to}, turned_by_(1) {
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

  [[nodiscard]] std::size_t count() const { return turned_by_.empty() ? 0 : turned_by_[0].size(); }

  /// The wanted states at these phases.
  [[nodiscard]] arma::cx_mat wanted(const arma::vec& angles) const {
    arma::cx_vec factors(pieces.size(), arma::fill::ones);
    for (std::size_t a = 0; a < count(); ++a) turn(factors, a, angles[a]);
    arma::cx_mat states(arma::size(pieces[0]));
    for (std::size_t p = 0; p < pieces.size(); ++p) states += factors[p] * pieces[p];
    return states;
  }

  /// The phases that make z^+ overlaps z largest, where z has each piece's factor. Along one
  /// phase that is a sinusoid, so each goes to its maximum in turn, from several starts.
  [[nodiscard]] arma::vec best(const arma::cx_mat& overlaps) const {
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

  std::vector<arma::cx_mat> pieces;

 private:
  double turn(arma::cx_vec& factors, std::size_t phase, double angle) const {
    for (std::size_t p = 0; p < pieces.size(); ++p)
      factors[p] *= turned_by_[p][phase] ? std::polar(1.0, angle) : 1.0;
    return angle;
  }

  /// Between the pieces that a phase turns and the others.
  [[nodiscard]] sdk::Complex coupling(const arma::cx_mat& overlaps, const arma::cx_vec& factors,
                                      std::size_t phase) const {
    sdk::Complex sum = 0;
    for (std::size_t p = 0; p < pieces.size(); ++p) {
      for (std::size_t q = 0; turned_by_[p][phase] && q < pieces.size(); ++q)
        sum += turned_by_[q][phase] ? 0 : std::conj(factors[p]) * overlaps.at(p, q) * factors[q];
    }
    return sum;
  }

  std::vector<std::vector<bool>> turned_by_;  // for each piece and each phase
};

}  // namespace gecko::process
