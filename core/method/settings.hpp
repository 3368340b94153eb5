#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "core/host/quality.hpp"

namespace gecko::core {

/// One objective of a weighted sum.
struct Term {
  std::string name;
  double weight;
  std::shared_ptr<const Quality> quality;
  std::optional<double> limit = {};
};

enum class MethodKind { quasi_newton, projected_gradient, kernel_gradient, least_squares };
inline constexpr std::array method_names{"quasi-newton", "projected-gradient", "kernel-gradient", "least-squares"};

/// A gecko stage. The pipeline's keys of the same names say what each is for, and hold the defaults.
struct GeckoSettings {
  std::vector<Term> terms;
  MethodKind method = MethodKind::quasi_newton;
  bool normalize = false, free_duration = false, spend_tolerance = false;
  std::size_t max_iterations = 0, restore_every = 0, descent_steps = 0;
  double step = 0, convergence = 0;
  bool rough = false;  ///< the result is only a start, so surrogates stay blunt and saddles are not tried
  std::optional<double> aim;

  [[nodiscard]] bool limited() const {
    return std::ranges::any_of(terms, [](const Term& term) { return term.limit.has_value(); });
  }
};

/// Brings a pulse as near to the target as it can, and returns whether it then meets the tolerance.
using Restorer = std::function<bool(Pulse&)>;

}  // namespace gecko::core
