// Many members of one device under one pulse. See <gecko/ensemble.h>. A quality over members may have
//   std::vector<Column> columns(const Pulse<double>&) const;   their table, as in GeckoBreakdown
//   std::string failure(const Pulse<double>&) const;           empty unless the pulse fails one altogether
// One that is a function of final kets lets `robust` take it over members in the lanes, as in GeckoKets, with both
// of
//   const arma::cx_mat& initial_kets() const;
//   double score_kets(const arma::cx_mat& states, arma::cx_mat* slopes) const;
#pragma once

#include <gecko/sdk/compose.hpp>
#include <gecko/sdk/phases.hpp>
#include <mutex>
#include <optional>

namespace gecko::sdk {

/// See GeckoVariation.
struct Variation {
  std::string path;  ///< empty for an error in some controls
  double low = 0, high = 0;
  std::vector<std::size_t> controls = {};
  bool scales = false;
};

/// See GeckoColumn.
struct Column {
  std::string name;  ///< empty for the members' own figures
  std::vector<double> values;
  double cycles = 0;
};

/// The numbers in which members differ. Copies share it, and may be used from several threads.
class Ensemble {
 public:
  Ensemble() = default;
  Ensemble(const Dynamics& dynamics, const std::vector<Variation>& variations)
      : dynamics_(dynamics),
        host_(&dynamics.extension<GeckoEnsemble>(GECKO_EXTENSION_ENSEMBLE)),
        numbers_(variations.size()) {
    std::vector<GeckoVariation> lent;
    lent.reserve(numbers_);
    for (const auto& [path, low, high, controls, scales] : variations)
      lent.push_back({sizeof(GeckoVariation), path.empty() ? nullptr : path.c_str(), low, high, controls.size(),
                      controls.data(), scales ? 1 : 0});
    void* made = nullptr;
    detail::ask(host_->open, dynamics.raw(), lent.size(), lent.data(), &made);
    raw_.reset(made, [close = host_->close, outlived = dynamics](void* ensemble) { close(ensemble); });
  }

  /// One member's model and target.
  [[nodiscard]] Dynamics dynamics(const arma::vec& numbers) const {
    const GeckoDynamics* made = nullptr;
    detail::ask(host_->member, raw_.get(), checked(numbers), &made, nullptr, nullptr);
    return Dynamics::owning(made);
  }

  /// The amplitudes that it gets, and the gain of each control in them.
  [[nodiscard]] arma::mat disturbed(const arma::vec& numbers, arma::mat amplitudes, arma::rowvec& gains) const {
    arma::rowvec offsets = gains = arma::rowvec(dynamics_.controls());
    detail::ask(host_->member, raw_.get(), checked(numbers), nullptr, gains.memptr(), offsets.memptr());
    for (arma::uword k = 0; k < gains.n_elem; ++k) amplitudes.col(k) = gains[k] * amplitudes.col(k) + offsets[k];
    return amplitudes;
  }

  [[nodiscard]] double cycles_each(std::size_t slices) const { return host_->cycles(raw_.get(), slices); }
  [[nodiscard]] double duration() const { return host_->duration(raw_.get()); }

 private:
  friend class Members;

  [[nodiscard]] const double* checked(const arma::mat& numbers) const {
    if (numbers.n_rows != numbers_) throw std::invalid_argument("a member needs one number for each variation");
    return numbers.memptr();
  }

  Dynamics dynamics_;
  const GeckoEnsemble* host_ = nullptr;
  std::size_t numbers_ = 0;
  std::shared_ptr<void> raw_;
};

/// Some members, made ready for many pulses. Copies share them, and may be used from several threads.
class Members {
 public:
  Members() = default;
  /// `numbers` has a row for each variation, and a column for each member.
  Members(const Ensemble& ensemble, const arma::mat& numbers) : ensemble_(ensemble), count_(numbers.n_cols) {
    void* made = nullptr;
    detail::ask(ensemble.host_->gather, ensemble.raw_.get(), count_, ensemble.checked(numbers), &made);
    raw_.reset(made, [drop = ensemble.host_->drop, outlived = ensemble](void* members) { drop(members); });
  }

  /// See GeckoComparison.
  struct Options {
    std::span<const double> weights = {};
    const Calibration* held = nullptr;
    bool shares_phase = false;
  };

