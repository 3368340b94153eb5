// What a format that writes is given, and what it gives back. <gecko/sdk/format.hpp> includes it.
#pragma once

#include <algorithm>
#include <gecko/sdk/entry.hpp>
#include <span>

namespace gecko::sdk {

/// Throw this for a file or a pulse that the format cannot take. Give the place, the cause and the remedy.
struct Refusal : BadParameter {
  explicit Refusal(const std::string& message) : BadParameter("", message) {}
};

/// How a sample s is played at the frequency w. A spectrometer's `shape` turns a spin about the axis at its phase.
/// A `mixer` gives Re[s exp(i w t)], and a `negative_mixer` Re[s exp(-i w t)].
enum class Sign { shape, mixer, negative_mixer };

/// A pulse to write, with the options of `gecko export`. See GeckoExport.
class Export {
 public:
  explicit Export(const GeckoExport* wanted)
      : amplitudes(wanted->pulse->amplitudes, wanted->pulse->slices, wanted->pulse->controls),
        dt(wanted->pulse->dt),
        controls(wanted->control_names, wanted->control_names + amplitudes.n_cols),
        ports(wanted->ports, wanted->ports + wanted->port_count),
        chosen_ports(wanted->chosen_ports),
        conjugate(wanted->conjugate != 0),
        time_unit(wanted->time_unit),
        model(wanted->model != nullptr ? Value(*wanted->model) : Value()),
        why_no_model(wanted->model != nullptr ? "" : wanted->why_no_model),
        phases(wanted->phases, wanted->phases + wanted->phase_count),
        wanted_(wanted) {}

  const arma::mat amplitudes;  ///< slices x controls
  const double dt;
  const std::vector<std::string> controls;
  const std::vector<GeckoPort> ports;  ///< the controls that are each output's I and Q
  const std::size_t chosen_ports;      ///< how many of the first were named with --pair
  const bool conjugate;
  const std::string time_unit;  ///< empty if it is not known
  const Value model;            ///< its parameters, unless there is a `why_no_model`
  const std::string why_no_model;
  const std::vector<double> phases;  ///< by which each qubit's frame must then advance, if they are free

  [[nodiscard]] double duration() const { return static_cast<double>(amplitudes.n_rows) * dt; }

  /// The length of the unit of time, which is refused if it is not known.
  [[nodiscard]] double seconds() const {
    if (time_unit.empty())
      throw Refusal(
          "this format needs the unit of time. Give the pipeline a `time_unit`, or `gecko export` a --time-unit.");
    return time_unit == "s" ? 1 : (time_unit == "ms" ? 1e-3 : (time_unit == "us" ? 1e-6 : 1e-9));
  }

  [[nodiscard]] const GeckoOutput& output(std::size_t port) const { return *wanted_->outputs[port]; }

  /// Whether a port's samples are I - iQ, by the options or else by the model.
  [[nodiscard]] bool conjugates(std::size_t port, Sign sign = Sign::shape) const {
    if (conjugate || wanted_->keeps_sign != 0 || output(port).is_real != 0) return conjugate;
    if (output(port).sign == 0 && sign != Sign::shape && port >= chosen_ports)
      throw Refusal("the model does not tell the sign of " + quoted(ports[port].q) +
                    ", since the drive does not enter H as "
                    "(I X + Q Y)/2 would. Give --conjugate for I - iQ, or --no-conjugate for I + iQ.");
    return output(port).sign == (sign == Sign::mixer ? 1 : -1);
  }

  /// The constant phase that its samples get from the model, unless the options say what they are.
  [[nodiscard]] Complex turn(std::size_t port, Sign sign = Sign::shape) const {
    if (conjugate || wanted_->keeps_sign != 0 || (output(port).is_real != 0 && sign != Sign::shape)) return 1;
    return {output(port).turn.re, (sign == Sign::mixer ? -1 : 1) * output(port).turn.im};
  }

  /// What a port must play in each slice. An amplitude and a phase are converted.
  [[nodiscard]] arma::cx_vec samples(std::size_t port, Sign sign = Sign::shape) const {
    const arma::cx_vec values(reinterpret_cast<const Complex*>(output(port).samples), amplitudes.n_rows);
    return turn(port, sign) * (conjugates(port, sign) ? arma::cx_vec(arma::conj(values)) : values);
  }

  /// The reverse, for a Written's `played`, which begins as `amplitudes`.
  void assign(arma::mat& played, std::size_t port, const arma::cx_vec& samples, Sign sign = Sign::shape) const {
    if (samples.n_elem != amplitudes.n_rows || arma::size(played) != arma::size(amplitudes))
      throw std::invalid_argument("assign takes one value for each slice");
    arma::cx_vec values = samples * std::conj(turn(port, sign));
    if (conjugates(port, sign)) values = arma::conj(values);
    wanted_->assign(wanted_, port, reinterpret_cast<const GeckoComplex*>(values.memptr()), played.memptr());
  }

  /// --scale, or else the pipeline's full scale for a port. It is 0 if there is neither.
  [[nodiscard]] double stated_scale(std::size_t port) const {
    return wanted_->scale > 0 ? wanted_->scale : output(port).full_scale;
  }

  /// --scale, which is refused if the first `count` ports pass it, or else their largest |I + iQ|.
  [[nodiscard]] double full_scale(std::size_t count = SIZE_MAX) const {
    constexpr double rounding = 1e-14;  // by which a pulse on its bound may pass it
    double peak = 1e-300;
    for (std::size_t port = 0; port < std::min(count, ports.size()); ++port)
      peak = std::max(peak, arma::abs(samples(port)).max());
    const double scale = wanted_->scale;
    if (scale > 0 && scale * (1 + rounding) < peak)
      throw Refusal("--scale " + exactly(scale) + ": the pulse reaches |I + iQ| = " + exactly(peak) +
                    ", which is past full scale. Raise --scale, or tighten the bounds.");
    return scale > 0 ? scale : peak;
  }

  /// The means of one value for each slice, over so many even samples of the duration: a change of clock.
  [[nodiscard]] arma::vec averaged(const arma::vec& values, std::size_t count) const {
    if (values.n_elem != amplitudes.n_rows) throw std::invalid_argument("averaged takes one value for each slice");
    arma::vec means(count);
    wanted_->average(wanted_->pulse, values.memptr(), count, means.memptr());
    return means;
  }

  /// A control's name in quotes and printable ASCII, without a character that begins a block or a record.
  [[nodiscard]] std::string quoted(std::size_t control) const {
    std::string text;
    for (const char letter : controls.at(control)) {
      const auto code = static_cast<unsigned char>(letter);
      const bool plain = code >= 0x20 && code <= 0x7E && letter != '{' && letter != '}' && letter != '#';
      const auto digit = [](unsigned value) { return "0123456789abcdef"[value]; };
      text += plain ? std::string(1, letter) : std::string{'\\', 'x', digit(code / 16), digit(code % 16)};
    }
    return '"' + text + '"';
  }

  /// The shortest text that reads back as the same number, in any locale.
  static std::string exactly(double number) {
    std::array<char, 32> digits{};
    return {digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(), number).ptr};
  }

 private:
  const GeckoExport* wanted_;
};

/// A file, with what the user should know of it. See GeckoWritten.
struct Written {
  std::string bytes;
  std::string remark = {};
  /// If the format rounds or resamples: the amplitudes that the file holds, and their dt if that is another.
  arma::mat played = {};
  double played_dt = 0;
  std::string model_changes = {}, remedy = {};
};

}  // namespace gecko::sdk
