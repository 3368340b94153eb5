// Dressed CRAB. Each round adds to the
// pulse the best combination of a few sinusoids of random frequency, so the change stays within the band and
// a trap of one basis is left by the next.
#include <random>

#include "../lbfgsb.hpp"
#include "../leverage.hpp"
#include "../saved_state.hpp"
#include "../stall.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::solvers;

struct Crab {
  static constexpr auto name = "crab";
  static constexpr auto summary =
      "Dressed chopped random basis: rounds of random band-limited sinusoids, fitted with L-BFGS-B.";
  static constexpr std::size_t default_iterations = 50'000;

  std::optional<double> bandwidth;
  std::optional<std::size_t> frequencies;
  std::size_t round_iterations = 300;

  void declare(Parameters& p) {
    p.add("bandwidth", bandwidth,
          "The highest frequency, in cycles per unit time. By default it leaves room for four times as many "
          "unknowns as the gate has constraints, up to 1/(2 dt).")
        .above(0);
    p.add("frequencies", frequencies,
          "Random frequencies in each round. By default they give about twice as many unknowns as constraints.")
        .at_least(1)
        .at_most(10'000);
    p.add("round_iterations", round_iterations, "The most iterations on one basis.").at_least(1);
  }

  /// Slices x functions, orthonormal. One frequency falls in each of `count` equal parts of the band.
  [[nodiscard]] arma::mat random_basis(const Job& job, std::uint64_t round) const {
    const auto slices = static_cast<double>(job.start.n_rows);
    const double needed =
        std::ceil(static_cast<double>(job.dynamics.residuals()) / static_cast<double>(job.start.n_cols)) + 2;
    const double cycles = std::min(slices / 2, bandwidth ? *bandwidth * slices * job.dt : 2 * needed);
    const std::size_t count = frequencies.value_or(static_cast<std::size_t>(std::ceil(std::min(needed, cycles))));
    std::mt19937_64 random(job.seed + round);
    const arma::vec times = (arma::regspace(0, slices - 1) + 0.5) / slices;
    arma::mat functions(times.n_elem, 2 * count);
    for (std::size_t i = 0; i < count; ++i) {
      const double frequency = cycles * (static_cast<double>(i) + static_cast<double>(random() >> 11U) * 0x1p-53) /
                               static_cast<double>(count);
      functions.col(2 * i) = arma::sin(2 * std::numbers::pi * frequency * times);
      functions.col(2 * i + 1) = arma::cos(2 * std::numbers::pi * frequency * times);
    }
    // Near-dependent combinations would reach outside the band, so they are dropped.
    arma::mat left, right;
    arma::vec sizes;
    if (!arma::svd_econ(left, sizes, right, functions, "left"))
      throw std::runtime_error("its basis cannot be decomposed");
    return left.cols(arma::find(sizes > 0.05 * sizes.max()));
  }

  /// The sinusoids, and the copies that making them orthonormal takes.
  [[nodiscard]] double doubles_held(double dimension, double states, double slices, double controls) const {
    const double needed = std::min((2 * dimension - states) * states / controls + 3, slices / 2);
    return slices * (3 * (frequencies ? static_cast<double>(*frequencies) : needed) + 12 * controls);
  }

  struct Search {
    arma::mat pulse;
    std::uint64_t round = 0;
    StallWatch watch{4, 0.02};

    template <class Archive>
    void fields(Archive& a) {
      a(pulse, round);
      watch.fields(a);
    }
  };

  void solve(const Job& job) const {
    const arma::rowvec scale = leverage(job);
    Search search{job.start};
    load_fields(job, search);
    for (;;) {
      const arma::mat basis = random_basis(job, search.round++);
      const auto dressed = [&](const arma::mat& coefficients) {
        return arma::mat(search.pulse + basis * (coefficients.each_row() / scale));
      };
      const auto infidelity = [&](const arma::mat& coefficients, arma::mat& gradient) {
        const arma::mat free = dressed(coefficients), bounded = job.clipped(free);
        arma::mat by_amplitude;
        const double value = job.dynamics.infidelity(bounded, job.dt, &by_amplitude);
        by_amplitude(arma::find(free != bounded)).zeros();
        gradient = basis.t() * (by_amplitude.each_row() / scale);
        return value;
      };
      const arma::mat zero(basis.n_cols, scale.n_elem);
      Lbfgsb optimiser(zero, zero - arma::datum::inf, zero + arma::datum::inf, 20);
      StallWatch round_watch{30, 0.01};
      for (std::size_t i = 0;
           i < round_iterations && optimiser.iterate(infidelity) && !round_watch.stalled(optimiser.value); ++i) {
        if (!job.report(job.clipped(dressed(optimiser.x)), optimiser.value)) return;
      }
      search.pulse = job.clipped(dressed(optimiser.x));
      if (search.watch.stalled(optimiser.value)) return;
      save_fields(job, search);
    }
  }
};

}  // namespace

GECKO_SOLVER(Crab)
