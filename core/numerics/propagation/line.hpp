#pragma once

#include <gecko/numerics/armadillo.hpp>

#include "core/base/pulse.hpp"

namespace gecko::core {

/// From the pulse that is sent to the one that the device sees. docs/hardware.md says what each key is.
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
  arma::mat mixing;  ///< empty for none
  /// What `tail` and `taps` count: slices of this length, or so many to the pulse. With neither, the pulse's own.
  double counted_dt = 0;
  std::size_t counted_slices = 0;
  double fixed_subdivision = 0;  ///< unless 0, it replaces both: so many of any pulse's slices make one of those
  bool clock = false;            ///< the time at the middle of each slice is appended, as a last control
  bool stated = true;            ///< false if the pipeline has no [line]

  /// The resolution. Each slice is split `finer` times more, with the taps at the same delays. `ringing` slices of
  /// zero follow the tail. Last of all, each slice is cut into `copies` equal ones.
  std::size_t finer = 1, ringing = 0, copies = 1;
  /// Each two slices take their times at the nodes of Gauss's two-point rule, with which no carrier falls in step.
  bool gauss_nodes = false;

  /// How many slices are seen of each that is sent.
  [[nodiscard]] std::size_t split() const { return oversample * finer * copies; }
  [[nodiscard]] bool has_taps() const;
  /// How many of such a pulse's slices make one that `tail` and `taps` count.
  [[nodiscard]] double subdivision(double slices, double dt) const;
  /// It is a real number, since it may be far too large to make.
  [[nodiscard]] double seen_slices(double slices, double dt) const;
  [[nodiscard]] double seen_slices(const Pulse& sent) const {
    return seen_slices(static_cast<double>(sent.slices), sent.dt);
  }
  /// Whether such a pulse is seen the same however finely it is split.
  [[nodiscard]] bool is_exact(const Pulse& sent) const;
  /// How many slices after the tail it takes to fall silent.
  [[nodiscard]] double ringing_slices(const Pulse& sent) const;

  [[nodiscard]] Pulse apply(const Pulse& pulse) const;
  /// The same without the clock, as users are shown it.
  [[nodiscard]] Pulse shown(const Pulse& pulse) const;
  /// Turns `rows` derivatives by the seen amplitudes and dt into those by the sent ones. Both are column-major.
  void pull_back(const Pulse& pulse, std::size_t rows, const double* by_image, double* by_pulse) const;

 private:
  /// Slices x controls before they are copied and, unless null, their derivative by the sent dt.
  arma::mat seen(const Pulse& pulse, arma::mat* by_dt) const;
  [[nodiscard]] double tail_slices(double slices, double dt) const;
  /// In split slices, from one tap to the next.
  [[nodiscard]] double tap_spacing(const Pulse& sent) const;
};

}  // namespace gecko::core
