// The Lindblad master equation under a pulse, with its exact gradient. `expectation`, `process` and the check of
// `decoherence` share it.
#pragma once

#include <functional>
#include <gecko/sdk/states.hpp>

namespace gecko::open_systems {

struct Structure;

/// Up to this dimension the host moves kets, with whole propagators where those pay. The series here has less to
/// keep.
inline constexpr std::size_t most_hosted = 128;

/// States are the columns of a matrix: kets, or Hermitian N x N matrices column by column. Kets have no jumps.
class MasterEquation {
 public:
  /// Is given the final states, and returns the slopes of a function whose change is the sum of Re(conj(slopes)
  /// d states). The slopes of matrices are Hermitian, and a function of kets ignores their common phase.
  using Slopes = std::function<arma::cx_mat(const arma::cx_mat&)>;

  MasterEquation() = default;
  /// For matrices on the rows in which `first` has entries. `dynamics` is past the line. Each jump has the root of
  /// its rate in it. While the line rings there are no jumps, and the final states have the idle evolution over
  /// that time undone.
  MasterEquation(const sdk::Dynamics& dynamics, const std::vector<arma::sp_cx_mat>& jumps,
                 const arma::sp_cx_mat& first);
  /// For combinations of these kets.
  MasterEquation(const sdk::Dynamics& dynamics, const arma::sp_cx_mat& kets);

  [[nodiscard]] bool moves_kets() const;
  [[nodiscard]] arma::cx_mat evolve(const arma::cx_mat& states, const sdk::Pulse<double>& pulse) const;
  /// By the amplitudes and dt.
  [[nodiscard]] std::vector<double> gradient(const arma::cx_mat& states, const sdk::Pulse<double>& pulse,
                                             const Slopes& slopes) const;
  /// Of the final kets of a small model: a row for each of their entries, and a column for each amplitude and for
  /// dt.
  [[nodiscard]] arma::cx_mat jacobian(const arma::cx_mat& given, const sdk::Pulse<double>& pulse) const;
  /// Calls `visit(time, states)` at the start and at up to `most` later boundaries of slices.
  void follow(arma::cx_mat states, const sdk::Pulse<double>& pulse, std::size_t most,
              const std::function<void(double, const arma::cx_mat&)>& visit) const;

  /// What a gradient holds at most, for so many states and slices.
  [[nodiscard]] double doubles(double states, double slices) const;
  /// Roughly the complex products of evolve().
  [[nodiscard]] double cost(double states, const sdk::Pulse<double>& pulse) const;

 private:
  [[nodiscard]] arma::cx_mat propagate(const arma::cx_mat& states, const sdk::Pulse<double>& pulse,
                                       std::size_t ringing) const;

  /// Null for matrices and large models.
  [[nodiscard]] const sdk::Kets* hosted() const;

  struct Hosted;
  std::shared_ptr<const Structure> structure_;
  std::shared_ptr<Hosted> hosted_;
};

/// A basis for all the operators |i><j| on d states, of Hermitian ones: at the index i + d j, |i><i| if i = j,
/// |i><j| + |j><i| if i < j, and i (|j><i| - |i><j|) if i > j. Each is a column of the result, for the given kets.
arma::cx_mat hermitian_basis(const arma::cx_mat& kets);

}  // namespace gecko::open_systems
