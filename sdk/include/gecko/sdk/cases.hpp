// A quality whose value is the largest of several smooth cases may also have
//   std::vector<Case> cases(const Pulse<double>&, const CaseRequest&) const;   or of SparseCase
// and these, each a constant or a member that `prepare` sets:
//   bool has_residuals;     true if its cases give residuals, for Gauss-Newton
//   double saturation;      unless 0, the value above which it can be asked for the mean of its cases
//   bool has_cases;         whether to ask for them at all; true by default
// <gecko/cases.h> says what they must give.
#pragma once

#include <gecko/sdk/quality.hpp>

namespace gecko::sdk {

using CaseRequest = detail::CaseRequest;

/// Derivatives are by vectorise(amplitudes) and then dt.
struct Case {
  std::uint64_t label = 0;
  double value = 0;
  std::vector<double> gradient = {};
  std::vector<std::size_t> indices = {};  ///< of the gradient's entries, or empty if it has them all
  arma::vec residual = {};
  arma::mat jacobian = {};
};

/// A case that depends on up to three variables. It takes no memory of its own, for qualities with one for each
/// slice. An entry that is not needed has a gradient of 0 and any of the other indices.
struct SparseCase {
  std::uint64_t label = 0;
  double value = 0;
  std::array<double, 3> gradient = {};
  std::array<std::size_t, 3> indices = {};
};

/// Makes a quality of a struct with `arma::vec residuals(const Pulse<double>&, arma::mat* jacobian) const`. Its
/// value is half their sum of squares. The Jacobian, unless null, has a column for each amplitude and a last one
/// for dt.
template <class Residuals>
struct SumOfSquares : Residuals {
  static constexpr bool has_residuals = true;

  [[nodiscard]] Case whole(const Pulse<double>& pulse, bool derivatives) const {
    Case one;
    one.residual = this->residuals(pulse, derivatives ? &one.jacobian : nullptr);
    one.value = arma::dot(one.residual, one.residual) / 2;
    if (!derivatives) return one;
    if (arma::size(one.jacobian) != arma::size(one.residual.n_elem, pulse.slices * pulse.controls + 1))
      throw std::invalid_argument("its Jacobian needs a row for each residual, and slices x controls + 1 columns");
    one.gradient = arma::conv_to<std::vector<double>>::from(one.jacobian.t() * one.residual);
    return one;
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    const Case one = whole(pulse, gradient != nullptr);
    if (gradient != nullptr) gradient->set(one.gradient.data());
    return one.value;
  }

  [[nodiscard]] std::vector<Case> cases(const Pulse<double>& pulse, const CaseRequest& request) const {
    return {whole(pulse, request.derivatives)};
  }
};

}  // namespace gecko::sdk
