// What H says of its controls. A drive w enters it as (w R + h.c.)/2, where R raises a state's index, as a^+ and
// (X - iY)/2 do.
#include "core/host/ports.hpp"

#include <bit>
#include <map>
#include <numeric>

namespace gecko::core {
namespace {

/// By row and column. Of a Hermitian matrix, those that raise tell all but the diagonal.
using Entries = std::map<std::pair<std::size_t, std::size_t>, Complex>;

Entries combined(Complex a, const Entries& first, Complex b, const Entries& second) {
  Entries sum;
  for (const auto& [place, value] : first) sum[place] = a * value;
  for (const auto& [place, value] : second) sum[place] += b * value;
  return sum;
}

double squared_size(const Entries& entries) {
  double sum = 0;
  for (const auto& [place, value] : entries) sum += std::norm(value);
  return sum;
}

class PortFinder {
 public:
  PortFinder(const Model& model, const Bounds& bounds) : model_(model), bounds_(bounds), point_(model.inputs()) {
    for (std::size_t k = 0; k < model.controls.size(); ++k) point_[k] = probe(k, 0.7);
    if (model.sparse()) terms_ = model.terms();
  }

  /// As a drive's I and Q, or else as its amplitude and phase.
  [[nodiscard]] Port pair(std::size_t i, std::size_t q) const {
    Port port{Port::quadratures, i, q};
    if (const Port turned = polar(q); turned.kind == Port::polar && turned.i == i) return turned;
    describe(port, derivative(i, point_), derivative(q, point_), dominant);
    return port;
  }

  /// A real channel. If it has no diagonal, it is the I of a drive.
  [[nodiscard]] Port alone(std::size_t k) const {
    Port port{Port::real, k};
    const Entries own = derivative(k, point_);
    if (std::ranges::none_of(
            own, [](const auto& entry) { return entry.first.first == entry.first.second && entry.second != 0.0; }))
      describe(port, own, combined({0, 1}, own, 0, {}), exact);
    return port;
  }

  /// Whether the matrix of a control has no imaginary part, as that of an I has.
  [[nodiscard]] bool is_real(std::size_t k) const {
    return std::ranges::all_of(derivative(k, point_), [](const auto& entry) { return entry.second.imag() == 0; });
  }

  /// The port whose phase this control is, or a real one. dH/dphase is then cos(phase) V - sin(phase) U.
  [[nodiscard]] Port polar(std::size_t k) const {
    if (model_.linear) return {};
    std::array<double, 3> angles{};
    std::array<Entries, 3> slopes;
    std::vector<double> point = point_;
    for (std::size_t n = 0; n < 3; ++n) {
      angles[n] = point[k] = probe(k, 0.2 + 0.3 * static_cast<double>(n));
      slopes[n] = derivative(k, point);
    }
    const double sine = std::sin(angles[1] - angles[0]);
    if (std::abs(sine) < 1e-3) return {};
    const Entries u = combined(std::cos(angles[1]) / sine, slopes[0], -std::cos(angles[0]) / sine, slopes[1]),
                  v = combined(std::sin(angles[1]) / sine, slopes[0], -std::sin(angles[0]) / sine, slopes[1]);
    const auto is_near = [&](const Entries& a, double factor, const Entries& b) {
      return squared_size(combined(1, a, -factor, b)) < 1e-12 * squared_size(a);
    };
    Port port{Port::phase, k};
    describe(port, u, v, exact);
    if (port.sign == 0 || !is_near(slopes[2], 1, combined(std::cos(angles[2]), v, -std::sin(angles[2]), u)))
      return {};
    const Entries whole = combined(std::cos(angles[2]), u, std::sin(angles[2]), v);
    for (std::size_t size = 0; size < model_.controls.size(); ++size) {
      if (size != k && is_near(whole, point[size], derivative(size, point)))
        return {Port::polar,
                size,
                k,
                port.sign,
                port.rabi / std::abs(point[size]),
                0,
                0,
                port.qubit,
                point[size] < 0 ? -port.turn : port.turn};
    }
    port.full_scale = port.constant = std::exchange(port.rabi, 1);
    return port;
  }

 private:
  /// The least share of a pair's weight that must have one sign.
  static constexpr double exact = 1 - 1e-9, dominant = 0.9;

