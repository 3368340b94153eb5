// Q = 1/2 sum int S(f) [Tr(rho A^+ A) - |Tr(rho A)|^2] df, averaged over +f and -f.
#include "../operators.hpp"
#include "filter_function.hpp"
#include "spectrum.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::qualities;

/// Whether a few states move in a large space.
bool is_sparse(const Dynamics& dynamics) {
  return SparseTerms::suit(dynamics) &&
         (4 * dynamics.states() <= dynamics.dimension() || dynamics.dimension() > 1024);
}

struct Source {
  static constexpr std::size_t most_nodes = 1'000'000;

  Value given;
  arma::cx_mat spectrum;
  std::string error = "offset";
  std::optional<std::size_t> nodes;

  Operator found;
  arma::cx_mat dense;
  Spectrum rows;
  arma::vec frequencies, weights;  // of the rule for S df/2

  void declare(Parameters& p) {
    p.add("operator", given, operator_help).as_operator().required();
    p.add("spectrum", spectrum,
          "Rows [f, S]: one-sided and in cycles, so that the noise's variance is the integral of S df.")
        .required();
    p.add("error", error, "With scale, the noise also multiplies the control's amplitude.")
        .one_of({"offset", "scale"});
    p.add("nodes", nodes, "The integral is taken at so many frequencies. At first, it is taken at the rows.")
        .at_least(Spectrum::panel_nodes)
        .at_most(most_nodes);
  }

  void prepare(const Dynamics& dynamics, const std::string& path) {
    found = find_operator(given, dynamics);
    if (!is_sparse(dynamics)) dense = found.matrix;
    if (largest_entry(found.matrix - found.matrix.t()) > 1e-6 * largest_entry(found.matrix))
      given.refuse("noise adds to H, so its operator must be Hermitian. For decay, use `decoherence`.");
    if (error == "scale" && !found.control)
      throw BadParameter(path + ".error", "only a control can be scaled. Name one as the `operator`.");
    if (spectrum.n_cols != 2 || spectrum.n_rows < 2 || !arma::imag(spectrum).is_zero())
      throw BadParameter(path + ".spectrum", "a spectrum is two or more rows [f, S] of real numbers.");
    rows = {frequencies = arma::real(spectrum.col(0)), arma::real(spectrum.col(1))};
    for (arma::uword row = 0; row < spectrum.n_rows; ++row) {
      const auto refuse = [&](const std::string& cause) {
        return BadParameter(path + ".spectrum." + std::to_string(row + 1),
                            "row " + std::to_string(row + 1) + cause);
      };
      if (rows.densities[row] < 0) throw refuse(" has a negative S. Give a power density, and not decibels.");
      if (frequencies[row] < 0)
        throw refuse(" has a negative frequency. Give the one-sided spectrum, which is twice the two-sided one.");
      if (row > 0 && frequencies[row] <= frequencies[row - 1])
        throw refuse(" does not raise the frequency. Sort the rows, and give each frequency once.");
    }
    if (nodes > most_nodes)
      throw BadParameter(path + ".spectrum",
                         "the spectrum is too wide for so long a pulse: it takes over 1000000 frequencies. End it "
                         "where the noise no longer counts.");
    const Quadrature rule = nodes && rows.densities.max() > 0 ? rows.gauss(*nodes) : rows.trapezoid();
    frequencies = rule.nodes;
    weights = rule.weights / 2;
  }
};

struct Noise {
  static constexpr auto name = "noise";
  static constexpr auto summary = "The infidelity that classical noise of given spectra adds, to leading order.";
  static constexpr auto example =
      "sources = [{ operator = \"Z\", spectrum = [[0, 0.01], [0.2, 0.004], [1, 0]] }, { operator = \"x\", error = "
      "\"scale\", spectrum = [[0, 0.01], [2, 0.01]] }]";
  static constexpr bool sees_line = true;

  std::vector<Source> sources;
  Dynamics dynamics;
  arma::cx_mat initial;
  SparseTerms terms;  // empty unless the model is large
  bool even = false;  // in f, as it is when the initial states are all of them

