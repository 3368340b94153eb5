#pragma once

#include <array>
#include <gecko/numerics/armadillo.hpp>
#include <memory>
#include <optional>
#include <span>

#include "core/numerics/linalg/gpu.hpp"
#include "core/numerics/sqp/curvature.hpp"

namespace gecko::core::sqp {

/// The variables: some signals of equal length, one after the other, and then some scalars. Most constraints and
/// most of the curvature join only neighbouring samples, which is what keeps the work linear in the length.
struct Layout {
  std::size_t length = 0, signals = 0, scalars = 0;
  /// Empty, or non-zero for each variable that never moves.
  std::vector<std::uint8_t> fixed = {};
  /// Empty, or for each signal the orthonormal columns that span its steps, if it has such a basis.
  std::vector<std::optional<arma::mat>> bases = {};

  [[nodiscard]] std::size_t samples() const { return length * signals; }
  [[nodiscard]] std::size_t size() const { return samples() + scalars; }
  [[nodiscard]] bool is_fixed(std::size_t variable) const {
    return variable < fixed.size() && fixed[variable] != 0;
  }
  [[nodiscard]] bool has_basis(std::size_t signal) const { return !bases.empty() && bases[signal]; }

  /// From one number for each signal and each scalar to one for each variable.
  [[nodiscard]] arma::vec expand(const arma::vec& each) const {
    arma::vec all(size(), arma::fill::none);
    for (std::size_t k = 0; k < signals; ++k) std::fill_n(&all[k * length], length, each[k]);
    std::copy_n(each.begin() + signals, scalars, all.begin() + samples());
    return all;
  }
};

/// A row's name, which means the same at every point.
using Label = std::uint64_t;

/// One smooth function, linearised at a point: an inequality that holds where the value is at most 0, or one piece
/// of a maximum, which plugins call a case. Most touch a few variables, and take no memory of their own.
struct Row {
  struct Dense {
    arma::vec gradient;
    /// Optional, for Gauss-Newton: the value is about |residual|^2/2.
    arma::vec residual;
    arma::mat jacobian;
  };
  /// A function gives at most so many entries. The last place is for the variable that bounds a maximum.
  static constexpr std::size_t most_entries = 3;

  Label label = 0;
  double value = 0;
  std::uint8_t count = 0;
  std::array<std::uint32_t, most_entries + 1> at = {};
  std::array<double, most_entries + 1> slopes = {};
  double curvature = 0;    ///< its second derivative by each of those variables
  double scale = 0;        ///< the typical size of its slack, if that is known
  bool projected = false;  ///< a point that breaks it is projected back, so a step may pass it a little
  bool transient = false;  ///< it stands in for the other pieces, at this point only
  std::shared_ptr<Dense> dense = nullptr;

  void add_entry(std::size_t variable, double slope) {
    at[count] = static_cast<std::uint32_t>(variable);
    slopes[count++] = slope;
  }

  [[nodiscard]] bool has_squares() const { return dense && !dense->jacobian.empty(); }

  [[nodiscard]] double times(const arma::vec& step) const {
    double sum = dense ? arma::dot(dense->gradient, step.head(dense->gradient.n_elem)) : 0;
    for (std::size_t e = 0; e < count; ++e) sum += slopes[e] * step[at[e]];
    return sum;
  }

  void add_to(arma::vec& sum, double factor) const {
    if (dense) sum.head(dense->gradient.n_elem) += factor * dense->gradient;
    for (std::size_t e = 0; e < count; ++e) sum[at[e]] += factor * slopes[e];
  }
};

struct RowRequest {
  std::span<const Label> labels = {};  ///< these come first, in this order
  bool search = true;                  ///< then the largest piece, and others that could soon be
  bool derivatives = true;             ///< without this, dense rows give values and, unless they search, residuals
};

/// The largest of some smooth functions. With a weight it is a term of the objective, and without one it is a
/// constraint: at most 0.
class Maximum {
 public:
  virtual ~Maximum() = default;

  [[nodiscard]] virtual std::vector<Row> rows(const arma::vec& x, const RowRequest& request) const = 0;
  [[nodiscard]] virtual double value(const arma::vec& x) const {
    double largest = -HUGE_VAL;
    for (const Row& row : rows(x, {.derivatives = false})) largest = std::max(largest, row.value);
    return largest;
  }
  /// Adds what it knows of its second derivative, beside what the rows give.
  virtual void add_curvature(const arma::vec& /*x*/, double /*multiplier*/, Curvature& /*sum*/) const {}

  double weight = 0;
  /// A constraint's typical size, which its margins are shares of. It is 0 for one that Program::move keeps.
  double scale = 0;
};

/// A nonlinear program:
///   minimise Q(x) = smooth(x) + sum of the weighted maxima,
///   where |residual(x)| <= residual_bound, and the other maxima are at most 0.
/// Derivatives are by the steps that move() takes.
class Program {
 public:
  virtual ~Program() = default;

  virtual double smooth(const arma::vec& x, arma::vec* gradient) = 0;
  /// An estimate of its second derivative. A poor one costs only iterations.
  virtual Curvature curvature(const arma::vec& /*x*/) { return Curvature(layout.samples()); }

  virtual arma::vec residual(const arma::vec& /*x*/) { return {}; }
  /// A step with jacobian * step = residual cancels the residual to first order.
  virtual void linearise(const arma::vec& /*x*/, arma::mat& jacobian) { jacobian.zeros(0, layout.size()); }
  /// A weight for each signal and each scalar, such that a step with sum weight step^2 = 1 is about as long as the
  /// linearisation holds. This is the only place where the units of the variables enter.
  virtual arma::vec scales(const arma::vec& /*x*/, const arma::mat& /*jacobian*/) {
    return arma::ones(layout.signals + layout.scalars);
  }

  /// The longest step that may be taken, by those scales, however well the local model holds.
  [[nodiscard]] virtual double reach(const arma::vec& /*x*/, const arma::vec& /*scales*/) const { return HUGE_VAL; }

  /// The point after a step, projected onto the constraints that have no scale.
  [[nodiscard]] virtual arma::vec move(const arma::vec& x, const arma::vec& step) const { return x + step; }
  [[nodiscard]] virtual arma::vec between(const arma::vec& from, const arma::vec& to) const { return to - from; }
  /// Whether to give up at once. The iteration under way is then dropped.
  [[nodiscard]] virtual bool interrupted() const { return false; }

  Layout layout;
  Gpu* gpu = nullptr;  ///< unless null, it takes the products and factorisations with a large Jacobian
  std::vector<const Maximum*> maxima;
  double residual_bound = 0;
  /// The penalty of a residual at its bound, as a share of Q. It is cancelled unless that costs more.
  double relative_penalty = 0;
};

}  // namespace gecko::core::sqp
