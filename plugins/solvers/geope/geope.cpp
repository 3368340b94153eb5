// Geodesic pulse engineering. Each step is the change of the amplitudes whose effect
// on the gate best follows the geodesic to the target, damped as Levenberg and Marquardt do.
#include <gecko/numerics/damping.hpp>

#include "../saved_state.hpp"
#include "../stall.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::solvers;

class Search {
 public:
  Search(const Job& job, double damping) : job_(job), newton_(job.dynamics, job.dt), damping_(damping) {
    here_.pulse = job.start;
  }

  template <class Archive>
  void fields(Archive& a) {
    a(here_.pulse, damping_);
    watch_.fields(a);
  }

  void run() {
    load_fields(job_, *this);
    here_ = visit(here_.pulse);
    while (geodesic_step() && job_.report(here_.pulse, here_.infidelity) && !watch_.stalled(here_.distance))
      save_fields(job_, *this);
  }

 private:
  struct Point {
    arma::mat pulse;
    arma::vec residual;
    double infidelity = 1, distance = 0;  // the geodesic's squared length
  };

  Point visit(const arma::mat& pulse) {
    Point point{job_.clipped(pulse), {}};
    point.infidelity = newton_.visit(point.pulse, &point.residual);
    point.distance = arma::dot(point.residual, point.residual);
    return point;
  }

  bool geodesic_step() {
    newton_.visit(here_.pulse);
    newton_.linearise();
    return gecko::damped_step(damping_, {1e-12, 1e6, 2, 2}, [&](double damping) -> std::optional<double> {
      arma::vec change;
      const arma::mat step = newton_.bounded_step(job_, here_.pulse, damping, here_.residual, &change);
      const double expected = here_.distance - arma::accu(arma::square(here_.residual - change));
      if (!(expected > 1e-9 * here_.distance)) return std::nullopt;
      Point trial = visit(here_.pulse + step);
      // The factorisation also corrects for the path's curvature, at the cost of a propagation.
      if (trial.infidelity > job_.tolerance && here_.distance - trial.distance < 0.9 * expected) {
        Point corrected = visit(trial.pulse + newton_.step(trial.residual - (here_.residual - change)));
        if (corrected.distance < trial.distance) trial = std::move(corrected);
      }
      const double ratio = (here_.distance - trial.distance) / expected;
      if (ratio > 0) here_ = std::move(trial);
      return ratio;
    });
  }

  const Job& job_;
  Newton newton_;
  Point here_;
  double damping_;
  StallWatch watch_{12, 0.05};
};

struct Geope {
  static constexpr auto name = "geope";
  static constexpr auto summary =
      "Geodesic pulse engineering: damped Newton steps along the geodesic to the target.";
  static constexpr std::size_t default_iterations = 2000;
  static constexpr bool uses_jacobian = true, honours_rules = true;

  double damping = 1;

  void declare(Parameters& p) {
    p.add("damping", damping, "The first damping, relative to the mean curvature. It adapts from there.")
        .above(0)
        .at_most(1e4);
  }

  void solve(const Job& job) const { Search(job, damping).run(); }
};

}  // namespace

GECKO_SOLVER(Geope)
