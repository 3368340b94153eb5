#pragma once

#include <mutex>

#include "core/dynamics/evolution.hpp"
#include "core/dynamics/line.hpp"
#include "core/dynamics/target.hpp"

namespace gecko::core {

class Problem;

enum class Path { tuned, plain };

/// One pulse at a time, propagated and compared with the target. It belongs to one thread.
class Propagation {
 public:
  explicit Propagation(const Problem& problem, Path path = Path::tuned);

  /// Propagates the pulse, unless it is the one last visited, and returns its infidelity.
  double visit(const GeckoPulse& pulse, Expect expect = Expect::value);
  double visit(const Pulse& pulse) { return visit(view(pulse)); }

  [[nodiscard]] arma::vec residual() const;
  /// Of the infidelity, by the amplitudes and dt.
  void gradient(double* entries);
  /// One column for each amplitude and a last one for dt.
  void jacobian(arma::mat& columns);

  /// The same with the free phases left in, and Tr(A M) for each of its columns A.
  void whole_jacobian(double* columns);
  void pull_back(const arma::cx_mat& cotangent, double* entries);

  /// The states at the boundaries of the slices that the device sees, and their adjoint. See GeckoStates.
  void states(Complex* all);
  void pull_back_states(const Complex* slopes, double* entries);

  [[nodiscard]] const arma::cx_mat& evolved() const { return *evolved_; }
  [[nodiscard]] const Target::Fit& fit() const { return fit_; }
  [[nodiscard]] const Pulse& pulse() const { return pulse_; }
  [[nodiscard]] const Problem& problem() const { return *problem_; }

  /// Keeps the memory for another problem of the same size and kind.
  void rebind(const Problem& problem);

 private:
  [[nodiscard]] const Pulse& seen() const;
  const arma::cx_mat& boundaries();

  const Problem* problem_;
  std::unique_ptr<Evolution> evolution_;
  Pulse pulse_, seen_;
  arma::cx_mat boundaries_;  // a column for each slice, or empty until they are asked for
  const arma::cx_mat* evolved_ = nullptr;
  Target::Fit fit_;
  Expect expected_ = Expect::value;  // The two round differently, so neither may stand in for the other.
};

/// A model, a target, and the hardware that plays its pulses. It is immutable, so any number of threads may share
/// it.
class Problem {
 public:
  Problem(std::shared_ptr<const Model> model, Target wanted, std::shared_ptr<const Hardware> rules,
          std::shared_ptr<const Line> through);
  Problem(const Problem&) = delete;
  Problem& operator=(const Problem&) = delete;

  /// As qualities see it, and as solvers do, which may ask for H even under a line.
  [[nodiscard]] const GeckoDynamics& dynamics() const { return dynamics_; }
  [[nodiscard]] const GeckoDynamics& solver_dynamics() const { return solver_dynamics_; }
  /// The problem of the pulse that the device sees.
  [[nodiscard]] const Problem& past_line() const { return line ? *past_line_ : *this; }
  [[nodiscard]] std::size_t residuals() const { return dynamics_.residuals; }

  const System system;
  const Target target;
  const std::shared_ptr<const Hardware> hardware;
  const std::shared_ptr<const Line> line;  ///< null for none
  /// Tells this problem from one that later takes its address.
  const std::uint64_t serial;

 private:
  std::vector<const char*> names_;
  GeckoDynamics dynamics_, solver_dynamics_;
  std::unique_ptr<const Problem> past_line_;
};

/// A propagation of this thread's that is kept between calls, so that they neither allocate nor propagate
/// the same pulse twice. It is good until the thread next calls this.
Propagation& borrowed_propagation(const Problem& problem);

struct Measurement {
  double infidelity, average_gate_fidelity, leakage;
  std::vector<double> phases;  ///< see Target::Fit
};

Measurement measure(const Problem& problem, const Pulse& pulse);

}  // namespace gecko::core
