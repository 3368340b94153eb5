// What the waveform generators share: a channel for each port, on a clock, and a frame for each qubit.
#pragma once

#include "shape.hpp"

namespace gecko::formats {

/// One port's samples, as shares of its full scale.
struct Channel {
  std::string name;
  arma::cx_vec samples;
  bool is_real = false;
  double scale = 0;
  std::string description;
};

/// After the pulse, the frame of this channel advances by so many radians.
struct Rotation {
  std::string channel;
  double radians = 0;
  bool has_samples = true;
};

/// `fallback` is the full scale where the options and the pipeline give none. With 0, that is refused.
inline Channel channel_of(const sdk::Export& pulse, std::size_t port, sdk::Sign sign, double fallback = 0) {
  constexpr double rounding = 1e-14;  // by which a pulse on its bound may pass it
  Channel channel{fmt::format("drive{}", port), pulse.samples(port, sign), pulse.output(port).is_real != 0,
                  pulse.stated_scale(port) > 0 ? pulse.stated_scale(port) : fallback,
                  describe_port(pulse, port, sign)};
  const double peak = arma::abs(channel.samples).max();
  if (channel.scale == 0)
    throw sdk::Refusal(
        fmt::format("this format needs the amplitude that is full scale for {}, which reaches {:.6g}. Give "
                    "--scale, or give the "
                    "pipeline `bounds` or a drive's `max`.",
                    pulse.quoted(pulse.ports[port].i), peak));
  if (channel.scale * (1 + rounding) < peak)
    throw sdk::Refusal(
        fmt::format("{} reaches |I + iQ| = {}, which is past full scale, {}. Raise --scale, or tighten the bounds.",
                    pulse.quoted(pulse.ports[port].i), peak, channel.scale));
  channel.samples /= channel.scale;
  return channel;
}

/// For the first `ports`. A qubit that none of them drives gets a channel of its own name.
inline std::vector<Rotation> rotations_of(const sdk::Export& pulse, std::size_t ports, sdk::Sign sign) {
  double direction = 1;  // Options that overrule the model's sign say that its state 0 is the excited one.
  for (std::size_t port = 0; port < ports; ++port) {
    const GeckoOutput& own = pulse.output(port);
    if (own.is_real == 0 && own.sign != 0 &&
        pulse.conjugates(port, sign) != (own.sign == (sign == sdk::Sign::mixer ? 1 : -1)))
      direction = -1;
  }
  std::vector<Rotation> all;
  for (std::size_t qubit = 0; qubit < pulse.phases.size(); ++qubit) {
    const std::size_t before = all.size();
    for (std::size_t port = 0; port < ports; ++port) {
      if (pulse.output(port).qubit == qubit)
        all.push_back({fmt::format("drive{}", port), direction * pulse.phases[qubit]});
    }
    if (all.size() == before)
      all.push_back({fmt::format("qubit{}", qubit + 1), direction * pulse.phases[qubit], false});
  }
  return all;
}

/// What an instrument can play.
struct Generator {
  const char* name;
  sdk::Sign sign;
  double rate;  ///< samples a second
  std::size_t granularity, fewest, most;
  double steps;  ///< of its converter, from 0 to full scale. The largest sample is 32767 of them
};

/// How many samples each slice lasts. A pulse that is not on the clock is refused.
inline std::size_t samples_per_slice(const sdk::Export& pulse, const Generator& generator) {
  constexpr double typed_digits = 1e-9;
  const double clock = 1 / (generator.rate * pulse.seconds()), held = std::round(pulse.dt / clock),
               count = held * static_cast<double>(pulse.amplitudes.n_rows);
  if (held < 1 || std::abs(pulse.dt / clock / held - 1) > typed_digits ||
      std::fmod(count, generator.granularity) != 0) {
    throw sdk::Refusal(fmt::format(
        "{} plays samples of {:.12g} {}{}, and this pulse has {} slices of {:.12g}. Run it again with `clock = "
        "{:.12g}`{} in [pulse], in place of `slices`.",
        generator.name, clock, pulse.time_unit,
        generator.granularity > 1 ? fmt::format(" in multiples of {}", generator.granularity) : "",
        pulse.amplitudes.n_rows, pulse.dt, clock,
        generator.granularity > 1 ? fmt::format(" and `granularity = {}`", generator.granularity) : ""));
  }
  if (const double nearest = std::clamp<double>(count, generator.fewest, generator.most); nearest != count) {
    throw sdk::Refusal(
        fmt::format("{} plays from {} to {} samples, and this pulse has {:.0f}. Run it again with `duration = "
                    "{:.12g}` in [pulse], or check its unit of time.",
                    generator.name, generator.fewest, generator.most, count, nearest * clock));
  }
  return static_cast<std::size_t>(held);
}

/// The first `ports` of a pulse, as an instrument plays them.
struct Waveforms {
  Waveforms(const sdk::Export& pulse, const Generator& generator, std::size_t ports)
      : rotations(rotations_of(pulse, ports, generator.sign)), played(pulse.amplitudes) {
    const std::size_t held = samples_per_slice(pulse, generator);
    remark = fmt::format("It has {} samples at {:g} GS/s.", held * played.n_rows, generator.rate / 1e9);
    for (std::size_t port = 0; port < ports; ++port) {
      Channel& channel = channels.emplace_back(channel_of(pulse, port, generator.sign));
      for (sdk::Complex& sample : channel.samples) {
        const sdk::Complex exact = sample * generator.steps,
                           nearest(std::round(exact.real()), std::round(exact.imag()));
        // A mixer must not overflow, at any phase.
        const sdk::Complex inside = exact * (largest / std::max(largest, std::abs(exact)));
        sample =
            (std::abs(nearest) <= largest ? nearest
                                          : sdk::Complex(std::trunc(inside.real()), std::trunc(inside.imag()))) /
            generator.steps;
      }
      pulse.assign(played, port, channel.samples * channel.scale, generator.sign);
      channel.samples = arma::repelem(channel.samples, held, 1).eval();
      remark += fmt::format(" In {}, full scale is {} rad/{}. {}", channel.name, channel.scale, pulse.time_unit,
                            channel.description);
    }
  }

  static constexpr double largest = 32767;

  std::vector<Channel> channels;
  std::vector<Rotation> rotations;
  arma::mat played;
  std::string remark;
};

inline std::vector<double> part_of(const arma::cx_vec& samples, bool imaginary, double factor = 1) {
  std::vector<double> part;
  for (const sdk::Complex sample : samples)
    part.push_back(factor * (imaginary ? sample.imag() : sample.real()) + 0.0);
  return part;
}

/// From 0 to 1.
inline double turns_of(const Rotation& rotation) {
  const double turns = rotation.radians / (2 * std::numbers::pi);
  return turns - std::floor(turns);
}

}  // namespace gecko::formats
