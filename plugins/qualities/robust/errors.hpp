#pragma once

#include <gecko/numerics/memo.hpp>
#include <gecko/sdk/compose.hpp>
#include <gecko/sdk/ensemble.hpp>

#include "box_search.hpp"
#include "error.hpp"

namespace gecko::robust {

/// Errors that all act at once on every member, and the pulse's infidelity, or another objective, at any size of
/// each. After the errors' coordinates a point has its member's index. Without that it is of the pipeline's model.
class Errors {
 public:
  using Detail = sdk::Comparison::Detail;

  sdk::Dynamics nominal;
  std::vector<Error> list;
  MemberTable table;
  bool refit = false;
  sdk::Value of;  ///< the objective in the infidelity's place, if there is one

  /// The model at some size of each error, and that objective on it.
  struct Disturbed {
    sdk::Dynamics dynamics;
    std::optional<sdk::InnerObjective> objective;
  };

  /// Points that are ready for many pulses.
  struct Group {
    Group() = default;
    Group(const Errors& errors, const std::vector<Point>& points)
        : numbers(errors.numbers_at(points)), members(errors.ensemble, numbers) {}

    arma::mat numbers;
    sdk::Members members;
  };

  /// One pulse under the errors.
  class Trial {
   public:
    Trial(const Errors& errors, const sdk::Pulse<double>& pulse, bool with_derivatives);

    /// The value at each point and, unless null, the gradient of their weighted sum.
    std::vector<double> over(const Group& group, std::span<const double> weights = {},
                             sdk::Gradient* gradient = nullptr, bool shares_phase = false) const;
    [[nodiscard]] std::vector<double> operator()(const std::vector<Point>& points) const {
      return over({errors_, points});
    }

    /// One point on its own, which may have residuals.
    [[nodiscard]] sdk::Comparison at(const arma::vec& numbers, Detail wanted) const;

   private:
    [[nodiscard]] sdk::Comparison at_held_phases(const sdk::InnerObjective& objective, const arma::mat& disturbed,
                                                 const arma::rowvec& gains, bool derivatives) const;

    const Errors& errors_;
    sdk::Pulse<double> pulse_;
    sdk::Calibration calibration_;
    arma::vec phases_;  // of an inner objective, at the middle of the errors
    arma::mat phase_slopes_;
  };

  /// Once the errors are read. `path_of(e)` is where that one's keys are.
  void open(const std::function<std::string(std::size_t)>& path_of);
  /// With that error so many times as wide.
  [[nodiscard]] sdk::Ensemble widened(std::size_t index, double factor) const;
  /// Makes the objective on the pipeline's model, and room for it on so many others.
  void open_inner(std::size_t points);

  /// A row for each variation of the ensemble: the table's paths, and then what the errors disturb.
  [[nodiscard]] arma::mat numbers_at(const std::vector<Point>& points) const;
  [[nodiscard]] std::size_t variation_of(std::size_t index) const { return slots_[index]; }
  /// The middle of the errors.
  [[nodiscard]] Point centre() const;
  [[nodiscard]] Disturbed model_at(const arma::vec& numbers) const;

  sdk::Ensemble ensemble;
  std::vector<sdk::Variation> variations;
  Disturbed undisturbed;

  [[nodiscard]] bool has_inner() const { return of.type() != 0; }
  [[nodiscard]] std::size_t free_phases() const {
    return nominal.extension<GeckoPhases>(GECKO_EXTENSION_PHASES).count(nominal.raw());
  }
  [[nodiscard]] bool holds_inner_phases() const {
    return has_inner() && !refit && undisturbed.objective->fitted_phases() > 0;
  }
  [[nodiscard]] std::uint32_t inner_traits() const {
    return has_inner() ? undisturbed.objective->traits()
                       : std::uint32_t{GECKO_TRAIT_INFIDELITY | GECKO_TRAIT_PORTABLE};
  }
  [[nodiscard]] bool is_infidelity() const { return (inner_traits() & GECKO_TRAIT_INFIDELITY) != 0; }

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
  /// The variations with the ranges that the errors give them, one of which is so many times as wide.
  [[nodiscard]] std::vector<sdk::Variation> with_ranges(std::size_t index, double factor) const;

  std::vector<std::size_t> slots_;
  std::vector<double> written_;  // each variation's number without a member or an error
  Memo<Disturbed> models_;
};

}  // namespace gecko::robust