  /// A value within the bounds, which is not 0.
  [[nodiscard]] double probe(std::size_t k, double share) const {
    const double low = bounds_.lower[k], high = bounds_.upper[k];
    return std::isfinite(high - low) ? std::lerp(low, high, share + 0.013) : 2 * share;
  }

  /// The entries of dH/d(amplitude) on and below the diagonal. There are none where H has no value.
  [[nodiscard]] Entries derivative(std::size_t k, const std::vector<double>& point) const try {
    Entries entries;
    const std::size_t n = model_.dimension;
    if (model_.sparse()) {
      std::vector<double> values(terms_.size()), slopes(terms_.size() * point.size());
      model_.coefficients(point.data(), terms_.size(), values.data(), slopes.data());
      for (std::size_t t = 0; t < terms_.size(); ++t) {
        const double slope = slopes[k * terms_.size() + t];
        for (std::size_t e = 0; slope != 0 && e < terms_[t].size(); ++e) {
          if (const auto& [row, column, value] = terms_[t][e]; row >= column)
            entries[{row, column}] += slope * value;
        }
      }
      return entries;
    }
    std::vector<Complex> matrix(n * n), slopes(n * n * point.size());
    model_.hamiltonian(point.data(), matrix.data(), slopes.data());
    for (std::size_t e = 0; e < n * n; ++e) {
      if (e % n >= e / n && slopes[k * n * n + e] != 0.0) entries[{e % n, e / n}] = slopes[k * n * n + e];
    }
    return entries;
  } catch (const InputError&) {
    return {};
  }

  /// From the matrices of I and Q. The first less i times the second is R, if the sign is 1.
  void describe(Port& port, const Entries& in_phase, const Entries& quadrature, double purity) const {
    const Entries minus = combined(1, in_phase, {0, -1}, quadrature),
                  plus = combined(1, in_phase, {0, 1}, quadrature);
    const double total = squared_size(minus) + squared_size(plus);
    port.sign = squared_size(minus) > purity * total ? 1 : (squared_size(plus) > purity * total ? -1 : 0);
    if (port.sign == 0) return;
    const Entries& raising = port.sign > 0 ? minus : plus;
    std::tie(port.rabi, port.turn) = rabi_frequency(raising);
    const std::size_t qubits =
        std::has_single_bit(model_.subspace.size()) ? std::countr_zero(model_.subspace.size()) : 0;
    std::vector<double> flips;
    for (std::size_t qubit = 0; qubit < qubits; ++qubit) {
      const auto entry =
          raising.find({model_.subspace[std::size_t{1} << (qubits - 1 - qubit)], model_.subspace[0]});
      flips.push_back(entry == raising.end() ? 0 : std::norm(entry->second));
    }
    for (std::size_t qubit = 0; qubit < qubits; ++qubit)
      port.qubit = flips[qubit] > dominant * std::reduce(flips.begin(), flips.end()) ? qubit : port.qubit;
  }

  /// Per unit of amplitude, and the phase of its strongest first step. From the first state that R moves, a spin j
  /// has steps of squared sizes 2j and 4j - 2 times the square of that. An oscillator's is taken on its first step.
  static std::pair<double, Complex> rabi_frequency(const Entries& raising) {
    const double negligible = 1e-20 * squared_size(raising);
    std::size_t first = SIZE_MAX;
    for (const auto& [place, value] : raising)
      first = std::norm(value) > negligible ? std::min(first, place.second) : first;
    Entries once, twice;
    for (const auto& [place, value] : raising) {
      if (place.second == first) once[{place.first, 0}] = value;
    }
    for (const auto& [place, value] : raising) {
      if (const auto from = once.find({place.second, 0}); from != once.end())
        twice[{place.first, 0}] += value * from->second;
    }
    const double step = squared_size(once), spin = step - squared_size(twice) / step / 2;
    const Complex strongest =
                      std::ranges::max_element(once, {}, [](const auto&entry) { return std::norm(entry.second); })
                          ->second,
                  turn = strongest / std::abs(strongest);
    return {std::sqrt(spin > 1e-3 * step ? spin : step), std::abs(turn - 1.0) < 1e-12 ? 1 : turn};
  }

