// The search for a point within the bounds where a coefficient is not finite: interval arithmetic clears whole
// boxes, and the others are halved (Moore, Kearfott and Cloud, Introduction to Interval Analysis, chapters 5 and
// 6).
#include "domain.hpp"

#include <numbers>
#include <numeric>

namespace gecko::hamiltonian {
namespace {

/// Infinite where there may be a pole, and NaN where there may be no real value.
struct Interval {
  double low, high;

  [[nodiscard]] bool is_finite() const { return std::isfinite(low) && std::isfinite(high); }
  [[nodiscard]] bool is_undefined() const { return std::isnan(low) || std::isnan(high); }
  /// Whether it holds `offset` plus some multiple of `period`.
  [[nodiscard]] bool holds(double offset, double period) const {
    return std::ceil((low - offset) / period) <= std::floor((high - offset) / period);
  }
};

namespace intervals {

constexpr Interval everything{-HUGE_VAL, HUGE_VAL}, undefined{NAN, NAN};
constexpr double pi = std::numbers::pi;

Interval between(double a, double b) {
  return std::isnan(a) || std::isnan(b) ? undefined : Interval{std::min(a, b), std::max(a, b)};
}
Interval absolute(Interval x) { return {x.low > 0 ? x.low : std::max(-x.high, 0.0), std::max(-x.low, x.high)}; }

Interval times(Interval a, Interval b) {
  if (!a.is_finite() || !b.is_finite()) return everything;
  const auto [low, high] = std::minmax({a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high});
  return {low, high};
}

Interval power(Interval x, double exponent) {
  if (std::fmod(exponent, 2) == 0) x = absolute(x);
  if (exponent < 0 && exponent == std::round(exponent) && x.low <= 0 && x.high >= 0) return everything;
  return between(std::pow(x.low, exponent), std::pow(x.high, exponent));
}

Interval cosine(Interval x) {
  if (!x.is_finite()) return everything;
  const Interval ends = between(std::cos(x.low), std::cos(x.high));
  return {x.holds(pi, 2 * pi) ? -1 : ends.low, x.holds(0, 2 * pi) ? 1 : ends.high};
}

/// Of numbers from 0. It lies between -0.22 and 1, and its slope is under 1/2 in size.
Interval sinc(Interval x) {
  const double middle = std::midpoint(x.low, x.high), value = middle == 0 ? 1 : std::sin(middle) / middle;
  return x.is_finite()
             ? Interval{std::max(-0.22, value - (x.high - x.low) / 4), std::min(1.0, value + (x.high - x.low) / 4)}
             : everything;
}

Interval of(const Node& node, const std::vector<Interval>& all) {
  if (std::ranges::any_of(node.operands, [&](const Node::Operand& each) { return all[each.first].is_undefined(); }))
    return undefined;
  const auto weighted = [&](const Node::Operand& each) {
    return between(each.second * all[each.first].low, each.second * all[each.first].high);
  };
  const Interval x = weighted(node.operands[0]);
  Interval total = node.kind == Node::Kind::product ? Interval{1, 1} : Interval{0, 0};
  switch (node.kind) {
    case Node::Kind::sum:
      for (const Node::Operand& each : node.operands)
        total = {total.low + weighted(each).low, total.high + weighted(each).high};
      return total;
    case Node::Kind::product:
      for (const auto& [operand, exponent] : node.operands) total = times(total, power(all[operand], exponent));
      return total;
    case Node::Kind::power: return power(x, node.exponent);
    case Node::Kind::angle: return {-pi, pi};
    case Node::Kind::sqrt: return between(std::sqrt(x.low), std::sqrt(x.high));
    case Node::Kind::exp: return between(std::exp(x.low), std::exp(x.high));
    case Node::Kind::log: return between(std::log(x.low), std::log(x.high));
    case Node::Kind::sin: return cosine({x.low - pi / 2, x.high - pi / 2});
    case Node::Kind::cos: return cosine(x);
    case Node::Kind::tan:
      return !x.is_finite() || x.holds(pi / 2, pi) ? everything : between(std::tan(x.low), std::tan(x.high));
    case Node::Kind::tanh: return between(std::tanh(x.low), std::tanh(x.high));
    case Node::Kind::sinh: return between(std::sinh(x.low), std::sinh(x.high));
    case Node::Kind::cosh: return between(std::cosh(absolute(x).low), std::cosh(absolute(x).high));
    case Node::Kind::atan: return between(std::atan(x.low), std::atan(x.high));
    case Node::Kind::erf: return between(std::erf(x.low), std::erf(x.high));
    case Node::Kind::sinc: return sinc(absolute(x));
    case Node::Kind::step: return {x.low >= 0 ? 1.0 : 0.0, x.high >= 0 ? 1.0 : 0.0};
    default: return absolute(x);
  }
}

}  // namespace intervals

/// From an output that `is_bad`, down through such operands to the node where the trouble begins.
template <class Test>
std::optional<std::size_t> first_bad_node(const Coefficients& coefficients, const Test& is_bad) {
  const auto output = std::ranges::find_if(coefficients.outputs, is_bad);
  if (output == coefficients.outputs.end()) return std::nullopt;
  for (std::size_t node = *output;;) {
    const auto& operands = coefficients.nodes[node].operands;
    const auto next = std::ranges::find_if(operands, is_bad, &Node::Operand::first);
    if (next == operands.end()) return node;
    node = next->first;
  }
}

/// Of every node.
std::vector<Interval> ranges_on(const Coefficients& coefficients, const std::vector<Interval>& box) {
  std::vector<Interval> ranges{{1, 1}};
  ranges.insert(ranges.end(), box.begin(), box.end());
  while (ranges.size() < coefficients.nodes.size())
    ranges.push_back(intervals::of(coefficients.nodes[ranges.size()], ranges));
  return ranges;
}

class DomainSearch {
 public:
  DomainSearch(const Coefficients& coefficients, const arma::vec& lower, const arma::vec& upper,
               std::span<const GeckoDrive> drives)
      : coefficients_(coefficients), drives_(drives) {
    for (arma::uword k = 0; k < lower.n_elem; ++k) whole_.push_back({lower[k], upper[k]});
    for (const GeckoDrive& drive : drives) {
      for (const std::size_t k : {drive.i, drive.q})
        whole_[k] = {std::max(whole_[k].low, -drive.max), std::min(whole_[k].high, drive.max)};
    }
    for (Interval& side : whole_) side = side.is_finite() ? side : Interval{0, 0};
  }

