#pragma once

#include <armadillo>
#include <array>
#include <memory>
#include <span>

namespace gecko::core {

using Label = std::uint64_t;

/// One smooth function of the pulse, with its derivatives by the amplitudes and dt: a quality's case, or an
/// inequality that holds where the value is at most 0. Most touch a few amplitudes, and take no memory of their
/// own.
struct Row {
  struct Dense {
    arma::vec gradient, residual;  ///< see GeckoCase
    arma::mat jacobian;
  };

  Label label = 0;
  double value = 0;
  double margin = 0;  ///< how far inside to aim, against rounding
  std::size_t count = 0;
  std::array<std::size_t, 3> at = {};
  std::array<double, 3> slopes = {};
  std::shared_ptr<Dense> dense = nullptr;

  [[nodiscard]] double times(const arma::vec& step) const {
    double sum = dense ? arma::dot(dense->gradient, step) : 0;
    for (std::size_t e = 0; e < count; ++e) sum += slopes[e] * step[at[e]];
    return sum;
  }

  void add_to(arma::vec& sum, double factor) const {
    if (dense) sum += factor * dense->gradient;
    for (std::size_t e = 0; e < count; ++e) sum[at[e]] += factor * slopes[e];
  }
};

/// See GeckoCaseRequest.
struct RowRequest {
  std::span<const Label> labels;
  bool search = true, derivatives = true;
  double sharpness = 1;
  bool averaged = false;
};

}  // namespace gecko::core
