#pragma once

#include <armadillo>
#include <array>
#include <memory>
#include <span>

namespace gecko::core::optimiser {

/// A row's name, which means the same at every point.
using Label = std::uint64_t;

/// One smooth function, linearised at a point: an inequality that holds where the value is at most 0, or one piece
/// of a maximum. Most touch a few variables, and take no memory of their own.
struct Row {
  struct Dense {
    arma::vec gradient;
    /// Optional, for Gauss-Newton: the value is about |residual|^2/2.
    arma::vec residual;
    arma::mat jacobian;
  };
  /// A function gives at most so many entries. The last place is for the variable that bounds a maximum.
  static constexpr std::size_t most_entries = 3;

  Label label = 0;
  double value = 0;
  std::uint8_t count = 0;
  std::array<std::uint32_t, most_entries + 1> at = {};
  std::array<double, most_entries + 1> slopes = {};
  double curvature = 0;    ///< its second derivative by each of those variables
  double scale = 0;        ///< the typical size of its slack, if that is known
  bool projected = false;  ///< a point that breaks it is projected back, so a step may pass it a little
  bool transient = false;  ///< it stands in for the other pieces, at this point only
  std::shared_ptr<Dense> dense = nullptr;

  void add_entry(std::size_t variable, double slope) {
    at[count] = static_cast<std::uint32_t>(variable);
    slopes[count++] = slope;
  }

  [[nodiscard]] bool has_squares() const { return dense && !dense->jacobian.empty(); }

  [[nodiscard]] double times(const arma::vec& step) const {
    double sum = dense ? arma::dot(dense->gradient, step.head(dense->gradient.n_elem)) : 0;
    for (std::size_t e = 0; e < count; ++e) sum += slopes[e] * step[at[e]];
    return sum;
  }

  void add_to(arma::vec& sum, double factor) const {
    if (dense) sum.head(dense->gradient.n_elem) += factor * dense->gradient;
    for (std::size_t e = 0; e < count; ++e) sum[at[e]] += factor * slopes[e];
  }
};

struct RowRequest {
  std::span<const Label> labels = {};  ///< these come first, in this order
  bool search = true;                  ///< then the largest piece, and others that could soon be
  bool derivatives = true;             ///< without this, dense rows need give only their values and residuals
};

}  // namespace gecko::core::optimiser
