#include "core/method/tangent.hpp"

namespace gecko::core {

void Tangent::linearise(Constraint& constraint, const Pulse& pulse) {
  constraint.linearise(pulse, jacobian_);
  Variables::pull_back(pulse, jacobian_);
}

void Tangent::factorise(Metric chosen) {
  metric_ = std::move(chosen);
  system_.assign(metric_.whitened(jacobian_));
  system_.factorise(0);
}

arma::vec Tangent::steepest(const arma::vec& gradient) const {
  return metric_.unwhiten(system_.project(metric_.whiten(gradient)));
}

arma::vec Tangent::reduced(const arma::vec& gradient) const {
  return gradient - transposed_times(jacobian_, system_.solve_transposed(metric_.whiten(gradient)));
}

arma::vec Tangent::project(const arma::vec& step) const {
  return step - metric_.unwhiten(system_.solve(times(jacobian_, step)));
}

}  // namespace gecko::core
