// GRAPE, with exact gradients and a quasi-Newton update.
#include "../lbfgsb.hpp"
#include "../leverage.hpp"
#include "../retraction.hpp"
#include "../saved_state.hpp"
#include "../stall.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::solvers;

/// A basis mixes the slices of a step. Any other rule leaves each as it is, or takes it out.
std::vector<arma::uword> controls_without_basis(const Job& job) {
  const arma::vec uneven = arma::cos(arma::square(arma::regspace(1, static_cast<double>(job.start.n_rows))));
  const arma::mat free = job.free_part(arma::repmat(uneven, 1, job.start.n_cols));
  std::vector<arma::uword> controls;
  for (arma::uword k = 0; k < free.n_cols; ++k) {
    if (arma::all(free.col(k) == uneven || free.col(k) == 0)) controls.push_back(k);
  }
  return controls;
}

struct Grape {
  static constexpr auto name = "grape";
  static constexpr auto summary = "Gradient ascent pulse engineering: exact gradients with L-BFGS-B.";
  static constexpr std::size_t default_iterations = 10'000;
  static constexpr bool honours_rules = true;

  int memory = 10;

  void declare(Parameters& p) {
    p.add("memory", memory, "How many past steps L-BFGS-B keeps.").at_least(1).at_most(100);
  }

  /// L-BFGS-B's workspace and seven pulses beside it, which a checkpoint holds several times over while it is
  /// written.
  [[nodiscard]] double doubles_held(double /*dimension*/, double /*states*/, double slices, double controls) const {
    return 7 * (Lbfgsb::workspace(memory, slices * controls) + 7 * slices * controls);
  }

  struct Search {
    Lbfgsb optimiser;
    StallWatch watch{100, 0.01};

    template <class Archive>
    void fields(Archive& a) {
      optimiser.fields(a);
      watch.fields(a);
    }
  };

  /// Under rules beyond bounds, the search pays for the squared excess over the inequalities that L-BFGS-B cannot
  /// keep. That is exact, since both it and the infidelity vanish at a solution. What is reported keeps every rule.
  void solve_under_rules(const Job& job) const {
    const arma::rowvec angles = leverage(job);
    const arma::mat scale = arma::repmat(angles, job.start.n_rows, 1), none(arma::size(scale));
    const double weight = arma::mean(arma::square(angles));
    const auto amplitudes = [&](const arma::mat& turns) {
      return arma::mat(job.start + job.free_part(turns / scale));
    };
    const Retraction inside(job);
    const auto penalised = [&](const arma::mat& turns, arma::mat& gradient) {
      const arma::mat pulse = amplitudes(turns);
      arma::mat outwards;
      const double value = inside.infidelity(pulse, gradient) + weight * job.excess(pulse, outwards);
      gradient = job.free_part(gradient + weight * outwards) / scale;
      return value;
    };
    arma::mat lower = none - arma::datum::inf, upper = none + arma::datum::inf;
    for (const arma::uword k : controls_without_basis(job)) {
      lower.col(k) = angles[k] * (job.lower[k] - job.start.col(k));
      upper.col(k) = angles[k] * (job.upper[k] - job.start.col(k));
    }
    Search search{{none, lower, upper, memory}};
    load_fields(job, search);
    // The search of release 1.2 may have stopped outside the bounds.
    if (const arma::mat x = search.optimiser.x; arma::any(arma::vectorise(x < lower || x > upper)))
      search.optimiser = {x, lower, upper, memory};
    while (search.optimiser.iterate(penalised)) {
      const arma::mat pulse = job.clipped(amplitudes(search.optimiser.x));
      if (!job.report(pulse, job.dynamics.infidelity(pulse, job.dt)) ||
          search.watch.stalled(search.optimiser.value))
        return;
      save_fields(job, search);
    }
  }

  void solve(const Job& job) const {
    if (!job.only_bounds()) return solve_under_rules(job);
    const arma::mat scale = arma::repmat(leverage(job), job.start.n_rows, 1);
    const auto amplitudes = [&](const arma::mat& angles) { return job.clipped(angles / scale); };
    const auto infidelity = [&](const arma::mat& angles, arma::mat& gradient) {
      const double value = job.dynamics.infidelity(amplitudes(angles), job.dt, &gradient);
      gradient /= scale;
      return value;
    };
    Search search{{job.start % scale, scale.each_row() % job.lower, scale.each_row() % job.upper, memory}};
    load_fields(job, search);
    Lbfgsb& optimiser = search.optimiser;
    while (optimiser.iterate(infidelity) && job.report(amplitudes(optimiser.x), optimiser.value) &&
           !search.watch.stalled(optimiser.value)) {
      save_fields(job, search);
    }
  }
};

}  // namespace

GECKO_SOLVER(Grape)
