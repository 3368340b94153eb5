#pragma once

#include <functional>

#include "core/numerics/propagation/ensemble/pattern.hpp"
#include "core/numerics/propagation/problem.hpp"

namespace gecko::core::ensemble {

/// Errors in the controls: each becomes its gain times itself, plus its offset.
struct Disturbance {
  std::vector<double> gains, offsets;

  [[nodiscard]] Pulse apply(Pulse pulse) const;
  /// Adds a gradient by the disturbed pulse to one by the pulse.
  void pull_back(const arma::vec& by_disturbed, arma::vec& by_pulse) const;
  auto operator<=>(const Disturbance&) const = default;  // NOLINT(modernize-use-nullptr): a false alarm
};

/// What some members' features are: those of each system in turn, under one disturbance.
struct Source {
  std::vector<const System*> systems;
  Disturbance disturbance;
  auto operator<=>(const Source&) const = default;  // NOLINT(modernize-use-nullptr): a false alarm
};

/// As GeckoScore. `is_traceless` says that the global phase is that of H without its trace.
using Score =
    std::function<void(std::size_t member, const arma::cx_mat& states, arma::cx_mat* slopes, bool is_traceless)>;

/// Sums of some parts, each with these weights, that vanish if the members' H are right. The last `witnesses`
/// systems of each source serve only these.
struct Identities {
  std::shared_ptr<const Pattern> pattern;
  std::vector<std::vector<double>> weights;
  std::size_t witnesses = 0;
};

/// Members of a problem, with its line. Any number of threads may share it.
struct Batch {
  /// Whether lanes may pay for such a problem, and what a member's states then take, in cycles.
  static bool suits(const Problem& problem);
  static double cycles(const Problem& problem, std::size_t slices);

  std::shared_ptr<const Pattern> pattern;
  /// A member's H is the sum of `mixed` parts from its `first_part` on, each times its weight.
  std::size_t mixed = 1;
  std::vector<std::uint32_t> first_part;
  std::vector<double> weights;
  std::vector<Source> sources;
  std::vector<std::pair<std::uint32_t, std::uint32_t>> order;  ///< each source and member, sorted
  Identities identities;

  /// Scores the members, and adds the gradient unless it is empty. It returns those that it has left out, since
  /// they are cheaper on their own; or nothing, if an identity fails for this pulse.
  [[nodiscard]] std::optional<std::vector<std::size_t>> sweep(const Problem& problem, const arma::cx_mat& initial,
                                                              const Pulse& pulse, const Score& score,
                                                              arma::vec& gradient) const;
};

}  // namespace gecko::core::ensemble
