#pragma once

#include <armadillo>
#include <optional>

namespace gecko::core::optimiser {

/// The variables: some signals of equal length, one after the other, and then some scalars. Most constraints and
/// most of the curvature join only neighbouring samples, which is what keeps the work linear in the length.
struct Layout {
  std::size_t length = 0, signals = 0, scalars = 0;
  /// Empty, or non-zero for each variable that never moves.
  std::vector<std::uint8_t> fixed = {};
  /// Empty, or for each signal the orthonormal columns that span its steps, if it has such a basis.
  std::vector<std::optional<arma::mat>> bases = {};

  [[nodiscard]] std::size_t samples() const { return length * signals; }
  [[nodiscard]] std::size_t size() const { return samples() + scalars; }
  [[nodiscard]] bool is_fixed(std::size_t variable) const {
    return variable < fixed.size() && fixed[variable] != 0;
  }
  [[nodiscard]] bool has_basis(std::size_t signal) const { return !bases.empty() && bases[signal]; }

  /// From one number for each signal and each scalar to one for each variable.
  [[nodiscard]] arma::vec expand(const arma::vec& each) const {
    arma::vec all(size(), arma::fill::none);
    for (std::size_t k = 0; k < signals; ++k) std::fill_n(&all[k * length], length, each[k]);
    std::copy_n(each.begin() + signals, scalars, all.begin() + samples());
    return all;
  }
};

}  // namespace gecko::core::optimiser
