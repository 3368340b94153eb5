// Sequential quadratic programming in which every iterate meets the constraints. The Hessian is the qualities'
// curvature, Gauss-Newton on their residuals, and BFGS for the rest.
#include "core/method/local_model.hpp"
#include "core/method/step_control.hpp"

namespace gecko::core {
namespace {

constexpr std::size_t most_secants = 20;
/// A subproblem pays for each wall that a step passes, so the first step is shorter than the other form's.
constexpr double first_caution = 10;
/// Shares of the expected gain: above the first the damping halves, and under the second it grows. Above the third
/// the radius may.
constexpr double good_gain = 0.5, fair_gain = 0.3, some_gain = 0.2;
/// A step may pass the radius by this factor, since landing on it takes a subproblem for each try.
constexpr double overshoot = 1.2;

class Sequential final : public Method {
 public:
  Sequential(LevelSet& level_set, const Objective& objective, const GeckoSettings& settings)
      : level_set_(level_set), objective_(objective), convergence_(settings.convergence) {}

  void choose_direction(const Point& here) override {
    model_.emplace(level_set_, objective_, here, pressure_, true);
    const arma::vec gradient = model_->lagrangian_gradient();
    const double least = least_damping(level_set_, model_->curvature());
    if (damping_ == 0) damping_ = first_damping(level_set_, gradient, least) * first_caution;
    if (!last_step_.empty()) learn(gradient - arma::vec(origin_));
    last_step_.clear();
    model_->factorise(damping_ = std::max(damping_, least), secants_);
    fraction_ = 1;
    trials_ = 0;
  }

  std::optional<Pulse> step(const Point& here) override {
    for (int tries = 0; tries < 8; ++tries) {
      direction_ = model_->direction(here.gradient, fraction_);
      length_ = level_set_.length(direction_);
      if (!(length_ > overshoot * radius_)) break;
      // Constraints keep the length from following the fraction.
      fraction_ *= std::pow(radius_ / length_, 1 + tries / 2.0);
    }
    if (trials_++ < most_trials && model_->expected_gain() > rounding_gain * std::abs(here.value))
      return here.pulse;
    // Old secants may be to blame, so giving up takes two failures.
    ++failures_;
    secants_.clear();
    radius_ = std::max(radius_, fresh_radius);
    damping_ *= 10;
    return std::nullopt;
  }

  bool return_to_level_set(const Point& here, Pulse& trial) override {
    const double expected = model_->expected_gain();
    auto back = model_->come_back(direction_);
    if (!back || !(back->gain > least_gain * expected)) {
      const double cut =
          back ? std::clamp(0.5 * expected / (expected - back->gain), sharpest_cut, mildest_cut) : cut_when_lost;
      radius_ = cut * length_;
      fraction_ *= cut;
      return false;
    }
    if (trials_ == 1 && fraction_ < 1 && back->effort <= fair_return && back->gain > some_gain * expected)
      radius_ *= back->effort <= easy_return ? 3 : 1.5;
    ratio_ = back->gain / expected;
    trial = std::move(back->pulse);
    pressure_ = model_->pressure();
    origin_ = arma::conv_to<std::vector<double>>::from(back->origin);
    last_step_ = arma::conv_to<std::vector<double>>::from(level_set_.variables.between(here.pulse, trial));
    quiet_ =
        back->gain <= convergence_ * std::abs(here.value) ? quiet_ + (fraction_ < 1 ? 1 : quiet_per_full_step) : 0;
    failures_ = 0;
    return true;
  }

  std::optional<Pulse> displace(const Point& here, const arma::vec& step) override {
    LocalModel flat(level_set_, objective_, here, {}, false);
    flat.factorise(1, {});
    const arma::vec pull =
        -step % arma::vec(arma::repelem(level_set_.weights(), here.pulse.slices, 1)).head(step.n_elem);
    for (const double fraction : {1.0, 0.25, 0.0625}) {
      if (auto back = flat.come_back(flat.direction(pull, fraction))) return std::move(back->pulse);
    }
    return std::nullopt;
  }

  [[nodiscard]] bool settled() const override { return quiet_ >= quiet_enough || failures_ >= 2; }

  void forget() override {
    secants_.clear();
    last_step_.clear();
    quiet_ = failures_ = 0;
    damping_ = 0;
    radius_ = 1;
  }

  void fields(State::Writer& f) override { visit(f); }
  void fields(State::Reader& f) override { visit(f); }

 private:
  /// None has the name of one of the other form's, which may have written the checkpoint.
  template <class Visit>
  void visit(Visit& f) {
    f("pairs", secants_)("multipliers", pressure_)("taken", last_step_)("origin", origin_)("softness", damping_);
    f("reach", radius_)("fraction", fraction_)("ratio", ratio_)("idle", quiet_)("lost", failures_);
  }

  /// As in Levenberg and Marquardt's method, the damping follows how well the last step was foreseen.
  void learn(const arma::vec& change) {
    if (fraction_ < 1)
      damping_ *= std::min(1 / fraction_, 2.0);
    else
      damping_ *= ratio_ > good_gain ? 0.5 : (ratio_ > fair_gain ? 0.8 : 1.5);
    if (secants_.size() >= most_secants) secants_.erase(secants_.begin());
    secants_.push_back({last_step_, arma::conv_to<std::vector<double>>::from(change)});
  }

  LevelSet& level_set_;
  const Objective& objective_;
  double convergence_;

  // Carried from one iteration to the next.
  std::vector<Secant> secants_;
  Pressure pressure_;
  std::vector<double> last_step_, origin_;
  double damping_ = 0, radius_ = 1, fraction_ = 1, ratio_ = 0;
  int quiet_ = 0, failures_ = 0;

  // Of the iteration under way.
  std::optional<LocalModel> model_;
  arma::vec direction_;
  double length_ = 0;
  int trials_ = 0;
};

}  // namespace

std::unique_ptr<Method> make_sequential(LevelSet& level_set, const Objective& objective,
                                        const GeckoSettings& settings) {
  return std::make_unique<Sequential>(level_set, objective, settings);
}

}  // namespace gecko::core
