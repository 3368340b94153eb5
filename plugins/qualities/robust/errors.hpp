#pragma once

#include <gecko/sdk/compose.hpp>
#include <gecko/sdk/device.hpp>
#include <gecko/sdk/phases.hpp>
#include <map>
#include <mutex>
#include <numeric>

#include "box_search.hpp"

namespace gecko::robust {

/// One unknown number that disturbs some controls, or a parameter of the model.
struct Error {
  std::vector<std::size_t> controls;
  std::optional<std::string> parameter;
  std::string error = "offset";
  std::optional<double> given_delta;
  std::optional<std::size_t> samples;
  std::optional<std::vector<double>> range = {};
  double middle = 0, delta = 0;  ///< it runs from middle - delta to middle + delta
  double unit = 1;               ///< what an error of 1 adds to the parameter

  void declare(sdk::Parameters& p) {
    p.controls(controls, "The controls that all have this one error.");
    p.add("parameter", parameter, "A number of [model] that has the error instead.");
    p.add("error", error, "Whether an error e makes a number a + e, or a (1 + e).").one_of({"offset", "scale"});
    p.add("delta", given_delta, "The error runs from -delta to delta.").above(0);
    p.add("range", range, "Or from low to high, as [low, high].");
    p.add("samples", samples,
          "So many errors at first. Without it a worst case is searched for, and a mean begins with 11.")
        .at_least(2)
        .at_most(10'000);
  }

  /// Its keys are at `path` in the objective.
  void read_interval(const std::string& path) {
    if (given_delta.has_value() == range.has_value())
      throw sdk::BadParameter(path + "delta", "an error needs either `delta` or `range`. Give one of the two.");
    if (range && (range->size() != 2 || !(range->front() < range->back())))
      throw sdk::BadParameter(path + "range", "this must be [low, high]: two different numbers, the lower first.");
    middle = range ? std::midpoint(range->front(), range->back()) : 0;
    delta = range ? (range->back() - range->front()) / 2 : *given_delta;
  }

  /// At a coordinate from -1 to 1.
  [[nodiscard]] double size(double coordinate) const { return middle + coordinate * delta; }
};

/// Errors that all act at once, and the pulse's infidelity, or another objective, at any size of each.
class Errors {
 public:
  using Detail = sdk::Comparison::Detail;

  sdk::Dynamics nominal;
  std::vector<Error> list;
  bool refit = false;
  sdk::Value of;  ///< the objective in the infidelity's place, if there is one

  /// The model at some size of each error, and that objective on it.
  struct Disturbed {
    sdk::Dynamics dynamics;
    std::optional<sdk::InnerObjective> objective;
  };

  /// One pulse under the errors.
  class Trial {
   public:
    Trial(const Errors& errors, const sdk::Pulse<double>& pulse, bool with_derivatives);

    [[nodiscard]] arma::mat amplitudes_at(const Point& point, arma::rowvec& gains) const;

    [[nodiscard]] sdk::Comparison at(const Point& point, Detail wanted) const;

    [[nodiscard]] std::vector<double> operator()(const std::vector<Point>& points) const {
      std::vector<double> values(points.size());
      errors_.nominal.parallel_for(points.size(),
                                   [&](std::size_t i) { values[i] = at(points[i], Detail::value).infidelity; });
      return values;
    }

   private:
    [[nodiscard]] sdk::Comparison at_held_phases(const sdk::InnerObjective& objective, const arma::mat& disturbed,
                                                 const arma::rowvec& gains, bool derivatives) const;

    const Errors& errors_;
    arma::mat amplitudes_;
    double dt_;
    sdk::Calibration calibration_;
    arma::vec phases_;  // of an inner objective, at the middle of the errors
    arma::mat phase_slopes_;
  };

  /// The model with its parameters disturbed. Making one costs as much as a short pulse does, so they are kept.
  [[nodiscard]] Disturbed model_at(Point point) const;

  [[nodiscard]] Disturbed on(const sdk::Dynamics& dynamics) const {
    return {dynamics, has_inner() ? std::optional(sdk::InnerObjective(dynamics, of)) : std::nullopt};
  }

  Disturbed undisturbed;
  /// How many models are always kept, which should be those of a small grid.
  std::size_t least_kept = 4;

  [[nodiscard]] bool has_inner() const { return of.type() != 0; }
  [[nodiscard]] bool holds_inner_phases() const {
    return has_inner() && !refit && undisturbed.objective->fitted_phases() > 0;
  }
  [[nodiscard]] std::uint32_t inner_traits() const {
    return has_inner() ? undisturbed.objective->traits()
                       : std::uint32_t{GECKO_TRAIT_INFIDELITY | GECKO_TRAIT_PORTABLE};
  }
  [[nodiscard]] bool is_infidelity() const { return (inner_traits() & GECKO_TRAIT_INFIDELITY) != 0; }

  /// Checks one error, whose keys are at `path` in the objective.
  void prepare(std::size_t index, const std::string& path) {
    Error& error = list[index];
    error.read_interval(path);
    try {
      if (error.parameter && error.error == "scale") error.unit = sdk::Device(nominal).number(*error.parameter);
    } catch (const sdk::BadParameter& bad) {
      throw sdk::BadParameter(path + "parameter", bad.what());
    }
    if (error.unit == 0)
      throw sdk::BadParameter(
          path + "error", '"' + *error.parameter + "\" is 0, so scaling it has no effect. Use error = \"offset\".");
  }

  /// Refuses an error that changes nothing, since its worst case would be perfect whatever the pulse.
  void require_effect(std::size_t index, const std::string& path) const;

  /// Empty unless the model has no value somewhere within a parameter's error. It tries the points that a search
  /// begins with.
  [[nodiscard]] std::string gap_in(std::size_t index) const;

  [[nodiscard]] std::string label(std::size_t index) const {
    if (list[index].parameter) return *list[index].parameter;
    std::string names;
    for (const std::size_t k : list[index].controls)
      names += (names.empty() ? "" : " and ") + nominal.control_name(k);
    return names;
  }

  [[nodiscard]] std::string describe(std::size_t index) const {
    return list[index].error + " error in " + label(index);
  }

 private:
  static constexpr std::size_t kept_entries = 200'000;  // of the models' matrices: about 16 MiB

  mutable std::mutex guard_;
  mutable std::map<Point, Disturbed> models_;
};

}  // namespace gecko::robust