  void declare(Parameters& p) { p.add("sources", sources, "One table for each independent noise.").required(); }

  void prepare(const Dynamics& given) {
    dynamics = given;
    if (sources.empty()) throw BadParameter("sources", "there are no sources. Give at least one.");
    for (std::size_t s = 0; s < sources.size(); ++s)
      sources[s].prepare(dynamics, "sources." + std::to_string(s + 1));
    if (is_sparse(dynamics)) terms = SparseTerms(dynamics);
    const arma::rowvec idle = Device(dynamics).trial(arma::rowvec(dynamics.controls()), 0);
    initial = boundary_states(dynamics, {1, idle.n_elem, 0, idle.memptr()}).slice(0);
    even = initial.is_square() && arma::abs(initial.t() * initial - arma::eye(arma::size(initial))).max() < 1e-12;
  }

  [[nodiscard]] static std::uint32_t traits() { return GECKO_TRAIT_PORTABLE; }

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

  /// B at one slice's amplitudes.
  [[nodiscard]] arma::cx_mat operator_at(const Source& source, const arma::rowvec& amplitudes) const {
    arma::cx_cube derivatives;
    if (source.found.varies) dynamics.hamiltonian(amplitudes, &derivatives);
    return (source.error == "scale" ? amplitudes[*source.found.control] : 1) *
           (source.found.varies ? derivatives.slice(*source.found.control) : source.dense);
  }

  /// The two ends of a difference by one amplitude. The model may have no value outside the bounds.
  [[nodiscard]] std::pair<arma::rowvec, arma::rowvec> neighbours(const Source& source,
                                                                 const arma::rowvec& amplitudes,
                                                                 std::size_t k) const {
    const Device device(dynamics);
    const auto [low, high] = device.bounds(k);
    // A carrier may turn thousands of times within the pulse.
    const double step =
        device.is_time(k) ? 1e-7 * high : (source.found.varies ? 1e-5 : 1) * std::max(1.0, abs(amplitudes[k]));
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
                                            std::size_t k) const {
    if (!source.found.varies)
      return source.error == "scale" && k == *source.found.control ? source.dense : arma::cx_mat();
    const auto [below, above] = neighbours(source, amplitudes, k);
    return (operator_at(source, above) - operator_at(source, below)) / (above[k] - below[k]);
  }

  /// B as factors of the terms and, last, of the source's own matrix.
  [[nodiscard]] arma::vec factors_at(const Source& source, const arma::rowvec& amplitudes) const {
    arma::vec factors(terms.matrices.size() + 1);
    arma::mat slopes;
    if (source.found.varies) terms.coefficients(amplitudes, &slopes);
    if (source.found.varies)
      factors.head(slopes.n_rows) = slopes.col(*source.found.control);
    else
      factors.back() = 1;
    return (source.error == "scale" ? amplitudes[*source.found.control] : 1) * factors;
  }

  /// As filter_function, for a large model.
  arma::vec sparse_filter_function(const Source& source, const Pulse<double>& pulse, Gradient* gradient) const {
    const arma::mat amplitudes = pulse.amplitudes();
    std::vector<arma::sp_cx_mat> all = terms.matrices;
    all.push_back(source.found.varies ? 0 * source.found.matrix : source.found.matrix);
    arma::mat of_h(all.size(), pulse.slices), of_b(of_h);
    for (std::size_t l = 0; l < pulse.slices; ++l) {
      of_h.col(l).head(all.size() - 1) = terms.coefficients(amplitudes.row(l));
      of_b.col(l) = factors_at(source, amplitudes.row(l));
    }
    const arma::vec omegas = 2 * pi * arma::join_cols(source.frequencies, -source.frequencies),
                    weights = arma::join_cols(source.weights, source.weights) / 2;
    FactorSlopes by_factors;
    const arma::vec values = sparse_filter(all, of_h, of_b, initial, omegas, weights, pulse.dt, dynamics,
                                           by_factors, gradient != nullptr ? &gradient->dt : nullptr);
    for (std::size_t l = 0; l < pulse.slices && gradient != nullptr; ++l) {
      arma::mat slopes;
      terms.coefficients(amplitudes.row(l), &slopes);
      gradient->amplitudes.row(l) += by_factors.by_h.col(l).head(slopes.n_rows).t() * slopes;
      for (std::size_t k = 0; k < pulse.controls; ++k) {
        const auto [below, above] = neighbours(source, amplitudes.row(l), k);
        const arma::vec change = factors_at(source, above) - factors_at(source, below);
        gradient->amplitudes(l, k) += arma::dot(by_factors.by_b.col(l), change) / (above[k] - below[k]);
      }
    }
    return arma::mean(arma::reshape(values, source.frequencies.n_elem, 2), 1);
  }

