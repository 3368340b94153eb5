// Numbers in JSON: a list, a list of rows, a table of named lists, or a list of records.
#include <gecko/sdk/format.hpp>
#include <map>
#include <nlohmann/json.hpp>

namespace {
using namespace gecko::sdk;
using Json = nlohmann::ordered_json;

/// A table whose keys are whole numbers, as pandas keys a column by its index, is a list in their order.
Json listed(const Json& value) {
  std::map<std::pair<std::size_t, std::string>, const Json*> sorted;
  if (!value.is_object()) return value;
  for (auto item = value.begin(); item != value.end(); ++item) {
    if (item.key().find_first_not_of("0123456789") != std::string::npos) return value;
    sorted[{item.key().size(), item.key()}] = &*item;
  }
  Json list = Json::array();
  for (const auto& [key, item] : sorted) list.push_back(*item);
  return list;
}

Array array_of(const std::string& name, const Json& value, const File& file) {
  Array array(name);
  const Json alone = value.is_array() ? Json() : Json::array({value.is_object() ? Json() : value});
  const Json& rows = value.is_array() ? value : alone;
  if (!name.empty() && !rows.empty() && std::ranges::all_of(rows, &Json::is_string))
    return {name, rows.get<std::vector<std::string>>()};
  std::vector<double> numbers;
  const std::size_t columns = rows.empty() ? 0 : rows[0].size();
  for (std::size_t n = 0; n < rows.size(); ++n) {
    if (rows[n].size() != columns || columns == 0 || rows[n].is_object() ||
        !std::ranges::all_of(rows[n], &Json::is_number)) {
      array.problem = file.name + ": row " + std::to_string(n + 1) +
                      " is not numbers without quotes, as many as in the first. Correct it.";
      return array;
    }
    for (const Json& number : rows[n]) numbers.push_back(number.get<double>());
  }
  return numbers.empty() ? array : Array(name, arma::mat(numbers.data(), columns, rows.size()).t().eval());
}

struct JsonNumbers {
  static constexpr auto name = "json";
  static constexpr auto summary = "Reads JSON: a list of numbers or of rows, named lists, or records.";

  static bool recognises(const File& file) {
    return file.name.ends_with(".json") ||
           ((file.begins_with("[") || file.begins_with("{")) && Json::accept(file.bytes));
  }

  static std::vector<Array> read(const File& file) {
    constexpr int deepest = 8;
    std::string text;
    std::size_t written = 1;
    for (const Line& line : file.lines())
      text.append(line.index - std::exchange(written, line.index), '\n').append(line.text);
    const auto shallow = [&](int depth, Json::parse_event_t /*event*/, const Json& /*value*/) {
      return depth <= deepest;
    };
    Json top;
    try {
      top = Json::parse(text, shallow, true, true);
    } catch (const Json::exception& error) {
      const std::string_view said = error.what();  // Its end quotes the file.
      const std::size_t from = said.find("] ") + 2;
      file.refuse("this is not JSON: " + std::string(said.substr(from, said.find_first_of(";'", from) - from)) +
                  ". Correct it. NaN and infinity have no place in it.");
    }
    if (top.contains("columns") || top.contains("schema")) top.erase("index");  // as pandas splits a frame
    if (top.contains("schema") && top.contains("data")) top = Json(top["data"]);
    if (const Json rows = listed(top);
        rows.is_array() && !rows.empty() && rows[0].is_object() && listed(rows[0]).is_object()) {
      top = Json::object();
      for (const Json& record : rows) {
        for (const auto& [key, value] : rows[0].items())
          top[key].push_back(record.contains(key) ? record[key] : Json());
      }
    } else if (rows.is_array() && !rows.empty() && rows[0].is_number()) {
      top = rows;
    }
    if (!top.is_object()) return {array_of("", top, file)};
    std::vector<Array> arrays;
    for (const auto& [key, value] : top.items()) arrays.push_back(array_of(key, listed(value), file));
    return arrays;
  }
};

}  // namespace

GECKO_FORMAT(JsonNumbers)
