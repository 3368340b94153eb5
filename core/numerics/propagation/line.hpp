#pragma once

#include <armadillo>

#include "core/base/pulse.hpp"

namespace gecko::core {

/// From the pulse that is sent to the one that the device sees.  docs/hardware.md says what each member is.
class Line {
 public:
  struct Filter {
    std::vector<std::size_t> controls;
    arma::vec taps;  ///< empty for a filter with a `tau`
    double tau = 0;
    /// The imaginary parts of complex taps, which act on each two controls as I + iQ. Empty for real ones.
    arma::vec imaginary_taps = {};
  };

  std::size_t tail = 0, oversample = 1;
  std::vector<Filter> filters;
  arma::mat mixing;    ///< empty for none
  bool clock = false;  ///< the time at the middle of each slice is appended, as a last control
  /// Each two slices take their times at the nodes of Gauss's two-point rule, with which no carrier falls in step.
  bool gauss_nodes = false;
  bool stated = true;  ///< false if it is there for the clock alone

  [[nodiscard]] std::size_t seen_slices(std::size_t sent) const { return (sent + tail) * oversample; }
  [[nodiscard]] Pulse apply(const Pulse& pulse) const;
  /// The same without the clock, as users are shown it.
  [[nodiscard]] Pulse shown(const Pulse& pulse) const;
  /// The same line with each slice split so many times more. Its taps keep their delays.
  [[nodiscard]] Line finer(std::size_t factor) const;
  /// Turns `rows` derivatives by the seen amplitudes and dt into those by the sent ones. Both are column-major.
  void pull_back(const Pulse& pulse, std::size_t rows, const double* by_image, double* by_pulse) const;

 private:
  /// Slices x controls and, unless null, their derivative by the sent dt.
  arma::mat seen(const Pulse& pulse, arma::mat* by_dt) const;
};

}  // namespace gecko::core
