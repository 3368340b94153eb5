#include "core/stages/footprint.hpp"

#include <fmt/format.h>

#include "core/base/limits.hpp"
#include "core/base/machine.hpp"
#include "core/base/text.hpp"
#include "core/numerics/linalg/least_squares.hpp"
#include "core/numerics/optimiser/kkt_system.hpp"

namespace gecko::core {
namespace {

/// How often the states and the terms are held at once: by the problem, its space, a fit, and while they are made.
constexpr double target_copies = 16, term_copies = 4;

double size_of(const Sector& sector) { return static_cast<double>(sector.system.dimension); }
double states_of(const Sector& sector) { return static_cast<double>(sector.initial.n_elem); }

}  // namespace

void require_memory(double bytes, const Place& place, const std::string& what, const std::string& remedy) {
  if (bytes < 1e8) return;
  if (const double available = machine::available_memory(); bytes > available) {
    place.refuse(fmt::format("{} would need an estimated {} of memory, and {} is available.", what,
                             describe_bytes(bytes), describe_bytes(available)),
                 remedy);
  }
}

void require_room(const Model& model, std::size_t states, const Place& place) {
  const auto n = static_cast<double>(model.dimension);
  const double matrices = model.sparse() ? 0 : 6 * n * n * static_cast<double>(model.controls.size() + 1);
  require_memory(8 * (matrices + target_copies * 2 * n * static_cast<double>(states)), place,
                 fmt::format("[target]: {} states at dimension {}", states, model.dimension),
                 "Use a smaller model, or `transfers` of a few states in place of a gate.");
}

Footprint::Footprint(const Problem& problem, const Pulse& start, Value blamed)
    : slices(static_cast<double>(start.slices)),
      dt(start.dt),
      bounded(problem.hardware->bounds.any()),
      shaped(problem.line || !problem.hardware->beyond_bounds.empty()),
      problem_(&problem),
      residuals_(static_cast<double>(problem.residuals())),
      tail_(problem.line ? static_cast<double>(problem.line->tail) : 0),
      oversample_(problem.line ? static_cast<double>(problem.line->oversample) : 1),
      dimension_(static_cast<double>(problem.system.dimension)),
      states_(static_cast<double>(problem.target.states())),
      controls_(static_cast<double>(problem.system.controls)),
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
  // The model's matrices and the lanes' products; then the pulse, in the run and as the text of pulse.csv.
  double fixed = target_copies * 2 * dimension_ * states_, working = 0;
  for (const SparseMatrix& term : problem_->system.terms)
    fixed += term_copies * 4 * static_cast<double>(term.size());
  for (const Sector& sector : problem_->space.sectors) {
    const double n = size_of(sector);
    const bool lanes = sector.engine == Engine::lanes, series = sector.engine == Engine::series;
    if (!series) fixed += 2 * n * n * (2 * controls_ + 24 + (lanes ? std::min(slices / 2, 1500.0) : 0));
    working = std::max(working, series ? 200 * n : (lanes ? 200 : 20) * n * n);
  }
  const double total = 8 * (fixed + std::max(doubles + 4 * amplitudes(), (14 * controls_ + 12) * seen_slices()) +
                            (dimension_ > 9 ? propagation() : 0));
  if (seen_slices() > static_cast<double>(limits::slices)) {
    blamed_.place.refuse(fmt::format("`{}` makes {:.0f} slices (an estimated {}), past the limit of {}.",
                                     blamed_.key, seen_slices(), describe_bytes(total), limits::slices),
                         "Use fewer slices.");
  }
  most_slices_ = std::max(most_slices_, slices);
  most_ = std::max(most_, total);
  // A thread has the engine's working memory, and touches a part of the BLAS's buffer.
  per_thread_ = std::max(per_thread_, 8 * (per_thread + working) + (2 << 20));
  require_memory(
      bytes(1), blamed_.place,
      fmt::format("`{}`: {:.0f} slices of {} controls at dimension {}", blamed_.key, slices, controls_, dimension_),
      "Use fewer slices or a smaller model.");
}

double Footprint::propagation() const {
  double per_slice = 0;
  for (const Sector& sector : problem_->space.sectors) {
    const double n = size_of(sector);
    per_slice +=
        sector.engine == Engine::series
            ? 2 * states_of(sector) + 100
            : n * ((sector.system.real && n > 9 ? 1 : 2) * n + (sector.engine == Engine::lanes ? 4 : 2 * n + 1));
  }
  return seen_slices() * per_slice + amplitudes();
}

double Footprint::linearisation() const {
  const double side = std::min(residuals(), amplitudes());
  double passing = 0;  // What an engine holds only while it works on the Jacobian.
  for (const Sector& sector : problem_->space.sectors) {
    if (sector.engine == Engine::series) passing += 2 * states_of(sector) * amplitudes();
    if (sector.engine == Engine::lapack || sector.engine == Engine::real_lapack)
      passing += static_cast<double>(sector.residuals()) * slices;
  }
  // Single precision takes a copy and a Gram matrix of half the size. Up to a size it may hand over to double.
  const bool single = SingleSquares::suits(static_cast<std::size_t>(residuals()),
                                           static_cast<std::size_t>(amplitudes())),
             only = single && side > LeastSquares::most_double_rows;
  return (only ? 1.5 + 2 / controls_ : 2) * residuals() * amplitudes() + passing +
         (only ? 0.5 : (single ? 1.5 : 2)) * side * side +
         (seen_slices() > slices ? 2 * residuals() * seen_slices() * controls_ : 0);
}

double Footprint::subproblem(double dense_rows) const {
  const bool tall =
      optimiser::KktSystem::is_tall(static_cast<std::size_t>(residuals()), static_cast<std::size_t>(amplitudes()));
  const double rows = (tall ? amplitudes() : residuals()) + dense_rows;
  return (rows + dense_rows + (tall ? residuals() + rows : 0)) * amplitudes() + 3 * rows * rows +
         (bounded || shaped ? 100 : 20) * amplitudes();
}

double Footprint::solving(const Solver* solver) const {
  if (solver == nullptr || (solver->functions().flags & GECKO_SOLVER_USES_JACOBIAN) != 0)
    return propagation() + linearisation() + 20 * amplitudes() + (shaped ? subproblem(0) : 0);
  return (dimension_ > 9 ? 0 : propagation()) +
         solver->memory(dimension_, states_, slices, controls_).value_or(40 * amplitudes());
}

}  // namespace gecko::core
