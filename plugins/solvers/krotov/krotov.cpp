// Krotov's first-order method for J = 1 - F^2.
// The states chi = (F/d) target go backwards under the old pulse, and psi forwards under the new one, with
//   delta phi_l = (S_l/lambda) Im <chi| dH/dphi |psi>    slice by slice, for U = exp(-i H dt).
// That is the slope of Re <chi|U|psi> only while slices are short, so the exact slope takes its place when
// lambda adapts or the two differ. J is concave in the final states, so it falls whenever every slice raises
// Re <chi|U|psi>; an update that would not is halved.
#include "../leverage.hpp"
#include "../saved_state.hpp"
#include "../stall.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::solvers;

double overlap(const arma::cx_mat& a, const arma::cx_mat& b) {
  double sum = 0;
  for (arma::uword i = 0; i < a.n_elem; ++i) sum += a[i].real() * b[i].real() + a[i].imag() * b[i].imag();
  return sum;
}

struct Krotov {
  static constexpr auto name = "krotov";
  static constexpr auto summary = "Krotov's method: sequential updates from back-propagated states, monotonic.";
  static constexpr std::size_t default_iterations = 100'000;

  std::optional<double> lambda;
  double ramp = 0;

  void declare(Parameters& p) {
    p.add("lambda", lambda, "A fixed inverse step width. Without it, each control's adapts to the progress made.")
        .above(0);
    p.add("ramp", ramp,
          "The update shape rises and falls as a Blackman window over this time, and holds the first and last "
          "slice. 0 is flat.")
        .at_least(0);
  }

  /// Each slice's propagator, derivatives and costates, with what Armadillo keeps beside a matrix.
  static double doubles_held(double dimension, double states, double slices, double controls) {
    return slices * (2 * dimension * (dimension * (controls + 1) + states) + 300 + 60 * controls);
  }

  [[nodiscard]] double shape(std::size_t slice, std::size_t slices, double dt) const {
    if (ramp == 0) return 1;
    const std::size_t from_end = std::min(slice, slices - 1 - slice);
    const double angle = std::numbers::pi * std::min(1.0, (static_cast<double>(from_end) + 0.5) * dt / ramp);
    return from_end == 0 ? 0 : 0.42 - 0.5 * cos(angle) + 0.08 * cos(2 * angle);
  }

  struct Search {
    const Krotov& options;
    const Job& job;
    arma::mat pulse = job.start;
    double boldness = 1;  // 1/lambda, in units of the step that suits a lone slice
    StallWatch watch{500, 0.01};
    std::vector<arma::cx_mat> propagators{}, costates{};
    std::vector<arma::cx_cube> derivatives{};

    const arma::rowvec angles = leverage(job);

    /// The angle through which one update may turn a slice. Left free, the first slices of a sweep would make the
    /// whole gate, as a spike.
    [[nodiscard]] double widest_turn() const { return 2 / static_cast<double>(pulse.n_rows); }

    template <class Archive>
    void fields(Archive& a) {
      a(pulse, boldness);
      watch.fields(a);
    }

    /// dt Im <chi| dH/dphi |psi> at the slice's start, unless that is far from the exact slope.
    [[nodiscard]] arma::rowvec textbook_slope(std::size_t l, const arma::cx_mat& outer,
                                              const arma::rowvec& exact) const {
      arma::cx_cube generators;
      job.dynamics.hamiltonian(pulse.row(l), &generators);
      const arma::cx_mat at_start = Complex(0, job.dt) * propagators[l].t() * outer;
      arma::rowvec slope(exact.n_elem);
      for (arma::uword k = 0; k < slope.n_elem; ++k) slope[k] = overlap(at_start, generators.slice(k));
      return arma::norm(slope - exact) <= 0.5 * arma::norm(exact) ? slope : exact;
    }

    /// Updates one slice, and returns the gain in Re <chi|U|psi> and its first-order estimate.
    std::pair<double, double> update(std::size_t l, const arma::cx_mat& states, const arma::rowvec& widths) {
      const arma::cx_mat outer = costates[l] * states.t();
      arma::rowvec slope(pulse.n_cols);
      for (arma::uword k = 0; k < slope.n_elem; ++k) slope[k] = overlap(outer, derivatives[l].slice(k));
      arma::rowvec change = options.shape(l, pulse.n_rows, job.dt) * widths %
                            (options.lambda ? textbook_slope(l, outer, slope) : slope) / job.dt;
      if (const double angle = arma::norm(change % angles); !options.lambda && angle > widest_turn())
        change *= widest_turn() / angle;
      arma::cx_cube new_derivatives;
      for (int halvings = 0; halvings < 12; ++halvings, change /= 2) {
        const arma::rowvec trial = job.clipped(pulse.row(l) + change);
        const double estimate = arma::dot(slope, trial - pulse.row(l));
        if (!(estimate > 0)) break;
        arma::cx_mat propagator = job.dynamics.propagator(trial, job.dt, &new_derivatives);
        const double gain = overlap(outer, propagator - propagators[l]);
        if (gain < 0) continue;
        pulse.row(l) = trial;
        propagators[l] = std::move(propagator);
        derivatives[l] = std::move(new_derivatives);
        return {gain, std::ldexp(estimate, halvings)};
      }
      return {0, 0};
    }

    void run() {
      const std::size_t slices = pulse.n_rows;
      const auto d = static_cast<double>(job.dynamics.states());
      const arma::rowvec natural = job.dt / arma::square(angles);
      derivatives.resize(slices);
      costates.resize(slices);
      arma::cx_mat states = job.dynamics.initial();
      for (std::size_t l = 0; l < slices; ++l)
        states = propagators.emplace_back(job.dynamics.propagator(pulse.row(l), job.dt, &derivatives[l])) * states;
      arma::cx_mat target = job.dynamics.nearest_target(states);
      for (;;) {
        // With no overlap at all the gradient of F^2 vanishes, while that of F does not.
        const double fidelity = std::max(overlap(target, states) / d, options.lambda ? 0 : 0.5);
        costates.back() = fidelity / d * target;
        for (std::size_t l = slices - 1; l > 0; --l) costates[l - 1] = propagators[l].t() * costates[l];

        const arma::rowvec widths = options.lambda
                                        ? arma::rowvec(arma::size(natural), arma::fill::value(1 / *options.lambda))
                                        : boldness * natural;
        double gain = 0, estimate = 0;
        states = job.dynamics.initial();
        for (std::size_t l = 0; l < slices; ++l) {
          const auto [gained, estimated] = update(l, states, widths);
          gain += gained;
          estimate += estimated;
          states = propagators[l] * states;
        }
        // A slice's best step gains half its first-order estimate. Going somewhat past it converges faster.
        boldness = std::clamp(boldness * (gain > 0.3 * estimate ? 1.1 : 0.8), 1e-6, 1e3);
        target = job.dynamics.nearest_target(states);
        const arma::cx_mat difference = states - target;
        const double infidelity = overlap(difference, difference) / (2 * d);
        if (!job.report(pulse, infidelity) || estimate == 0 || watch.stalled(infidelity)) return;
        save_fields(job, *this);
      }
    }
  };

  void solve(const Job& job) const {
    Search search{*this, job};
    load_fields(job, search);
    search.run();
  }
};

}  // namespace

GECKO_SOLVER(Krotov)
