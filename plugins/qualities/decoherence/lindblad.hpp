#pragma once

#include <gecko/sdk/propagators.hpp>

namespace gecko::qualities {

/// The master equation with given Lindblad operators, by a Taylor series that is summed to rounding.
class Lindblad {
 public:
  Lindblad(const sdk::Dynamics& dynamics, const sdk::Pulse<double>& pulse, std::vector<arma::cx_mat> jumps)
      : dynamics_(dynamics), pulse_(pulse), jumps_(std::move(jumps)) {
    arma::cx_mat decay(dynamics.dimension(), dynamics.dimension());
    for (const arma::cx_mat& jump : jumps_) decay += jump.t() * jump;
    const arma::mat amplitudes = pulse.amplitudes();
    for (std::size_t l = 0; l < pulse.slices; ++l) {
      arma::cx_mat hamiltonian = dynamics.hamiltonian(amplitudes.row(l));
      hamiltonian.diag() -= arma::mean(hamiltonian.diag());
      generators_.emplace_back(sdk::Complex(0, -1) * hamiltonian - decay / 2);
      steps_.push_back(std::ceil(
          std::max(1e-9, (2 * arma::norm(generators_.back(), 1) + arma::norm(decay, 1)) * pulse.dt / widest_step)));
    }
  }

  /// Roughly, in floating-point operations.
  [[nodiscard]] double cost() const {
    const double products = 25 * arma::accu(arma::vec(steps_)) * static_cast<double>(2 + 2 * jumps_.size());
    return products * 4 * std::pow(dynamics_.dimension(), 3) * std::pow(dynamics_.states(), 2);
  }

  /// Half the loss in the entanglement fidelity, against the gate that the pulse makes without the jumps.
  [[nodiscard]] double loss() const {
    const arma::cx_cube states = sdk::boundary_states(dynamics_, pulse_);
    const arma::cx_mat &first = states.slice(0), &last = states.slice(pulse_.slices);
    const std::size_t d = first.n_cols;
    arma::vec kept(d * d);
    dynamics_.parallel_for(d * d, [&](std::size_t pair) {
      const std::size_t i = pair / d, j = pair % d;
      if (i <= j)
        kept[pair] = (i == j ? 1 : 2) *
                     arma::cdot(last.col(i), evolve(first.col(i) * first.col(j).t()) * last.col(j)).real();
    });
    return (1 - arma::accu(kept) / static_cast<double>(d * d)) / 2;
  }

 private:
  /// The norm of one step. The series' largest term, and so its rounding, grows as the exponential of this.
  static constexpr double widest_step = 4;

  [[nodiscard]] arma::cx_mat evolve(arma::cx_mat rho) const {
    constexpr int most_orders = 60;
    constexpr double rounding = 1e-17;
    const auto needed = [](int order, const arma::cx_mat& term) {
      return order < most_orders && arma::norm(term, "fro") > rounding;
    };
    for (std::size_t l = 0; l < pulse_.slices; ++l) {
      const auto lindbladian = [&](const arma::cx_mat& x) {
        arma::cx_mat rate = generators_[l] * x + x * generators_[l].t();
        for (const arma::cx_mat& jump : jumps_) rate += jump * x * jump.t();
        return rate;
      };
      for (auto step = static_cast<std::size_t>(steps_[l]); step > 0; --step)
        rho = sdk::taylor_step(rho, pulse_.dt / steps_[l], lindbladian, needed);
    }
    return rho;
  }

  const sdk::Dynamics& dynamics_;
  const sdk::Pulse<double>& pulse_;
  std::vector<arma::cx_mat> jumps_, generators_;
  std::vector<double> steps_;
};

}  // namespace gecko::qualities
