#pragma once

#include <boost/crc.hpp>
#include <boost/locale/encoding_utf.hpp>
#include <map>

#include "core/base/files.hpp"
#include "core/base/text.hpp"
#include "core/config/toml.hpp"
#include "core/files/pulses/pulse_file.hpp"
#include "core/files/results/results.hpp"
#include "core/files/tables/table.hpp"
#include "core/host/dynamics.hpp"
#include "core/host/registry.hpp"

/// Each reader takes any bytes. It may refuse them with InputError; anything else that it throws is a bug.
namespace gecko::core::fuzz {

inline void expect(bool holds) {
  if (!holds) throw std::logic_error("a reader broke its promise");
}

inline Table parse_table(std::string_view bytes, const std::string& name) {
  static Registry installed;
  return installed.parse_table(bytes, name, "");
}

inline void read_numbers(std::string_view bytes) {
  parse_decimal(bytes);
  expect(std::isfinite(Value::of(std::string(bytes)).number().value_or(0)));
  const Complex number = parse_complex(bytes).value_or(0);
  expect(std::isfinite(number.real()) && std::isfinite(number.imag()));
}

/// As a number, and as the H of a small model. One that is taken must be Hermitian wherever it is finite.
inline void read_formula(std::string_view bytes) {
  static const auto plugin = Registry().find("hamiltonian", GECKO_KIND_MODEL, {});
  const std::string text = decode_text(bytes, "f", true);
  Value parameters = parse_toml(
      "parts = [{ name = 'q', kind = 'qubit' }, { name = 'c', kind = 'oscillator', levels = 3 }]\n"
      "constants = { g = 0.5 }\ncontrols = ['x', 'y']\nH = ''",
      "f");
  parameters.find("H")->text = text;
  Surroundings none;
  resolve(parameters, plugin->schema, "f", none);
  if (!parameters.at("H").number()) try {
      parameters.at("H").check_formula("it", true);
    } catch (const InputError& refusal) {
      expect(boost::locale::conv::utf_to_utf<char>(refusal.what()) == refusal.what());
    }
  const Model model(plugin, parameters, &host_services());
  model.check_domain({{-1, 0.5, 0.1}, {1, 2, 3}}, {});
  std::vector<double> numbers(4 * model.terms().size());
  try {
    model.coefficients(std::array{0.3, 0.7, 1.1}.data(), numbers.size() / 4, numbers.data(),
                       &numbers[numbers.size() / 4]);
  } catch (const InputError&) {  // The search of the bounds may run out of work.
  }
}

inline void read_pulse(std::string_view bytes, const std::string& name, std::string_view columns = "") {
  const std::vector<std::string> controls{"x", "y"};
  PulseKeys keys{controls, 1.0, 1.0, "", {{"rf", {1, 0}}}, {}, "us"};
  if (bytes.ends_with("\n\n")) keys.times = "points";
  Value list;
  for (const std::string_view word : split(columns, ' ')) list.items.push_back(Value::of(printable(word)));
  if (!columns.empty()) keys.columns = read_columns(list, keys);
  const Pulse pulse = pulse_from_table(parse_table(bytes, name), keys).pulse;
  expect(pulse.dt > 0 && pulse.slices > 0 && pulse.amplitudes.size() == 2 * pulse.slices);
  if (pulse.slices > 1000) return;  // Two uneven rows may make 100,000, which take seconds under the sanitizers.
  expect(parse_table(format_pulse(pulse, controls), "f").values.rows == pulse.slices);
}

/// The words of `columns` on one line, and then the file.
inline void read_stated_columns(std::string_view bytes) {
  const std::size_t end = std::min(bytes.find('\n'), bytes.size());
  read_pulse(bytes.substr(end), "f", bytes.substr(0, end));
}

inline void read_matrix(std::string_view bytes) {
  const Matrix matrix = parse_table(bytes, "f").values;
  expect(matrix.entries.size() == (matrix.sparse.empty() ? matrix.rows * matrix.columns : 0));
  for (const auto& [row, column, value] : matrix.sparse) expect(row < matrix.rows && column < matrix.columns);
}

/// As a spectrum, as taps and as a matrix.
inline void read_selection(std::string_view bytes) {
  using Names = std::vector<std::string>;
  const Names wanted = std::array{Names{"f|frequency", "S|psd"}, Names{"taps|h"}, Names{}}.at(bytes.size() % 3);
  static Registry installed;
  const Matrix matrix =
      select_columns(installed.parse_table(bytes, "f", "", {bytes.size() % 7, wanted.size()}), wanted, "ns").values;
  expect(matrix.entries.size() == (matrix.sparse.empty() ? matrix.rows * matrix.columns : 0));
  expect(wanted.empty() || matrix.columns == wanted.size());
}

/// The members of an .npz file, each as its name, = and its bytes, with @@ between them. The archive is made here,
/// or the fuzzer would never get past its checksums.
inline void read_members(std::string_view bytes) {
  const auto number = [](std::size_t value, std::size_t size) {
    return std::string(reinterpret_cast<const char*>(&value), size);
  };
  std::string members, directory;
  std::size_t count = 0;
  for (std::size_t at = 0, end = 0; at < bytes.size(); at = end + 2, ++count) {
    const std::string_view member = bytes.substr(at, (end = std::min(bytes.find("@@", at), bytes.size())) - at);
    const std::size_t sign = std::min(member.find('='), member.size());
    const std::string name = std::string(member.substr(0, sign)) + ".npy";
    const std::string_view data = member.substr(std::min(sign + 1, member.size()));
    boost::crc_32_type sum;
    sum.process_bytes(data.data(), data.size());
    const std::string header = number(20, 2) + number(0, 8) + number(sum.checksum(), 4) + number(data.size(), 4) +
                               number(data.size(), 4) + number(name.size(), 4);
    directory.append("PK\1\2")
        .append(number(20, 2))
        .append(header)
        .append(10, '\0')
        .append(number(members.size(), 4))
        .append(name);
    members.append("PK\3\4").append(header).append(name).append(data);
  }
  read_matrix(members + directory + "PK\5\6" + number(0, 4) + number(count, 2) + number(count, 2) +
              number(directory.size(), 4) + number(members.size(), 6));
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

inline const std::map<std::string, void (*)(std::string_view)> readers{
    {"numbers", read_numbers},
    {"formula", read_formula},
    {"table", [](std::string_view bytes) { read_pulse(bytes, "f"); }},
    {"columns", read_stated_columns},
    {"selection", read_selection},
    {"json", [](std::string_view bytes) { read_pulse(bytes, "f.json"); }},
    {"pulseq", [](std::string_view bytes) { read_pulse(bytes, "f.seq"); }},
    {"varian", [](std::string_view bytes) { read_pulse(bytes, "f.RF"); }},
    {"siemens", [](std::string_view bytes) { read_pulse(bytes, "f.pta"); }},
    {"simpson", [](std::string_view bytes) { read_pulse(bytes, "f.simpson"); }},
    {"octave", read_matrix},
    {"npy", read_matrix},
    {"npz", read_members},
    {"set", read_setting},
    {"checkpoint", read_checkpoint}};

/// Whether the reader accepted the bytes.
inline bool feed(const std::string& reader, std::string_view bytes) {
  try {
    readers.at(reader)(bytes);
    return true;
  } catch (const InputError& refusal) {
    // Python takes a message only as UTF-8.
    expect(boost::locale::conv::utf_to_utf<char>(refusal.what()) == refusal.what());
    return false;
  }
}

}  // namespace gecko::core::fuzz
