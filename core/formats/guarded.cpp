#include "core/formats/guarded.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "core/base/isolation.hpp"
#include "core/base/machine.hpp"
#include "core/formats/cbor.hpp"

namespace gecko::core {
namespace {

/// A compressed byte may stand for a thousand numbers, and each is held several times on its way here.
constexpr double least_room = 0x1p28, room_per_byte = 1e5, most_room = 0x1p33;

State to_state(NamedArray array) {
  State::Numbers dense, sparse;
  dense.reserve(2 * array.values.entries.size());
  for (const Complex entry : std::exchange(array.values.entries, {}))
    dense.insert(dense.end(), {entry.real(), entry.imag()});
  for (const auto& [row, column, value] : array.values.sparse)
    sparse.insert(sparse.end(),
                  {static_cast<double>(row), static_cast<double>(column), value.real(), value.imag()});
  State state;
  state.set("name", array.name).set("words", array.words).set("problem", array.problem);
  state.set("rows", array.values.rows).set("columns", array.values.columns).set("complex", array.values.complex);
  state.set("dense", dense).set("sparse", sparse);
  return state;
}

NamedArray from_state(const State& state) {
  NamedArray array{
      state.get<std::string>("name"),
      {state.get<std::size_t>("rows"), state.get<std::size_t>("columns"), {}, state.get<bool>("complex")},
      state.get<std::vector<std::string>>("words"),
      state.get<std::string>("problem")};
  const auto dense = state.get<State::Numbers>("dense"), sparse = state.get<State::Numbers>("sparse");
  array.values.entries.reserve(dense.size() / 2);
  for (std::size_t i = 0; i + 1 < dense.size(); i += 2) array.values.entries.emplace_back(dense[i], dense[i + 1]);
  for (std::size_t i = 0; i + 3 < sparse.size(); i += 4) {
    array.values.sparse.push_back({static_cast<std::size_t>(sparse[i]),
                                   static_cast<std::size_t>(sparse[i + 1]),
                                   {sparse[i + 2], sparse[i + 3]}});
  }
  return array;
}

}  // namespace

std::vector<NamedArray> unpack_guarded(const std::function<std::vector<NamedArray>()>& unpack,
                                       std::size_t file_size, const std::string& name) {
  const auto work = [&](const Send& send) {
    dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDERR_FILENO);  // The parent says what went wrong.
    machine::limit_growth(std::min(most_room, least_room + room_per_byte * static_cast<double>(file_size)));
    State arrays, answer;
    try {
      for (NamedArray& array : unpack()) arrays.items.push_back(to_state(std::move(array)));
    } catch (const InputError& refusal) {
      answer.set("refusal", std::string(refusal.what()));
    }
    send(format_cbor(std::move(answer.set("arrays", std::move(arrays)))));
  };
  Isolated child = isolate(work, std::chrono::seconds(std::min<std::size_t>(600, 10 + file_size / 10'000)));
  if (!child.accident.empty()) {
    throw InputError(name +
                     ": the file is damaged, or needs more memory than there is. Save it again, with only "
                     "the arrays that are needed.");
  }
  const State answer = parse_cbor(std::exchange(child.output, {}));
  if (!answer["refusal"].empty()) throw InputError(answer.get<std::string>("refusal"));
  std::vector<NamedArray> arrays;
  std::ranges::transform(answer["arrays"].items, std::back_inserter(arrays), from_state);
  return arrays;
}

}  // namespace gecko::core