  /// Each member's infidelity and, unless null, the gradient of their weighted sum.
  std::vector<double> infidelities(const Pulse<double>& pulse, const Options& options,
                                   Gradient* gradient = nullptr) const {
    if ((gradient != nullptr || options.shares_phase) && options.weights.size() != count_)
      throw std::invalid_argument("there must be a weight for each member");
    const Calibration none;
    const Calibration& held = options.held != nullptr ? *options.held : none;
    const std::size_t variables = pulse.slices * pulse.controls + 1;
    std::vector<double> values(count_);
    arma::mat slopes(1, gradient != nullptr ? variables + held.phases().n_elem : 0);
    const GeckoPulse lent = lend(pulse);
    const GeckoComparison asked{sizeof asked,
                                held.phases().empty() ? nullptr : held.phases().memptr(),
                                options.shares_phase ? 1 : 0,
                                options.weights.data(),
                                values.data(),
                                gradient != nullptr ? slopes.memptr() : nullptr};
    detail::ask(ensemble_.host_->compare, raw_.get(), &lent, &asked);
    if (gradient == nullptr) return values;
    held.follow_phases(slopes, variables);
    gradient->set(slopes.memptr());
    return values;
  }

  /// The same for an objective on each member's dynamics. It is nothing unless the lanes can take them.
  std::optional<std::vector<double>> values(const Pulse<double>& pulse,
                                            const std::vector<InnerObjective>& objectives,
                                            std::span<const double> weights, Gradient* gradient = nullptr) const {
    if (objectives.size() != count_ || (gradient != nullptr && weights.size() != count_))
      throw std::invalid_argument("there must be an objective and a weight for each member");
    std::vector<const void*> each(count_);
    std::ranges::transform(objectives, each.begin(), &InnerObjective::raw);
    std::vector<double> found(count_), slopes(pulse.slices * pulse.controls + 1);
    const GeckoPulse lent = lend(pulse);
    const GeckoComparison asked{sizeof asked,   nullptr,      0,
                                weights.data(), found.data(), gradient != nullptr ? slopes.data() : nullptr};
    std::int32_t done = 0;
    detail::ask(ensemble_.host_->score, raw_.get(), &lent, each.data(), &asked, &done);
    if (done == 0) return std::nullopt;
    if (gradient != nullptr) gradient->set(slopes.data());
    return found;
  }

  /// Calls `score(member, states, slopes)`, with a const arma::cx_mat& and an arma::cx_mat*, as GeckoScore says.
  template <class Score>
  void sweep(const Pulse<double>& pulse, const Score& score, Gradient* gradient = nullptr) const {
    struct Work {
      const Score& score;
      const Dynamics& dynamics;
      std::once_flag failed = {};
      std::exception_ptr failure = {};
    } work{score, ensemble_.dynamics_};
    const auto each = [](void* context, std::size_t member, const GeckoComplex* states, GeckoComplex* slopes) {
      auto& own = *static_cast<Work*>(context);
      try {
        const arma::cx_mat last(reinterpret_cast<const Complex*>(states), own.dynamics.dimension(),
                                own.dynamics.states());
        arma::cx_mat found(arma::size(last));
        own.score(member, last, slopes != nullptr ? &found : nullptr);
        if (arma::size(found) != arma::size(last))
          throw std::invalid_argument("the slopes are not shaped as the states");
        if (slopes != nullptr) std::ranges::copy(found, reinterpret_cast<Complex*>(slopes));
      } catch (...) {
        std::call_once(own.failed, [&] { own.failure = std::current_exception(); });
      }
    };
    const GeckoPulse lent = lend(pulse);
    std::vector<double> entries(gradient != nullptr ? pulse.slices * pulse.controls + 1 : 0);
    detail::ask(ensemble_.host_->sweep, raw_.get(), &lent, +each, &work,
                gradient != nullptr ? entries.data() : nullptr);
    if (work.failure) std::rethrow_exception(work.failure);
    if (gradient != nullptr) gradient->set(entries.data());
  }

 private:
  static GeckoPulse lend(const Pulse<double>& pulse) {
    return {sizeof(GeckoPulse), pulse.slices, pulse.controls, pulse.dt, pulse.data};
  }

  Ensemble ensemble_;
  std::size_t count_ = 0;
  std::shared_ptr<void> raw_;
};

}  // namespace gecko::sdk