  const Model& model_;
  const Bounds& bounds_;
  std::vector<double> point_;
  std::vector<SparseMatrix> terms_;
};

/// A drive's `max`, or else the most that the bounds allow. 0 if there are none.
double full_scale_of(const Port& port, const Hardware& hardware) {
  for (const Drive& drive : hardware.drives) {
    if (std::isfinite(drive.max) && (drive.i == port.i || drive.q == port.i)) return drive.max;
  }
  const auto most = [&](std::size_t k) { return std::max(-hardware.bounds.lower[k], hardware.bounds.upper[k]); };
  const double scale = port.kind == Port::quadratures ? std::hypot(most(port.i), most(port.q)) : most(port.i);
  return port.kind == Port::phase ? port.constant : (std::isfinite(scale) ? scale : 0);
}

}  // namespace

std::vector<Complex> Port::samples(const Pulse& pulse) const {
  std::vector<Complex> all;
  for (std::size_t l = 0; l < pulse.slices; ++l) {
    const double first = pulse(l, i), second = q != GECKO_NO_CONTROL ? pulse(l, q) : 0;
    all.push_back(kind == polar ? first * std::polar(1.0, second)
                                : (kind == phase ? std::polar(constant, first) : Complex(first, second)));
  }
  return all;
}

void Port::assign(std::span<const Complex> samples, double* amplitudes) const {
  for (std::size_t l = 0; l < samples.size(); ++l) {
    double& first = amplitudes[i * samples.size() + l];
    // A phase stays on its turn and an amplitude keeps its sign, since bounds or a line may tell.
    const auto turned = [&](double& angle, double size) {
      angle += std::arg(samples[l] * std::polar(1.0, -angle) * size + 0.0);
    };
    if (kind == phase) {
      turned(first, 1);
    } else if (kind == polar) {
      turned(amplitudes[q * samples.size() + l], first = std::copysign(std::abs(samples[l]), first));
    } else {
      first = samples[l].real();
      if (kind == quadratures) amplitudes[q * samples.size() + l] = samples[l].imag();
    }
  }
}

std::vector<Port> find_ports(const Model* model, const Hardware& hardware, const std::vector<GeckoPort>& chosen,
                             bool joins) {
  const std::size_t count = hardware.controls.size();
  const std::optional<PortFinder> finder =
      model != nullptr ? std::optional(PortFinder(*model, hardware.bounds)) : std::nullopt;
  std::vector<Port> ports;
  std::vector<bool> taken(count);
  const auto add = [&](const Port& port) {
    const std::size_t other = port.q == GECKO_NO_CONTROL ? port.i : port.q;
    if (taken[port.i] || taken[other]) return;
    taken[port.i] = taken[other] = true;
    ports.push_back(port);
    ports.back().full_scale = full_scale_of(port, hardware);
  };
  const auto add_pair = [&](std::size_t i, std::size_t q) {
    const Port turned = finder && q == GECKO_NO_CONTROL ? finder->polar(i) : Port();
    if (q == GECKO_NO_CONTROL)
      return add(turned.kind == Port::phase ? turned : (finder ? finder->alone(i) : Port{Port::real, i}));
    add(finder ? finder->pair(i, q) : Port{Port::quadratures, i, q});
  };
  for (const auto& [i, q] : chosen) add_pair(i, q);
  for (const Drive& drive : hardware.drives) add_pair(drive.i, drive.q);
  for (std::size_t k = 0; finder && k < count; ++k) {
    if (const Port port = taken[k] ? Port() : finder->polar(k); port.kind != Port::real) add(port);
  }
  for (std::size_t k = 0; k < count; ++k) {
    // Quadratures are looked for among neighbours, since all pairs of many controls would take long.
    for (std::size_t q = k + 1; finder && joins && q < std::min(count, k + 9) && !taken[k]; ++q) {
      const bool swapped = !taken[q] && !finder->is_real(k) && finder->is_real(q);
      if (const Port port = taken[q] ? Port() : finder->pair(swapped ? q : k, swapped ? k : q); port.sign != 0)
        add(port);
    }
    if (!taken[k]) add_pair(k, GECKO_NO_CONTROL);
  }
  return ports;
}

}  // namespace gecko::core
