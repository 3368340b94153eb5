#include <fmt/format.h>

#include "core/base/text.hpp"
#include "core/files/tables/columns.hpp"

namespace gecko::core {
namespace {

/// Whether a heading is "weight" or a dotted path.
bool names_number(const std::string& heading) {
  return Heading(heading).name == "weight" ||
         (heading.find('.') < heading.find_first_of(" (") && heading.find_first_of("0123456789+-.") != 0 &&
          !heading.ends_with('.'));
}

}  // namespace

Selection named_columns(Table table, const std::string& time_unit) {
  make_dense(table.values, table.file);
  find_names(table, names_number);
  if (table.header.size() != table.values.columns)
    table.refuse("its columns have no names. Put a header above them, such as constants.offset,weight.");
  if (const auto words = std::ranges::find_if(table.word_headings, names_number);
      words != table.word_headings.end())
    table.refuse(
        fmt::format("the column {} has no numbers. Fill it in, with 1 and 0 for true and false, or remove it.",
                    in_quotes(*words)));
  Selection found{{table.values.rows, 0, {}}, {}};
  for (std::size_t column = 0; column < table.values.columns; ++column) {
    const std::string& name = table.header[column];
    const Heading heading(name);
    if (heading.is_index()) continue;
    const bool is_weight = heading.name == "weight",
               has_unit = !is_weight && name.find_first_of("([") != std::string::npos;
    if (has_unit && heading.seconds + heading.rate + heading.radians == 0)
      table.refuse(
          fmt::format("the unit of the column {} is not known. Write it as ms, kHz, rad/us or the like, or "
                      "give the model's own numbers without one.",
                      in_quotes(name)));
    const double factor = has_unit ? unit_factor(table, name, time_unit) : 1;
    for (std::size_t row = 0; row < table.values.rows; ++row) {
      const Complex entry = table.values.column(column)[row];
      if (entry.imag() != 0 || !std::isfinite(entry.real()))
        table.refuse_row(row, fmt::format("has no finite real number under {}. Correct it.", in_quotes(name)));
      if (is_weight && entry.real() < 0)
        table.refuse_row(row, fmt::format("has the weight {}. Give one of at least 0.", entry.real()));
      found.values.entries.emplace_back(factor * entry.real());
    }
    found.names.push_back(is_weight ? "weight" : name);
  }
  found.values.columns = found.names.size();
  return found;
}

}  // namespace gecko::core
