#pragma once

#include <array>
#include <charconv>
#include <filesystem>
#include <gecko/sdk/value.hpp>
#include <list>
#include <utility>

namespace gecko::sdk {

/// One declared parameter. Its methods narrow what the pipeline may give.
class Declaration {
 public:
  Declaration& required() {
    default_value_.clear();
    return flag(GECKO_PARAMETER_REQUIRED);
  }
  Declaration& at_least(double minimum) {
    declared_.minimum = minimum;
    return flag(GECKO_PARAMETER_AT_LEAST);
  }
  Declaration& above(double minimum) {
    declared_.minimum = minimum;
    return flag(GECKO_PARAMETER_ABOVE);
  }
  Declaration& at_most(double maximum) {
    declared_.maximum = maximum;
    return flag(GECKO_PARAMETER_AT_MOST);
  }
  /// For a Value: a matrix, inline or from a file, or else a name.
  Declaration& matrix_or_name() {
    declared_.type = GECKO_TYPE_MATRIX;
    return flag(GECKO_PARAMETER_OR_NAME | GECKO_PARAMETER_SPARSE);
  }
  /// For a Value: a matrix, inline or from a file, or else a formula.
  Declaration& matrix_or_formula() {
    declared_.type = GECKO_TYPE_MATRIX;
    return flag(GECKO_PARAMETER_OR_FORMULA | GECKO_PARAMETER_SPARSE);
  }
  /// For a Value: whatever sdk::Operator reads.
  Declaration& as_operator() { return matrix_or_name().matrix_or_formula(); }
  /// For a Value: a table of the keys of [target], or one with an objective's. See <gecko/sdk/compose.hpp>.
  Declaration& as_target() {
    declared_.type = GECKO_TYPE_TABLE;
    return flag(GECKO_PARAMETER_TARGET);
  }
  Declaration& as_objective() {
    declared_.type = GECKO_TYPE_TABLE;
    return flag(GECKO_PARAMETER_OBJECTIVE);
  }
  /// For a Value: a matrix whose columns the user names, from a file or inline. The names are its items().
  Declaration& named_columns() {
    declared_.type = GECKO_TYPE_MATRIX;
    return flag(GECKO_PARAMETER_NAMED_COLUMNS);
  }
  /// The string literals that a string may be. It arrives in the letter case given here.
  Declaration& one_of(std::initializer_list<const char*> choices) {
    choices_ = choices;
    choices_.push_back(nullptr);
    return *this;
  }
  /// For a matrix: the names that each column may have in a file, as in {"f|frequency", "S|psd"}.
  Declaration& columns(std::initializer_list<const char*> names) { return one_of(names); }

 private:
  friend class Parameters;

  Declaration& flag(std::uint32_t bit) {
    declared_.flags |= bit;
    return *this;
  }

  GeckoParameter declared_{};
  std::string name_, help_, default_value_;
  std::vector<const char*> choices_;
  std::list<Declaration> fields_;
  std::vector<const GeckoParameter*> field_list_;
};

/// What a plugin's `declare(Parameters&)` receives. That one function gives the host each parameter's name,
/// type, default and help, and later fills the members with the pipeline's values.
class Parameters {
 public:
  /// The member's type gives the parameter's, and its initial value the default. It may be bool, an
  /// integer, double, std::string, std::filesystem::path, arma::cx_mat, arma::sp_cx_mat, Value, a struct with its
  /// own `declare`, or a std::vector, a std::optional or a std::map from names of one of these.
  template <class T>
  Declaration& add(const std::string& name, T& member, const std::string& help) {
    Declaration& declaration = begin(name, help);
    if (values_ == nullptr) {
      describe(declaration, member);
      declaration.default_value_ = as_toml(member);
    } else if (const Value* given = values_->find(name)) {
      read(*given, member);
    }
    return declaration;
  }

  /// For a quality: a list of control names, by default all, which arrives as their indices.
  Declaration& controls(std::vector<std::size_t>& member, const std::string& help = "The controls that count.",
                        const std::string& name = "controls") {
    Declaration& declaration = begin(name, help);
    declaration.declared_.type = GECKO_TYPE_CONTROLS;
    if (const Value* given = values_ != nullptr ? values_->find(name) : nullptr) {
      member.clear();
      for (const Value& item : given->items()) member.push_back(item.control_index());
    }
    return declaration;
  }

  /// The same, with the two controls of a drive that is named in one group, and any other in a group of its own.
  Declaration& controls(std::vector<std::vector<std::size_t>>& groups,
                        const std::string& help = "The controls that count.",
                        const std::string& name = "controls") {
    std::vector<std::size_t> indices;
    Declaration& declaration = controls(indices, help, name);
    for (std::size_t i = 0; i < indices.size(); ++i) {
      groups.push_back({indices[i]});
      if (!values_->find(name)->items()[i].drive().empty()) groups.back().push_back(indices[++i]);
    }
    return declaration;
  }

  /// The declarations of a struct, for the host. They live as long as the library.
  template <class T>
  static const GeckoParameter* const* declarations_of() {
    static Declaration root;
    static const GeckoParameter* const* const list = [] {
      describe_fields<T>(root);
      return publish(root).fields;
    }();
    return list;
  }

  /// Fills a struct's members from a table.
  template <class T>
  static void fill(const Value& table, T& object) {
    Parameters parameters;
    parameters.values_ = &table;
    if constexpr (requires { object.declare(parameters); }) object.declare(parameters);
  }

