#pragma once

#include "core/numerics/linalg/gpu.hpp"
#include "core/numerics/propagation/system.hpp"

namespace gecko::core {

namespace series {
class Operator;
}

enum class Engine { lanes, real_lapack, lapack, plain, series, gpu };
/// Whether derivatives will be asked for. Either answer allows them, but the right one is faster.
enum class Expect { value, derivatives };
/// The trace is a global phase. A block keeps its own, since only that of all the blocks together is free.
enum class Trace { removed, kept };
/// What a Jacobian may be off by, if that is quicker. `fine` is about 1e-7, which is less than a Gram matrix
/// resolves. `rough` is 1e-4 to a few 1e-3, for one that only shapes a step.
enum class Precision { exact, fine, rough };

constexpr std::size_t coordinate_count(std::size_t dimension, std::size_t states) {
  return (2 * dimension - states) * states;
}

/// The real coordinates of a Hermitian matrix's first `states` columns, read from their lower triangle:
/// column by column, the diagonal entry, then sqrt(2) Re and sqrt(2) Im of each entry below it.
void write_coordinates(const arma::cx_mat& hermitian, std::size_t states, Trace trace, double* coordinates);
/// Those columns again.
void read_coordinates(const double* coordinates, arma::cx_mat& columns);

/// A system with the d states that start in it, and the engine that propagates them.
struct Sector {
  System system;
  arma::cx_mat initial, wanted;
  Engine engine = Engine::lanes;
  /// What the engine needs: a unitary that begins with the initial states, the packed terms, and the GPU.
  arma::cx_mat basis = {};
  std::shared_ptr<const series::Operator> packed = {};
  std::shared_ptr<Gpu> gpu = {};

  [[nodiscard]] std::size_t residuals() const { return coordinate_count(system.dimension, initial.n_cols); }
};

/// A sector's states under a pulse, and their exact derivatives.
///
/// Its frame is a unitary X that begins with the final states and moves smoothly with the pulse. Each derivative of
/// those states is the first d columns of -i X A, for a Hermitian A.
class StatePropagator : boost::noncopyable {
 public:
  virtual ~StatePropagator() = default;

  /// The first d columns are the final states. The sector and the pulse's amplitudes must stay as they are for the
  /// calls below.
  virtual const arma::cx_mat& propagate(const Sector& sector, const PulseView& pulse, Expect expect) = 0;
  /// X^+ columns
  [[nodiscard]] virtual arma::cx_mat in_frame(const arma::cx_mat& columns) const = 0;
  /// The coordinates of each A, one column for each amplitude and a last one for dt.
  virtual void jacobian(Trace trace, Precision precision, double* columns) = 0;
  /// Those of the amplitudes, without their trace and the span of the columns `removed`, if the GPU can keep them.
  virtual std::unique_ptr<ResidentJacobian> resident_jacobian(Precision /*precision*/,
                                                              std::span<const double> /*removed*/) {
    return nullptr;
  }
  /// The gradient of a function whose change is the sum of Re(conj(slope) d states), over the final states.
  virtual void pull_back(const arma::cx_mat& slope, double* gradient) = 0;

  /// The states at every boundary, N x d x (slices + 1), and the gradient for a slope at each.
  virtual void boundaries(Complex* states) = 0;
  virtual void pull_back_boundaries(const Complex* slopes, double* gradient) = 0;
};

std::unique_ptr<StatePropagator> make_lane_propagator();
/// The `plain` engine uses no threads, sparse generators or real arithmetic.
std::unique_ptr<StatePropagator> make_lapack_propagator(Engine engine);
/// For a system that has terms.
std::unique_ptr<StatePropagator> make_gpu_propagator();
/// Through products of the sparse terms with the states.
std::unique_ptr<StatePropagator> make_chebyshev_propagator();

}  // namespace gecko::core
