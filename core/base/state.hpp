#pragma once

#include <algorithm>
#include <boost/core/noncopyable.hpp>
#include <cstdint>
#include <gecko/types.hpp>
#include <variant>

namespace gecko::core {

inline void require_sound(bool sound) {
  if (!sound) throw InputError("the checkpoint is damaged");
}

/// Saved state, as a tree of named fields. A struct takes part through
///   template <class Visit> void fields(Visit& f) { f("name", member)("other", other); }
/// A field that was not saved keeps its value, so fields can be added. Never reuse a name with another meaning.
struct State {
  using Numbers = std::vector<double>;

  std::string name;  ///< empty for an item of a list
  std::variant<std::monostate, std::int64_t, double, std::string, Numbers> leaf;
  std::vector<State> items;

  template <class T>
  static State of(const T& value) {
    State state;
    if constexpr (std::is_same_v<T, State>) {
      state = value;
    } else if constexpr (is_leaf<T>) {
      state.leaf = static_cast<Leaf<T>>(value);
    } else if constexpr (requires { value.memptr(); }) {
      state.set("rows", value.n_rows)
          .set("columns", value.n_cols)
          .set("entries", Numbers(value.begin(), value.end()));
    } else if constexpr (requires { value.begin(); }) {
      for (const auto& item : value) state.items.push_back(of(item));
    } else {
      Writer writer{state};
      visit(const_cast<T&>(value), writer);
    }
    return state;
  }

  template <class T>
  void read(T& value) const {
    if constexpr (std::is_same_v<T, State>) {
      value = *this;
    } else if constexpr (is_leaf<T>) {
      require_sound(std::holds_alternative<Leaf<T>>(leaf));
      value = static_cast<T>(std::get<Leaf<T>>(leaf));
    } else if constexpr (requires { value.memptr(); }) {
      const auto rows = get<std::uint32_t>("rows"), columns = get<std::uint32_t>("columns");
      const auto entries = get<Numbers>("entries");
      require_sound(std::size_t{rows} * columns == entries.size() && (!T::is_col || columns == 1));
      value.set_size(rows, columns);
      std::ranges::copy(entries, value.begin());
    } else if constexpr (requires { value.begin(); }) {
      value.clear();
      for (const State& item : items) item.read(value.emplace_back());
    } else {
      Reader reader{*this};
      visit(value, reader);
    }
  }

  State& set(const std::string& key, State field) {
    std::erase_if(items, [&](const State& item) { return item.name == key; });
    field.name = key;
    return items.push_back(std::move(field)), *this;
  }
  template <class T>
  State& set(const std::string& key, const T& value) {
    return set(key, of(value));
  }

  /// An empty state if there is no such field.
  [[nodiscard]] const State& operator[](const std::string& key) const {
    static const State none;
    const auto field = std::ranges::find(items, key, &State::name);
    return field == items.end() ? none : *field;
  }
  template <class T>
  [[nodiscard]] T get(const std::string& key, T value = {}) const {
    return Reader{*this}(key.c_str(), value), value;
  }
  [[nodiscard]] bool empty() const { return items.empty() && leaf.index() == 0; }

  struct Writer {
    State& state;
    template <class T>
    Writer& operator()(const char* key, const T& value) {
      return state.set(key, value), *this;
    }
  };
  struct Reader {
    const State& state;
    template <class T>
    Reader& operator()(const char* key, T& value) {
      if (!state[key].empty()) state[key].read(value);
      return *this;
    }
  };

 private:
  template <class T>
  using Leaf = std::conditional_t<std::is_integral_v<T> || std::is_enum_v<T>, std::int64_t, T>;
  template <class T>
  static constexpr bool is_leaf =
      std::is_scalar_v<T> || std::is_same_v<T, std::string> || std::is_same_v<T, Numbers>;

  template <class T, class Visit>
  static void visit(T& object, Visit& f) {
    object.fields(f);
  }
  template <class Visit>
  static void visit(Pulse& pulse, Visit& f) {
    f("slices", pulse.slices)("controls", pulse.controls)("dt", pulse.dt)("amplitudes", pulse.amplitudes);
    const std::size_t size = pulse.amplitudes.size();
    require_sound(pulse.slices <= size && pulse.controls <= size && pulse.slices * pulse.controls == size);
  }
};

}  // namespace gecko::core
