#pragma once

#include <boost/align/aligned_allocator.hpp>
#include <mutex>

#include "core/numerics/propagation/series/packed.hpp"
#include "core/numerics/propagation/unitary_propagator.hpp"

namespace gecko::core::series {

/// A system's terms as the kernels read them. Any number of threads may share it.
class Operator {
 public:
  explicit Operator(const System& system) : single(system.terms, system.dimension, routines.width) {}

  /// Only a Jacobian needs it, so it is made when it is first asked for.
  const Packed& batched(const System& system) const;

  const Kernels& routines = kernels();
  const Packed single;

 private:
  mutable std::once_flag once_;
  mutable std::optional<Packed> by_rows_;
};

/// One slice. Its propagator is the power `pieces` of sum_j weights_j T_j((H - centre)/radius).
struct Expansion {
  Expansion() = default;
  /// The weights are NaN if H dt has overflowed.
  Expansion(const System& system, const Packed& packed, const PulseView& pulse, std::size_t slice);

  arma::vec coefficients;  ///< of the terms
  double centre = 0, radius = 1;
  std::size_t pieces = 1;
  std::vector<Complex> weights;
};

/// About how many products with H a slice takes, when its eigenvalues lie within `angle`/dt of their middle.
double series_length(double angle);

/// A batch's vectors fill a cache line, and take twice as long to load if they straddle two.
using Aligned = std::vector<double, boost::alignment::aligned_allocator<double, 64>>;

enum class Direction { forwards, backwards };

/// Applies slices to a single state or to a batch. It has the working memory, and belongs to one task.
class Series {
 public:
  Series(const Kernels& routines, const Packed& packed, bool batched);

  /// The doubles of one state or batch. What stands between its entries must be zero.
  [[nodiscard]] std::size_t size() const { return size_; }
  void put(const Complex* state, double* into, std::size_t lane = 0) const;
  void get(const double* from, Complex* state, std::size_t lane = 0) const;

  /// The slice for the calls below.
  void select(const Expansion& slice, Precision precision = Precision::exact);

  /// state = U state, or U^+ state.
  void apply(double* state, Direction direction);
  /// out += -i H state
  void add_rate(const double* state, double* out) const;
  /// dU state for each column of `changes`, which are changes of the coefficients: size() x changes.
  arma::mat derivatives(const double* state, const arma::mat& changes);
  /// Adds the derivatives of Re(slope^+ U state) by the coefficients, and takes the slope back to the slice's
  /// start.
  void pull_back(const double* state, double* slope, double* by_term);

 private:
  double* work(std::size_t order) { return &work_[order % 2 * size_]; }
  void step(const Step& wanted) const;
  /// Clenshaw's recurrence for one piece. Unless null, `kept` receives b_1, b_2, ...
  void sum(double* state, Direction direction, double* kept);
  /// T_0/2, T_1, ... times the state, as far as a derivative needs them.
  void polynomials(const double* state, double* kept) const;

  const Kernels& routines_;
  const Packed& packed_;
  bool batched_;
  std::size_t size_, shares_, last_ = 0;  // the last: of the weights that are used
  const Expansion* slice_ = nullptr;
  std::vector<double> values_;
  Aligned work_, zeros_;  // the first holds two states
  arma::mat left_, right_;
};

}  // namespace gecko::core::series
