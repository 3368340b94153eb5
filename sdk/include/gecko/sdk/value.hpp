#pragma once

#include <algorithm>
#include <gecko/sdk/arrays.hpp>
#include <gecko/sdk/errors.hpp>
#include <optional>
#include <vector>

namespace gecko::sdk {

/// A copy of a parameter of any shape, for what the typed declarations do not cover. Asking for the wrong
/// type refuses the pipeline at the value's line.
class Value {
 public:
  Value() = default;
  explicit Value(const GeckoValue& value)
      : type_(value.type),
        key_(value.key),
        path_(value.path),
        text_(value.text),
        integer_(value.integer),
        number_(value.is_number != 0 ? std::optional(value.real) : std::nullopt) {
    drive_ = value.drive;
    for (std::size_t i = 0; i < value.count; ++i) items_.emplace_back(*value.items[i]);
    if (value.matrix != nullptr)
      matrix_ = arma::cx_mat(reinterpret_cast<const Complex*>(value.matrix), value.rows, value.columns);
    entries_.assign(value.entries, value.entries + value.entry_count);
    shape_ = {value.rows, value.columns};
    handle_ = value.handle;
  }

  /// One of GECKO_TYPE_*, or 0 if the parameter was not given.
  [[nodiscard]] std::int32_t type() const { return type_; }
  [[nodiscard]] const std::string& key() const { return key_; }
  /// Dotted, from the plugin's table, as BadParameter takes it.
  [[nodiscard]] const std::string& path() const { return path_; }
  /// Of a list or a table, in the order written.
  [[nodiscard]] const std::vector<Value>& items() const { return items_; }

  /// Null if this table lacks the key.
  [[nodiscard]] const Value* find(const std::string& name) const {
    const auto item =
        std::find_if(items_.begin(), items_.end(), [&](const Value& each) { return each.key_ == name; });
    return item == items_.end() ? nullptr : &*item;
  }

  [[nodiscard]] double real() const {
    if (!number_) refuse("`" + path_ + "` must be a finite number, or a formula such as \"2*pi*0.1\".");
    return *number_;
  }
  [[nodiscard]] std::int64_t integer() const { return expect(GECKO_TYPE_INTEGER, "a whole number").integer_; }
  [[nodiscard]] bool boolean() const { return expect(GECKO_TYPE_BOOLEAN, "true or false").integer_ != 0; }
  [[nodiscard]] const std::string& text() const { return expect(GECKO_TYPE_STRING, "a string").text_; }
  [[nodiscard]] const arma::cx_mat& matrix() const {
    if (!entries_.empty()) refuse("`" + path_ + "` is sparse and large, and this plugin needs it dense.");
    return expect(GECKO_TYPE_MATRIX, "a matrix").matrix_;
  }
  /// The same as an arma::sp_cx_mat, which a large one from a sparse file must be.
  template <class Sparse = arma::sp_cx_mat>
  [[nodiscard]] Sparse sparse() const {
    return entries_.empty() ? Sparse(matrix()) : detail::assemble<Sparse>(shape_.first, shape_.second, entries_);
  }
  /// Of an item of a list of controls.
  [[nodiscard]] std::size_t control_index() const { return static_cast<std::size_t>(integer_); }
  /// The drive whose name stood for it, or empty.
  [[nodiscard]] const std::string& drive() const { return drive_; }

  /// Of a table, for <gecko/sdk/compose.hpp>.
  [[nodiscard]] const void* handle() const { return handle_; }

  [[noreturn]] void refuse(const std::string& message) const { throw BadParameter(path_, message); }

 private:
  [[nodiscard]] const Value& expect(std::int32_t wanted, const char* description) const {
    if (type_ != wanted) refuse("`" + path_ + "` must be " + description + ".");
    return *this;
  }

  std::int32_t type_ = 0;
  std::string key_, path_, text_, drive_;
  std::int64_t integer_ = 0;
  std::optional<double> number_;
  std::vector<Value> items_;
  arma::cx_mat matrix_;
  std::vector<GeckoEntry> entries_;
  std::pair<std::size_t, std::size_t> shape_;
  const void* handle_ = nullptr;
};

}  // namespace gecko::sdk
