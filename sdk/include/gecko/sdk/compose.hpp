// For a quality that is made of another, or that has a target of its own. It may also have
//   std::uint32_t traits() const;                 the GECKO_TRAIT_* of <gecko/compose.h>
//   double doubles_needed(double slices) const;   for the estimate of memory
//   double cycles_needed(const Pulse<double>&) const;   roughly, of one value, for the estimate of work
// One that fits the free phases by itself lets another hold them, with all of
//   std::size_t fitted_phases() const;
//   arma::vec best_phases(const Pulse<double>&, arma::mat* jacobian) const;
//   double value_at(const Pulse<double>&, const arma::vec& phases, arma::vec* gradient) const;
#pragma once

#include <gecko/sdk/cases.hpp>

namespace gecko::sdk {

namespace detail {
inline const GeckoCompose& composer(const Dynamics& dynamics) {
  return dynamics.extension<GeckoCompose>(GECKO_EXTENSION_COMPOSE);
}
}  // namespace detail

inline bool has_target(const Dynamics& dynamics) {
  return detail::composer(dynamics).has_target(dynamics.raw()) != 0;
}

/// The dynamics with the target of a parameter that was declared with as_target(), under the name `key`. If that
/// was not given, the pipeline must have one.
inline Dynamics with_target(const Dynamics& dynamics, const Value& table, const std::string& key) {
  if (table.type() == 0 && !has_target(dynamics))
    throw BadParameter(key, "the pipeline has no [target]. Add one, or give this objective its own, as in `" + key +
                                " = { gate = \"x\" }`.");
  if (table.type() == 0) return dynamics;
  const GeckoDynamics* made = nullptr;
  detail::ask(detail::composer(dynamics).retarget, dynamics.raw(), table.handle(), &made);
  return Dynamics::owning(made);
}

/// The index of the state whose label a value is.
inline std::size_t labelled_state(const Dynamics& dynamics, const Value& label) {
  std::size_t state = 0;
  try {
    detail::ask(detail::composer(dynamics).labelled, dynamics.raw(), label.text().c_str(), &state);
  } catch (const BadParameter& bad) {
    label.refuse(bad.what());
  }
  return state;
}

/// Whether Gauss-Newton can afford the target's residuals and their Jacobian, for each of many cases.
inline bool affords_residuals(const Dynamics& dynamics, const Pulse<double>& pulse) {
  constexpr std::size_t most_residuals = 256, most_entries = 1 << 20;
  return dynamics.residuals() <= most_residuals &&
         dynamics.residuals() * pulse.slices * pulse.controls <= most_entries;
}

/// The target as it was written, a column for each transfer. Unlike those of Dynamics, they may overlap.
class Transfers {
 public:
  explicit Transfers(Dynamics dynamics) : dynamics_(std::move(dynamics)) {
    const auto& host = detail::composer(dynamics_);
    from = to = arma::cx_mat(dynamics_.dimension(), host.transfers(dynamics_.raw(), nullptr, nullptr));
    host.transfers(dynamics_.raw(), detail::raw(from.memptr()), detail::raw(to.memptr()));
  }

  [[nodiscard]] std::size_t phases() const {
    return dynamics_.extension<GeckoPhases>(GECKO_EXTENSION_PHASES).count(dynamics_.raw());
  }
  /// The part of some states, shaped as `to`, that one free phase multiplies.
  [[nodiscard]] arma::cx_mat turned(std::size_t phase, arma::cx_mat states) const {
    if (phase >= phases() || arma::size(states) != arma::size(to))
      throw std::invalid_argument("there is no such phase, or the states are not shaped as the target");
    detail::composer(dynamics_).turned(dynamics_.raw(), phase, detail::raw(states.memptr()));
    return states;
  }

  arma::cx_mat from, to;

