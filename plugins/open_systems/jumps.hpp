// The parameter `jumps`, and what the qualities that take it have in common.
#pragma once

#include <gecko/sdk/cases.hpp>

#include "../qualities/operators.hpp"
#include "../qualities/recent.hpp"
#include "master_equation.hpp"

namespace gecko::open_systems {

struct Jump {
  sdk::Value given;
  double rate = 0;
  sdk::Operator found;

  void declare(sdk::Parameters& p) {
    p.add("operator", given, sdk::operator_help).as_operator().required();
    p.add("rate", rate, "The Lindblad operator is sqrt(rate) times it, so 1/T1 for a lowering operator.")
        .required()
        .at_least(0);
  }

  /// Its line of the error budget, with what tells it from any other.
  [[nodiscard]] std::string source() const;
};

/// Finds each one's operator, and returns the Lindblad operators that are not zero.
std::vector<arma::sp_cx_mat> lindblad_operators(std::vector<Jump>& jumps, const sdk::Dynamics& dynamics);

/// The case that `work(derivatives)` gives, or without derivatives a recent one.
template <class Work>
sdk::Case recent_case(const qualities::Recent<sdk::Case>& recent, const sdk::Pulse<double>& pulse, bool derivatives,
                      const Work& work) {
  constexpr std::size_t most_kept = 16;
  if (auto known = derivatives ? std::nullopt : recent.find(pulse)) return std::move(*known);
  sdk::Case one = work(derivatives);
  recent.keep(pulse, {.value = one.value, .residual = one.residual}, most_kept);
  return one;
}

/// Gauss-Newton takes the kets' Jacobian, which needs the whole propagator. These bound its size.
inline bool affords_jacobian(std::size_t dimension, std::size_t kets, const sdk::Pulse<double>& pulse) {
  constexpr std::size_t most_entries = 1 << 19;
  return dimension <= most_hosted && dimension * kets * pulse.slices * pulse.controls <= most_entries;
}

/// Complex residuals, or their Jacobian, as real ones.
inline arma::mat as_reals(const arma::cx_mat& columns) {
  return {reinterpret_cast<const double*>(columns.memptr()), 2 * columns.n_rows, columns.n_cols};
}

/// A curve for each of the states that are most populated as `first` evolves. `weighed(column, populations)` is
/// what one column adds to them. Unless empty, `visit(time, states)` is called at each time of the curves.
std::vector<sdk::Curve> population_curves(const MasterEquation& equation, const arma::cx_mat& first,
                                          std::size_t dimension, const sdk::Pulse<double>& pulse,
                                          const std::function<arma::vec(arma::uword, const arma::vec&)>& weighed,
                                          const std::function<void(double, const arma::cx_mat&)>& visit = {});

}  // namespace gecko::open_systems
