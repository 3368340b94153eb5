#pragma once

#include <gecko/sdk/dynamics.hpp>
#include <optional>

namespace gecko::sdk {

/// What the pipeline and the model say of the hardware. It may be kept as long as the dynamics.
class Device {
 public:
  struct Drive {
    std::string name;
    std::size_t i, q;
    double max;  ///< infinite for none
  };

  explicit Device(Dynamics dynamics)
      : dynamics_(std::move(dynamics)), host_(&dynamics_.extension<GeckoDevice>(GECKO_EXTENSION_DEVICE)) {}

  [[nodiscard]] std::vector<Drive> drives() const {
    std::vector<Drive> all;
    for (GeckoDrive drive{sizeof drive, "", 0, 0, 0}; host_->drive(dynamics_.raw(), all.size(), &drive) != 0;)
      all.push_back({drive.name, drive.i, drive.q, drive.max});
    return all;
  }

  /// Infinite where there is no bound.
  [[nodiscard]] std::pair<double, double> bounds(std::size_t control) const {
    std::pair<double, double> both;
    host_->bounds(dynamics_.raw(), checked(control), &both.first, &both.second);
    return both;
  }

  [[nodiscard]] bool periodic(std::size_t control) const {
    return host_->periodic(dynamics_.raw(), checked(control)) != 0;
  }
  [[nodiscard]] bool is_qubit_state(std::size_t state) const {
    return host_->is_qubit_state(dynamics_.raw(), state) != 0;
  }

  /// The dynamics of the pulse that the device sees.
  [[nodiscard]] Dynamics past_line() const { return Dynamics(host_->past_line(dynamics_.raw())); }

  /// Whether the model asks for the time, which is then the last control past the line, and whether a control is
  /// it.
  [[nodiscard]] bool timed() const { return past_line().control_name(past_line().controls() - 1) == "t"; }
  [[nodiscard]] bool is_time(std::size_t control) const { return dynamics_.control_name(checked(control)) == "t"; }

  /// Amplitudes to try the dynamics past the line with, since a model may have no value outside its bounds. Any
  /// that is outside gives way to one inside that depends on it. Any time is at that share of the pulse.
  [[nodiscard]] arma::rowvec trial(arma::rowvec amplitudes, double share) const {
    const Device seen(past_line());
    const std::vector<Drive> discs = drives();
    amplitudes.resize(seen.dynamics_.controls());
    for (std::size_t k = 0; k < amplitudes.n_elem; ++k) {
      auto [low, high] = seen.bounds(k);
      for (const Drive& drive : discs) {
        if (drive.i == k || drive.q == k)
          std::tie(low, high) =
              std::pair(std::clamp(-0.7 * drive.max, low, high), std::clamp(0.7 * drive.max, low, high));
      }
      if (seen.is_time(k))
        amplitudes[k] = std::lerp(low, high, share);
      else if (amplitudes[k] < low || amplitudes[k] > high)
        amplitudes[k] = std::lerp(low, high, 0.5 + 0.4 * std::sin(1 + amplitudes[k]));
    }
    return amplitudes;
  }

  /// A number of [model], such as "drift.ZZ".
  [[nodiscard]] double number(const std::string& parameter) const {
    double value = 0;
    detail::ask(host_->number, dynamics_.raw(), parameter.c_str(), &value);
    return value;
  }

  /// The names of the operators that the model offers, and one of them.
  [[nodiscard]] std::vector<std::string> operator_names() const {
    std::vector<std::string> names;
    while (const char* name = host_->operator_name(dynamics_.raw(), names.size())) names.emplace_back(name);
    return names;
  }
  [[nodiscard]] std::optional<arma::sp_cx_mat> named_operator(const std::string& name) const {
    const std::vector<std::string> names = operator_names();
    const auto index = static_cast<std::size_t>(std::find(names.begin(), names.end(), name) - names.begin());
    if (index == names.size()) return std::nullopt;
    std::vector<std::vector<GeckoEntry>> given;
    detail::ask(host_->operator_matrix, dynamics_.raw(), index, detail::keep_entries, &given);
    return detail::assemble<arma::sp_cx_mat>(dynamics_.dimension(), dynamics_.dimension(), std::move(given[0]));
  }

 private:
  [[nodiscard]] std::size_t checked(std::size_t control) const {
    if (control >= dynamics_.controls()) detail::out_of_range("control", control, dynamics_.controls());
    return control;
  }

  Dynamics dynamics_;
  const GeckoDevice* host_;
};

}  // namespace gecko::sdk