 private:
  Dynamics dynamics_;
};

/// The objective in a parameter that was declared with as_objective(), made on any dynamics. Copies share it, and
/// may be used from several threads.
class InnerObjective {
 public:
  InnerObjective(const Dynamics& dynamics, const Value& table) : host_(&detail::composer(dynamics)) {
    void* made = nullptr;
    detail::ask(host_->open, dynamics.raw(), table.handle(), &made);
    raw_.reset(made, [close = host_->close, outlived = dynamics](void* objective) { close(objective); });
  }

  [[nodiscard]] std::uint32_t traits() const { return host_->traits(raw_.get()); }
  [[nodiscard]] bool has_residuals() const { return (traits() & GECKO_TRAIT_NO_RESIDUALS) == 0; }
  [[nodiscard]] double doubles_needed(double slices) const { return host_->doubles(raw_.get(), slices); }

  /// Its value and any residuals; with `derivatives` the gradient, and with `jacobian` too that of the residuals.
  [[nodiscard]] Case evaluate(const arma::mat& amplitudes, double dt, bool derivatives = false,
                              bool jacobian = false) const {
    const GeckoPulse pulse = detail::describe(amplitudes, dt);
    const GeckoCaseRequest request{sizeof request, 0, nullptr, 1, derivatives ? 1 : 0, 0, 0, jacobian ? 0 : 1};
    const auto keep = [](void* context, const GeckoCase* one) {
      *static_cast<Case*>(context) = {
          0,
          one->value,
          {one->gradient, one->gradient + one->entries},
          {},
          arma::vec(one->residual, one->rows),
          one->jacobian != nullptr ? arma::mat(one->jacobian, one->rows, one->entries) : arma::mat()};
    };
    Case one;
    detail::ask(host_->evaluate, raw_.get(), &pulse, &request, +keep, &one);
    return one;
  }

  [[nodiscard]] std::vector<std::pair<std::string, double>> budget(const arma::mat& amplitudes, double dt) const {
    using Costs = std::vector<std::pair<std::string, double>>;
    const GeckoPulse pulse = detail::describe(amplitudes, dt);
    const auto keep = [](void* context, const char* source, double cost) {
      static_cast<Costs*>(context)->emplace_back(source, cost);
    };
    Costs costs;
    detail::ask(host_->budget, raw_.get(), &pulse, +keep, &costs);
    return costs;
  }

  [[nodiscard]] double cycles_needed(const arma::mat& amplitudes, double dt) const {
    const GeckoPulse pulse = detail::describe(amplitudes, dt);
    double cycles = 0;
    detail::ask(host_->cycles, raw_.get(), &pulse, &cycles);
    return cycles;
  }

  /// As in GeckoFittedPhases.
  [[nodiscard]] std::size_t fitted_phases() const { return host_->phases->count(raw_.get()); }

  arma::vec best_phases(const arma::mat& amplitudes, double dt, arma::mat* jacobian) const {
    const GeckoPulse pulse = detail::describe(amplitudes, dt);
    arma::vec phases(fitted_phases());
    if (jacobian != nullptr) jacobian->set_size(phases.n_elem, amplitudes.n_elem + 1);
    detail::ask(host_->phases->best, raw_.get(), &pulse, phases.memptr(),
                jacobian != nullptr ? jacobian->memptr() : nullptr);
    return phases;
  }

  double value_at(const arma::mat& amplitudes, double dt, const arma::vec& phases, arma::vec* gradient) const {
    const GeckoPulse pulse = detail::describe(amplitudes, dt);
    if (gradient != nullptr) gradient->set_size(amplitudes.n_elem + 1 + phases.n_elem);
    double value = 0;
    detail::ask(host_->phases->compare, raw_.get(), &pulse, phases.memptr(), &value,
                gradient != nullptr ? gradient->memptr() : nullptr);
    return value;
  }

  [[nodiscard]] const void* raw() const { return raw_.get(); }

 private:
  const GeckoCompose* host_;
  std::shared_ptr<void> raw_;
};

}  // namespace gecko::sdk