  /// The work is bounded. What it misses is refused when the pulse gets there.
  [[nodiscard]] std::optional<Singularity> find() const {
    constexpr double most_work = 1e6, narrowest = 1e-12;
    std::vector<Box> open{whole_};
    for (double work = 0; !open.empty() && work < most_work;
         work += static_cast<double>(coefficients_.nodes.size())) {
      Box box = std::move(open.back());
      open.pop_back();
      if (!is_within_discs(point_of(box, 0))) continue;
      const std::vector<Interval> ranges = ranges_on(coefficients_, box);
      const auto suspect = first_bad_node(coefficients_, [&](std::size_t n) { return !ranges[n].is_finite(); });
      if (!suspect) continue;
      for (const double towards : {0.0, -HUGE_VAL, HUGE_VAL}) {
        const std::vector<double> point = point_of(box, towards);
        if (auto found = is_within_discs(point) ? singularity_at(coefficients_, point) : std::nullopt) return found;
      }
      const auto& variables = coefficients_.dependencies[*suspect];
      const auto share = [&](std::size_t k) {
        return box[k].high > box[k].low ? (box[k].high - box[k].low) / (whole_[k].high - whole_[k].low) : 0;
      };
      const auto widest = std::ranges::max_element(variables, {}, share);
      if (widest == variables.end() || share(*widest) < narrowest) {
        if (!ranges[*suspect].is_undefined()) return Singularity{*suspect, point_of(box, 0)};  // a pole
        continue;
      }
      const double middle = std::midpoint(box[*widest].low, box[*widest].high);
      open.emplace_back(box)[*widest].low = middle;
      box[*widest].high = middle;
      open.push_back(std::move(box));
    }
    return std::nullopt;
  }

 private:
  using Box = std::vector<Interval>;

  static std::vector<double> point_of(const Box& box, double towards) {
    std::vector<double> point(box.size());
    for (std::size_t k = 0; k < box.size(); ++k) point[k] = std::min(std::max(towards, box[k].low), box[k].high);
    return point;
  }

  [[nodiscard]] bool is_within_discs(const std::vector<double>& point) const {
    return std::ranges::all_of(
        drives_, [&](const GeckoDrive& drive) { return std::hypot(point[drive.i], point[drive.q]) <= drive.max; });
  }

  const Coefficients& coefficients_;
  std::span<const GeckoDrive> drives_;
  Box whole_;
};

}  // namespace

std::optional<Singularity> singularity_at(const Coefficients& coefficients, std::vector<double> point) {
  std::vector<double> values;
  coefficients.node_values(point.data(), values);
  const auto node = first_bad_node(coefficients, [&](std::size_t n) { return !std::isfinite(values[n]); });
  return node ? std::optional(Singularity{*node, std::move(point)}) : std::nullopt;
}

std::vector<double> step_times(const Coefficients& coefficients, const arma::vec& amplitudes, double duration) {
  constexpr double most_work = 1e6, narrowest = 1e-13;
  std::vector<double> times;
  std::vector<Interval> box, open{{0, duration}};
  for (const double amplitude : amplitudes) box.push_back({amplitude, amplitude});
  box.emplace_back();
  for (double work = 0; !open.empty() && work < most_work; work += static_cast<double>(coefficients.nodes.size())) {
    const auto [from, to] = box.back() = open.back();
    open.pop_back();
    const std::vector<Interval> ranges = ranges_on(coefficients, box);
    bool changes = false;
    for (std::size_t n = 0; n < ranges.size(); ++n)
      changes = changes || (coefficients.nodes[n].kind == Node::Kind::step && ranges[n].low < ranges[n].high);
    if (changes && to - from > narrowest * duration)
      open.insert(open.end(), {{std::midpoint(from, to), to}, {from, std::midpoint(from, to)}});
    else if (changes && (times.empty() || to - times.back() > 100 * narrowest * duration))
      times.push_back(to);
  }
  return times;
}

std::optional<Singularity> singularity_within(const Coefficients& coefficients, const arma::vec& lower,
                                              const arma::vec& upper, std::span<const GeckoDrive> drives) {
  return DomainSearch(coefficients, lower, upper, drives).find();
}

}  // namespace gecko::hamiltonian