 private:
  template <class T>
  static constexpr bool is_list = requires(T list) {
    list.emplace_back();
  };
  template <class T>
  static constexpr bool is_optional = requires(T maybe) {
    maybe.has_value();
  };

  template <class T>
  static constexpr bool is_named = requires(T table) {
    table.try_emplace(std::string());
  };

  Declaration& begin(const std::string& name, const std::string& help) {
    Declaration& declaration = declarations_.emplace_back();
    declaration.name_ = name;
    declaration.help_ = help;
    return declaration;
  }

  template <class T>
  static void describe_fields(Declaration& declaration) {
    Parameters parameters;
    if constexpr (T object{}; requires { object.declare(parameters); })
      object.declare(parameters);
    else
      static_cast<void>(object);
    declaration.fields_ = std::move(parameters.declarations_);
  }

  template <class T>
  static void describe(Declaration& declaration, const T& /*member*/) {
    std::int32_t& type = declaration.declared_.type;
    if constexpr (std::is_same_v<T, bool>) {
      type = GECKO_TYPE_BOOLEAN;
    } else if constexpr (std::is_integral_v<T>) {
      type = GECKO_TYPE_INTEGER;
      if (std::is_unsigned_v<T>) declaration.at_least(0);
    } else if constexpr (std::is_floating_point_v<T>) {
      type = GECKO_TYPE_REAL;
    } else if constexpr (std::is_same_v<T, std::string>) {
      type = GECKO_TYPE_STRING;
    } else if constexpr (std::is_same_v<T, std::filesystem::path>) {
      type = GECKO_TYPE_PATH;
    } else if constexpr (std::is_same_v<T, arma::cx_mat>) {
      type = GECKO_TYPE_MATRIX;
    } else if constexpr (std::is_same_v<T, arma::sp_cx_mat>) {
      type = GECKO_TYPE_MATRIX;
      declaration.flag(GECKO_PARAMETER_SPARSE);
    } else if constexpr (std::is_same_v<T, Value>) {
      type = GECKO_TYPE_ANY;
    } else if constexpr (is_named<T>) {
      describe(declaration, typename T::mapped_type{});
      declaration.flag(GECKO_PARAMETER_BY_NAME);
    } else if constexpr (is_list<T> || is_optional<T>) {
      describe(declaration, typename T::value_type{});
      if (is_list<T>) declaration.flag(GECKO_PARAMETER_LIST);
    } else {
      static_assert(
          requires(T object, Parameters parameters) { object.declare(parameters); },
          "Parameters::add does not know this type");
      type = GECKO_TYPE_TABLE;
      describe_fields<T>(declaration);
    }
  }

  /// Empty for a type that has no default.
  template <class T>
  static std::string as_toml(const T& member) {
    std::string text;
    if constexpr (std::is_same_v<T, bool>) {
      text = member ? "true" : "false";
    } else if constexpr (std::is_arithmetic_v<T>) {
      std::array<char, 32> digits{};
      text.assign(digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(), member).ptr);
    } else if constexpr (std::is_same_v<T, std::string>) {
      for (const char letter : member) text.append(letter == '"' || letter == '\\' ? "\\" : "") += letter;
      text = '"' + text + '"';
    } else if constexpr (is_list<T>) {
      for (const auto& item : member) {
        if (as_toml(item).empty()) return "";
        text += (text.empty() ? "" : ", ") + as_toml(item);
      }
      text = '[' + text + ']';
    }
    return text;
  }

  template <class T>
  static void read(const Value& value, T& member) {
    if constexpr (std::is_same_v<T, bool>) {
      member = value.boolean();
    } else if constexpr (std::is_integral_v<T>) {
      if (!std::in_range<T>(value.integer())) value.refuse("this number is too large. Give a smaller one.");
      member = static_cast<T>(value.integer());
    } else if constexpr (std::is_floating_point_v<T>) {
      member = static_cast<T>(value.real());
    } else if constexpr (std::is_same_v<T, std::string> || std::is_same_v<T, std::filesystem::path>) {
      member = value.text();
    } else if constexpr (std::is_same_v<T, arma::cx_mat>) {
      member = value.matrix();
    } else if constexpr (std::is_same_v<T, arma::sp_cx_mat>) {
      member = value.sparse<T>();
    } else if constexpr (std::is_same_v<T, Value>) {
      member = value;
    } else if constexpr (is_named<T>) {
      for (const Value& item : value.items()) read(item, member[item.key()]);
    } else if constexpr (is_optional<T>) {
      read(value, member.emplace());
    } else if constexpr (is_list<T>) {
      member.clear();
      for (const Value& item : value.items()) read(item, member.emplace_back());
    } else {
      fill(value, member);
    }
  }

  static const GeckoParameter& publish(Declaration& declaration) {
    for (Declaration& field : declaration.fields_) declaration.field_list_.push_back(&publish(field));
    declaration.field_list_.push_back(nullptr);
    GeckoParameter& declared = declaration.declared_;
    declared.size = sizeof declared;
    declared.name = declaration.name_.c_str();
    declared.help = declaration.help_.c_str();
    declared.default_value = declaration.default_value_.empty() ? nullptr : declaration.default_value_.c_str();
    declared.choices = declaration.choices_.empty() ? nullptr : declaration.choices_.data();
    declared.fields = declaration.fields_.empty() ? nullptr : declaration.field_list_.data();
    return declared;
  }

  const Value* values_ = nullptr;
  std::list<Declaration> declarations_;
};

}  // namespace gecko::sdk
