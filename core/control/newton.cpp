#include "core/control/newton.hpp"

namespace gecko::core {
namespace {

/// The nonlinearity of the equations leaves more of the residual than this, in all but the last step.
constexpr double rough_precision = 0.04;
/// Above this infidelity, the damping hides a Jacobian's last digits.
constexpr double near_target = 1e-7;

}  // namespace

void Newton::linearise(bool for_rank) {
  linearised_ = propagation.pulse();
  current_ = false;
  program_.reset();

  const Precision precision =
      !for_rank && propagation.fit().infidelity > near_target ? Precision::rough : Precision::fine;
  if (resident_) {  // The GPU may have room for only one.
    resident_.reset();
    scales_.reset();
  }
  if (!propagation.problem().has_resident_jacobian(linearised_.slices))
    return propagation.jacobian(jacobian_, precision);
  jacobian_.reset();
  resident_ = propagation.resident_jacobian(precision);
}

const arma::mat& Newton::jacobian() {
  const std::lock_guard lock(making_);
  if (jacobian_.empty()) {
    Propagation again(propagation.problem());
    again.visit(linearised_);
    arma::mat made;
    again.jacobian(made);
    jacobian_ = std::move(made);
  }
  return jacobian_;
}

void Newton::assign_system() {
  const std::size_t rows = propagation.problem().residuals(), count = linearised_.amplitudes.size(),
                    slices = linearised_.slices, width = std::min<std::size_t>(count, 1 + (1 << 16) / rows);
  const arma::mat lengths = resident_ ? arma::rowvec(resident_->column_lengths) : arma::rowvec();
  const arma::vec by_control =
      1 / arma::sqrt(control_strengths(resident_ ? lengths : jacobian_, slices, linearised_.controls));
  scales_.set_size(count);
  for (arma::uword i = 0; i < count; ++i)
    scales_[i] = !fixed_.empty() && fixed_[i] != 0 ? 0 : by_control[i / slices];
  if (resident_) resident_->scale_columns(scales_.memptr());
  const auto fill = [this, width, count](std::size_t first, double* panel) {
    const arma::mat& columns = jacobian();
    for (std::size_t i = first; i < std::min(first + width, count); ++i)
      panel = std::transform(columns.begin_col(i), columns.end_col(i), panel,
                             [scale = scales_[i]](double entry) { return scale * entry; });
  };
  system_.assign({rows, count, width, fill}, resident_.get());
}

void Newton::factorise(double damping, std::span<const std::uint8_t> fixed, bool rough) {
  if (linearised_.slices == 0) throw Error("factorise was called before linearise.");
  program_.reset();
  if (!current_ || !std::ranges::equal(fixed, fixed_)) {
    fixed_.assign(fixed.begin(), fixed.end());
    assign_system();
    current_ = true;
  }
  system_.factorise(damping * share_of_rows(scales_.n_elem), rough);
  precision_ = rough ? rough_precision : LeastSquares::fine;
}

/// The damping is against the mean eigenvalue in the whole space, so that a symmetry does not change the steps.
double Newton::share_of_rows(std::size_t most) const {
  const Problem& problem = propagation.problem();
  return static_cast<double>(std::min(problem.residuals(), most)) /
         static_cast<double>(std::min(problem.unreduced_residuals(), most));
}

std::optional<std::size_t> Newton::rank() {
  factorise(0, {});
  if (system_.surely_reaches(propagation.random_residual())) return propagation.problem().constraints();
  if (resident_ && resident_->rows > LeastSquares::most_double_rows) return std::nullopt;
  return system_.rank();
}

arma::vec Newton::step(const arma::vec& residual, double* change) {
  if (program_) {
    const arma::vec before = program_->solution.step;
    program_->residual += residual;
    program_->solve_again();
    const arma::vec whole = program_->solution.step - before;
    if (change != nullptr) std::ranges::copy(times(jacobian_, whole), change);
    return whole.head(whole.n_elem - 1);
  }
  if (scales_.empty()) throw Error("a step was asked for before factorise.");
  const arma::vec scaled = system_.solve(residual, precision_);
  if (change != nullptr) std::ranges::copy(system_.times(scaled), change);
  return scales_ % scaled;
}

arma::vec Newton::bounded_step(const HardwareConstraints& rules, const Pulse& from, double damping,
                               const arma::vec& residual, double* change, int rounds) {
  if (linearised_.slices == 0) throw Error("a step was asked for before linearise.");
  if (rules.is_box()) {
    std::vector<std::uint8_t> blocked;
    arma::vec found(from.amplitudes.size());
    rules.mark_blocked(from, found.memptr(), blocked);
    do {
      factorise(damping, blocked, true);
      found = step(residual, change);
    } while (rounds-- > 0 && rules.mark_blocked(from, found.memptr(), blocked));
    return found;
  }
  const sqp::Layout& layout = rules.layout;
  sqp::Hessian lengths{
      Curvature(layout.samples()),
      layout.expand(arma::join_cols(control_strengths(jacobian(), from.slices, from.controls), arma::ones(1)))};
  arma::mat whitened;
  sqp::Metric(layout, lengths.curvature, lengths.damping)
      .whiten(std::array<const arma::mat*, 1>{&jacobian_}, whitened);
  sqp::Subproblem& qp = program_.emplace(layout, std::move(lengths), jacobian_, propagation.problem().gpu());
  qp.guess_active(rules.rows(from));
  qp.residual = residual;
  qp.relaxation.regularisation =
      damping * share_of_rows(SIZE_MAX) * arma::dot(whitened, whitened) / static_cast<double>(jacobian_.n_rows);
  qp.solve();
  const arma::vec& whole = qp.solution.step;
  if (change != nullptr) std::ranges::copy(times(jacobian_, whole), change);
  return whole.head(whole.n_elem - 1);
}

}  // namespace gecko::core
