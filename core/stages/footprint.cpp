#include "core/stages/footprint.hpp"

#include <fmt/format.h>

#include "core/base/limits.hpp"
#include "core/base/machine.hpp"
#include "core/base/text.hpp"
#include "core/dynamics/evolution.hpp"

namespace gecko::core {

void require_memory(double bytes, const Place& place, const std::string& what, const std::string& remedy) {
  if (bytes < 1e8) return;
  if (const double available = machine::available_memory(); bytes > available) {
    place.refuse(fmt::format("{} would need an estimated {} of memory, and {} is available.", what,
                             describe_bytes(bytes), describe_bytes(available)),
                 remedy);
  }
}

Footprint::Footprint(const Model& model, std::size_t states, const Pulse& start, const Hardware& hardware,
                     const Line* line, Value blamed)
    : slices(static_cast<double>(start.slices)),
      dt(start.dt),
      bounded(hardware.bounds.any()),
      shaped(line != nullptr || !hardware.beyond_bounds.empty()),
      tail_(line != nullptr ? static_cast<double>(line->tail) : 0),
      oversample_(line != nullptr ? static_cast<double>(line->oversample) : 1),
      dimension_(static_cast<double>(model.dimension)),
      states_(static_cast<double>(states)),
      controls_(static_cast<double>(model.controls.size())),
      blamed_(std::move(blamed)) {
  need(0);
}

void Footprint::reshape(double new_slices, double new_dt, const Value& key) {
  slices = new_slices;
  dt = new_dt;
  blamed_ = key;
  need(0);
}

void Footprint::need(double doubles, double per_thread) {
  const double entries = dimension_ * dimension_;
  const bool lanes = dimension_ <= largest_lane_dimension;
  // The model's matrices and the lanes' products; then the pulse, in the run and as the text of pulse.csv.
  const double fixed =
      2 * entries * (2 * controls_ + 40) + (lanes ? 2 * entries * std::min(slices / 2, 1500.0) : 0);
  const double total = 8 * (fixed + std::max(doubles + 4 * amplitudes(), (14 * controls_ + 12) * seen_slices()) +
                            (dimension_ > 9 ? 2 * propagation() : 0));
  if (seen_slices() > static_cast<double>(limits::slices)) {
    blamed_.place.refuse(fmt::format("`{}` makes {:.0f} slices (an estimated {}), past the limit of {}.",
                                     blamed_.key, seen_slices(), describe_bytes(total), limits::slices),
                         "Use fewer slices.");
  }
  most_slices_ = std::max(most_slices_, slices);
  most_ = std::max(most_, total);
  // A thread has the lanes' working memory, and touches a part of the BLAS's buffer.
  per_thread_ = std::max(per_thread_, 8 * (per_thread + (lanes ? 200 : 20) * entries) + (2 << 20));
  require_memory(
      bytes(1), blamed_.place,
      fmt::format("`{}`: {:.0f} slices of {} controls at dimension {}", blamed_.key, slices, controls_, dimension_),
      "Use fewer slices or a smaller model.");
}

double Footprint::propagation() const {
  return seen_slices() * dimension_ *
             (dimension_ <= largest_lane_dimension ? 2 * dimension_ + 4 : 4 * dimension_ + 1) +
         amplitudes();
}

double Footprint::linearisation() const {
  const double side = std::min(residuals(), amplitudes());
  return residuals() * (2 * amplitudes() + (dimension_ > largest_lane_dimension ? slices : 0)) + 2 * side * side +
         (seen_slices() > slices ? 2 * residuals() * seen_slices() * controls_ : 0);
}

double Footprint::inequalities() const {
  const double rows = residuals() + std::min(amplitudes() / 2, 2000.0);
  return 3 * rows * (amplitudes() + rows) + 100 * amplitudes();
}

double Footprint::solving(const Solver* solver) const {
  if (solver == nullptr || (solver->functions().flags & GECKO_SOLVER_USES_JACOBIAN) != 0)
    return propagation() + linearisation() + 20 * amplitudes() + (shaped ? inequalities() : 0);
  return propagation() + solver->memory(dimension_, states_, slices, controls_).value_or(40 * amplitudes());
}

}  // namespace gecko::core
