#pragma once

#include <atomic>
#include <mutex>

#include "core/numerics/propagation/idle.hpp"
#include "core/numerics/propagation/line.hpp"
#include "core/numerics/propagation/space.hpp"

namespace gecko::core {

class Problem;

/// One pulse at a time, propagated and compared with the target. It belongs to one thread.
class Propagation {
 public:
  explicit Propagation(const Problem& problem) : problem_(&problem) {}

  /// Propagates the pulse, unless it is the one last visited, and returns its infidelity.
  double visit(const PulseView& pulse, Expect expect = Expect::value);
  double visit(const Pulse& pulse) { return visit(view(pulse)); }
  /// Whether that would have nothing to do.
  [[nodiscard]] bool holds(const PulseView& pulse, Expect expect) const;

  /// The coordinates of the R with X exp(-i R) = nearest on the first d columns, for StatePropagator's frame X: the
  /// geodesic to the target. The free phases are taken out.
  [[nodiscard]] arma::vec residual() const;

  /// One that could come from any target.
  [[nodiscard]] arma::vec random_residual() const;
  /// Of the infidelity, by the amplitudes and dt.
  void gradient(double* entries) { gradient(fit_, entries); }
  void gradient(const Target::Fit& fit, double* entries);
  /// One column for each amplitude and a last one for dt.
  void jacobian(arma::mat& columns, Precision precision = Precision::exact);
  /// The amplitudes' columns, for a problem that has_resident_jacobian().
  std::unique_ptr<ResidentJacobian> resident_jacobian(Precision precision);

  /// The residual to first order and the Jacobian J, with the free phases left in. With the problem's weights, the
  /// gradient of the infidelity is exactly -J^T (weights^2 chord), and the infidelity is about |weights chord|^2/2.
  [[nodiscard]] arma::vec chord(const Target::Fit& fit) const;
  void whole_jacobian(double* columns, Precision precision = Precision::exact);
  /// The Jacobian's column for each free phase.
  [[nodiscard]] arma::mat phase_columns() const;
  /// Of the best free phases, a row for each.
  arma::mat phase_derivatives();
  /// Removes from each column what only changes a free phase. `weighted` says that they hold the weights.
  void drop_free_phases(arma::mat& columns, bool weighted = false) const;

  /// The states at the boundaries of the slices that the device sees, and their adjoint.
  void states(Complex* all);
  void pull_back_states(const Complex* slopes, double* entries);

  [[nodiscard]] arma::cx_mat final_states() const;
  /// Their adjoint, for a function that ignores their common phase.
  void pull_back_final(const arma::cx_mat& slope, double* entries);
  /// Without a line: the derivatives of those states times `mix`, by each amplitude and dt, side by side.
  arma::cx_mat final_jacobian(const arma::cx_mat& mix);
  /// Its first d columns are those, up to a global phase.
  [[nodiscard]] const arma::cx_mat& evolved() const { return idle_ ? rung_down_ : *evolved_; }
  [[nodiscard]] const Target::Fit& fit() const { return fit_; }
  [[nodiscard]] const Pulse& pulse() const { return pulse_; }
  [[nodiscard]] const Problem& problem() const { return *problem_; }

  /// Keeps the memory for another problem.
  void rebind(const Problem& problem);

 private:
  [[nodiscard]] const Pulse& seen() const;
  [[nodiscard]] Expect effective(Expect expect) const;
  /// Final states as the propagator has them, before the idle evolution under a ringing line is undone.
  [[nodiscard]] arma::cx_mat as_propagated(arma::cx_mat states) const;
  /// -K times the propagator's final states, by which undoing that evolution turns them as dt grows.
  [[nodiscard]] arma::cx_mat idle_turn() const;
  /// Orthonormal columns that span what only changes a free phase.
  [[nodiscard]] arma::mat free_phase_basis(bool weighted) const;

  /// The global phase that the constant in the drift has made after so many slices.
  [[nodiscard]] Complex idle_phase(std::size_t slices) const;
  /// Multiplies the states at all boundaries by that, and by their shares.
  void apply_factors(Complex* all, bool adjoint) const;

