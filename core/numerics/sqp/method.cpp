#include "core/numerics/sqp/method.hpp"

#include "core/numerics/sqp/local_model.hpp"

namespace gecko::core::sqp {

Ending descend(Method& method, arma::vec& x, const std::function<bool()>& proceed,
               const std::function<void()>& accepted) {
  while (method.ending() == Ending::none && proceed()) {
    try {
      method.linearise(x);
      method.choose_direction();
      std::optional<arma::vec> trial;
      while (!trial && method.prepare_trial()) trial = method.return_to_level_set();
      if (!trial) continue;
      x = std::move(*trial);
      accepted();
    } catch (const Interrupted&) {  // NOLINT(bugprone-empty-catch): nothing has changed, and `proceed` now says no
    }
  }
  return method.ending();
}

std::optional<arma::vec> displace(Program& program, const arma::vec& x,
                                  const std::function<arma::vec(const arma::vec& scales)>& step) {
  arma::mat jacobian;
  LocalModel model(program, x, {}, jacobian, false);
  model.gradient = -step(model.scales) % model.scales;
  model.assemble(1, 0, {}, HUGE_VAL);
  try {
    for (const double fraction : {1.0, 0.25, 0.0625}) {
      model.choose_direction(fraction);
      if (auto trial = model.retract()) return std::move(trial->point);
      if (auto trial = model.retract_afresh(1)) return std::move(trial->point);
    }
  } catch (const Interrupted&) {  // NOLINT(bugprone-empty-catch): the caller asks the program too
  }
  return std::nullopt;
}

}  // namespace gecko::core::sqp
