#include <fmt/format.h>

#include "core/base/text.hpp"
#include "core/files/tables/columns.hpp"

namespace gecko::core {

Selection named_columns(Table table, const std::string& time_unit) {
  make_dense(table.values, table.file);
  find_names(table, [](const std::string& heading) {
    return Heading(heading).name == "weight" ||
           (heading.find('.') < heading.find_first_of(" (") && heading.find_first_of("0123456789+-.") != 0 &&
            !heading.ends_with('.'));
  });
  if (table.header.size() != table.values.columns)
    table.refuse("its columns have no names. Put a header above them, such as constants.offset,weight.");
  Selection found{{table.values.rows, 0, {}}, {}};
  for (std::size_t column = 0; column < table.values.columns; ++column) {
    const std::string& heading = table.header[column];
    if (Heading(heading).is_index()) continue;
    const std::size_t bracket = heading.find_first_of("([");
    const std::string& name = found.names.emplace_back(trim(heading.substr(0, bracket)));
    const double factor = bracket == std::string::npos ? 1 : unit_factor(table, heading, time_unit);
    if (Heading(heading).other_unit.find('%') != std::string::npos && lower_case(name) != "weight")
      table.refuse(fmt::format("the column {} is in percent. Give the model's own numbers.", in_quotes(heading)));
    for (std::size_t row = 0; row < table.values.rows; ++row) {
      const Complex entry = table.values.column(column)[row];
      if (entry.imag() != 0 || !std::isfinite(entry.real()))
        table.refuse_row(row, fmt::format("has no finite real number under {}. Correct it.", in_quotes(name)));
      if (entry.real() < 0 && lower_case(name) == "weight")
        table.refuse_row(row, fmt::format("has the weight {}. Give one of at least 0.", entry.real()));
      found.values.entries.emplace_back(factor * entry.real());
    }
  }
  found.values.columns = found.names.size();
  return found;
}

}  // namespace gecko::core
