#pragma once

#include <memory>
#include <optional>

#include "core/base/pulse.hpp"
#include "core/numerics/linalg/sparse.hpp"

namespace gecko::core {

/// H as a function of one slice's amplitudes.
class Hamiltonian {
 public:
  virtual ~Hamiltonian() = default;

  /// The Hermitian H (N x N) and, unless null, its derivatives (N x N x K).
  virtual void hamiltonian(const double* amplitudes, Complex* matrix, Complex* derivatives) const = 0;
  /// Optional: compressed Hermitian matrices, such that H is the sum of each times its coefficient. The
  /// derivatives (count x K) may be null.
  [[nodiscard]] virtual std::vector<SparseMatrix> terms() const { return {}; }
  virtual void coefficients(const double* /*amplitudes*/, std::size_t /*count*/, double* /*values*/,
                            double* /*derivatives*/) const {}
  /// Where it may jump in the time, if it knows. See GeckoJumps.
  [[nodiscard]] virtual std::optional<std::vector<double>> jump_times(const double* /*amplitudes*/,
                                                                      double /*duration*/) const {
    return {};
  }
  /// Throws, for one whose answers contradict each other.
  virtual void fail(const std::string& what) const { throw Error("the model " + what); }

  /// The K above: the controls, and then any time.
  [[nodiscard]] std::size_t inputs() const { return controls.size() + (timed ? 1 : 0); }

  std::size_t dimension = 0;
  std::vector<std::string> controls;
  bool timed = false;   ///< the time at a slice's middle follows its amplitudes
  bool linear = false;  ///< H = H(0) + sum_k amplitude_k dH/dk
};

/// An interval for each of a model's inputs, outside which it may have no value. Empty for no limits.
struct Domain {
  std::vector<double> lower, upper;
};

/// A model as the propagators read it. A linear or a sparse one has handed over its matrices; any other is asked
/// slice by slice.
struct System {
  explicit System(std::shared_ptr<const Hamiltonian> source, Domain within = {});
  /// A part of it, with so many states and each term's matrix among them.
  System(const System& whole, std::size_t states, std::vector<SparseMatrix> matrices);

  /// As Hamiltonian::hamiltonian.
  void hamiltonian(const double* amplitudes, Complex* matrix, Complex* derivatives) const;
  /// The same for one slice of a pulse.
  void hamiltonian(const PulseView& pulse, std::size_t slice, Complex* matrix, Complex* derivatives) const;

  /// What multiplies each term and, unless null, its derivatives (terms x controls).
  void coefficients(const double* amplitudes, double* values, double* derivatives) const;
  /// For each control, about the rms eigenvalue of dH/d(control), less its mean. The amplitudes have no time, and
  /// the largest at several times is taken.
  [[nodiscard]] arma::vec sensitivities(const double* amplitudes) const;
  /// For a model that has the time, under a pulse that does not: about the angle by which those parts of H turn the
  /// states that change faster than samples a `step` apart can follow.
  [[nodiscard]] double unresolved_angle(const PulseView& pulse, double step) const;
  /// Where such an H is not continuous in the time, and by how much.
  struct Jump {
    double time, size;
  };
  [[nodiscard]] std::vector<Jump> jumps(const PulseView& pulse) const;
  /// The nearest inputs in the domain, for a trial of the model. Any time is one within the pulse.
  [[nodiscard]] std::vector<double> inside(std::vector<double> inputs) const;
  /// The mean of a term's diagonal, and the term less that.
  [[nodiscard]] std::pair<double, SparseMatrix> split_trace(std::size_t term) const;

  std::shared_ptr<const Hamiltonian> model;
  std::size_t dimension, controls;  ///< the second counts any time
  Domain domain;
  bool linear;
  bool real = false;  ///< linear, with no imaginary entry: eigenvectors are real too
  /// H is the sum of each times its coefficient. A linear model's are its drift, and then one for each control.
  std::vector<SparseMatrix> terms;

 private:
  /// Of an H that asks for the time, in which lengths are its own norm.
  [[nodiscard]] arma::vec coordinates(const arma::vec& amplitudes, double time) const;
  [[nodiscard]] std::vector<double> probe() const;
  [[nodiscard]] arma::vec sensitivities_at(const double* amplitudes) const;
  [[nodiscard]] double some_time(std::size_t which) const;
  void separate_controls();
  void check_terms(bool sparse) const;
  void measure_terms();

  arma::vec sizes_;
};

/// One slice's amplitudes.
arma::vec slice_of(const PulseView& pulse, std::size_t slice);

}  // namespace gecko::core
