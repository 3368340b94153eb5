// The filter function of a source: Tr(rho A^+ A) - |Tr(rho A)|^2 at each of its frequencies.
#pragma once

#include <gecko/sdk/propagators.hpp>
#include <gecko/sdk/resolution.hpp>

#include "reached.hpp"
#include "source.hpp"

namespace gecko::qualities {

struct FilterFunctions {
  sdk::Dynamics dynamics;
  arma::cx_mat initial;
  Reached reached;
  sdk::SparseTerms terms;  // empty unless a few of those states move among many
  bool even = false;       // in f, as it is when the initial states are all of them

  /// Empty for a large model.
  [[nodiscard]] std::vector<sdk::Eigenframe> frames_of(const sdk::Pulse<double>& pulse) const;

  /// One source's filter function, averaged over the two signs. Unless null, the gradient of its cost is added.
  arma::vec filter_function(const Source& source, const std::vector<sdk::Eigenframe>& slices,
                            const sdk::Pulse<double>& pulse, sdk::Gradient* gradient) const;

 private:
  /// As filter_function, for a large model.
  arma::vec sparse_filter_function(const Source& source, const sdk::Pulse<double>& pulse,
                                   sdk::Gradient* gradient) const;

  /// B at one slice's amplitudes.
  [[nodiscard]] arma::cx_mat operator_at(const Source& source, const arma::rowvec& amplitudes) const;

  /// The two ends of a difference by one amplitude. The model may have no value outside the bounds.
  [[nodiscard]] std::pair<arma::rowvec, arma::rowvec> neighbours(const Source& source,
                                                                 const arma::rowvec& amplitudes,
                                                                 std::size_t k) const {
    const sdk::Device device(dynamics);
    const auto [low, high] = device.bounds(k);
    // A carrier may turn thousands of times within the pulse.
    const double step =
        device.is_time(k) ? 1e-7 * high : (source.found.varies ? 1e-5 : 1) * std::max(1.0, std::abs(amplitudes[k]));
    const bool held =
        source.found.varies && high - low > step && amplitudes[k] >= low - step && amplitudes[k] <= high + step;
    std::pair ends(amplitudes, amplitudes);
    ends.first[k] = held ? std::clamp(amplitudes[k] - step, low, high - step) : amplitudes[k] - step;
    ends.second[k] = held ? std::clamp(amplitudes[k] + step, low + step, high) : amplitudes[k] + step;
    return ends;
  }

  /// The change of B with one amplitude. A model gives no second derivatives, so where B varies they are
  /// differences.
  [[nodiscard]] arma::cx_mat operator_slope(const Source& source, const arma::rowvec& amplitudes,
                                            std::size_t k) const;

  /// B as factors of the terms and, last, of the source's own matrix.
  [[nodiscard]] arma::vec factors_at(const Source& source, const arma::rowvec& amplitudes) const;
};

}  // namespace gecko::qualities
