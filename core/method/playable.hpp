#pragma once

#include "core/method/box.hpp"
#include "core/method/subproblem.hpp"

namespace gecko::core {

/// The hardware's rules on given slices, as variables and as a list of constraints.
class Playable final : public Constraints, public Rules {
 public:
  /// Throws InputError if a basis cannot meet its ends.
  Playable(const Hardware& given, std::size_t slices);

  /// A basis ties amplitudes together, so that only rounding is mended there. met() says whether that was enough.
  void confine(Pulse& pulse, const double* step) const override;
  void bring_inside(Pulse& pulse) const override;
  [[nodiscard]] bool needs_rows() const override { return !variables.spans.empty() || Constraints::needs_rows(); }

  /// Takes out of a step what the variables cannot do.
  void free_part(double* step) const;
  /// Every inequality at a pulse.
  [[nodiscard]] std::vector<Subproblem::Inequality> inequalities(const Pulse& pulse) const;
  /// For a step that weighs each control as given, and leaves dt.
  [[nodiscard]] Hessian plain_hessian(const Pulse& pulse, const arma::vec& weights) const;

  Variables variables;

 private:
  std::size_t slices_;
  std::shared_ptr<Box> box_;
  std::vector<bool> tied_to_basis_;
};

}  // namespace gecko::core
