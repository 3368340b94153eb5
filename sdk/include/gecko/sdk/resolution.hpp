// For a plugin whose figures only approximate the device's. See <gecko/resolution.h>. A quality may have
//   Settings finer_settings(const Pulse<double>&) const;   the next values to try of its whole numbers
//   static constexpr bool sees_ringing;                    beside sees_line
#pragma once

#include <gecko/sdk/dynamics.hpp>
#include <map>

namespace gecko::sdk {

/// Whole numbers under the dotted paths of their parameters.
using Settings = std::map<std::string, std::size_t>;

namespace detail {
inline const GeckoResolution& resolver(const GeckoHost& host) {
  return *static_cast<const GeckoResolution*>(host.get_extension(GECKO_EXTENSION_RESOLUTION));
}
}  // namespace detail

/// What the host says of the resolution. It may be kept as long as the dynamics.
class Resolution {
 public:
  Resolution() = default;
  explicit Resolution(const Dynamics& dynamics) : raw_(dynamics.raw()), host_(&detail::resolver(*raw_->host)) {}

  [[nodiscard]] bool is_fixed() const { return host_->is_fixed(raw_) != 0; }
  /// Of the model as the pipeline has it, and the index that one of its states has now.
  [[nodiscard]] std::size_t written_dimension() const { return host_->written_dimension(raw_); }
  [[nodiscard]] std::size_t written_state(std::size_t state) const { return host_->written_state(raw_, state); }

  /// How many of a pulse's last slices are the line's ringing.
  [[nodiscard]] std::size_t ringing() const { return host_->ringing(raw_); }
  /// The evolution U under zero controls over those slices, and the K with dU/d(dt) = -i K U.
  [[nodiscard]] std::pair<arma::cx_mat, arma::cx_mat> idle(const GeckoPulse& pulse) const {
    arma::cx_mat evolution(raw_->dimension, raw_->dimension), generator = evolution;
    detail::ask(host_->idle, raw_, &pulse, detail::raw(evolution.memptr()), detail::raw(generator.memptr()));
    return {evolution, generator};
  }

  [[nodiscard]] double propagation_cycles(std::size_t slices) const {
    return host_->propagation_cycles(raw_, slices);
  }
  /// Throws once the user has asked to stop. Call it in a long loop.
  void heed() const { detail::ask(host_->heed); }

 private:
  const GeckoDynamics* raw_ = nullptr;
  const GeckoResolution* host_ = nullptr;
};

/// Within prepare(): whether the pipeline is being checked. If not, the plugin is only made again.
inline bool is_checking(const GeckoHost& host) { return detail::resolver(host).is_checking() != 0; }

/// Within prepare(): refuses new work, as BadParameter does, but lets a stored result open.
inline void object_to(const GeckoHost& host, const std::string& path, const std::string& message) {
  detail::ask(detail::resolver(host).object, path.c_str(), message.c_str());
}

}  // namespace gecko::sdk
