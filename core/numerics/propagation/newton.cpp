#include "core/numerics/propagation/newton.hpp"

#include <numeric>

namespace gecko::core {
namespace {

/// The nonlinearity of the equations leaves more of the residual than this, in all but the last step.
constexpr double rough_precision = 0.04;
/// Above this infidelity, the damping hides a Jacobian's last digits.
constexpr double near_target = 1e-7;

}  // namespace

void Newton::linearise(bool for_rank) {
  slices_ = propagation.pulse().slices;

  const bool rough = !for_rank && propagation.fit().infidelity > near_target;
  propagation.jacobian(jacobian_, rough ? Precision::rough : Precision::fine);
  current_ = false;
  program_.reset();
}

void Newton::factorise(double damping, std::span<const std::uint8_t> fixed, bool rough) {
  if (jacobian_.empty()) throw Error("factorise was called before linearise.");
  program_.reset();
  if (!current_ || !std::ranges::equal(fixed, fixed_)) {
    fixed_.assign(fixed.begin(), fixed.end());
    scales_.set_size(jacobian_.n_cols - 1);
    const arma::vec by_control = 1 / arma::sqrt(control_strengths(jacobian_, slices_, scales_.n_elem / slices_));
    for (arma::uword i = 0; i < scales_.n_elem; ++i)
      scales_[i] = !fixed.empty() && fixed[i] != 0 ? 0 : by_control[i / slices_];
    const std::size_t width = std::min<std::size_t>(scales_.n_elem, 1 + (1 << 16) / jacobian_.n_rows);
    system_.assign({jacobian_.n_rows, scales_.n_elem, width, [this, width](std::size_t first, double* panel) {
                      for (std::size_t i = first; i < std::min<std::size_t>(first + width, scales_.n_elem); ++i)
                        panel = std::transform(jacobian_.begin_col(i), jacobian_.end_col(i), panel,
                                               [scale = scales_[i]](double entry) { return scale * entry; });
                    }});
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

std::size_t Newton::rank() {
  factorise(0, {});
  return system_.is_mixed_precision() && system_.surely_reaches(propagation.random_residual())
             ? propagation.problem().constraints()
             : system_.rank();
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
  if (jacobian_.empty()) throw Error("a step was asked for before linearise.");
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
  const optimiser::Layout& layout = rules.layout;
  optimiser::Hessian lengths{
      Curvature(layout.samples()),
      layout.expand(arma::join_cols(control_strengths(jacobian_, slices_, from.controls), arma::ones(1)))};
  arma::mat whitened;
  optimiser::Metric(layout, lengths.curvature, lengths.damping)
      .whiten(std::array<const arma::mat*, 1>{&jacobian_}, whitened);
  optimiser::Subproblem& qp = program_.emplace(layout, std::move(lengths), jacobian_);
  qp.rows = rules.rows(from);
  qp.rows_changed();
  for (std::size_t i = 0; i < qp.rows.size(); ++i)
    qp.multipliers[i] = qp.rows[i].value >= 0 ? optimiser::Subproblem::guessed_active : 0;
  qp.gradient.zeros(layout.size());
  qp.residual = residual;
  qp.relaxation.regularisation =
      damping * share_of_rows(SIZE_MAX) * arma::dot(whitened, whitened) / static_cast<double>(jacobian_.n_rows);
  qp.solve();
  const arma::vec& whole = qp.solution.step;
  if (change != nullptr) std::ranges::copy(times(jacobian_, whole), change);
  return whole.head(whole.n_elem - 1);
}

arma::vec Newton::precondition(const arma::vec& vector) const {
  if (scales_.n_elem != vector.n_elem) throw Error("precondition was called before factorise.");
  return scales_ % system_.normal_inverse_times(scales_ % vector);
}

}  // namespace gecko::core