  /// Empty for a large model.
  [[nodiscard]] std::vector<Eigenframe> frames_of(const Pulse<double>& pulse) const {
    return terms.matrices.empty() ? eigenframes(dynamics, pulse.amplitudes(), pulse.dt, initial)
                                  : std::vector<Eigenframe>();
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

  /// One source's filter function, averaged over the two signs. Unless null, the gradient of its cost is added.
  arma::vec filter_function(const Source& source, const std::vector<Eigenframe>& slices, const Pulse<double>& pulse,
                            Gradient* gradient) const {
    if (slices.empty()) return sparse_filter_function(source, pulse, gradient);
    const arma::mat amplitudes = pulse.amplitudes();
    std::vector<arma::cx_mat> operators;
    operators.reserve(slices.size());
    for (std::size_t l = 0; l < slices.size(); ++l)
      operators.emplace_back(slices[l].vectors.t() * operator_at(source, amplitudes.row(l)) * slices[l].vectors);
    const arma::vec omegas = 2 * pi * source.frequencies;
    std::vector<SliceSlopes> slopes;
    const arma::vec values =
        dense_filter(slices, operators, initial, even ? omegas : arma::join_cols(omegas, -omegas),
                     even ? source.weights : arma::join_cols(source.weights, source.weights) / 2, pulse.dt,
                     Resolution(dynamics), slopes, gradient != nullptr ? &gradient->dt : nullptr);
    if (gradient != nullptr) {
      arma::cx_cube derivatives;
      for (std::size_t l = 0; l < slices.size(); ++l) {
        const auto in_basis = [&](const arma::cx_mat& slope) {
          return arma::cx_mat(slices[l].vectors * slope.st() * slices[l].vectors.t());
        };
        const arma::cx_mat by_hamiltonian = in_basis(slopes[l].by_hamiltonian);
        dynamics.hamiltonian(amplitudes.row(l), &derivatives);
        for (std::size_t k = 0; k < pulse.controls; ++k) {
          gradient->amplitudes.at(l, k) += arma::cdot(derivatives.slice(k), by_hamiltonian).real();
          if (const arma::cx_mat change = operator_slope(source, amplitudes.row(l), k); !change.empty())
            gradient->amplitudes.at(l, k) += arma::cdot(change, in_basis(slopes[l].by_operator)).real();
        }
      }
    }
    return arma::mean(arma::reshape(values, omegas.n_elem, even ? 1 : 2), 1);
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
      fine.frequencies =
          arma::logspace(std::log10(rows[0] > 0 ? rows[0] : rows[1] / 10), std::log10(rows.back()),
                         slices.empty() ? static_cast<arma::uword>(std::min(most_frequencies(pulse), 400.0)) : 400);
      drawn.push_back({GECKO_CURVE_LOG_LOG, "frequency", "filter function of " + source.found.name,
                       listed(fine.frequencies), listed(filter_function(fine, slices, pulse, nullptr))});
      drawn.push_back(
          {GECKO_CURVE_BACKDROP, "frequency", "spectrum, scaled", listed(rows), listed(source.rows.densities)});
    }
    return drawn;
  }
};

}  // namespace

GECKO_QUALITY(Noise)
