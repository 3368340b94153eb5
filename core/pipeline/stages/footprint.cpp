#include "core/pipeline/stages/footprint.hpp"

#include <fmt/format.h>

#include "core/base/limits.hpp"
#include "core/base/platform.hpp"
#include "core/base/text.hpp"
#include "core/control/gate_equations.hpp"
#include "core/control/phases/phases.hpp"
#include "core/numerics/linalg/least_squares.hpp"
#include "core/numerics/sqp/kkt_system.hpp"

namespace gecko::core {
namespace {

/// How often the states and the terms are held at once: by the problem, its space, a fit, and while they are made.
constexpr double target_copies = 16, term_copies = 4;

/// The largest freed block that glibc does not give back.
constexpr double kept_by_allocator = 4 << 20;

bool uses_jacobian(const Solver* solver) {
  return solver == nullptr || (solver->functions().flags & GECKO_SOLVER_USES_JACOBIAN) != 0;
}

}  // namespace

void require_memory(double bytes, const Place& place, const std::string& what, const std::string& remedy) {
  if (bytes < limits::surely_available) return;
  if (const double available = platform::available_memory(); bytes > available) {
    place.refuse(fmt::format("{} would need an estimated {} of memory, and {} is available.", what,
                             describe_bytes(bytes), describe_bytes(available)),
                 remedy);
  }
}

void require_memory(Gpu& gpu, double bytes, const Place& place, const std::string& what,
                    const std::string& remedy) {
  if (const double free = gpu.free_bytes(); bytes > free) {
    place.refuse(fmt::format("{} would need an estimated {} of the GPU's memory, and the {} has {} free.", what,
                             describe_bytes(bytes), gpu.name(), describe_bytes(free)),
                 remedy);
  }
}

void require_model_memory(const Model& model, std::size_t states, const Place& place) {
  const auto n = static_cast<double>(model.dimension);
  const double matrices = model.sparse() ? 0 : 6 * n * n * static_cast<double>(model.inputs() + 1);
  require_memory(8 * (matrices + target_copies * 2 * n * static_cast<double>(states)), place,
                 fmt::format("[target]: {} states at dimension {}", states, model.dimension),
                 "Use a smaller model, or `transfers` of a few states in place of a gate.");
}

Footprint::Footprint(const Problem& problem, const Hardware& hardware, const Pulse& start, Value blamed)
    : slices(static_cast<double>(start.slices)),
      dt(start.dt),
      bounded(hardware.bounds.any()),
      shaped(problem.line || !hardware.beyond_bounds.empty()),
      problem_(&problem),
      residuals_(problem.target.stated ? static_cast<double>(problem.residuals()) : 0),
      dimension_(static_cast<double>(problem.system.dimension)),
      states_(static_cast<double>(problem.target.states())),
      controls_(static_cast<double>(problem.controls())),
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
  const EngineMemory engines(problem_->space.sectors, slices);
  double fixed = engines.fixed + target_copies * 2 * dimension_ * states_;
  for (const SparseMatrix& term : problem_->system.terms)
    fixed += term_copies * 4 * static_cast<double>(term.size());
  // The pulse is held in the run, and later as the text of pulse.csv.
  const double total = 8 * (fixed + std::max(doubles + 4 * amplitudes(), (14 * controls_ + 12) * seen_slices()) +
                            (dimension_ > largest_polynomial_dimension ? propagation() : 0));
  if (seen_slices() > static_cast<double>(limits::slices)) {
    blamed_.place.refuse(fmt::format("`{}` makes {:.0f} slices (an estimated {}), past the limit of {}.",
                                     blamed_.key, seen_slices(), describe_bytes(total), limits::slices),
                         blamed_.key == "oversample" || blamed_.key == "tail" ? "Lower it." : "Use fewer slices.");
  }
  most_slices_ = std::max(most_slices_, slices);
  most_ = std::max(most_, total);
  // A thread has the engine's working memory, and touches a part of the BLAS's buffer.
  per_thread_ = std::max(per_thread_, 8 * (per_thread + engines.working) + (2 << 20));
  require_memory(bytes(1), blamed_.place, describe_size(), "Use fewer slices or a smaller model." + other_remedy_);
  if (std::ranges::any_of(problem_->space.sectors, [](const Sector& sector) { return sector.gpu != nullptr; }))
    need_gpu(0);
}

void Footprint::need_for_objective(const Quality& quality) {
  double doubles = quality.doubles(most_slices_);
  const bool on_gpu =
      !quality.is_of_shape && suits_gpu({problem_->system, problem_->target.initial(), {}}, problem_->workload);
  // One that follows the states brings each slice's product back from the GPU, and sends it a cotangent.
  if (on_gpu) doubles += 4 * dimension_ * dimension_ * seen(most_slices_, dt);
  objectives_ = std::max(objectives_, 8 * doubles);
  if (!on_gpu) return;
  need(0);
  need_gpu(0);
}

