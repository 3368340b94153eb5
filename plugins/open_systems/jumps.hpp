// The parameter `jumps`, and what the qualities that take it have in common.
#pragma once

#include <deque>
#include <gecko/sdk/cases.hpp>
#include <mutex>

#include "../qualities/operators.hpp"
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

/// The last pulses' values, since a step asks for the same pulse's several times.
class RecentCases {
 public:
  /// `work(derivatives)` gives the case.
  template <class Work>
  sdk::Case get(const sdk::Pulse<double>& pulse, bool derivatives, const Work& work) const {
    constexpr std::size_t most_kept = 16;
    std::vector<double> key(pulse.data, pulse.data + pulse.slices * pulse.controls);
    key.push_back(pulse.dt);
    if (const std::lock_guard lock(guard_); !derivatives) {
      for (const auto& [known, one] : kept_) {
        if (known == key) return one;
      }
    }
    sdk::Case one = work(derivatives);
    const std::lock_guard lock(guard_);
    kept_.emplace_front(std::move(key), sdk::Case{.value = one.value, .residual = one.residual});
    if (kept_.size() > most_kept) kept_.pop_back();
    return one;
  }

 private:
  mutable std::mutex guard_;
  mutable std::deque<std::pair<std::vector<double>, sdk::Case>> kept_;
};

/// Gauss-Newton takes the kets' Jacobian, which needs the whole propagator. These bound its size.
inline bool affords_jacobian(std::size_t dimension, std::size_t kets, const sdk::Pulse<double>& pulse) {
  constexpr std::size_t most_states = 128, most_entries = 1 << 19;
  return dimension <= most_states && dimension * kets * pulse.slices * pulse.controls <= most_entries;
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
