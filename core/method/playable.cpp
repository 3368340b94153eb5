#include "core/method/playable.hpp"

#include "core/method/angle.hpp"
#include "core/method/disc.hpp"

namespace gecko::core {
namespace {

/// The row of a table that lies at the middle of a slice, once both span the pulse.
std::size_t row_at(std::size_t slice, std::size_t slices, std::size_t rows) {
  return (2 * slice + 1) * rows / (2 * slices);
}

Variables::Span span_of(const ControlRules& rules, std::size_t slices) {
  arma::mat shapes(slices, rules.sines > 0 ? std::min(rules.sines, slices) : rules.shapes.columns);
  for (std::size_t j = 0; j < shapes.n_cols; ++j) {
    for (std::size_t l = 0; l < slices; ++l) {
      shapes.at(l, j) =
          rules.sines > 0
              ? std::sin(std::numbers::pi * static_cast<double>((j + 1) * (2 * l + 1)) /
                         static_cast<double>(2 * slices))
              : rules.shapes.entries[j * rules.shapes.rows + row_at(l, slices, rules.shapes.rows)].real();
    }
  }
  Variables::Span span{arma::zeros(slices), arma::orth(arma::normalise(shapes), 1e-12)};
  if (!rules.ends) return span;
  const arma::mat at_ends = span.columns.rows(arma::uvec{0, slices - 1});
  const arma::vec wanted(rules.ends->data(), 2);
  if (!at_ends.empty()) {
    span.origin = span.columns * (arma::pinv(at_ends, 1e-10) * wanted);
    span.columns *= arma::null(at_ends, 1e-10);
  }
  if (arma::norm(arma::vec{span.origin.front(), span.origin.back()} - wanted) > 1e-11 * arma::norm(wanted))
    throw InputError("no combination of the `basis` has these `ends`.");
  return span;
}

}  // namespace

Playable::Playable(const Hardware& given, std::size_t slices)
    : Rules(given), slices_(slices), tied_to_basis_(given.controls.size()) {
  const std::size_t controls = hardware.controls.size();
  std::vector<double> pins;
  for (std::size_t k = 0; k < controls; ++k) {
    const ControlRules& rules = hardware.controls[k];
    if (rules.ends || !rules.held.empty()) pins.resize(controls * slices, NAN);
    for (std::size_t l = 0; l < slices && !rules.held.empty(); ++l)
      pins[k * slices + l] = rules.held[row_at(l, slices, rules.held.size())];
    if (rules.ends)
      std::tie(pins[k * slices], pins[(k + 1) * slices - 1]) = std::pair((*rules.ends)[0], (*rules.ends)[1]);
    if (rules.periodic && !rules.tied && rules.held.empty()) variables.angles.push_back(k);
    if (!rules.has_basis()) continue;
    variables.spans.resize(controls);
    variables.spans[k] = span_of(rules, slices);
    tied_to_basis_[k] = true;
  }
  add(box_ = std::make_shared<Box>(hardware.bounds, std::move(pins)));
  for (const Drive& drive : hardware.drives) {
    if (!std::isfinite(drive.max)) continue;
    add(std::make_shared<Disc>(drive, box_));
    tied_to_basis_[drive.i] = tied_to_basis_[drive.q] = tied_to_basis_[drive.i] || tied_to_basis_[drive.q];
  }
  for (std::size_t k = 0; k < controls; ++k) {
    if (hardware.controls[k].periodic && hardware.controls[k].held.empty())
      add(std::make_shared<Angle>(k, hardware.controls[k].tied));
  }
}

void Playable::confine(Pulse& pulse, const double* step) const {
  constexpr double rounding = 1e-11;
  if (variables.spans.empty()) return Constraints::confine(pulse, step);
  variables.project(pulse.amplitudes.data(), slices_, false);
  const arma::mat projected(pulse.amplitudes.data(), slices_, pulse.controls);
  Constraints::confine(pulse, nullptr);
  arma::mat confined(pulse.amplitudes.data(), slices_, pulse.controls, false, true);
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    if (tied_to_basis_[k] &&
        arma::abs(confined.col(k) - projected.col(k)).max() > rounding * arma::abs(projected.col(k)).max()) {
      for (std::size_t l = 0; l < slices_; ++l)
        confined.at(l, k) = box_->pinned(k * slices_ + l) ? confined.at(l, k) : projected.at(l, k);
    }
  }
}

std::vector<Subproblem::Inequality> Playable::inequalities(const Pulse& pulse) const {
  std::vector<const Constraint*> sources;
  list_sources(sources);
  std::vector<Subproblem::Inequality> all;
  for (const Constraint* source : sources) {
    for (const Row& row : source->rows(pulse, {})) all.push_back({row, -row.value - row.margin});
  }
  return all;
}

Hessian Playable::plain_hessian(const Pulse& pulse, const arma::vec& weights) const {
  return Hessian(Metric(Curvature(pulse.amplitudes.size()), arma::join_cols(weights, arma::vec{HUGE_VAL}), slices_,
                        ActiveSet(*box_, pulse).fixed, variables));
}

/// Newton's method on the inequalities: each round takes the shortest step that meets their tangents.
void Playable::bring_inside(Pulse& pulse) const {
  confine(pulse, nullptr);
  if (variables.spans.empty() && std::ranges::none_of(hardware.controls, &ControlRules::tied)) return;
  const arma::mat no_equations(0, pulse.amplitudes.size() + 1);
  for (int round = 0; round < 100; ++round) {
    std::vector<Subproblem::Inequality> all = inequalities(pulse);
    if (std::ranges::all_of(all, [](const auto& each) { return each.row.value <= 0; })) return;
    Subproblem shortest(plain_hessian(pulse, arma::ones(pulse.controls)), no_equations);
    // The broken rows are in play from the start, since Armadillo takes references into an empty matrix.
    for (auto& each : all) each.multiplier = each.row.value > 0 ? 1e-100 : 0;
    shortest.inequalities = std::move(all);
    pulse = variables.apply(std::move(pulse), shortest.solve(arma::zeros(no_equations.n_cols), {}, {}));
    confine(pulse, nullptr);
  }
  throw InputError("no pulse keeps the `basis`, `ends` and `periodic` within the `bounds` and the `drives`.");
}

void Playable::free_part(double* step) const {
  variables.project(step, slices_, true);
  for (std::size_t i = 0; i < slices_ * hardware.controls.size(); ++i) step[i] = box_->pinned(i) ? 0 : step[i];
}

}  // namespace gecko::core