void Footprint::need_gpu(double bytes) {
  Gpu* gpu = problem_->gpu();
  if (gpu == nullptr) return;
  // The whole dimension counts, since an objective's errors may break the symmetries.
  const System& system = problem_->system;
  gpu_working_ = std::max(
      gpu_working_, gpu->working_bytes(std::min(system.dimension, limits::dense_dimension), system.terms.size(),
                                       system.controls, static_cast<std::size_t>(seen_slices())));
  gpu_held_ = std::max(gpu_held_, bytes);
  require_memory(*gpu, gpu_bytes(1), blamed_.place, describe_size(),
                 "Use fewer slices, a smaller model or a larger GPU." + other_remedy_);
}

std::string Footprint::describe_size() const {
  return fmt::format("`{}`: {:.0f} slices of {} controls at dimension {}", blamed_.key, slices, controls_,
                     dimension_);
}

void Footprint::need_solving(const Solver* solver) {
  if (const double held = solving_on_gpu(solver); held > 0) need_gpu(held);
  need(solving(solver));
}

bool Footprint::is_single() const {
  return MixedPrecisionNormalEquations::suits(static_cast<std::size_t>(residuals()),
                                              static_cast<std::size_t>(amplitudes()));
}

double Footprint::propagation() const {
  return seen_slices() * EngineMemory(problem_->space.sectors, slices).per_slice + amplitudes();
}

double Footprint::linearisation() const {
  const double side = std::min(residuals(), amplitudes());

  // Single precision takes a copy and a Gram matrix of half the size. Up to a size it may hand over to double.
  const bool single = is_single(), only = single && side > LeastSquares::most_double_rows;
  if (only && !shaped && problem_->has_resident_jacobian(static_cast<std::size_t>(slices))) return 20 * side;
  return (only ? 1.5 + 2 / controls_ : 2) * residuals() * amplitudes() +
         EngineMemory(problem_->space.sectors, slices).jacobian + (only ? 0.5 : (single ? 1.5 : 2)) * side * side +
         (seen_slices() > slices || problem_->system.model->timed
              ? 2 * residuals() * seen_slices() * static_cast<double>(problem_->system.controls)
              : 0);
}

bool Footprint::is_tall() const {
  return sqp::KktSystem::is_tall(static_cast<std::size_t>(residuals()), static_cast<std::size_t>(amplitudes()));
}

double Footprint::subproblem(double dense_rows) const {
  const double rows = subproblem_rows(dense_rows);
  const bool on_gpu = problem_->gpu() != nullptr && subproblem_on_gpu(dense_rows) > 0;
  return (rows + dense_rows + (is_tall() ? residuals() + rows : 0)) * amplitudes() +
         3 * rows * (on_gpu ? dense_rows : rows) + (bounded || shaped ? 100 : 20) * amplitudes();
}

double Footprint::solving(const Solver* solver) const {
  if (uses_jacobian(solver))
    return propagation() + linearisation() + 20 * amplitudes() + (shaped ? subproblem(0) : 0);
  return (dimension_ > largest_polynomial_dimension ? 0 : propagation()) +
         solver->memory(dimension_, states_, slices, controls_).value_or(40 * amplitudes());
}

double Footprint::subproblem_on_gpu(double dense_rows) const {
  if (subproblem_rows(0) < Gpu::least_rows) return 0;
  return 8 * subproblem_rows(dense_rows) * (amplitudes() + 2 * subproblem_rows(dense_rows));
}

double Footprint::solving_on_gpu(const Solver* solver) const {
  if (!uses_jacobian(solver)) return 0;
  // Beside the Jacobian stands its Gram matrix, or before that its copy in half precision.
  return (is_single() ? 4 * residuals() * (amplitudes() + std::max(residuals(), amplitudes() / 2)) : 0) +
         (shaped ? subproblem_on_gpu(0) : 0);
}

void Footprint::need_descent(const DescentSettings& settings, const Solver* restorer, std::size_t local_maxima,
                             bool only_leaps) {
  if (settings.spend_tolerance && GateEquations::is_too_large(residuals(), amplitudes()))
    return need(3000 * amplitudes(), propagation());
  // The rank and the restorer take a linearisation of their own, before the steps or beside the paper's.
  const bool sqp = settings.uses_sqp();
  const double jacobian = residuals() * amplitudes(), restoring = solving(restorer) + (sqp ? 0 : jacobian),
               vectors = sqp ? 40 + 200 * static_cast<double>(local_maxima) : 0,
               steps = only_leaps ? 0 : jacobian + subproblem(sqp ? 40 : 0) + vectors * amplitudes();
  if (!only_leaps && may_leap(settings, residuals(), amplitudes()))
    other_remedy_ = fmt::format(
        " A gecko stage with a `max_iterations` under {} takes one leap and no steps, in far less memory.",
        shortest_leap);
  const double stepping = only_leaps ? 0 : subproblem_on_gpu(sqp ? 40 : 0);
  const double held = sqp ? std::max(solving_on_gpu(restorer), stepping) : solving_on_gpu(restorer) + stepping;
  if (held > 0) need_gpu(held);
  // A quality of the dynamics propagates on each thread.
  need(std::max(restoring, steps) + std::min(3 * jacobian, kept_by_allocator), propagation());
  other_remedy_.clear();
}

}  // namespace gecko::core
