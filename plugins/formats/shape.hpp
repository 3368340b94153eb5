// What the spectrometers' shapes share: one drive, as a row of amplitude and phase for each slice.
#pragma once

#include <fast_float/fast_float.h>
#include <fmt/format.h>

#include <gecko/sdk/format.hpp>
#include <numbers>

namespace gecko::formats {

inline constexpr double degree = std::numbers::pi / 180;

inline std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower)
    letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  return lower;
}

/// The start of a file in lower case, without the zero bytes of UTF-16.
inline std::string beginning(const sdk::File& file) {
  std::string start = lower_case(file.bytes.substr(0, 16384));
  std::erase(start, '\0');
  return start;
}

/// A row's numbers, of which there must be from `least` to `most`. `wanted` says what they are.
inline std::vector<double> row_of(const sdk::Line& line, std::size_t least, std::size_t most, const char* wanted) {
  const std::string_view text = line.text;
  const std::size_t comma = text.find(',');
  // "0 1023,5 1" is three numbers and not four.
  if (comma != std::string_view::npos && text.find_first_not_of("0123456789", comma + 1) != comma + 1 &&
      text.find_first_of(" \t;") != std::string_view::npos && text.find('.') == std::string_view::npos)
    line.refuse("this row has decimal commas. Save the file with decimal points.");
  std::vector<double> row;
  for (const sdk::Line& cell : line.cells()) row.push_back(cell.as_number().value_or(NAN));
  if (row.size() < least || row.size() > most ||
      !std::ranges::all_of(row, [](double each) { return std::isfinite(each); }))
    line.refuse(fmt::format("this line is not {}. Correct it, or remove it.", wanted));
  return row;
}

/// A shape as it is read. Its amplitudes have no unit of ours, so the pipeline must give `scale`.
struct Points {
  std::vector<sdk::Complex> values;
  std::vector<std::size_t> lines;

  void add(const sdk::Line& line, double amplitude, double radians) {
    values.push_back(amplitude * std::polar(1.0, radians));
    lines.push_back(line.index);
  }

  [[nodiscard]] sdk::Array array(const sdk::File& file, const char* description) const {
    if (values.empty()) file.refuse("the shape has no points. Copy the whole file again.");
    sdk::Array shape("", arma::cx_mat(values));
    shape.lines = lines;
    shape.relative = true;
    shape.description = description;
    return shape;
  }
};

/// For a format that holds one drive.
inline void require_one_port(const sdk::Export& pulse, const char* name) {
  if (pulse.ports.size() > 1 && pulse.chosen_ports != 1)
    throw sdk::Refusal(
        fmt::format("{} is one drive, and this pulse has {} outputs. Choose one with --pair I,Q or --pair I, and "
                    "export each in turn.",
                    name, pulse.ports.size()));
}

/// A sentence that says which controls a port's samples are.
inline std::string describe_port(const sdk::Export& pulse, std::size_t port, sdk::Sign sign) {
  const auto [i, q] = pulse.ports[port];
  const double angle = std::arg(pulse.turn(port, sign)) / degree;
  const std::string end = angle == 0 ? "." : fmt::format(", and all is then turned by {:.6g} degrees.", angle);
  if (pulse.output(port).is_real != 0) return fmt::format("I is {}, and Q is 0{}", pulse.quoted(i), end);
  const char* minus = pulse.conjugates(port, sign) ? "minus " : "";
  if (q == GECKO_NO_CONTROL) return fmt::format("Its phase is {}{}{}", minus, pulse.quoted(i), end);
  const arma::cx_vec plain(pulse.amplitudes.col(i), pulse.amplitudes.col(q));
  const bool polar =
      !std::equal(plain.begin(), plain.end(), reinterpret_cast<const sdk::Complex*>(pulse.output(port).samples));
  return fmt::format("{} is {}, and {} is {}{}{}", polar ? "Its amplitude" : "I", pulse.quoted(i),
                     polar ? "its phase" : "Q", minus, pulse.quoted(q), end);
}

/// What the gate needs beside a file of the first port alone, and without frames.
inline std::string describe_rest(const sdk::Export& pulse, bool with_phases = true) {
  std::string text =
      pulse.ports.size() > 1 ? " The other controls are not in the file, and must be played with it." : "";
  for (std::size_t qubit = 0; qubit < pulse.phases.size() && with_phases; ++qubit)
    text += fmt::format(" Subtract {:.6f} degrees from the phase of later pulses on qubit {}.",
                        pulse.phases[qubit] / degree, qubit + 1);
  return text;
}

/// A shape as it is written: the first port's amplitudes and phases, rounded to the digits of the file.
struct Shape {
  /// `unit` is the model's amplitude for a 1 in the file, and `turn` is the file's phase for 2 pi.
  Shape(const sdk::Export& pulse, const char* name, double unit, double turn, int digits) {
    require_one_port(pulse, name);
    const auto rounded = [&](double value) {
      const std::string text = fmt::format("{:.{}E}", value, digits - 1);
      fast_float::from_chars(text.data(), text.data() + text.size(), value);
      return value;
    };
    const double radians = 2 * std::numbers::pi / turn;
    arma::cx_vec samples = pulse.samples(0);
    for (sdk::Complex& sample : samples) {
      const std::size_t l = amplitudes.size();
      amplitudes.push_back(rounded(std::abs(sample) / unit));
      phases.push_back(rounded(std::fmod(std::arg(sample) / radians + turn, turn)));
      if (phases[l] >= turn) phases[l] = 0;
      const sdk::Complex written = amplitudes[l] * std::polar(1.0, phases[l] * radians);
      sum += written;
      sample = unit * written;
    }
    pulse.assign(played = pulse.amplitudes, 0, samples);
    controls = describe_port(pulse, 0, sdk::Sign::shape);
  }

  std::vector<double> amplitudes, phases;  ///< a phase is at least 0, and under a turn
  sdk::Complex sum = 0;
  arma::mat played;
  std::string controls;  ///< a sentence that names them
};

/// What a shape does not hold. `top` is what the file calls full scale.
inline std::string duration_and_scale(const sdk::Export& pulse, const char* top) {
  const bool timed = !pulse.time_unit.empty();
  return fmt::format("The duration is {}{}, and {} is an amplitude of {}{}.", pulse.duration(),
                     timed ? " " + pulse.time_unit : "", top, pulse.full_scale(1),
                     timed ? " rad/" + pulse.time_unit : "");
}

}  // namespace gecko::formats
