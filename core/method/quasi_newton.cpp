// L-BFGS on the level set. Its first guess at the inverse Hessian is the qualities' curvature, projected onto
// the kernel; the pairs teach it the rest, above all the curvature of the level set itself.
#include "core/method/hessian.hpp"
#include "core/method/method.hpp"
#include "core/method/step_control.hpp"

namespace gecko::core {
namespace {

/// The way back may leave an error in Q of this share of the expected gain.
constexpr double return_precision = 3e-3;
/// A secant whose step and change are nearer to perpendicular tells nothing of the curvature.
constexpr double least_cosine = 1e-10;
constexpr double boost_growth = 4, most_boost = 1e12;

/// A vector that a checkpoint can hold.
using Stored = std::vector<double>;

arma::vec seen(const Stored& stored) { return {const_cast<double*>(stored.data()), stored.size(), false, true}; }
Stored stored(const arma::vec& vector) { return {vector.begin(), vector.end()}; }

class QuasiNewton final : public Method {
 public:
  QuasiNewton(LevelSet& level_set, const Objective& objective, const GeckoSettings& settings)
      : level_set_(level_set), objective_(objective), convergence_(settings.convergence) {}

  void choose_direction(const Point& here) override {
    curvature_ = objective_.curvature(here.pulse, here.sharpness);
    if (damping_ == 0) {
      damping_ = first_damping(level_set_, here.gradient, least_damping());
      // Many qubits scramble, so the slices' turns add up as a random walk, and growing the radius would take
      // minutes.
      if (SingleSquares::suits(level_set_.constraints.equations(), here.pulse.amplitudes.size()))
        radius_ = std::sqrt(static_cast<double>(here.pulse.slices)) / 2;
    }
    arma::vec reduced;
    direction_ = direction_within_walls(level_set_.constraints, here.pulse, reduced_, [&](const Fixed& fixed) {
      level_set_.set_metric(curvature_, damping_ * level_set_.weights(), fixed);
      const bool first_round = reduced.empty();
      reduced = level_set_.tangent.reduced(here.gradient);
      if (first_round) learn(here, reduced);
      return two_loop(reduced, fixed);
    });
    reduced_ = stored(reduced);
    last_step_.clear();
    slope_ = arma::dot(reduced, direction_);
    length_ = level_set_.length(direction_);
    fraction_ = std::min(1.0, radius_ / length_);
    trials_ = 0;
    if (unexplained_ > 0) damping_ = std::max(std::sqrt(damping_) * std::sqrt(unexplained_), least_damping());
  }

  std::optional<Pulse> step(const Point& here) override {
    if (trials_++ < most_trials && -slope_ * fraction_ > rounding_gain * std::abs(here.value))
      return level_set_.snapped_after(here.pulse, fraction_ * direction_);
    // Old secants or a stale set of fixed amplitudes may be to blame, so giving up takes two failures.
    ++failures_;
    secants_.clear();
    radius_ = std::max(radius_, fresh_radius);
    return std::nullopt;
  }

  bool return_to_level_set(const Point& here, Pulse& trial) override {
    const double expected = -slope_ * fraction_;
    const auto effort = level_set_.bring_back(trial, here.gradient, return_precision * expected);
    const double gain = effort ? here.value - objective_.minimised(trial, here.sharpness) : 0;
    if (!(gain > least_gain * expected)) {
      fraction_ *=
          effort ? std::clamp(0.5 * expected / (expected - gain), sharpest_cut, mildest_cut) : cut_when_lost;
      return false;
    }
    // The trust radius grows for as long as the way back to the level set stays short.
    if (trials_ > 1) {
      radius_ = std::max(fraction_ * length_, sharpest_cut * std::min(radius_, length_));
    } else if (fraction_ < 1 && *effort <= fair_return) {
      radius_ *= *effort <= easy_return ? 3 : 2;
    }
    last_step_ = stored(level_set_.variables.between(here.pulse, trial));
    // A small gain says less when the step was cut short.
    quiet_ = gain <= convergence_ * std::abs(here.value) ? quiet_ + (fraction_ < 1 ? 1 : quiet_per_full_step) : 0;
    failures_ = 0;
    return true;
  }

