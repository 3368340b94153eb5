// A formula as the host parses it. <gecko/sdk/expansion.hpp> evaluates one.
#pragma once

#include <gecko/sdk/value.hpp>

namespace gecko::sdk {

class Formula {
 public:
  /// Refuses the pipeline unless the value is a formula. `host` is `*dynamics.raw()->host`, or what a model's
  /// `prepare` is given.
  Formula(const Value& given, const GeckoHost& host)
      : text(given.text()),
        path_(given.path()),
        host_(static_cast<const GeckoFormulas*>(host.get_extension(GECKO_EXTENSION_FORMULAS))) {
    const auto keep = [](void* context, std::size_t count, const GeckoStep* first) {
      static_cast<std::vector<GeckoStep>*>(context)->assign(first, first + count);
    };
    try {
      detail::ask(host_->parse, text.c_str(), +keep, &steps);
    } catch (BadParameter& bad) {
      bad.parameter = path_;
      throw;
    }
    while (const char* name = host_->function_name(functions.size())) functions.emplace_back(name);
  }

  /// A step's own name or sign.
  [[nodiscard]] std::string word(const GeckoStep& step) const { return text.substr(step.at, step.length); }

  /// All that a step stands for, on one line and shortened, for a message.
  [[nodiscard]] std::string excerpt(const GeckoStep& step) const {
    constexpr std::size_t longest = 100;
    std::string part = text.substr(step.begin, std::min(step.end - step.begin, longest));
    std::ranges::replace_if(
        part, [](char letter) { return letter == '\n' || letter == '\t' || letter == '\r'; }, ' ');
    return step.end - step.begin > longest ? part + "..." : part;
  }

  /// Refuses the pipeline, with a caret under a byte of the text.
  [[noreturn]] void refuse(std::size_t at, const std::string& message) const {
    throw BadParameter(path_, message, at + 1);
  }

  /// ` Did you mean "x"?` for the nearest name, or nothing if none is near.
  [[nodiscard]] std::string suggest(const std::string& typed, const std::vector<std::string>& names) const {
    std::vector<const char*> pointers(names.size());
    std::ranges::transform(names, pointers.begin(), &std::string::c_str);
    const std::size_t index = host_->nearest(typed.c_str(), pointers.size(), pointers.data());
    // The letter case tells a spin's S.x from a qubit's q.X, and Delta from delta.
    const auto lower = [](unsigned char letter) { return std::tolower(letter); };
    if (index < names.size() && std::ranges::equal(typed, names[index], {}, lower, lower)) return "";
    return index < names.size() ? " Did you mean \"" + names[index] + "\"?" : "";
  }

  /// One of `functions`, and a power, as the pipeline's numbers have them.
  [[nodiscard]] Complex function(std::size_t index, Complex x) const {
    const GeckoComplex value = host_->function(index, {x.real(), x.imag()});
    return {value.re, value.im};
  }
  [[nodiscard]] Complex power(Complex base, Complex exponent) const {
    const GeckoComplex value = host_->power({base.real(), base.imag()}, {exponent.real(), exponent.imag()});
    return {value.re, value.im};
  }

  std::string text;
  std::vector<GeckoStep> steps;
  std::vector<std::string> functions;  ///< of one number, such as "sqrt"

 private:
  std::string path_;
  const GeckoFormulas* host_;
};

}  // namespace gecko::sdk
