#include <gecko/sdk/cases.hpp>

#include "../differences.hpp"

namespace {
using namespace gecko::sdk;

struct Slew : gecko::qualities::Differences {
  static constexpr auto name = "slew";
  static constexpr auto summary = "The largest step between slices over dt, from zero and back to zero.";

  /// A case is one step of one control, with a sign.
  [[nodiscard]] SparseCase slope(const Pulse<double>& pulse, std::uint64_t label) const {
    const std::size_t l = label / 2 % (pulse.slices + 1), k = label / 2 / (pulse.slices + 1);
    const double factor = (label % 2 == 0 ? 1 : -1) / pulse.dt, value = factor * step(pulse, l, k);
    const double live = periodic[k] && (l == 0 || l == pulse.slices) ? 0 : factor;
    const std::size_t into = k * pulse.slices + std::min(l, pulse.slices - 1),
                      from = k * pulse.slices + std::max<std::size_t>(l, 1) - 1;
    return {label,
            value,
            {l < pulse.slices ? live : 0, l > 0 ? -live : 0, -value / pulse.dt},
            {into, from, pulse.slices * pulse.controls}};
  }

  template <class Visit>
  void each_step(const Pulse<double>& pulse, const Visit& visit) const {
    for (const std::size_t k : controls) {
      for (std::size_t l = 0; l <= pulse.slices; ++l) {
        const double change = step(pulse, l, k);
        visit(2 * (k * (pulse.slices + 1) + l) + (change < 0 ? 1 : 0), std::abs(change) / pulse.dt);
      }
    }
  }

  static void add(const SparseCase& one, double factor, Gradient& gradient) {
    for (std::size_t e = 0; e < 2; ++e) gradient.amplitudes[one.indices[e]] += factor * one.gradient[e];
    gradient.dt += factor * one.gradient[2];
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    std::pair<double, std::uint64_t> worst{-1, 0};
    each_step(pulse, [&](std::uint64_t label, double value) { worst = std::max(worst, {value, label}); });
    if (gradient != nullptr) add(slope(pulse, worst.second), 1, *gradient);
    return worst.first;
  }

  [[nodiscard]] std::vector<SparseCase> cases(const Pulse<double>& pulse, const CaseRequest& request) const {
    std::vector<SparseCase> all;
    all.reserve(request.labels.size() + (request.search ? 2 * controls.size() * (pulse.slices + 1) : 0));
    std::vector<bool> given(2 * pulse.controls * (pulse.slices + 1));
    for (const std::uint64_t label : request.labels) given.at(all.emplace_back(slope(pulse, label)).label) = true;
    if (!request.search) return all;
    each_step(pulse, [&](std::uint64_t label, double /*value*/) {
      for (const std::uint64_t either : {label, label ^ 1}) {
        if (!given[either]) all.push_back(slope(pulse, either));
      }
    });
    return all;
  }

  /// It begins at 2, where Newton's method removes a start's noise at once on any number of slices.
  static double power_at(double sharpness) { return 2 * pow(sharpness, 1.25); }

  /// For the first steps and the paper's methods: a power mean, which is exact where the steps are all alike.
  double evaluate_surrogate(const Pulse<double>& pulse, double sharpness, Gradient* gradient) const {
    const double worst = evaluate(pulse, nullptr), p = power_at(sharpness);
    if (worst == 0) return 0;
    double sum = 0;
    each_step(pulse, [&](std::uint64_t /*label*/, double value) { sum += pow(value / worst, p); });
    const double mean = worst * pow(sum / count(pulse), 1 / p);
    if (gradient != nullptr)
      each_step(pulse, [&](std::uint64_t label, double value) {
        add(slope(pulse, label), pow(value / mean, p - 1) / count(pulse), *gradient);
      });
    return mean;
  }

  void curvature(const Pulse<double>& pulse, double sharpness, Curvature& hessian) const {
    const double mean = evaluate_surrogate(pulse, sharpness, nullptr), p = power_at(sharpness);
    if (mean == 0) return;
    each_step(pulse, [&](std::uint64_t label, double value) {
      add_curvature(hessian, label / 2 % (pulse.slices + 1), label / 2 / (pulse.slices + 1),
                    (p - 1) * pow(value / mean, p - 2) / (mean * count(pulse) * square(pulse.dt)));
    });
  }

  [[nodiscard]] double count(const Pulse<double>& pulse) const {
    return static_cast<double>((pulse.slices + 1) * controls.size());
  }
};

}  // namespace

GECKO_QUALITY(Slew)
