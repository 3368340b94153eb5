#pragma once

#include <map>

#include "core/base/checksum.hpp"
#include "core/formats/npy.hpp"
#include "core/formats/pulse_file.hpp"
#include "core/formats/toml.hpp"
#include "core/pipeline/settings.hpp"
#include "core/results/checkpoint.hpp"
#include "core/results/results.hpp"

/// Each reader takes any bytes. It may refuse them with InputError; anything else that it throws is a bug.
namespace gecko::core::fuzz {

inline void expect(bool holds) {
  if (!holds) throw std::logic_error("a reader broke its promise");
}

inline void read_numbers(std::string_view bytes) {
  parse_decimal(bytes);
  expect(std::isfinite(parse_product(bytes).value_or(0)));
  const Complex number = parse_complex(bytes).value_or(0);
  expect(std::isfinite(number.real()) && std::isfinite(number.imag()));
}

inline void read_pulse_table(std::string_view bytes) {
  const std::vector<std::string> controls{"x", "y"};
  const Pulse pulse = pulse_from_table(parse_table(bytes, "f"), "f", {controls, 1.0, 1.0}).pulse;
  expect(pulse.dt > 0 && pulse.slices > 0 && pulse.amplitudes.size() == 2 * pulse.slices);
  expect(parse_table(format_pulse(pulse, controls), "f").values.rows == pulse.slices);
}

inline void read_npy(std::string_view bytes) {
  const Matrix matrix = parse_npy(bytes, "f");
  expect(matrix.entries.size() == matrix.rows * matrix.columns);
}

inline void read_setting(std::string_view bytes) {
  static const Value original = parse_toml("seed = 1\n[[stage]]\nobjectives = [{ weight = 1 }]", "f");
  Value document = original;
  apply_setting(document, std::string(bytes));
  const std::string written = format_toml(document);
  expect(format_toml(parse_toml(written, "f")) == written);
}

/// The checksum is added, or the fuzzer would never get past it.
inline void read_checkpoint(std::string_view bytes) {
  const std::uint64_t sum = checksum(bytes);
  format_history(parse_checkpoint(std::string(bytes).append(reinterpret_cast<const char*>(&sum), sizeof sum)));
}

inline const std::map<std::string, void (*)(std::string_view)> readers{{"numbers", read_numbers},
                                                                       {"table", read_pulse_table},
                                                                       {"npy", read_npy},
                                                                       {"set", read_setting},
                                                                       {"checkpoint", read_checkpoint}};

/// Whether the reader accepted the bytes.
inline bool feed(const std::string& reader, std::string_view bytes) {
  try {
    readers.at(reader)(bytes);
    return true;
  } catch (const InputError&) {
    return false;
  }
}

}  // namespace gecko::core::fuzz
