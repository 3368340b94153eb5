// Sequential quadratic programming in which every iterate is feasible (Nocedal and Wright, Numerical Optimization,
// chapter 18). Without inequalities, its step lies in the kernel of the Jacobian.
//
// descend(), in method.cpp, takes one iteration through these members in turn:
// - linearise builds the LocalModel: the objective's gradient and curvature, and the constraints' Jacobian.
// - choose_direction adds the BFGS update and the damping, and solves the Subproblem within a trust region.
// - prepare_trial says whether a trial is worth making. After a failed one, it solves for a shorter step.
// - return_to_level_set retracts the step onto the constraints, and accepts it if the merit function falls enough.
// The merit function is Q plus a penalty on the residual's length, and a "gain" is a fall in it.
#include "core/numerics/sqp/local_model.hpp"
#include "core/numerics/sqp/method.hpp"

namespace gecko::core::sqp {
namespace {

/// Each failed trial shortens the step by a factor between these, so a dozen span every length worth trying.
constexpr double sharpest_cut = 0.1, mildest_cut = 0.5, cut_when_infeasible = 0.4;
constexpr int most_trials = 12;
/// Armijo's rule: the share of the expected gain that a step must make. The radius grows only after a fair gain.
constexpr double least_gain = 1e-4, fair_gain = 0.2;
/// The radius grows by these after a retraction of little effort, and of fair. They are raised to a power,
/// which is `wary_power` after a failure. Each success multiplies it by `recovery`, up to 1.
constexpr double fast_growth = 3, slow_growth = 2, wary_power = 0.5, recovery = 1.5;
/// A first trial is linearised afresh if its retraction fails, or if on sums of squares it makes under `poor_gain`
/// of its expected gain. The damping is then `fresh_damping` times as large.
constexpr double poor_gain = 0.1, fresh_damping = 3;
/// A step may pass the radius by this factor, or after one try by its square, since landing on it takes a
/// subproblem for each try.
constexpr double overshoot = 1.3;
/// After a failure the radius may have collapsed, and a fresh direction needs a longer step to show its worth.
constexpr double fresh_radius = 1e-3;
/// The first damping lets a step without curvature run this far, so that the radius decides.
constexpr double first_reach = 100;
/// The ratio of the damping to the dense curvature under which the Schur complement loses its digits.
constexpr double least_conditioning = 1e-12;
/// A secant whose step and change are nearer to perpendicular tells nothing of the curvature.
constexpr double least_cosine = 1e-10;
/// Where the curvature is negative, steps may pass the model's minimum by a factor that grows so, up to a limit.
constexpr double extrapolation_growth = 4, most_extrapolation = 16;
constexpr std::size_t secant_memory = 8;
/// One secant may show a curvature that differs from the damping by at most this factor.
constexpr double most_surprise = 1e4;
/// So many idle steps in a row count as a failure.
constexpr int most_idle = 4;
/// Against the gain at convergence: a step under `idle_gain` is idle, and one over `clear_gain` clears the
/// count of failures.
constexpr double idle_gain = 0.1, clear_gain = 10;
/// A step under `short_step` of the radius halves the shift. One under `negligible_shift` of the damping is
/// dropped.
constexpr double short_step = 0.5, negligible_shift = 1e-3;
/// A gain under this share of Q is rounding.
constexpr double rounding_gain = 1e-14;
/// Where no step can be taken, an optimality under this still counts as converged: it is the objective's noise.
constexpr double noise_optimality = 1e-4;
/// The residual's penalty follows Q only while that falls by less than this share in a step. A Q that vanishes
/// would else take the penalty with it, and leave the residual standing for nothing.
constexpr double slow_fall = 0.3;

class Sqp final : public Method {
 public:
  Sqp(Program& program, double convergence) : program_(program), convergence_(convergence) {}

  void linearise(const arma::vec& x) override { model_.emplace(program_, x, memory_.multipliers, jacobian_); }

