#include "core/base/cbor.hpp"

#include <nlohmann/json.hpp>

#include "core/base/limits.hpp"

namespace gecko::core {
namespace {

using Document = nlohmann::json;
constexpr std::uint8_t little_endian_doubles = 86;

/// It empties the state as it goes, which can be as large as all else together.
Document to_json(State state) {
  if (const auto* numbers = std::get_if<State::Numbers>(&state.leaf)) {
    const auto* bytes = reinterpret_cast<const std::uint8_t*>(numbers->data());
    return Document::binary({bytes, bytes + sizeof(double) * numbers->size()}, little_endian_doubles);
  }
  if (const auto* whole = std::get_if<std::int64_t>(&state.leaf)) return *whole;
  if (const auto* real = std::get_if<double>(&state.leaf)) return *real;
  if (const auto* text = std::get_if<std::string>(&state.leaf)) return *text;
  Document json;
  for (State& item : state.items) {
    Document& slot = item.name.empty() ? json.emplace_back() : json[item.name];
    slot = to_json(std::move(item));
  }
  return json;
}

State from_json(const Document& json, std::size_t depth) {
  require_sound(depth <= limits::nesting);
  State state;
  if (json.is_binary()) {
    State::Numbers& numbers = state.leaf.emplace<State::Numbers>(json.get_binary().size() / sizeof(double));
    std::copy_n(json.get_binary().data(), sizeof(double) * numbers.size(),
                reinterpret_cast<std::uint8_t*>(numbers.data()));
  }
  if (json.is_number_integer()) state.leaf = json.get<std::int64_t>();
  if (json.is_number_float()) state.leaf = json.get<double>();
  if (json.is_string()) state.leaf = json.get<std::string>();
  for (auto item = json.begin(); json.is_structured() && item != json.end(); ++item)
    state.items.emplace_back(from_json(*item, depth + 1)).name = json.is_object() ? item.key() : "";
  return state;
}

}  // namespace

std::string format_cbor(State state) {
  std::string bytes;
  Document::to_cbor(to_json(std::move(state)), bytes);
  return bytes;
}

State parse_cbor(std::string_view bytes) {
  try {
    return from_json(Document::from_cbor(bytes, true, true, Document::cbor_tag_handler_t::store), 0);
  } catch (const Document::exception&) {
    throw InputError("the checkpoint is damaged");
  }
}

}  // namespace gecko::core