  const Problem* problem_;
  BlockPropagator propagator_;
  Pulse pulse_, seen_;
  const arma::cx_mat* evolved_ = nullptr;
  std::shared_ptr<const Idle> idle_;  // null unless the line rings
  arma::cx_mat rung_down_;
  Target::Fit fit_;
  Expect expected_ = Expect::value;  // The two round differently, so neither may stand in for the other.
};

/// A model, a target, and the line between the pulse and the model. It is immutable, so any number of threads may
/// share it.
class Problem : boost::noncopyable {
 public:
  /// Without a line, its pulses end in `rung` slices of ringing.
  Problem(System model, Target wanted, std::shared_ptr<const Line> through, const Workload& expected,
          std::size_t rung = 0);
  /// Another model or target behind the same line.
  Problem(const Problem& like, std::shared_ptr<const Hamiltonian> model, Target wanted);

  /// Of its pulses. Past the line, the time is one of them.
  [[nodiscard]] std::size_t controls() const { return system.controls - (line && line->clock ? 1 : 0); }
  [[nodiscard]] bool states_line() const { return line && line->stated; }
  /// The residuals of the whole model, 2 N d - d^2, and those that its symmetries leave.
  [[nodiscard]] std::size_t unreduced_residuals() const {
    return coordinate_count(system.dimension, target.states());
  }
  [[nodiscard]] std::size_t residuals() const { return space.residuals(); }
  /// How many of them are independent.
  [[nodiscard]] std::size_t constraints() const { return residuals() - 1 - target.combinations().n_cols; }
  /// See Propagation::chord.
  [[nodiscard]] arma::vec weights() const;
  /// For a pulse of so many slices.
  [[nodiscard]] Costs costs(std::size_t slices) const;
  /// Over the last `ringing` slices of a pulse as it is seen. The latest is kept, since dt seldom changes.
  [[nodiscard]] std::shared_ptr<const Idle> idle(const PulseView& seen) const;
  /// Null without one.
  [[nodiscard]] Gpu* gpu() const { return workload.gpu.get(); }
  /// Whether Newton's method leaves the Jacobian of such a pulse on the GPU. The processor would have to pass it
  /// through a line, or join its blocks.
  [[nodiscard]] bool has_resident_jacobian(std::size_t slices) const;

  const System system;
  const Target target;
  const Workload workload;
  const Space space;

  const std::shared_ptr<const Line> line;  ///< null for none; a model that asks for the time has one
  /// So many of the last slices that are seen are the line's ringing. The gate is U_idle^+ U over those.
  const std::size_t ringing;
  /// Tells this problem from one that later takes its address.
  const std::uint64_t serial = ++last_serial_;

 protected:
  /// The same without its line, for pulses that end in so many slices of ringing.
  Problem(const Problem* sent, std::size_t rung);

 private:
  static inline std::atomic<std::uint64_t> last_serial_ = 0;

  mutable std::mutex idle_guard_;
  mutable std::pair<std::size_t, double> idle_shape_;
  mutable std::shared_ptr<const Idle> idle_;
};

/// A propagation of this thread's that is kept between calls, so that they neither allocate nor propagate
/// the same pulse twice. It is good until the thread next calls this.
Propagation& borrowed_propagation(const Problem& problem);
/// The same once it has visited the pulse, unless one that is on offer holds that already.
Propagation& visited(const Problem& problem, const PulseView& pulse, Expect expect);
/// While it lives, that propagation is on offer to its thread. So an objective need not repeat the gate's.
class Offer : boost::noncopyable {
 public:
  explicit Offer(Propagation& propagation);
  ~Offer();

 private:
  Propagation* earlier_;
};
/// Frees its memory, if the problem is a large one.
void release_borrowed(const Problem& problem);

/// The pulse that the device sees, up to the end of the line's tail.
Pulse through_line(const Problem& problem, const Pulse& pulse);
/// Of the pulse last visited. It throws if that has overflowed.
double finite_infidelity(const Propagation& propagation);

struct Measurement {
  double infidelity, average_gate_fidelity, leakage;
  std::vector<double> phases;  ///< see Target::Fit
};

/// Without a target, every pulse is perfect.
Measurement measure(const Problem& problem, const Pulse& pulse);

}  // namespace gecko::core