  void choose_direction() override {
    Memory& m = memory_;
    if (!m.last_step.empty()) learn(model_->lagrangian_gradient() - m.last_gradient);
    m.last_step.reset();
    if (m.damping == 0) {
      arma::vec gradient = model_->lagrangian_gradient() / model_->scales;
      for (std::size_t i = 0; i < gradient.n_elem; ++i) gradient[i] = program_.layout.is_fixed(i) ? 0 : gradient[i];
      m.damping = model_->length(gradient) / first_reach;
    }
    if (m.reference == 0) m.reference = std::abs(model_->value);
    m.damping =
        std::max({m.damping, least_conditioning * (model_->dense_curvature() + std::abs(model_->value)), 1e-200});
    model_->assemble(m.damping, m.shift, m.secants, penalty());
    reach_ = program_.reach(model_->x, model_->scales);
    radius_ = m.radius = std::min(m.radius, reach_);
    fraction_ = std::min(m.extrapolation, m.fraction);
    trials_ = 0;
    fit_radius();
    // The gain as it would be without the trust region's shift and fraction. A step that promises a loss shows a
    // subproblem that has failed, and no minimum.
    optimality_ = std::abs(model_->expected_gain()) * (1 + m.shift / m.damping) / std::min(fraction_, 1.0) /
                  std::max(std::abs(model_->value), 1e-300);
  }

  bool prepare_trial() override {
    Memory& m = memory_;
    if (trials_ > 0) fit_radius();
    const bool confirmed = is_small() && m.was_small;
    if (!confirmed && m.idle < most_idle && trials_++ < most_trials &&
        model_->expected_gain() > rounding_gain * std::abs(model_->value))
      return true;
    // Old secants may be to blame, so giving up takes two failures.
    m.optimality = optimality_;
    if (!confirmed) m.secants = {};
    m.idle = 0;
    m.radius = std::max(radius_, fresh_radius);
    m.fraction = m.extrapolation = 1;
    m.shift = 0;
    if (m.reference > 2 * std::abs(model_->value) && !confirmed) m.reference = 0;
    if (confirmed || ++m.failures >= 2)
      m.ending = optimality_ <= std::max(convergence_, noise_optimality) ? Ending::converged : Ending::stalled;
    return false;
  }

  std::optional<arma::vec> return_to_level_set() override {
    const double expected = model_->expected_gain();
    std::optional<LocalModel::Trial> trial = model_->retract();
    if (trials_ == 1 && (!trial || (model_->has_squares() && trial->gain < poor_gain * expected))) {
      auto fresh =
          model_->retract_afresh(fresh_damping * (memory_.shift + memory_.damping) / std::min(fraction_, 1.0));
      // That may end far from the step, so without a valley to follow it must gain fairly.
      const double needed = trial ? trial->gain : (model_->has_squares() ? 0 : fair_gain * expected);
      if (fresh && fresh->gain > needed) trial = std::move(fresh);
    }
    // Corrections may have made the step much longer.
    if (trial && model_->length(program_.between(model_->x, trial->point)) > overshoot * overshoot * reach_)
      trial.reset();
    if (!trial || !(trial->gain > least_gain * expected)) {
      // The minimum of the parabola through what was expected and what was found.
      const double cut = trial ? std::clamp(0.5 * expected / (expected - trial->gain), sharpest_cut, mildest_cut)
                               : cut_when_infeasible;
      radius_ = cut * length_;
      fraction_ *= cut;
      return std::nullopt;
    }
    accept(*trial, expected);
    return std::move(trial->point);
  }

  [[nodiscard]] Ending ending() const override { return memory_.ending; }
  [[nodiscard]] double optimality() const override { return memory_.optimality; }
  [[nodiscard]] double penalty() const override {
    return program_.residual_bound > 0 ? program_.relative_penalty * memory_.reference / program_.residual_bound
                                       : HUGE_VAL;
  }
  void restart() override { memory_ = {.reference = memory_.reference, .optimality = memory_.optimality}; }
  [[nodiscard]] bool has_active_rows() const override { return !memory_.multipliers.rows.empty(); }
  void fields(State::Writer& f) override { f("sqp", memory_); }
  void fields(State::Reader& f) override { f("sqp", memory_); }

 private:
  /// What one iteration hands to the next.
  struct Memory {
    Multipliers multipliers = {};
    Secants secants = {};
    arma::vec last_step = {}, last_gradient = {};
    double damping = 0;                      ///< the curvature that nothing known accounts for, over the scales
    double shift = 0;                        ///< added to that, to keep the next step near the radius
    double radius = 1, growth = 1;           ///< of the trust region, and the power of its next growth
    double fraction = 1, extrapolation = 1;  ///< of the model's full step: the next first try, and the most
    double reference = 0;                    ///< the Q that sets the residual's penalty
    double optimality = NAN;
    bool was_small = false;      ///< the last iterate met the convergence test, as too much damping may by chance
    int idle = 0, failures = 0;  ///< iterations in a row with next to no gain, and with no step
    Ending ending = Ending::none;

