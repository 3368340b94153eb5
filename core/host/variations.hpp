#pragma once

#include <gecko/numerics/memo.hpp>
#include <mutex>

#include "core/host/dynamics.hpp"
#include "core/numerics/propagation/ensemble/batch.hpp"

namespace gecko::core {

/// The numbers in which a problem's members differ, and what has been made for them. A member is a row of those.
/// Any number of threads may share it.
class Variations {
 public:
  /// The problem must outlive it.
  Variations(const HostedProblem& problem, std::span<const GeckoVariation> given);

  /// A model that is ready for the lanes.
  struct Variant {
    std::shared_ptr<const Model> model;
    System system;
  };
  /// H where it is linear in the model's numbers: the sum of a few models' H, each times a weight. They are those
  /// at the middle of the ranges, and at the top of each. Any witnesses follow them.
  struct Blend {
    std::vector<std::shared_ptr<const Variant>> variants;
    std::vector<const System*> systems;
    std::shared_ptr<const ensemble::Pattern> pattern;
    ensemble::Identities identities;
  };

  [[nodiscard]] std::size_t size() const { return all_.size(); }
  /// Those of a row's numbers that are the model's, and the target's.
  [[nodiscard]] std::vector<double> model_numbers(const double* row) const { return picked(of_model_, row); }
  [[nodiscard]] std::vector<double> target_numbers(const double* row) const { return picked(of_target_, row); }
  [[nodiscard]] bool varies_target() const { return !of_target_.empty(); }

  [[nodiscard]] ensemble::Disturbance disturbance(const double* row) const;
  [[nodiscard]] std::shared_ptr<const Variant> variant(const std::vector<double>& numbers) const;
  [[nodiscard]] Target target(const double* row) const;
  [[nodiscard]] std::shared_ptr<const HostedProblem> problem(const double* row) const;

  /// Null unless H is linear in the numbers.
  [[nodiscard]] const Blend* blend() const;
  /// Appends the weights of its parts for these model's numbers. False if they are outside the ranges.
  bool weigh(const std::vector<double>& numbers, std::vector<double>& weights) const;

  const HostedProblem& like;

 private:
  struct Variation {
    std::string path;
    double low, high, written;
    std::vector<std::size_t> controls;
    bool scales;
  };

  [[nodiscard]] std::vector<double> picked(const std::vector<std::size_t>& indices, const double* row) const;
  /// Those that differ from the pipeline's.
  [[nodiscard]] Numbers named(const std::vector<std::size_t>& indices, const std::vector<double>& numbers) const;
  [[nodiscard]] std::vector<double> numbers_at(const arma::vec& coordinates) const;
  [[nodiscard]] std::optional<Blend> find_blend() const;
  void share_features(Blend& blend) const;
  [[nodiscard]] std::vector<std::vector<double>> probes() const;

  std::vector<Variation> all_;
  std::vector<std::size_t> of_model_, of_target_;
  Memo<std::shared_ptr<const Variant>> variants_;
  Memo<std::shared_ptr<const HostedProblem>> problems_;
  mutable std::mutex blend_guard_;
  mutable std::optional<std::optional<Blend>> blend_;
};

}  // namespace gecko::core