  [[nodiscard]] bool settled() const override { return quiet_ >= quiet_enough || failures_ >= 2; }

  std::optional<Pulse> displace(const Point& here, const arma::vec& step) override {
    return level_set_.displace(here.pulse, step);
  }

  void forget() override {
    secants_.clear();
    last_step_.clear();
    quiet_ = failures_ = 0;
    damping_ = 0;
    radius_ = boost_ = 1;
  }

  void fields(State::Writer& f) override { visit(f); }
  void fields(State::Reader& f) override { visit(f); }

 private:
  /// How many secants are kept. Long pulses keep fewer, or these would take most of the time and memory.
  static std::size_t memory(std::size_t variables) {
    return std::clamp<std::size_t>(2'000'000 / variables, 10, 25);
  }

  template <class Visit>
  void visit(Visit& f) {
    f("secants", secants_)("last_step", last_step_)("reduced", reduced_)("damping", damping_);
    f("radius", radius_)("boost", boost_)("quiet", quiet_)("failures", failures_);
  }

  [[nodiscard]] double least_damping() const { return core::least_damping(level_set_, curvature_); }

  void learn(const Point& here, const arma::vec& reduced) {
    unexplained_ = 0;
    if (last_step_.empty()) return;
    const arma::vec step = seen(last_step_), change = reduced - seen(reduced_);
    const double curvature = arma::dot(step, change);
    // What the qualities' curvature does not account for is the next damping.
    unexplained_ = std::abs(curvature - curvature_along(curvature_, here.pulse.slices, step)) /
                   std::pow(level_set_.length(step), 2);
    if (curvature > least_cosine * arma::norm(step) * arma::norm(change)) {
      if (secants_.size() >= memory(step.n_elem)) secants_.erase(secants_.begin());
      secants_.push_back({last_step_, stored(change), curvature});
      boost_ = 1;
    } else {
      // The way curves downwards: only the trust radius should limit the step.
      boost_ = std::min(boost_growth * boost_, most_boost);
    }
  }

  [[nodiscard]] arma::vec two_loop(arma::vec vector, const Fixed& fixed) const {
    const Tangent& tangent = level_set_.tangent;
    const auto release = [&](arma::vec& each) {
      for (std::size_t i = 0; i < fixed.size(); ++i) each[i] = fixed[i] != 0 ? 0 : each[i];
    };
    release(vector);
    std::vector<double> shares(secants_.size());
    // Each addition waits for the next product, so that a long vector is read once for the two.
    double factor = 0;
    const double* waiting = nullptr;
    for (std::size_t i = secants_.size(); i-- > 0;) {
      shares[i] = add_and_dot(vector, factor, waiting, secants_[i].step.data()) / secants_[i].curvature;
      factor = -shares[i];
      waiting = secants_[i].change.data();
    }
    add_and_dot(vector, factor, std::exchange(waiting, nullptr), nullptr);
    vector = tangent.steepest(vector);
    if (secants_.empty()) return -boost_ * vector;

    for (std::size_t i = 0; i < secants_.size(); ++i) {
      factor = shares[i] - add_and_dot(vector, factor, waiting, secants_[i].change.data()) / secants_[i].curvature;
      waiting = secants_[i].step.data();
    }
    add_and_dot(vector, factor, waiting, nullptr);
    release(vector);
    return -boost_ * tangent.project(vector);
  }

  LevelSet& level_set_;
  const Objective& objective_;
  double convergence_;

  // Carried from one iteration to the next.
  std::vector<Secant> secants_;
  Stored last_step_, reduced_;
  double damping_ = 0, radius_ = 1, boost_ = 1;
  int quiet_ = 0, failures_ = 0;

  // Of the iteration under way.
  Curvature curvature_{0};
  arma::vec direction_;
  double slope_ = 0, length_ = 0, fraction_ = 0, unexplained_ = 0;
  int trials_ = 0;
};

}  // namespace

std::unique_ptr<Method> make_quasi_newton(LevelSet& level_set, const Objective& objective,
                                          const GeckoSettings& settings) {
  return std::make_unique<QuasiNewton>(level_set, objective, settings);
}

}  // namespace gecko::core
