// L-BFGS on the level set. Its first guess at the inverse Hessian is the qualities' curvature, projected onto
// the kernel; the pairs teach it the rest, above all the curvature of the level set itself.
#include "core/kernel/method.hpp"

namespace gecko::core {
namespace {

/// A vector that a checkpoint can hold.
using Stored = std::vector<double>;

arma::vec seen(const Stored& stored) { return {const_cast<double*>(stored.data()), stored.size(), false, true}; }
Stored stored(const arma::vec& vector) { return {vector.begin(), vector.end()}; }

/// A step, and the change that it made in the gradient of the Lagrangian.
struct Secant {
  Stored step, change;
  double curvature = 0;

  template <class Archive>
  void archive(Archive& a) {
    a(step, change, curvature);
  }
};

class QuasiNewton final : public Method {
 public:
  QuasiNewton(LevelSet& level_set, const Objective& objective, const GeckoSettings& settings)
      : level_set_(level_set), objective_(objective), convergence_(settings.convergence) {}

  void choose_direction(const Point& here) override {
    curvature_ = objective_.curvature(here.pulse, here.sharpness);
    if (damping_ == 0) damping_ = first_damping(here);
    arma::vec reduced;
    direction_ = direction_within_bounds(level_set_.bounds, here.pulse, reduced_, [&](const Fixed& fixed) {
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
    if (trials_++ < 12 && -slope_ * fraction_ > 1e-14 * std::abs(here.value))
      return level_set_.stepped(here.pulse, fraction_ * direction_);
    // Old secants or a stale set of fixed amplitudes may be to blame, so giving up takes two failures.
    ++failures_;
    secants_.clear();
    radius_ = std::max(radius_, 1e-3);
    return std::nullopt;
  }

  bool return_to_level_set(const Point& here, Pulse& trial) override {
    const double expected = -slope_ * fraction_;
    const auto effort = level_set_.bring_back(trial, here.gradient, 3e-3 * expected);
    const double gain = effort ? here.value - objective_.minimised(trial, here.sharpness) : 0;
    if (!(gain > 1e-4 * expected)) {
      fraction_ *= effort ? std::clamp(0.5 * expected / (expected - gain), 0.1, 0.5) : 0.4;
      return false;
    }
    // The trust radius grows for as long as the way back to the level set stays short.
    if (trials_ > 1) {
      radius_ = std::max(fraction_ * length_, 0.1 * std::min(radius_, length_));
    } else if (fraction_ < 1 && *effort <= 12) {
      radius_ *= *effort <= 3 ? 3 : 2;
    }
    last_step_ = stored(step_between(here.pulse, trial));
    // A small gain says less when the step was cut short.
    quiet_ = gain <= convergence_ * std::abs(here.value) ? quiet_ + (fraction_ < 1 ? 1 : 3) : 0;
    failures_ = 0;
    return true;
  }

  [[nodiscard]] bool settled() const override { return quiet_ >= 9 || failures_ >= 2; }

  void forget() override {
    secants_.clear();
    last_step_.clear();
    quiet_ = failures_ = 0;
    damping_ = 0;
    radius_ = boost_ = 1;
  }

  void save(ArchiveWriter& archive) override { fields(archive); }
  void load(ArchiveReader& archive) override { fields(archive); }

 private:
  /// How many secants are kept. Long pulses keep fewer, or these would take most of the time and memory.
  static std::size_t memory(std::size_t variables) {
    return std::clamp<std::size_t>(2'000'000 / variables, 10, 25);
  }

  template <class Archive>
  void fields(Archive& a) {
    a(secants_, last_step_, reduced_, damping_, radius_, boost_, quiet_, failures_);
  }

  /// Small, so that the qualities' curvature and the trust radius shape the first step.
  [[nodiscard]] double first_damping(const Point& here) const {
    const arma::vec& weights = level_set_.weights();
    arma::vec step = here.gradient;
    for (arma::uword i = 0; i + 1 < step.n_elem; ++i) step[i] /= weights[i / here.pulse.slices];
    step.back() = weights.back() > 0 ? step.back() / weights.back() : 0;
    return std::max({0.01 * level_set_.length(step), least_damping(), 1e-200});
  }

  /// Keeps the metric's condition number within what the Gram matrix can bear.
  [[nodiscard]] double least_damping() const {
    return 1e-9 * arma::max(seen(curvature_.spectral)) /
           level_set_.weights().head(level_set_.weights().n_elem - 1).min();
  }

  void learn(const Point& here, const arma::vec& reduced) {
    unexplained_ = 0;
    if (last_step_.empty()) return;
    const arma::vec step = seen(last_step_), change = reduced - seen(reduced_);
    const double curvature = arma::dot(step, change);
    // What the qualities' curvature does not account for is the next damping.
    unexplained_ = std::abs(curvature - curvature_along(curvature_, here.pulse.slices, step)) /
                   std::pow(level_set_.length(step), 2);
    if (curvature > 1e-10 * arma::norm(step) * arma::norm(change)) {
      if (secants_.size() >= memory(step.n_elem)) secants_.erase(secants_.begin());
      secants_.push_back({last_step_, stored(change), curvature});
      boost_ = 1;
    } else {
      boost_ =
          std::min(4 * boost_, 1e12);  // The way curves downwards: only the trust radius should limit the step.
    }
  }

  [[nodiscard]] arma::vec two_loop(arma::vec vector, const Fixed& fixed) const {
    const Tangent& tangent = level_set_.tangent;
    const auto release = [&](arma::vec& each) {
      for (std::size_t i = 0; i < fixed.size(); ++i) each[i] = fixed[i] != 0 ? 0 : each[i];
    };
    release(vector);
    std::vector<double> shares(secants_.size());
    for (std::size_t i = secants_.size(); i-- > 0;) {
      shares[i] = arma::dot(seen(secants_[i].step), vector) / secants_[i].curvature;
      vector -= shares[i] * seen(secants_[i].change);
    }
    vector = tangent.steepest(vector);
    if (secants_.empty()) return -boost_ * vector;

    for (std::size_t i = 0; i < secants_.size(); ++i) {
      vector += (shares[i] - arma::dot(seen(secants_[i].change), vector) / secants_[i].curvature) *
                seen(secants_[i].step);
    }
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
