#include "core/host/instance.hpp"

#include "core/config/toml.hpp"

namespace gecko::core {

const GeckoValue* ValueView::add(const Value& value, const std::string& path, const char* drive) {
  Node& node = nodes_.emplace_back();
  node.path = path;
  for (std::size_t i = 0; i < value.items.size() && !value.matrix; ++i) {
    const Value& item = value.items[i];
    const std::string place = (path.empty() ? "" : path + ".") + value.part_for(i);
    if (item.kind != Value::Kind::string || item.items.empty()) {
      node.items.push_back(add(item, place));
      continue;
    }
    for (const Value& control : item.items)
      node.items.push_back(add(control, place, item.text.c_str()));  // Of a drive.
  }
  for (const std::string& name : value.names) node.items.push_back(add(names_.emplace_back(Value::of(name)), path));
  const auto number = value.number();
  const bool sparse = value.matrix && !value.matrix->sparse.empty();
  node.value = {.size = sizeof(GeckoValue),
                .type = value.matrix ? GECKO_TYPE_MATRIX : static_cast<std::int32_t>(value.kind),
                .is_number = number ? 1 : 0,
                .key = value.key.c_str(),
                .path = node.path.c_str(),
                .text = value.text.c_str(),
                .integer = value.integer,
                .real = number.value_or(0),
                .count = node.items.size(),
                .items = node.items.data(),
                .rows = value.matrix ? value.matrix->rows : 0,
                .columns = value.matrix ? value.matrix->columns : 0,
                .matrix = value.matrix && !sparse
                              ? reinterpret_cast<const GeckoComplex*>(value.matrix->entries.data())
                              : nullptr,
                .drive = drive,
                .entry_count = sparse ? value.matrix->sparse.size() : 0,
                .entries = sparse ? reinterpret_cast<const GeckoEntry*>(value.matrix->sparse.data()) : nullptr,
                .handle = value.kind == Value::Kind::table ? &value : nullptr};
  return &node.value;
}

Value raised_in(Value table, const Settings& settings) {
  for (const auto& [path, number] : settings) {
    Value value = Value::of(static_cast<std::int64_t>(number));
    value.place = table.nearest(path).place;
    set_path(table, path, value, value.place);
  }
  return table;
}

}  // namespace gecko::core
