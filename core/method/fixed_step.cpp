// The paper's three updates, Phi <- Phi + s Z dx / |Z dx|, with a solver to restore the gate. Each Z dx is a
// projection onto the kernel, so the basis Z is never formed.
#include "core/method/method.hpp"

namespace gecko::core {
namespace {

class FixedStep final : public Method {
 public:
  FixedStep(LevelSet& level_set, const Objective& objective, const GeckoSettings& settings,
            const Restorer& restorer)
      : level_set_(level_set), objective_(objective), settings_(settings), restorer_(restorer) {}

  void choose_direction(const Point& here) override {
    // The paper's norm is Euclidean in the amplitudes and dt.
    euclidean_.ones(here.pulse.controls + 1);
    euclidean_.back() = here.pulse.dt * here.pulse.dt;
    curvature_ = settings_.method == MethodKind::least_squares ? objective_.curvature(here.pulse, here.sharpness)
                                                               : Curvature(here.pulse.amplitudes.size());
    const double banded = *std::max_element(curvature_.banded.begin(), curvature_.banded.end());
    const double spectral = *std::max_element(curvature_.spectral.begin(), curvature_.spectral.end());
    const bool quadratic = banded + spectral > 0;
    const double damping = quadratic ? 1e-10 * banded + 1e-8 * spectral : 1;
    arma::vec sizes = damping * euclidean_;
    if (quadratic) sizes.back() = (banded + spectral) * euclidean_.back();

    direction_ = direction_within_walls(level_set_.constraints, here.pulse, pressure_, [&](const Fixed& fixed) {
      level_set_.set_metric(curvature_, sizes, fixed);
      return arma::vec(-level_set_.tangent.steepest(here.gradient));
    });
    if (level_set_.constraints.has_walls())
      pressure_ = arma::conv_to<std::vector<double>>::from(level_set_.tangent.reduced(here.gradient));
    if (settings_.method == MethodKind::kernel_gradient && settings_.descent_steps > 1 && norm(direction_) > 0)
      descend_in_kernel(here);
    // A least-squares direction ends at the minimum, and a longer step would only leave it again.
    const double size = norm(direction_);
    if (size > 0 && (!quadratic || size > settings_.step)) direction_ *= settings_.step / size;
    trials_ = size > 0 ? 0 : most_trials;
  }

  std::optional<Pulse> step(const Point& here) override {
    if (trials_ < most_trials) return level_set_.after(here.pulse, std::ldexp(1.0, -trials_++) * direction_);
    idle_ = patience();
    return std::nullopt;
  }

  bool return_to_level_set(const Point& here, Pulse& trial) override {
    const std::size_t every = settings_.restore_every;
    const bool due = every == 0 || (steps_ + 1) % every == 0;
    if (due && !level_set_.constraints.met(trial) && !restorer_(trial)) return false;
    ++steps_;
    idle_ = here.value < least_ - settings_.convergence * std::abs(here.value) ? 0 : idle_ + 1;
    least_ = std::min(least_, here.value);
    return true;
  }

  [[nodiscard]] bool settled() const override { return idle_ >= patience(); }

  std::optional<Pulse> displace(const Point& here, const arma::vec& step) override {
    return level_set_.displace(here.pulse, step);
  }

  void forget() override {
    least_ = arma::datum::inf;
    idle_ = 0;
  }

  void fields(State::Writer& f) override { visit(f); }
  void fields(State::Reader& f) override { visit(f); }

 private:
  template <class Visit>
  void visit(Visit& f) {
    f("pressure", pressure_)("least", least_)("steps", steps_)("idle", idle_);
  }

  static constexpr int most_trials = 8;

  /// A step of fixed length ends up hopping about the minimum.
  [[nodiscard]] std::size_t patience() const { return 20 + 2 * settings_.restore_every; }

  [[nodiscard]] double norm(const arma::vec& step) const {
    return std::sqrt(arma::dot(step, step) + (euclidean_.back() - 1) * step.back() * step.back());
  }

  /// Gradient descent on Q(Phi + Z x) with Z held.
  void descend_in_kernel(const Point& here) {
    arma::vec offset(direction_.n_elem), downhill = direction_, gradient;
    double value = here.value, rate = settings_.step / norm(direction_);
    for (std::size_t taken = 0; taken < settings_.descent_steps; ++taken) {
      const Pulse trial = level_set_.after(here.pulse, offset + rate * downhill);
      const double reached = objective_.minimised(trial, here.sharpness, &gradient);
      if (reached >= value) {
        rate /= 2;
        continue;
      }
      offset += rate * downhill;
      value = reached;
      level_set_.variables.pull_back(trial, gradient);
      downhill = -level_set_.tangent.steepest(gradient);
    }
    if (value < here.value) direction_ = offset;
  }

  LevelSet& level_set_;
  const Objective& objective_;
  const GeckoSettings& settings_;
  const Restorer& restorer_;
  std::vector<double> pressure_;
  double least_ = arma::datum::inf;
  std::size_t steps_ = 0, idle_ = 0;
  Curvature curvature_{0};
  arma::vec euclidean_, direction_;
  int trials_ = 0;
};

}  // namespace

std::unique_ptr<Method> make_fixed_step(LevelSet& level_set, const Objective& objective,
                                        const GeckoSettings& settings, const Restorer& restorer) {
  return std::make_unique<FixedStep>(level_set, objective, settings, restorer);
}

}  // namespace gecko::core
