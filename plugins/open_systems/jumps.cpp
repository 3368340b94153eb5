#include "jumps.hpp"

#include <iomanip>

namespace gecko::open_systems {
namespace {

/// The populations of one column of states: a ket, or a density matrix.
arma::vec populations_of(const arma::cx_vec& state, std::size_t dimension) {
  if (state.n_elem == dimension) return arma::square(arma::abs(state));
  return arma::real(state(arma::regspace<arma::uvec>(0, dimension + 1, state.n_elem - 1)));
}

}  // namespace

std::string Jump::source() const {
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

std::vector<arma::sp_cx_mat> lindblad_operators(std::vector<Jump>& jumps, const sdk::Dynamics& dynamics) {
  std::vector<arma::sp_cx_mat> all;
  for (Jump& jump : jumps) {
    jump.found = qualities::fixed_operator(jump.given, dynamics, ", or use `noise`");
    if (jump.rate > 0 && jump.found.matrix.n_nonzero > 0)
      all.emplace_back(std::sqrt(jump.rate) * jump.found.matrix);
  }
  return all;
}

std::vector<sdk::Curve> population_curves(const MasterEquation& equation, const arma::cx_mat& first,
                                          std::size_t dimension, const sdk::Pulse<double>& pulse,
                                          const std::function<arma::vec(arma::uword, const arma::vec&)>& weighed,
                                          const std::function<void(double, const arma::cx_mat&)>& visit) {
  constexpr arma::uword most_times = 200, most_drawn = 6;
  std::vector<double> times;
  arma::mat populations;  // a column for each time
  equation.follow(first, pulse, most_times, [&](double time, const arma::cx_mat& states) {
    if (visit) visit(time, states);
    arma::vec now(dimension);
    for (arma::uword c = 0; c < states.n_cols; ++c) now += weighed(c, populations_of(states.col(c), dimension));
    times.push_back(time);
    populations.insert_cols(populations.n_cols, now);
  });
  std::vector<sdk::Curve> curves;
  const arma::vec peaks = arma::max(arma::abs(populations), 1);
  const arma::uvec order = arma::stable_sort_index(peaks, "descend");
  for (const arma::uword state : arma::uvec(arma::sort(order.head(std::min(order.n_elem, most_drawn))))) {
    if (peaks[state] > 1e-6 * peaks.max())
      curves.push_back({GECKO_CURVE_POPULATION, "time", std::to_string(state), times,
                        arma::conv_to<std::vector<double>>::from(populations.row(state))});
  }
  return curves;
}

}  // namespace gecko::open_systems
