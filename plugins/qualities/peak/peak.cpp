#include <gecko/sdk.hpp>
#include <gecko/sdk/cases.hpp>

namespace {
using namespace gecko::sdk;

struct PeakAmplitude {
  static constexpr auto name = "peak";
  static constexpr auto summary = "The largest absolute amplitude, or magnitude of a drive that `controls` names.";

  std::vector<std::vector<std::size_t>> controls;  // one, or the two of a drive

  void declare(Parameters& p) { p.controls(controls); }

  template <class T>
  static T size(const Pulse<T>& pulse, std::size_t l, const std::vector<std::size_t>& group) {
    return group.size() == 1 ? abs(pulse(l, group[0])) : hypot(pulse(l, group[0]), pulse(l, group[1]));
  }

  template <class T>
  T value(const Pulse<T>& pulse) const {
    T peak = 0;
    for (const auto& group : controls) {
      for (std::size_t l = 0; l < pulse.slices; ++l) peak = max(peak, size(pulse, l, group));
    }
    return peak;
  }

  /// A case is one slice of one group, and for a lone control a sign.
  [[nodiscard]] std::vector<SparseCase> cases(const Pulse<double>& pulse, const CaseRequest& request) const {
    std::vector<SparseCase> all;
    std::vector<bool> given(2 * controls.size() * pulse.slices);
    const auto add = [&](std::uint64_t label) {
      const std::size_t l = label / 2 % pulse.slices;
      const std::vector<std::size_t>& group = controls.at(label / 2 / pulse.slices);
      const std::size_t i = group.front() * pulse.slices + l, q = group.back() * pulse.slices + l;
      const double sign = label % 2 == 0 ? 1 : -1, length = std::max(size(pulse, l, group), 1e-300);
      all.push_back(group.size() == 1
                        ? SparseCase{label, sign * pulse.data[i], {sign}, {i, i, i}}
                        : SparseCase{label, length, {pulse.data[i] / length, pulse.data[q] / length}, {i, q, q}});
      given[label] = true;
    };
    std::ranges::for_each(request.labels, add);
    for (std::size_t label = 0; request.search && label < given.size(); ++label) {
      if (!given[label] && (label % 2 == 0 || controls[label / 2 / pulse.slices].size() == 1)) add(label);
    }
    return all;
  }

  static double exponent(double sharpness) { return 8 * sharpness; }
  [[nodiscard]] double count(std::size_t slices) const { return static_cast<double>(slices * controls.size()); }

  /// A power mean, which is exact for the flat-topped pulses that minimise the peak.
  template <class T>
  T surrogate(const Pulse<T>& pulse, double sharpness) const {
    const double peak = value_of(value(pulse)), p = exponent(sharpness);
    if (peak == 0) return 0;
    T sum = 0;
    for (const auto& group : controls) {
      for (std::size_t l = 0; l < pulse.slices; ++l) sum += pow(size(pulse, l, group) / peak, p);
    }
    return peak * pow(sum / count(pulse.slices), 1 / p);
  }

  void curvature(const Pulse<double>& pulse, double sharpness, Curvature& hessian) const {
    const double mean = surrogate(pulse, sharpness), p = exponent(sharpness);
    for (const auto& group : controls) {
      for (std::size_t l = 0; l < pulse.slices && mean > 0; ++l) {
        for (const std::size_t k : group)
          hessian.diagonal(l, k) =
              (p - 1) * pow(size(pulse, l, group) / mean, p - 2) / (mean * count(pulse.slices));
      }
    }
  }
};

}  // namespace

GECKO_QUALITY(PeakAmplitude)
