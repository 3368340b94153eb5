// L-BFGS (Nocedal and Wright, Numerical Optimization, algorithm 7.4) in variables without constraints. A sine folds
// a line onto an interval (Box, Computer Journal 9, 1966), and a sphere seen from above is a disc.
#include "core/control/folded_lbfgs.hpp"

namespace gecko::core {
namespace {

/// From the free variables to the amplitudes. Near the middle of its range, a unit of each turns the states alike.
class Folding {
 public:
  Folding(const HardwareConstraints& rules, const arma::vec& units)
      : rules_(rules), units_(units), partners_(units.n_elem) {
    for (const Drive& drive : rules.hardware.drives) {
      if (std::isfinite(drive.max)) partners_[drive.i] = partners_[drive.q] = &drive;
    }
  }

  /// No gradient leads away from the very edge, so a pulse is taken from just inside.
  [[nodiscard]] arma::vec unfolded(const arma::vec& x) const {
    constexpr double edge = 1 - 1e-6;
    arma::vec z(rules_.layout.samples());
    visit([&](std::size_t i, double unit) { z[i] = x[i] * unit; },
          [&](std::size_t i, double unit, double middle, double half) {
            z[i] = unit * half * std::asin(std::clamp((x[i] - middle) / half, -edge, edge));
          },
          [&](std::size_t i, std::size_t q, double unit, double max) {
            const double size = std::hypot(x[i], x[q]) + 1e-100 * max,
                         factor = unit * max * std::asin(std::min(size / max, edge)) / size;
            std::tie(z[i], z[q]) = std::pair(factor * x[i], factor * x[q]);
          });
    return z;
  }

  /// Writes the amplitudes that are not pinned, and keeps the derivatives of those for pulled_back().
  void fold(const arma::vec& z, arma::vec& x) {
    own_.zeros(z.n_elem);
    across_.zeros(z.n_elem);
    visit([&](std::size_t i, double unit) { x[i] = z[i] * (own_[i] = 1 / unit); },
          [&](std::size_t i, double unit, double middle, double half) {
            x[i] = middle + half * std::sin(z[i] / (unit * half));
            own_[i] = std::cos(z[i] / (unit * half)) / unit;
          },
          [&](std::size_t i, std::size_t q, double unit, double max) {
            const double size = std::sqrt(z[i] * z[i] + z[q] * z[q]) + 1e-100, angle = size / (unit * max),
                         factor = max * std::sin(angle) / size,
                         bend = (std::cos(angle) / unit - factor) / (size * size);
            std::tie(x[i], x[q]) = std::pair(factor * z[i], factor * z[q]);
            std::tie(own_[i], own_[q]) = std::pair(factor + bend * z[i] * z[i], factor + bend * z[q] * z[q]);
            across_[i] = bend * z[i] * z[q];
          });
    rules_.project(x.memptr());
  }

  [[nodiscard]] arma::vec pulled_back(const arma::vec& by_x) const {
    arma::vec by_z = own_ % by_x.head(own_.n_elem);
    visit([](auto...) {}, [](auto...) {},
          [&](std::size_t i, std::size_t q, double, double) {
            by_z[i] += across_[i] * by_x[q];
            by_z[q] += across_[i] * by_x[i];
          });
    return by_z;
  }

 private:
  template <class Free, class Interval, class Disc>
  void visit(const Free& free, const Interval& interval, const Disc& disc) const {
    const std::size_t slices = rules_.layout.length;
    for (std::size_t k = 0; k < units_.n_elem; ++k) {
      const Drive* drive = partners_[k];
      for (std::size_t l = 0, i = k * slices; l < slices && (drive == nullptr || drive->i == k); ++l, ++i) {
        if (rules_.layout.is_fixed(i)) continue;
        if (drive != nullptr)
          disc(i, drive->q * slices + l, units_[k], drive->max);
        else if (const auto [low, high] = rules_.hardware.bounds.at(k, l, slices); std::isfinite(high - low))
          interval(i, units_[k], (low + high) / 2, (high - low) / 2);
        else
          free(i, units_[k]);
      }
    }
  }

  const HardwareConstraints& rules_;
  arma::vec units_, own_, across_;
  std::vector<const Drive*> partners_;
};

class FoldedLbfgs final : public sqp::Method {
 public:
  FoldedLbfgs(PulseProgram& program, double convergence) : program_(program), convergence_(convergence) {}

  void linearise(const arma::vec& x) override {
    Memory& m = memory_;
    x_ = x;
    if (m.units.empty())
      m.units = arma::sqrt(program_.scales(x, arma::mat(0, x.n_elem)).head(program_.layout.signals));
    if (!folding_) folding_.emplace(program_.rules, m.units);
    if (m.z.empty()) m.z = evaluate(folding_->unfolded(x), m.value, m.gradient);
  }

  void choose_direction() override {
    constexpr double first_length = 0.5;  // about an angle
    const Memory& m = memory_;
    const std::size_t count = std::min<std::size_t>(m.pairs, m.steps.n_cols);
    const auto column = [&](std::size_t age) { return (m.pairs - 1 - age) % m.steps.n_cols; };
    std::vector<double> along(count);
    direction_ = -m.gradient;
    for (std::size_t age = 0; age < count; ++age) {
      along[age] = arma::dot(m.steps.unsafe_col(column(age)), direction_) / m.products[column(age)];
      direction_ -= along[age] * m.changes.unsafe_col(column(age));
    }
    direction_ *= count > 0 ? m.products[column(0)] / arma::accu(arma::square(m.changes.unsafe_col(column(0))))
                            : first_length / (arma::norm(m.gradient) + 1e-300);
    for (std::size_t age = count; age-- > 0;)
      direction_ +=
          (along[age] - arma::dot(m.changes.unsafe_col(column(age)), direction_) / m.products[column(age)]) *
          m.steps.unsafe_col(column(age));
    slope_ = arma::dot(m.gradient, direction_);
    fraction_ = m.stretch;
    trials_ = 0;
  }

