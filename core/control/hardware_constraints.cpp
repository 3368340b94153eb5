#include "core/control/hardware_constraints.hpp"

#include <numbers>

#include "core/numerics/sqp/subproblem.hpp"

namespace gecko::core {
namespace {

constexpr double pi = std::numbers::pi;
/// How far rounding may put a combination of a basis outside its bounds.
constexpr double basis_rounding = 1e-11;
/// Singular values under which a shape, or a pinned slice, repeats the others but for rounding.
constexpr double dependent_shape = 1e-12, dependent_pin = 1e-10;

double magnitude(double x, double y) { return std::sqrt(x * x + y * y); }

/// Inequalities whose labels count from 0. `make(x, row)` fills in the row with that label, or returns false.
template <class Make>
class NumberedRows final : public sqp::Maximum {
 public:
  NumberedRows(std::size_t count, double size, Make make) : count_(count), make_(std::move(make)) { scale = size; }

  [[nodiscard]] std::vector<Row> rows(const arma::vec& x, const RowRequest& request) const override {
    std::vector<Row> all;
    all.reserve(request.search ? count_ : request.labels.size());
    std::vector<std::uint8_t> given(count_);
    for (const sqp::Label label : request.labels) {
      given.at(all.emplace_back().label = label) = 1;
      make_(x, all.back());
    }
    for (std::size_t label = 0; request.search && label < count_; ++label) {
      if (given[label] != 0) continue;
      all.emplace_back().label = label;
      if (!make_(x, all.back())) all.pop_back();
    }
    return all;
  }

