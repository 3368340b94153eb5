#pragma once

#include "core/host/model.hpp"

namespace gecko::core {

struct SparseEntry {
  std::size_t row, column;
  Complex value;
};
using SparseMatrix = std::vector<SparseEntry>;

/// A model as the propagators read it. A linear one has handed over its matrices; any other is asked slice by
/// slice.
struct System {
  explicit System(std::shared_ptr<const Model> source);

  /// As Model::hamiltonian.
  void hamiltonian(const double* amplitudes, Complex* matrix, Complex* derivatives) const;
  /// The same for one slice of a pulse.
  void hamiltonian(const GeckoPulse& pulse, std::size_t slice, Complex* matrix, Complex* derivatives) const;

  std::shared_ptr<const Model> model;
  std::size_t dimension, controls;
  bool linear;
  bool real = false;  ///< linear, with no imaginary entry: eigenvectors are real too
  SparseMatrix drift;
  std::vector<SparseMatrix> generators;

 private:
  void check_linear() const;
};

}  // namespace gecko::core
