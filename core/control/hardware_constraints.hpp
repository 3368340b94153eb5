#pragma once

#include "core/control/hardware.hpp"
#include "core/numerics/sqp/program.hpp"

namespace gecko::core {

using sqp::Curvature;
using sqp::Row;
using sqp::RowRequest;

/// The hardware's constraints on given slices, as the optimiser's variables and inequalities. The variables are the
/// amplitudes, control by control, and then dt, which is fixed here.
class HardwareConstraints : boost::noncopyable {
 public:
  /// Throws InputError if a basis cannot meet its ends.
  HardwareConstraints(const Hardware& given, std::size_t slices);

  /// Projects onto the bounds, discs and bases. A basis ties amplitudes together, so there only rounding is mended.
  void project(double* amplitudes) const;
  /// Moves a pulse to a feasible one nearby. Throws InputError if there is none.
  void make_feasible(Pulse& pulse) const;
  /// How many amplitudes that would move, but for rounding and whole turns of an angle.
  [[nodiscard]] std::size_t infeasible_amplitudes(const Pulse& pulse) const;
  /// Takes out of a step what the variables cannot do.
  void free_part(double* step) const;
  /// The step from one pulse's variables to another's: angles the short way round, and dt by its logarithm.
  [[nodiscard]] arma::vec between(const arma::vec& from, const arma::vec& to) const;

  /// Whether each amplitude has an interval of its own, and that is all.
  [[nodiscard]] bool is_box() const { return is_box_; }
  /// Flags the amplitudes that their interval keeps from moving along `direction`. False if it adds none.
  bool mark_blocked(const Pulse& pulse, const double* direction, std::vector<std::uint8_t>& blocked) const;
  /// Every inequality at a pulse.
  [[nodiscard]] std::vector<Row> rows(const Pulse& pulse) const;

  const Hardware& hardware;
  sqp::Layout layout;
  std::vector<std::unique_ptr<sqp::Maximum>> inequalities;

 private:
  void find_basis(std::size_t control);
  void project_onto_bases(double* amplitudes, bool is_step) const;
  void project_onto_disc(const Drive& drive, double* amplitudes) const;

  std::vector<double> lower_, upper_;  // for each amplitude; equal where it is pinned, and empty if none has any
  std::vector<arma::vec> origins_;     // amplitudes = origin + basis x
  std::vector<bool> tied_to_basis_;
  bool is_box_ = true;
};

/// The columns of a control's basis, on so many slices.
arma::mat basis_shapes(const ControlRules& rules, std::size_t slices);

/// A pulse as the optimiser's variables, and back.
arma::vec variables_of(const Pulse& pulse);
Pulse pulse_of(const arma::vec& x, std::size_t controls);

}  // namespace gecko::core
