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
  };

  std::size_t tail = 0, oversample = 1;
  std::vector<Filter> filters;
  arma::mat mixing;  ///< empty for none

  [[nodiscard]] std::size_t seen_slices(std::size_t sent) const { return (sent + tail) * oversample; }
  [[nodiscard]] Pulse apply(const Pulse& pulse) const;
  /// Turns `rows` derivatives by the seen amplitudes and dt into those by the sent ones. Both are column-major.
  void pull_back(const Pulse& pulse, std::size_t rows, const double* by_image, double* by_pulse) const;

 private:
  /// Slices x controls and, unless null, their derivative by the sent dt.
  arma::mat seen(const Pulse& pulse, arma::mat* by_dt) const;
};

}  // namespace gecko::core