    template <class Visit>
    void fields(Visit& f) {
      f("multipliers", multipliers)("secants", secants)("last_step", last_step)("last_gradient", last_gradient);
      f("damping", damping)("shift", shift)("radius", radius)("growth", growth)("fraction", fraction)(
          "boost", extrapolation)("reference", reference);
      f("optimality", optimality)("idle", idle)("was_small", was_small)("failures", failures)("ending", ending);
    }
  };

  [[nodiscard]] bool is_small() const {
    return optimality_ <= convergence_ && memory_.reference <= 2 * std::abs(model_->value);
  }

  /// Within an iteration the trust region scales the Hessian, which unlike a shift needs no new factorisation.
  void fit_radius() {
    for (int tries = 0; tries < 8; ++tries) {
      length_ = model_->choose_direction(fraction_);
      if (!(length_ > (tries == 0 ? overshoot : overshoot * overshoot) * radius_)) return;
      // Inequalities keep the length from following the fraction.
      if (tries < 7) fraction_ *= std::pow(radius_ / length_, 1 + tries / 2.0);
    }
  }

  /// Sets the next radius by the effort of the retraction, and the next shift so that a step is about that long.
  void adapt_trust_region(const LocalModel::Trial& trial, double expected) {
    Memory& m = memory_;
    const bool limited = fraction_ < m.extrapolation || (m.shift > 0 && length_ > m.radius / 2);
    m.growth = trials_ > 1 ? wary_power : std::min(1.0, m.growth * recovery);
    if (trials_ > 1) {
      m.radius = std::max(length_, sharpest_cut * m.radius);
    } else if (limited && trial.effort != LocalModel::Effort::great && trial.gain > fair_gain * expected) {
      const double factor = trial.effort == LocalModel::Effort::little ? fast_growth : slow_growth;
      m.radius = std::max(m.radius, length_ * std::pow(factor, m.growth));
    }
    m.fraction = std::max(1.0, extrapolation_growth * fraction_ * m.radius / length_);
    // Levenberg and Marquardt's shift: the length goes as 1/(curvature + shift), at the step's mean curvature.
    const double mean = expected * fraction_ / (length_ * length_),
                 excess = length_ / std::min(fraction_, 1.0) / m.radius;
    m.shift =
        std::max(m.shift + mean * (excess - 1), sharpest_cut * m.shift) * (excess > short_step ? 1 : short_step);
    if (m.shift < negligible_shift * m.damping) m.shift = 0;
  }

  void accept(LocalModel::Trial& trial, double expected) {
    Memory& m = memory_;
    adapt_trust_region(trial, expected);
    m.multipliers = model_->multipliers();
    m.last_step = program_.between(model_->x, trial.point);
    m.last_gradient = std::move(trial.origin);
    m.optimality = optimality_;
    m.was_small = is_small();
    if (trial.gain > clear_gain * convergence_ * std::abs(model_->value)) m.failures = 0;
    m.idle = trial.gain < idle_gain * convergence_ * std::abs(model_->value) && !is_small() ? m.idle + 1 : 0;
    if (trial.gain < slow_fall * std::abs(model_->value)) m.reference = std::abs(model_->value);
  }

  /// The damping is the curvature along the last step that nothing known accounts for, as in Barzilai and
  /// Borwein's method (IMA Journal of Numerical Analysis 8, 1988), smoothed over the iterations.
  void learn(const arma::vec& change) {
    Memory& m = memory_;
    const arma::vec& step = m.last_step;
    const auto [squares, known] = model_->known_curvature(step);
    const double found = arma::dot(step, change), length = model_->length(step),
                 unexplained = std::abs(found - known) / (length * length);
    if (std::isfinite(unexplained))
      m.damping = std::sqrt(m.damping) *
                  std::sqrt(std::clamp(unexplained, m.damping / most_surprise, m.damping * most_surprise));
    if (found + squares > least_cosine * length * model_->length(change / model_->scales)) {
      m.secants.add(step, change, secant_memory);
      m.extrapolation = 1;
    } else {
      // The curvature is negative, so only the radius should limit the step.
      m.extrapolation = std::min(extrapolation_growth * m.extrapolation, most_extrapolation);
      m.damping /= 2;
    }
  }

  Program& program_;
  double convergence_;
  Memory memory_;

  // Of the iteration under way.
  arma::mat jacobian_;
  std::optional<LocalModel> model_;
  double radius_ = 1, reach_ = HUGE_VAL, fraction_ = 1, length_ = 0, optimality_ = 0;
  int trials_ = 0;
};

}  // namespace

std::unique_ptr<Method> make_sqp(Program& program, double convergence) {
  return std::make_unique<Sqp>(program, convergence);
}

}  // namespace gecko::core::sqp
