#include "core/formats/guarded.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "core/base/isolation.hpp"
#include "core/base/machine.hpp"
#include "core/formats/cbor.hpp"

namespace gecko::core {
namespace {

/// A compressed byte may stand for a thousand numbers, and each becomes a complex one.
constexpr double least_room = 0x1p28, room_per_byte = 1e5, most_room = 0x1p33;

template <class T>
void send_items(const Send& send, const T* items, std::size_t count) {
  send({reinterpret_cast<const char*>(&count), sizeof count});
  send({reinterpret_cast<const char*>(items), count * sizeof(T)});
}

/// Takes what `send_items` sent from the front of the bytes.
template <class Container>
Container take_items(std::string_view& bytes) {
  std::size_t count = 0;
  bytes.remove_prefix(bytes.copy(reinterpret_cast<char*>(&count), sizeof count));
  Container items;
  items.resize(std::min(count, bytes.size() / sizeof items[0]));
  bytes.remove_prefix(bytes.copy(reinterpret_cast<char*>(items.data()), items.size() * sizeof items[0]));
  return items;
}

void send_array(const Send& send, const NamedArray& array) {
  State state;
  state.set("name", array.name).set("words", array.words).set("problem", array.problem);
  state.set("rows", array.values.rows).set("columns", array.values.columns).set("complex", array.values.complex);
  const std::string heading = format_cbor(std::move(state));
  send_items(send, heading.data(), heading.size());
  send_items(send, array.values.entries.data(), array.values.entries.size());
  send_items(send, array.values.sparse.data(), array.values.sparse.size());
}

NamedArray take_array(std::string_view& bytes) {
  const State state = parse_cbor(take_items<std::string>(bytes));
  return {state.get<std::string>("name"),
          {state.get<std::size_t>("rows"), state.get<std::size_t>("columns"),
           take_items<std::vector<Complex>>(bytes), state.get<bool>("complex"), take_items<SparseMatrix>(bytes)},
          state.get<std::vector<std::string>>("words"),
          state.get<std::string>("problem")};
}

}  // namespace

std::vector<NamedArray> unpack_guarded(const std::function<std::vector<NamedArray>()>& unpack,
                                       std::size_t file_size, const std::string& name) {
  const auto work = [&](const Send& send) {
    // The parent says what went wrong. If it has no stderr, that descriptor may be a file of ours.
    if ((fcntl(STDERR_FILENO, F_GETFD) & FD_CLOEXEC) == 0)
      dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDERR_FILENO);
    machine::limit_growth(std::min(most_room, least_room + room_per_byte * static_cast<double>(file_size)));
    std::vector<NamedArray> arrays;
    std::string refusal;
    try {
      arrays = unpack();
    } catch (const InputError& error) {
      refusal = error.what();
    }
    send_items(send, refusal.data(), refusal.size());
    for (const NamedArray& array : arrays) send_array(send, array);
  };
  const Isolated child = isolate(work, std::chrono::seconds(std::min<std::size_t>(600, 10 + file_size / 10'000)));
  if (!child.accident.empty()) {
    throw InputError(name +
                     ": the file is damaged, or needs more memory or time than there is. Save it again, with only "
                     "the arrays that are needed.");
  }
  std::string_view bytes = child.output;
  if (const auto refusal = take_items<std::string>(bytes); !refusal.empty()) throw InputError(refusal);
  std::vector<NamedArray> arrays;
  while (!bytes.empty()) arrays.push_back(take_array(bytes));
  return arrays;
}

}  // namespace gecko::core
