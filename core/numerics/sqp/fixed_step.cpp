// The paper's three updates, Phi <- Phi + s Z dx / |Z dx|. Each Z dx is a projection onto the kernel, so the basis
// Z is never formed.
#include "core/numerics/sqp/method.hpp"
#include "core/numerics/sqp/subproblem.hpp"

namespace gecko::core::sqp {
namespace {

class FixedStep final : public Method {
 public:
  FixedStep(Program& program, FixedStepSettings settings) : program_(program), settings_(std::move(settings)) {}

  void linearise(const arma::vec& x) override {
    program_.linearise(x_ = x, jacobian_);
    value_ = program_.smooth(x, &gradient_);
    norm_ = program_.layout.expand(settings_.norm(x));
  }

  void choose_direction() override {
    const Layout& layout = program_.layout;
    Hessian hessian{settings_.least_squares ? program_.curvature(x_) : Curvature(layout.samples()), norm_};
    const double banded = std::ranges::max(hessian.curvature.banded),
                 spectral = std::ranges::max(hessian.curvature.spectral);
    const bool quadratic = banded + spectral > 0;
    if (quadratic) {
      hessian.damping.head(layout.samples()) *= banded_rounding * banded + spectral_rounding * spectral;
      hessian.damping.tail(layout.scalars) *= banded + spectral;
    }
    // The bounds that the point rests on leave a cone of directions.
    Subproblem cone(layout, std::move(hessian), jacobian_, program_.gpu);
    std::vector<Row> touching;
    for (const Maximum* bounds : program_.maxima) {
      for (Row& row : bounds->rows(x_, {})) {
        row.projected = true;
        if (row.value >= -resting * settings_.step) touching.emplace_back(std::move(row)).value = 0;
      }
    }
    cone.guess_active(std::move(touching));
    cone.residual.zeros(jacobian_.n_rows);
    direction_ = downhill(cone, gradient_);
    if (settings_.descent_steps > 1 && norm(direction_) > 0) descend_in_kernel(cone);
    // A least-squares direction ends at the minimum, and a longer step would only leave it again.
    const double size = norm(direction_);
    if (size > 0 && (!quadratic || size > settings_.step)) direction_ *= settings_.step / size;
    optimality_ = std::max(0.0, -arma::dot(gradient_, direction_)) / std::max(std::abs(value_), 1e-300);
    trials_ = size > 0 ? 0 : most_trials;
  }

  bool prepare_trial() override {
    if (trials_ == most_trials) idle_ = patience();
    return trials_++ < most_trials;
  }

  std::optional<arma::vec> return_to_level_set() override {
    arma::vec trial = program_.move(x_, std::ldexp(1.0, 1 - trials_) * direction_);
    const std::size_t every = settings_.restore_every;
    if ((every == 0 || (steps_ + 1) % every == 0) && !settings_.restore(trial)) return std::nullopt;
    ++steps_;
    idle_ = value_ < least_ - settings_.convergence * std::abs(value_) ? 0 : idle_ + 1;
    least_ = std::min(least_, value_);
    return trial;
  }

  [[nodiscard]] Ending ending() const override {
    if (idle_ < patience()) return Ending::none;
    return optimality_ <= std::max(settings_.convergence, small_optimality) ? Ending::converged : Ending::stalled;
  }
  [[nodiscard]] double optimality() const override { return optimality_; }

  void restart() override {
    least_ = HUGE_VAL;
    idle_ = 0;
  }

  void fields(State::Writer& f) override { visit(f); }
  void fields(State::Reader& f) override { visit(f); }

 private:
  static constexpr int most_trials = 8;
  /// A variable rests on a bound within this share of a step.
  static constexpr double resting = 1e-6;
  /// A step of fixed length gets no nearer to a minimum than this.
  static constexpr double small_optimality = 1e-4;
  /// Shares of the largest curvature that are just enough to keep it definite.
  static constexpr double banded_rounding = 1e-10, spectral_rounding = 1e-8;

  template <class Visit>
  void visit(Visit& f) {
    f("least", least_)("steps", steps_)("idle", idle_)("optimality", optimality_);
  }

  /// A step of fixed length ends up hopping about the minimum.
  [[nodiscard]] std::size_t patience() const { return 20 + 2 * settings_.restore_every; }

  [[nodiscard]] double norm(const arma::vec& step) const { return std::sqrt(arma::dot(norm_, arma::square(step))); }

  static arma::vec downhill(Subproblem& cone, const arma::vec& gradient) {
    cone.gradient = gradient;
    cone.solve();
    return cone.solution.step;
  }

  /// Gradient descent on Q(Phi + Z x) with Z held.
  void descend_in_kernel(Subproblem& cone) {
    arma::vec offset(direction_.n_elem), direction = direction_, gradient;
    double value = value_, rate = settings_.step / norm(direction_);
    for (std::size_t taken = 0; taken < settings_.descent_steps; ++taken) {
      const double reached = program_.smooth(program_.move(x_, offset + rate * direction), &gradient);
      if (reached >= value) {
        rate /= 2;
        continue;
      }
      offset += rate * direction;
      value = reached;
      direction = downhill(cone, gradient);
    }
    if (value < value_) direction_ = offset;
  }

  Program& program_;
  FixedStepSettings settings_;
  double least_ = HUGE_VAL, optimality_ = NAN;
  std::size_t steps_ = 0, idle_ = 0;

  // Of the iteration under direction.
  arma::vec x_, gradient_, norm_, direction_;
  arma::mat jacobian_;
  double value_ = 0;
  int trials_ = 0;
};

}  // namespace

std::unique_ptr<Method> make_fixed_step(Program& program, FixedStepSettings settings) {
  return std::make_unique<FixedStep>(program, std::move(settings));
}

}  // namespace gecko::core::sqp
