#pragma once

#include "core/host/quality.hpp"
#include "core/host/solver.hpp"

namespace gecko::core {

/// Follows the slices through a pipeline's stages, and keeps the most memory that any of them needs. It refuses, at
/// the key to blame, what is past a limit or past the memory available. Sizes are counted in doubles.
class Footprint {
 public:
  Footprint() = default;
  /// The problem must outlive it.
  Footprint(const Problem& problem, const Hardware& hardware, const Pulse& start, Value blamed);

  /// The stage leaves so many slices of length `new_dt`, because of that key.
  void reshape(double new_slices, double new_dt, const Value& key);
  /// The stage needs this beside one propagation, and that for each thread that helps it.
  void need(double doubles, double per_thread = 0);
  /// It solves with that plugin, or for null with the core's own Newton steps.
  void need_solving(const Solver* solver);

  /// An objective holds so much on each thread that computes it.
  void need_for_objective(const Quality& quality);

  [[nodiscard]] double amplitudes() const { return slices * controls_; }
  [[nodiscard]] double residuals() const { return residuals_; }
  /// What one propagation keeps for its derivatives.
  [[nodiscard]] double propagation() const;
  /// The Jacobian, its scaled copy, the Gram matrix and its factor.
  [[nodiscard]] double linearisation() const;
  /// The optimiser's subproblem, with so many dense rows beside the Jacobian's.
  [[nodiscard]] double subproblem(double dense_rows) const;
  /// Needs what a gecko stage does. `local_maxima` objectives have cases on every slice.
  void need_descent(const DescentSettings& settings, const Solver* restorer, std::size_t local_maxima,
                    bool only_leaps);

  /// For one run with so many threads to itself, and for what it keeps once it has ended.
  [[nodiscard]] double bytes(std::size_t threads) const {
    return most_ + (per_thread_ + objectives_) * static_cast<double>(threads);
  }
  [[nodiscard]] double bytes_kept() const { return 8 * (3 * most_slices_ * controls_ + 3000); }
  /// The GPU's memory for so many runs at once. It is 0 if the GPU has nothing to do.
  [[nodiscard]] double gpu_bytes(std::size_t runs) const {
    return gpu_working_ + gpu_held_ * static_cast<double>(runs);
  }

  double slices = 0, dt = 0;
  bool bounded = false, shaped = false;  ///< the second: there are rules beyond bounds, or a line

 private:
  [[nodiscard]] double seen_slices() const { return seen(slices, dt); }
  [[nodiscard]] double seen(double sent, double length) const {
    return problem_->line ? problem_->line->seen_slices(sent, length) : sent;
  }
  [[nodiscard]] bool is_single() const;
  [[nodiscard]] bool is_tall() const;
  [[nodiscard]] double subproblem_rows(double dense) const {
    return (is_tall() ? amplitudes() : residuals()) + dense;
  }
  [[nodiscard]] double solving(const Solver* solver) const;
  /// In bytes, what the GPU holds for solving() and for subproblem().
  [[nodiscard]] double solving_on_gpu(const Solver* solver) const;
  [[nodiscard]] double subproblem_on_gpu(double dense_rows) const;
  /// The GPU holds so much, beside the memory that it works in.
  void need_gpu(double bytes);
  [[nodiscard]] std::string describe_size() const;

  const Problem* problem_ = nullptr;
  double residuals_ = 0;
  double dimension_ = 0, states_ = 0, controls_ = 0, most_slices_ = 0, most_ = 0, per_thread_ = 0, objectives_ = 0;
  double gpu_working_ = 0, gpu_held_ = 0;
  Value blamed_;
  std::string other_remedy_;
};

/// Refuses a model whose matrices and target, with so many initial states, cannot even be made.
void require_model_memory(const Model& model, std::size_t states, const Place& place);

/// Refuses if `bytes` are not available. `what` names the key and the size.
void require_memory(double bytes, const Place& place, const std::string& what, const std::string& remedy);
/// The same for a GPU's memory.
void require_memory(Gpu& gpu, double bytes, const Place& place, const std::string& what, const std::string& remedy);

}  // namespace gecko::core
