#pragma once

#include <gecko/sdk.hpp>
#include <gecko/sdk/device.hpp>

namespace gecko::solvers {

/// The infidelity for a search that may leave the bounds and the drives' discs, outside which a model may have no
/// value. Each slice is brought back inside first. Unlike Job::clipped, that has a known derivative.
class Retraction {
 public:
  explicit Retraction(const sdk::Job& job) : job_(job), drives_(sdk::Device(job.dynamics).drives()) {}

  double infidelity(const arma::mat& pulse, arma::mat& gradient) const {
    arma::mat boxed = pulse;
    for (arma::uword k = 0; k < pulse.n_cols; ++k) boxed.col(k).clamp(job_.lower[k], job_.upper[k]);
    arma::mat inside = boxed;
    std::vector<Chord> chords;
    for (const sdk::Device::Drive& drive : drives_) {
      for (arma::uword l = 0; l < pulse.n_rows; ++l) {
        if (std::hypot(boxed(l, drive.i), boxed(l, drive.q)) <= drive.max) continue;
        const Chord& chord = chords.emplace_back(chord_to_rim(drive, boxed, l));
        inside(chord.entries) = chord.rim;
      }
    }
    const double value = job_.dynamics.infidelity(inside, job_.dt, &gradient);
    // Only a move across the chord moves its point on the rim.
    for (const Chord& chord : chords) {
      const arma::vec2 slope = gradient(chord.entries);
      const double outwards = arma::dot(chord.rim, chord.along);
      gradient(chord.entries) =
          chord.fraction * (slope - chord.rim * (outwards > 0 ? arma::dot(chord.along, slope) / outwards : 0));
    }
    // Rounding may put an amplitude just past the bound that it is on, and it must be able to leave that.
    gradient(arma::find(arma::abs(pulse - boxed) > rounding * arma::abs(pulse).max())).zeros();
    return value;
  }

 private:
  static constexpr double rounding = 1e-12;

  /// The line from the bounds' nearest point to zero, which is in the disc, to a slice's I and Q outside it.
  struct Chord {
    arma::uvec2 entries;
    arma::vec2 along, rim;
    double fraction;  ///< of the way, at the rim
  };

  [[nodiscard]] Chord chord_to_rim(const sdk::Device::Drive& drive, const arma::mat& pulse,
                                   arma::uword slice) const {
    const arma::uvec2 entries{drive.i * pulse.n_rows + slice, drive.q * pulse.n_rows + slice};
    const arma::vec2 from{std::clamp(0.0, job_.lower[drive.i], job_.upper[drive.i]),
                          std::clamp(0.0, job_.lower[drive.q], job_.upper[drive.q])},
        along = pulse(entries) - from;
    // |from + fraction along| = max
    const double a = arma::dot(along, along), b = arma::dot(from, along),
                 room = std::max(drive.max * drive.max - arma::dot(from, from), 0.0),
                 fraction = room > 0 ? room / (b + std::sqrt(b * b + a * room)) : 0;
    return {entries, along, from + fraction * along, fraction};
  }

  const sdk::Job& job_;
  std::vector<sdk::Device::Drive> drives_;
};

}  // namespace gecko::solvers
