#pragma once

#include "tests/support.hpp"

namespace gecko::core::test {

/// What a path gives that does not depend on its frame.
struct Figures {
  Figures(const Problem& problem, const Pulse& pulse) : gradient(pulse.amplitudes.size() + 1) {
    Propagation propagation(problem);
    propagation.visit(view(pulse), Expect::derivatives);
    propagation.gradient(gradient.memptr());
    arma::mat jacobian;
    propagation.jacobian(jacobian);
    gram = jacobian.t() * jacobian;
    pull = jacobian.t() * propagation.residual();
    arma::mat fine;
    propagation.jacobian(fine, Precision::fine);
    CHECK(distance(fine, jacobian) <= 1e-7 * arma::abs(jacobian).max());
    propagation.whole_jacobian(jacobian.memptr());
    CHECK(distance<double>(
              -jacobian.t() * arma::vec(arma::square(problem.weights()) % propagation.chord(propagation.fit())),
              gradient) <= 1e-11 * (1 + arma::abs(gradient).max()));
    const Pulse seen = problem.line ? problem.line->apply(pulse) : pulse;
    running.set_size(seen.amplitudes.size() + 1);
    states.set_size(problem.target.initial().n_elem, seen.slices + 1);
    propagation.states(states.memptr());
    arma::arma_rng::set_seed(1);
    propagation.pull_back_states(arma::cx_mat(arma::size(states), arma::fill::randn).memptr(), running.memptr());
  }

  arma::vec gradient, running, pull;
  arma::mat gram;
  arma::cx_mat states;
};

inline void compare(const Problem& problem, const Problem& plain, const Pulse& pulse, bool geodesic = true) {
  const Figures found(problem, pulse), expected(plain, pulse);
  const double limit = 1e-11;
  CHECK(distance(found.states, expected.states) <= limit);
  CHECK(distance(found.gradient, expected.gradient) <=
        limit * (pulse.dt + arma::abs(expected.gradient).max()) * 10);
  CHECK(distance(found.running, expected.running) <= limit * arma::abs(expected.running).max());
  CHECK(distance(found.gram, expected.gram) <= limit * arma::abs(expected.gram).max());
  if (geodesic) CHECK(distance(found.pull, expected.pull) <= 1e-8 * std::sqrt(arma::abs(expected.gram).max()));
}

}  // namespace gecko::core::test
