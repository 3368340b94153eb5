#pragma once

#include <mutex>

#include "core/dynamics/evolution.hpp"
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
  void pull_back(const arma::cx_mat& cotangent, double* entries) { evolution_->pull_back(cotangent, entries); }

  [[nodiscard]] const arma::cx_mat& evolved() const { return *evolved_; }
  [[nodiscard]] const Target::Fit& fit() const { return fit_; }
  [[nodiscard]] const Pulse& pulse() const { return pulse_; }
  [[nodiscard]] const Problem& problem() const { return *problem_; }

  /// Keeps the memory for another problem of the same size and kind.
  void rebind(const Problem& problem);

 private:
  const Problem* problem_;
  std::unique_ptr<Evolution> evolution_;
  Pulse pulse_;
  const arma::cx_mat* evolved_ = nullptr;
  Target::Fit fit_;
  Expect expected_ = Expect::value;  // The two round differently, so neither may stand in for the other.
};

/// A model and a target. It is immutable, so any number of threads may share it.
class Problem {
 public:
  Problem(std::shared_ptr<const Model> model, Target wanted);
  Problem(const Problem&) = delete;
  Problem& operator=(const Problem&) = delete;

  /// As plugins see it.
  [[nodiscard]] const GeckoDynamics& dynamics() const { return dynamics_; }
  [[nodiscard]] std::size_t residuals() const { return dynamics_.residuals; }

  const System system;
  const Target target;
  /// Tells this problem from one that later takes its address.
  const std::uint64_t serial;

 private:
  std::vector<const char*> names_;
  GeckoDynamics dynamics_;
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
