#pragma once

#include <gecko/types.hpp>
#include <numbers>
#include <optional>

#include "core/host/row.hpp"

namespace gecko::core {

/// The map from what the method varies to the pulse. The variables are log dt and each control's amplitudes or, for
/// a control with a basis, the coefficients of its span. Steps are held as amplitudes; the metric keeps them in the
/// spans.
struct Variables {
  /// amplitudes = origin + columns x, with orthonormal columns.
  struct Span {
    arma::vec origin;
    arma::mat columns;
  };

  bool free_duration = false;
  std::vector<std::optional<Span>> spans = {};  ///< empty, or one for each control
  std::vector<std::size_t> angles = {};         ///< the controls for which 2 pi is no step

  [[nodiscard]] Pulse apply(Pulse pulse, const arma::vec& step) const {
    constexpr double widest = 5;  // A wild trial must not overflow dt.
    std::transform(pulse.amplitudes.begin(), pulse.amplitudes.end(), step.begin(), pulse.amplitudes.begin(),
                   std::plus());
    if (free_duration) pulse.dt *= std::exp(std::clamp(step.back(), -widest, widest));
    return pulse;
  }

  /// Moves amplitudes, or else a step, to the nearest in the spans.
  void project(double* amplitudes, std::size_t slices, bool is_step) const {
    for (std::size_t k = 0; k < spans.size(); ++k) {
      if (!spans[k]) continue;
      arma::vec part(amplitudes + k * slices, slices, false, true);
      const arma::vec origin = (is_step ? 0 : 1) * spans[k]->origin;
      part = origin + spans[k]->columns * arma::vec(spans[k]->columns.t() * (part - origin));
    }
  }

  /// Turns derivatives by the amplitudes and dt into those by the amplitudes and log dt.
  void pull_back(const Pulse& pulse, arma::vec& gradient) const { gradient.back() *= free_duration ? pulse.dt : 0; }
  static void pull_back(const Pulse& pulse, arma::mat& rows) { rows.tail_cols(1) *= pulse.dt; }
  void pull_back(const Pulse& pulse, Row& row) const {
    for (std::size_t e = 0; e < row.count; ++e)
      row.slopes[e] *= row.at[e] < pulse.amplitudes.size() ? 1 : (free_duration ? pulse.dt : 0);
    if (row.dense && !row.dense->gradient.empty()) pull_back(pulse, row.dense->gradient);
    if (row.dense && !row.dense->jacobian.empty()) pull_back(pulse, row.dense->jacobian);
  }

  [[nodiscard]] arma::vec between(const Pulse& from, const Pulse& to) const {
    arma::vec step(from.amplitudes.size() + 1, arma::fill::none);
    std::transform(to.amplitudes.begin(), to.amplitudes.end(), from.amplitudes.begin(), step.begin(), std::minus());
    for (const std::size_t k : angles) {
      for (std::size_t i = k * from.slices; i < (k + 1) * from.slices; ++i)
        step[i] = std::remainder(step[i], 2 * std::numbers::pi);
    }
    step.back() = std::log(to.dt / from.dt);
    return step;
  }
};

}  // namespace gecko::core
