// Q = 1/2 sum int S(f) [Tr(rho A^+ A) - |Tr(rho A)|^2] df, averaged over +f and -f.
#include "../interpolation.hpp"
#include "filter_function.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::qualities;

struct Noise : FilterFunctions {
  static constexpr auto name = "noise";
  static constexpr auto summary = "The infidelity that classical noise of given spectra adds, to leading order.";
  static constexpr auto example =
      "sources = [{ operator = \"Z\", spectrum = [[0, 0.01], [0.2, 0.004], [1, 0]] }, { operator = \"x\", error = "
      "\"scale\", spectrum = [[0, 0.01], [2, 0.01]] }]";
  static constexpr bool sees_line = true;

  std::vector<Source> sources;

  void declare(Parameters& p) { p.add("sources", sources, "One table for each independent noise.").required(); }

  void prepare(const Dynamics& given) {
    dynamics = given;
    if (sources.empty()) throw BadParameter("sources", "there are no sources. Give at least one.");
    for (std::size_t s = 0; s < sources.size(); ++s)
      sources[s].prepare(dynamics, "sources." + std::to_string(s + 1));
    const arma::rowvec idle = Device(dynamics).trial(arma::rowvec(dynamics.controls()), 0);
    initial = boundary_states(dynamics, {1, idle.n_elem, 0, idle.memptr()}).slice(0);
    choose_method();
    even = initial.is_square() && arma::abs(initial.t() * initial - arma::eye(arma::size(initial))).max() < 1e-12;
  }

  /// Dense matrices among the states that are reached, unless those are many and only a few begin full.
  void choose_method() {
    constexpr std::size_t always_dense = 32, most_dense = 1024;
    const std::size_t n = dynamics.dimension();
    SparseTerms all(dynamics);
    std::vector<arma::sp_cx_mat> links = all.matrices;
    for (const Source& source : sources) links.push_back(source.found.matrix);
    reached = {dynamics, all.matrices.empty() ? arma::ones<arma::cx_mat>(n, 1) : initial, links};
    const std::size_t count = reached.states.n_elem;
    // The host gives H whole, which costs as much as diagonalising a tenth of it.
    if (!all.matrices.empty() &&
        (n > most_dense || (std::max(count, n / 10) > always_dense && 4 * initial.n_cols <= count))) {
      terms = std::move(all);
      return;
    }
    initial = arma::cx_mat(initial.rows(reached.states));
    for (Source& source : sources) source.dense = reached.within(arma::cx_mat(source.found.matrix));
  }

  [[nodiscard]] static std::uint32_t traits() { return GECKO_TRAIT_PORTABLE | GECKO_TRAIT_DYNAMIC; }

  [[nodiscard]] double frequency_count() const {
    double count = 0;
    for (const Source& source : sources) count += static_cast<double>(source.frequencies.n_elem) * (even ? 1 : 2);
    return count;
  }

  [[nodiscard]] double cycles_needed(const Pulse<double>& pulse) const {
    if (!terms.matrices.empty()) return 1e9 * frequency_count() / most_frequencies(pulse);
    const auto n = static_cast<double>(initial.n_rows), d = static_cast<double>(initial.n_cols);
    return static_cast<double>(pulse.slices) * n * n * (500 + 30 * n + frequency_count() * (3 + 2 * d));
  }

  [[nodiscard]] Settings finer_settings(const Pulse<double>& pulse) const {
    Settings finer;
    for (std::size_t s = 0; s < sources.size(); ++s) {
      // It leaves room for a free duration to grow.
      if (const Source& source = sources[s]; source.nodes.value_or(0) < source.rows.nodes_needed(pulse.duration()))
        finer["sources." + std::to_string(s + 1) + ".nodes"] = source.rows.nodes_needed(1.2 * pulse.duration());
    }
    return finer;
  }

  /// How many frequencies of a large model take about a third of a second.
  [[nodiscard]] double most_frequencies(const Pulse<double>& pulse) const {
    const arma::rowvec peaks = arma::max(arma::abs(pulse.amplitudes()), 0);
    const arma::vec factors = arma::abs(terms.coefficients(Device(dynamics).trial(peaks, 1)));
    double entries = 1, angle = 0;
    for (std::size_t t = 0; t < factors.n_elem; ++t) {
      entries += static_cast<double>(terms.matrices[t].n_nonzero + initial.n_rows);
      angle += factors[t] * column_norm(terms.matrices[t]) * pulse.dt;
    }
    return 1e9 / (entries * (20 + 10 * angle) * static_cast<double>(pulse.slices * initial.n_cols));
  }

  [[nodiscard]] std::vector<std::pair<std::string, double>> costs(const Pulse<double>& pulse,
                                                                  Gradient* gradient) const {
    const std::vector<Eigenframe> slices = frames_of(pulse);
    std::vector<std::pair<std::string, double>> each;
    each.reserve(sources.size());
    for (const Source& source : sources)
      each.emplace_back("noise on " + source.found.name,
                        arma::dot(source.weights, filter_function(source, slices, pulse, gradient)));
    return each;
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    double sum = 0;
    for (const auto& [source, cost] : costs(pulse, gradient)) sum += cost;
    return sum;
  }

  [[nodiscard]] std::vector<std::pair<std::string, double>> budget(const Pulse<double>& pulse) const {
    return costs(pulse, nullptr);
  }

  [[nodiscard]] std::vector<Curve> curves(const Pulse<double>& pulse) const {
    const std::vector<Eigenframe> slices = frames_of(pulse);
    const auto listed = [](const arma::vec& values) { return arma::conv_to<std::vector<double>>::from(values); };
    std::vector<Curve> drawn;
    for (const Source& source : sources) {
      if (slices.empty() && most_frequencies(pulse) < 20) break;
      Source fine = source;
      const arma::vec& rows = source.rows.frequencies;
      const double low = std::log(rows[0] > 0 ? rows[0] : rows[1] / 10), high = std::log(rows.back());
      const auto frequencies = [&](const arma::vec& places) -> arma::vec {
        return arma::exp((high + low + (high - low) * places) / 2);
      };
      const auto curve = [&](const arma::vec& places) {
        fine.frequencies = frequencies(places);
        return filter_function(fine, slices, pulse, nullptr);
      };
      const arma::vec axis = arma::linspace(
          -1, 1, slices.empty() ? static_cast<arma::uword>(std::min(most_frequencies(pulse), 400.0)) : 400);
      const bool is_smooth = rows.back() * pulse.duration() < 1;
      drawn.push_back({GECKO_CURVE_LOG_LOG, "frequency", "filter function of " + source.found.name,
                       listed(frequencies(axis)),
                       listed(is_smooth ? sample_curve(curve, axis, true).values : curve(axis))});
      drawn.push_back(
          {GECKO_CURVE_BACKDROP, "frequency", "spectrum, scaled", listed(rows), listed(source.rows.densities)});
    }
    return drawn;
  }
};

}  // namespace

GECKO_QUALITY(Noise)
