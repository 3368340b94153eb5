#include "core/calibration/measurements.hpp"

#include <fmt/format.h>

#include "core/base/text.hpp"
#include "core/files/tables/columns.hpp"
#include "core/host/registry.hpp"

namespace gecko::calibration {
namespace {

/// The 7 of "next/000007.csv" for each word, or nothing unless they are all such names.
std::vector<double> numbers_in(const std::vector<std::string>& words) {
  std::vector<double> numbers;
  for (const std::string& word : words) {
    const std::string name = word.substr(word.find_last_of("/\\") + 1);
    const auto number =
        name.ends_with(".csv") ? core::parse_decimal(name.substr(0, name.size() - 4)) : std::nullopt;
    if (!number) return {};
    numbers.push_back(*number);
  }
  return numbers;
}

}  // namespace

std::vector<double> read_measurements(const std::string& file, std::size_t count, std::size_t first) {
  core::Table table = core::Registry().read_table(file, {count, 1});
  std::vector<double> numbers = numbers_in(table.names);
  for (const std::vector<std::string>& words : table.word_lists)
    numbers = numbers.empty() ? numbers_in(words) : numbers;
  const bool by_files = !numbers.empty();
  for (std::size_t n = 0; n < table.header.size() && table.header.size() > 1; ++n) {
    if (!core::is_one_of(core::Heading(table.header[n]).name,
                         {"pulse", "file", "name", "number", "id", "measurement"}) ||
        std::ranges::any_of(table.column(n), [](double each) { return each != std::round(each); }))
      continue;
    if (!by_files) numbers = table.column(n);
    table.header[n] = "index";
  }
  table.ambiguity.clear();
  // "error" may be the value or its uncertainty, so it counts only as the last column that is left.
  const core::Matrix found =
      core::select_columns(std::move(table), {"value|infidelity|mean|result|measured|measurement|epc|epg"}).values;
  if (std::ranges::any_of(found.entries, [](core::Complex entry) { return entry.imag() != 0; }))
    throw InputError(file + ": it has complex numbers. Give one real number for each pulse.");
  std::vector<double> values = core::real_parts(found.entries);
  if (numbers.size() != count || values.size() != count) return values;
  const double least = std::ranges::min(numbers),
               origin = !by_files && (least == 0 || least == 1) ? least : static_cast<double>(first);
  std::vector<double> ordered(count, NAN);
  for (std::size_t row = 0; row < count; ++row) {
    const double place = numbers[row] - origin;
    if (!(place >= 0 && place < static_cast<double>(count)) ||
        !std::isnan(ordered[static_cast<std::size_t>(place)]))
      throw InputError(
          fmt::format("{}: row {} is for pulse {}, but those from {} to {} are waiting, each once. Correct it.",
                      file, row + 1, numbers[row], first, first + count - 1));
    ordered[static_cast<std::size_t>(place)] = values[row];
  }
  return ordered;
}

}  // namespace gecko::calibration