  bool prepare_trial() override {
    constexpr int most_trials = 20, most_idle = 5;
    constexpr double noise = 1e-4;
    Memory& m = memory_;
    m.optimality = -slope_ / std::max(std::abs(m.value), 1e-300);
    if (m.idle < most_idle && slope_ < 0 && trials_++ < most_trials) return true;
    if (m.idle < most_idle && std::exchange(m.pairs, 0) > 0) return false;  // The pairs may be to blame.
    m.ending = m.optimality <= std::max(convergence_, noise) || m.idle >= most_idle ? sqp::Ending::converged
                                                                                    : sqp::Ending::stalled;
    return false;
  }

  std::optional<arma::vec> return_to_level_set() override {
    constexpr double least_gain = 1e-4, growth = 3, most_stretch = 1e3;
    Memory& m = memory_;
    double value = 0;
    arma::vec gradient, z = evaluate(m.z + fraction_ * direction_, value, gradient);
    if (!(value <= m.value + least_gain * fraction_ * slope_)) {
      fraction_ *= std::clamp(-slope_ * fraction_ / (2 * (value - m.value - fraction_ * slope_)), 0.1, 0.5);
      return std::nullopt;
    }
    // Where the curvature is negative there is nothing to learn, and the next step is longer.
    m.stretch = remember(z - m.z, gradient - m.gradient) ? 1 : std::min(growth * fraction_, most_stretch);
    m.idle = std::max(m.optimality * std::abs(m.value), m.value - value) <= convergence_ * std::abs(m.value)
                 ? m.idle + 1
                 : 0;
    m.z = std::move(z);
    m.gradient = std::move(gradient);
    m.value = value;
    return x_;
  }

  [[nodiscard]] sqp::Ending ending() const override { return memory_.ending; }
  [[nodiscard]] double optimality() const override { return memory_.optimality; }
  void restart() override { memory_ = {.units = memory_.units, .optimality = memory_.optimality}; }
  void fields(State::Writer& f) override { f("folded", memory_); }
  void fields(State::Reader& f) override { f("folded", memory_); }

 private:
  struct Memory {
    arma::vec units = {}, z = {}, gradient = {};
    arma::mat steps = {}, changes = {};  ///< a ring of columns
    arma::vec products = {};
    std::size_t pairs = 0;
    double value = 0, stretch = 1, optimality = NAN;
    int idle = 0;  ///< steps in a row that neither promised nor gained anything
    sqp::Ending ending = sqp::Ending::none;

    template <class Visit>
    void fields(Visit& f) {
      f("units", units)("z", z)("gradient", gradient)("steps", steps)("changes", changes)("products", products);
      f("pairs", pairs)("value", value)("stretch", stretch)("optimality", optimality)("idle", idle)("ending",
                                                                                                    ending);
    }
  };

  arma::vec evaluate(arma::vec z, double& value, arma::vec& gradient) {
    folding_->fold(z, x_);
    value = program_.smooth(x_, &gradient);
    gradient = folding_->pulled_back(gradient);
    return z;
  }

  bool remember(const arma::vec& step, const arma::vec& change) {
    constexpr std::size_t least_pairs = 4, most_pairs = 100, most_entries = 1 << 20;
    Memory& m = memory_;
    const double product = arma::dot(step, change);
    if (!(product > 1e-10 * arma::norm(step) * arma::norm(change))) return false;
    if (m.steps.empty()) {
      m.changes =
          m.steps.zeros(step.n_elem, std::clamp<std::size_t>(most_entries / step.n_elem, least_pairs, most_pairs));
      m.products.zeros(m.steps.n_cols);
    }
    const std::size_t column = m.pairs++ % m.steps.n_cols;
    m.steps.col(column) = step;
    m.changes.col(column) = change;
    m.products[column] = product;
    return true;
  }

  PulseProgram& program_;
  double convergence_;
  Memory memory_;
  std::optional<Folding> folding_;

  // Of the iteration under way.
  arma::vec x_, direction_;
  double slope_ = 0, fraction_ = 1;
  int trials_ = 0;
};

}  // namespace

bool can_fold(const HardwareConstraints& rules) {
  const Bounds& bounds = rules.hardware.bounds;
  const std::size_t slices = rules.layout.length;
  const auto is_plain = [&](const Drive& drive) {
    for (std::size_t l = 0; l < slices && std::isfinite(drive.max); ++l) {
      const bool is_pinned = rules.layout.is_fixed(drive.i * slices + l);
      if (is_pinned != rules.layout.is_fixed(drive.q * slices + l)) return false;
      for (const auto& [low, high] : {bounds.at(drive.i, l, slices), bounds.at(drive.q, l, slices)}) {
        if (!is_pinned && (low > -drive.max || high < drive.max)) return false;
      }
    }
    return true;
  };
  return rules.layout.bases.empty() && std::ranges::none_of(rules.hardware.controls, &ControlRules::tied) &&
         std::ranges::all_of(rules.hardware.drives, is_plain);
}

std::unique_ptr<sqp::Method> make_folded_lbfgs(PulseProgram& program, double convergence) {
  return std::make_unique<FoldedLbfgs>(program, convergence);
}

}  // namespace gecko::core
