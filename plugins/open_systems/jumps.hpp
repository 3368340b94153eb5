// The parameter `jumps`, and what the qualities that take it have in common.
#pragma once

#include <deque>
#include <gecko/sdk/cases.hpp>
#include <gecko/sdk/operators.hpp>
#include <iomanip>
#include <mutex>

#include "master_equation.hpp"

namespace gecko::open_systems {

/// What a parameter stands for, if that is the same throughout the pulse.
inline sdk::Operator fixed_operator(const sdk::Value& given, const sdk::Dynamics& dynamics,
                                    const char* otherwise = "") {
  sdk::Operator found(given, dynamics);
  if (found.varies)
    given.refuse(std::string("this control's operator changes with the amplitudes. Give a matrix") + otherwise +
                 ".");
  return found;
}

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
  [[nodiscard]] std::string source() const {
    double mark = 0;
    sdk::for_each_entry(found.matrix, [&](arma::uword row, arma::uword column, sdk::Complex value) {
      mark += rate * std::norm(value) *
              std::sqrt(static_cast<double>(2 + row) + std::numbers::pi * static_cast<double>(column));
      if (row == column) mark += rate * value.real() * std::abs(value) / static_cast<double>(2 + row);
    });
    std::ostringstream text;
    text << "jumps by " << found.name << '\t' << std::setprecision(10) << mark;
    return text.str();
  }
};

/// Finds each one's operator, and returns the Lindblad operators that are not zero.
inline std::vector<arma::sp_cx_mat> lindblad_operators(std::vector<Jump>& jumps, const sdk::Dynamics& dynamics) {
  std::vector<arma::sp_cx_mat> all;
  for (Jump& jump : jumps) {
    jump.found = fixed_operator(jump.given, dynamics, ", or use `noise`");
    if (jump.rate > 0 && jump.found.matrix.n_nonzero > 0)
      all.emplace_back(std::sqrt(jump.rate) * jump.found.matrix);
  }
  return all;
}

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

/// The populations of one column of states: a ket, or a density matrix.
inline arma::vec populations_of(const arma::cx_vec& state, std::size_t dimension) {
  if (state.n_elem == dimension) return arma::square(arma::abs(state));
  return arma::real(state(arma::regspace<arma::uvec>(0, dimension + 1, state.n_elem - 1)));
}

/// A curve for each of the states that are most populated. `populations` has a column for each time.
inline void draw_populations(const std::vector<double>& times, const arma::mat& populations,
                             std::vector<sdk::Curve>& curves) {
  constexpr arma::uword most_drawn = 6;
  const arma::vec peaks = arma::max(arma::abs(populations), 1);
  const arma::uvec order = arma::stable_sort_index(peaks, "descend");
  for (const arma::uword state : arma::uvec(arma::sort(order.head(std::min(order.n_elem, most_drawn))))) {
    if (peaks[state] > 1e-6 * peaks.max())
      curves.push_back({GECKO_CURVE_POPULATION, "time", std::to_string(state), times,
                        arma::conv_to<std::vector<double>>::from(populations.row(state))});
  }
}

}  // namespace gecko::open_systems