 private:
  std::size_t count_;
  Make make_;
};

}  // namespace

arma::vec variables_of(const Pulse& pulse) {
  arma::vec x(pulse.amplitudes.size() + 1, arma::fill::none);
  *std::ranges::copy(pulse.amplitudes, x.begin()).out = pulse.dt;
  return x;
}

Pulse pulse_of(const arma::vec& x, std::size_t controls) {
  return {(x.n_elem - 1) / controls, controls, x.back(), {x.begin(), x.end() - 1}};
}

HardwareConstraints::HardwareConstraints(const Hardware& given, std::size_t slices)
    : hardware(given), layout{slices, given.controls.size(), 1}, tied_to_basis_(given.controls.size()) {
  layout.fixed.resize(layout.size());
  layout.fixed.back() = 1;
  if (!hardware.bounds.any() && hardware.beyond_bounds.empty()) return;
  for (std::size_t k = 0; k < layout.signals; ++k) {
    const ControlRules& rules = hardware.controls[k];
    for (std::size_t l = 0; l < slices; ++l) {
      auto [low, high] = hardware.bounds.at(k, l, slices);
      if (!rules.held.empty()) low = high = rules.held[row_at(l, slices, rules.held.size())];
      if (rules.ends && (l == 0 || l + 1 == slices)) low = high = (*rules.ends)[l == 0 ? 0 : 1];
      lower_.push_back(low);
      upper_.push_back(high);
      layout.fixed[k * slices + l] = low == high ? 1 : 0;
    }
    if (rules.has_basis()) find_basis(k);
  }
  const auto add = [&](std::size_t count, double scale, auto make) {
    inequalities.push_back(std::make_unique<NumberedRows<decltype(make)>>(count, scale, make));
  };
  for (const Drive& drive : hardware.drives) {
    if (!std::isfinite(drive.max)) continue;
    is_box_ = false;
    const bool tied = tied_to_basis_[drive.i] = tied_to_basis_[drive.q] =
        tied_to_basis_[drive.i] || tied_to_basis_[drive.q];
    // The rim curves by 1/max. Across it the row itself holds the step, so the same curvature does no harm there.
    add(slices, tied ? drive.max : 0, [this, &drive, slices](const arma::vec& x, Row& row) {
      const std::size_t i = drive.i * slices + row.label, q = drive.q * slices + row.label;
      const double size = magnitude(x[i], x[q]);
      row.value = size <= drive.max * (1 + disc_rounding) ? std::min(size - drive.max, 0.0) : size - drive.max;
      row.curvature = 1 / drive.max;
      row.add_entry(i, size > 0 ? x[i] / size : 1);
      row.add_entry(q, size > 0 ? x[q] / size : 0);
      return !layout.is_fixed(i) || !layout.is_fixed(q);
    });
  }
  for (std::size_t k = 0; k < layout.signals; ++k) {
    const std::size_t first = k * slices;
    if (const double width = hardware.bounds.upper[k] - hardware.bounds.lower[k]; std::isfinite(width)) {
      add(2 * slices, tied_to_basis_[k] ? width : 0, [this, first](const arma::vec& x, Row& row) {
        const std::size_t i = first + row.label / 2;
        row.value = row.label % 2 == 0 ? x[i] - upper_[i] : lower_[i] - x[i];
        row.add_entry(i, row.label % 2 == 0 ? 1 : -1);
        return !layout.is_fixed(i);
      });
    }
    // An angle changes by at most pi from one slice to the next. That is free, unless something tells it from
    // itself plus 2 pi.
    if (!hardware.controls[k].tied) continue;
    is_box_ = false;
    add(2 * (slices - 1), pi, [first](const arma::vec& x, Row& row) {
      const std::size_t i = first + row.label / 2;
      const double sign = row.label % 2 == 0 ? 1 : -1;
      row.value = sign * (x[i + 1] - x[i]) - pi;
      row.add_entry(i, -sign);
      row.add_entry(i + 1, sign);
      return true;
    });
  }
}

/// The pinned slices narrow the basis, and move its origin.
arma::mat basis_shapes(const ControlRules& rules, std::size_t slices) {
  arma::mat shapes(slices, rules.sines > 0 ? std::min(rules.sines, slices) : rules.shapes.columns);
  for (std::size_t j = 0; j < shapes.n_cols; ++j) {
    for (std::size_t l = 0; l < slices; ++l) {
      shapes.at(l, j) =
          rules.sines > 0
              ? std::sin(pi * static_cast<double>((j + 1) * (2 * l + 1)) / static_cast<double>(2 * slices))
              : rules.shapes.entries[j * rules.shapes.rows + row_at(l, slices, rules.shapes.rows)].real();
    }
  }
  return shapes;
}

void HardwareConstraints::find_basis(std::size_t control) {
  const ControlRules& rules = hardware.controls[control];
  const std::size_t slices = layout.length;
  const arma::mat shapes = basis_shapes(rules, slices);
  layout.bases.resize(layout.signals);
  origins_.resize(layout.signals);
  tied_to_basis_[control] = true;
  is_box_ = false;
  arma::mat& basis = layout.bases[control].emplace(arma::orth(arma::normalise(shapes), dependent_shape));
  arma::vec& origin = origins_[control] = arma::zeros(slices);
  const arma::vec low(&lower_[control * slices], slices);
  const arma::uvec pinned = arma::find(low == arma::vec(&upper_[control * slices], slices));
  if (const arma::mat at_pins = basis.rows(pinned); !at_pins.empty()) {
    origin = basis * (arma::pinv(at_pins, dependent_pin) * low(pinned));
    basis *= arma::null(at_pins, dependent_pin);
  }
  if (arma::norm(origin(pinned) - low(pinned)) > basis_rounding * arma::norm(low(pinned)))
    throw InputError(std::string("no combination of the `basis` has these ") +
                     (rules.ends ? "`ends`." : "`bounds`."));
}

void HardwareConstraints::project_onto_bases(double* amplitudes, bool is_step) const {
  for (std::size_t k = 0; k < layout.signals; ++k) {
    if (!layout.has_basis(k)) continue;
    arma::vec part(amplitudes + k * layout.length, layout.length, false, true);
    const arma::vec origin = (is_step ? 0 : 1) * origins_[k];
    part = origin + *layout.bases[k] * arma::vec(layout.bases[k]->t() * (part - origin));
  }
}

/// The nearest point of the disc and the box is the box's nearest to some fraction of the given one.
void HardwareConstraints::project_onto_disc(const Drive& drive, double* amplitudes) const {
  const double rim = drive.max * (1 + disc_rounding);
  for (std::size_t l = 0; l < layout.length; ++l) {
    const std::size_t i = drive.i * layout.length + l, q = drive.q * layout.length + l;
    const double size = magnitude(amplitudes[i], amplitudes[q]);
    if (size <= rim) continue;
    const auto part = [&](std::size_t index, double fraction) {
      return std::clamp(fraction * amplitudes[index], lower_[index], upper_[index]);
    };
    const auto inside = [&](double fraction) { return magnitude(part(i, fraction), part(q, fraction)) <= rim; };
    double fraction = drive.max / size;
    if (!inside(fraction)) {
      double step = fraction / 2;
      for (fraction = 0; step > disc_rounding / 100; step /= 2) fraction += inside(fraction + step) ? step : 0;
    }
    std::tie(amplitudes[i], amplitudes[q]) = std::pair(part(i, fraction), part(q, fraction));
  }
}

void HardwareConstraints::project(double* amplitudes) const {
  const std::size_t slices = layout.length;
  project_onto_bases(amplitudes, false);
  const arma::mat spanned(amplitudes, layout.bases.empty() ? 0 : slices, layout.signals);
  for (std::size_t i = 0; i < lower_.size(); ++i) amplitudes[i] = std::clamp(amplitudes[i], lower_[i], upper_[i]);
  for (const Drive& drive : hardware.drives) {
    if (std::isfinite(drive.max)) project_onto_disc(drive, amplitudes);
  }
  for (std::size_t k = 0; k < layout.signals; ++k) {
    const ControlRules& rules = hardware.controls[k];
    arma::vec own(amplitudes + k * slices, slices, false, true);
    for (std::size_t l = 1; l < slices && rules.is_free_angle(); ++l)
      own[l] -= 2 * pi * std::rint((own[l] - own[l - 1]) / (2 * pi));
    if (!tied_to_basis_[k] ||
        arma::abs(own - spanned.col(k)).max() <= basis_rounding * arma::abs(spanned.col(k)).max())
      continue;
    for (std::size_t l = 0; l < slices; ++l) own[l] = layout.is_fixed(k * slices + l) ? own[l] : spanned.at(l, k);
  }
}

std::vector<Row> HardwareConstraints::rows(const Pulse& pulse) const {
  const arma::vec x = variables_of(pulse);
  std::vector<Row> all;
  for (const auto& each : inequalities) {
    for (Row& row : each->rows(x, {})) all.emplace_back(std::move(row)).projected = each->scale == 0;
  }
  return all;
}

/// Newton's method on the inequalities: each round takes the shortest step that meets their tangents.
void HardwareConstraints::make_feasible(Pulse& pulse) const {
  constexpr int most_rounds = 40;
  constexpr double overshoot = 1e-6;  // of the largest excess, so that rounding leaves none
  project(pulse.amplitudes.data());
  if (std::ranges::all_of(inequalities, [](const auto& each) { return each->scale == 0; })) return;
  const arma::mat no_equations(0, layout.size());
  for (int round = 0; round < most_rounds; ++round) {
    sqp::Subproblem shortest(layout, {Curvature(layout.samples()), arma::ones(layout.size())}, no_equations);
    shortest.rows = rows(pulse);
    double excess = 0;
    for (const Row& row : shortest.rows) excess = std::max(excess, row.value);
    if (excess == 0) return;
    for (Row& row : shortest.rows)
      row.value += overshoot * excess + disc_rounding * std::abs(pulse.amplitudes[row.at[0]]);
    shortest.rows_changed();
    shortest.solve();
    if (!shortest.solution.step.is_finite()) break;
    arma::vec(pulse.amplitudes.data(), layout.samples(), false, true) +=
        shortest.solution.step.head(layout.samples());
    project(pulse.amplitudes.data());
  }
  throw InputError("no pulse keeps the `basis`, `ends` and `periodic` within the `bounds` and the `drives`.");
}

std::size_t HardwareConstraints::infeasible_amplitudes(const Pulse& pulse) const {
  constexpr double rounding = 1e-12;  // of the largest amplitude
  Pulse feasible = pulse;
  make_feasible(feasible);
  return arma::accu(arma::abs(between(variables_of(pulse), variables_of(feasible))) >
                    rounding * arma::abs(arma::vec(pulse.amplitudes)).max());
}

void HardwareConstraints::free_part(double* step) const {
  project_onto_bases(step, true);
  for (std::size_t i = 0; i < layout.samples(); ++i) step[i] = layout.is_fixed(i) ? 0 : step[i];
}

arma::vec HardwareConstraints::between(const arma::vec& from, const arma::vec& to) const {
  arma::vec step = to - from;
  for (std::size_t k = 0; k < layout.signals; ++k) {
    for (std::size_t i = k * layout.length; i < (k + 1) * layout.length && hardware.controls[k].is_free_angle();
         ++i)
      step[i] = std::abs(step[i]) > pi ? std::remainder(step[i], 2 * pi) : step[i];
  }
  step.back() = std::log(to.back() / from.back());
  return step;
}

bool HardwareConstraints::mark_blocked(const Pulse& pulse, const double* direction,
                                       std::vector<std::uint8_t>& blocked) const {
  bool added = false;
  blocked.resize(lower_.size());
  for (std::size_t i = 0; i < blocked.size(); ++i) {
    if (layout.is_fixed(i) || (pulse.amplitudes[i] <= lower_[i] && direction[i] < 0) ||
        (pulse.amplitudes[i] >= upper_[i] && direction[i] > 0))
      added = std::exchange(blocked[i], 1) == 0 || added;
  }
  return added;
}

}  // namespace gecko::core
