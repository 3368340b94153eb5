#include "core/config/formula.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numbers>
#include <utility>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"

namespace gecko::core {
namespace {

constexpr std::array function_names{"sqrt", "exp",  "log",  "sin",  "cos", "tan",  "tanh",
                                    "abs",  "sinh", "cosh", "atan", "erf", "sinc", "step"};
constexpr const char* adjoint_hint =
    "this has no place in a formula. Write dag(A) for the adjoint of A, and hc(A) for A + h.c.";
constexpr std::string_view typographic_minus = "\u2212", no_break_space = "\u00A0";

template <class Number>
Number function_of(std::size_t index, Number x) {
  switch (index) {
    case 0: return std::sqrt(x);
    case 1: return std::exp(x);
    case 2: return std::log(x);
    case 3: return std::sin(x);
    case 4: return std::cos(x);
    case 5: return std::tan(x);
    case 6: return std::tanh(x);
    case 7: return std::abs(x);
    case 8: return std::sinh(x);
    case 9: return std::cosh(x);
    case 10: return std::atan(x);
    case 11: return std::imag(x) == 0 ? std::erf(std::real(x)) : NAN;
    case 12: return x == 0.0 ? 1.0 : std::sin(x) / x;
    default: return std::imag(x) == 0 ? (std::real(x) >= 0 ? 1 : 0) : NAN;
  }
}

/// By recursive descent, on the grammar
///   sum = product {(+|-) product}     product = signed {(*|/) signed}     signed = (+|-) signed | power
///   power = atom [^ signed]           atom = number | name | name ( sum {, sum} ) | ( sum )
class FormulaParser {
 public:
  explicit FormulaParser(std::string_view text) : text_(text) {}

  std::vector<GeckoStep> parse() {
    if (text_.size() > limits::formula_bytes)
      throw FormulaError(limits::formula_bytes, fmt::format("the formula is longer than the limit of {} bytes. "
                                                            "Shorten it.",
                                                            limits::formula_bytes));
    sum();
    if (at_ < text_.size()) refuse_next();
    return std::move(steps_);
  }

 private:
  [[nodiscard]] bool next_is(std::string_view word) const { return text_.substr(at_).starts_with(word); }
  [[nodiscard]] bool is_digit(std::size_t at) const {
    return at < text_.size() && text_[at] >= '0' && text_[at] <= '9';
  }
  [[nodiscard]] bool is_letter(std::size_t at) const {
    if (at >= text_.size() || text_.substr(at).starts_with(typographic_minus) ||
        text_.substr(at).starts_with(no_break_space) || text_.substr(at).starts_with("\u2020"))
      return false;
    const auto byte = static_cast<unsigned char>(text_[at]);
    return byte >= 0x80 || byte == '_' || ((byte | 0x20U) >= 'a' && (byte | 0x20U) <= 'z');
  }

  void skip_blanks() {
    while (next_is(" ") || next_is("\t") || next_is("\n") || next_is("\r") || next_is(no_break_space))
      at_ += next_is(no_break_space) ? no_break_space.size() : 1;
  }

  bool take(std::string_view sign) {
    skip_blanks();
    if (!next_is(sign)) return false;
    sign_at_ = std::exchange(at_, end_ = at_ + sign.size());
    return true;
  }
  bool take_minus() { return take("-") || take(typographic_minus); }

  void emit(std::int32_t kind, std::size_t operands, std::size_t at, std::size_t length, std::size_t begin) {
    steps_.push_back({kind, operands, {0, 0}, at, length, begin, end_});
  }

  /// What stands where a sign or the end should.
  [[noreturn]] void refuse_next() const {
    if (next_is(")")) throw FormulaError(at_, "this bracket was never opened. Remove it, or add its (.");
    if (next_is("'") || next_is("\u2020") || next_is(".")) throw FormulaError(at_, adjoint_hint);
    if (next_is(",")) throw FormulaError(at_, "a comma has no place here. Numbers take a decimal point.");
    if (is_letter(at_) || is_digit(at_) || next_is("("))
      throw FormulaError(at_, "a sign is missing before this. Write * for a product.");
    throw FormulaError(at_, fmt::format("{} has no place in a formula. Use + - * / ^ and round brackets.",
                                        in_quotes(text_.substr(at_, 1))));
  }

  /// Parses what follows the sign that was just taken, and joins it to what began at `begin`.
  void join(std::int32_t kind, void (FormulaParser::*operand)(), std::size_t begin) {
    const std::size_t sign = sign_at_;
    (this->*operand)();
    emit(kind, 2, sign, 1, begin);
  }

  void sum() {
    skip_blanks();
    const std::size_t begin = at_;
    product();
    for (bool plus = false; (plus = take("+")) || take_minus();)
      join(plus ? GECKO_STEP_ADD : GECKO_STEP_SUBTRACT, &FormulaParser::product, begin);
  }

  void product() {
    skip_blanks();
    const std::size_t begin = at_;
    signed_power();
    for (bool times = false; (times = take("*")) || take("/");)
      join(times ? GECKO_STEP_MULTIPLY : GECKO_STEP_DIVIDE, &FormulaParser::signed_power, begin);
  }

  void signed_power() {
    skip_blanks();
    const std::size_t begin = at_;
    if (++depth_ > limits::formula_depth)
      throw FormulaError(at_, fmt::format("the formula is nested deeper than the limit of {}. Use fewer brackets.",
                                          limits::formula_depth));
    if (take("+")) {
      signed_power();
    } else if (take_minus()) {
      signed_power();
      emit(GECKO_STEP_NEGATE, 1, begin, 1, begin);
    } else {
      atom();
      if (take("^") || take("**")) join(GECKO_STEP_POWER, &FormulaParser::signed_power, begin);
    }
    --depth_;
  }

  void close_bracket(std::size_t opened) {
    if (take(")")) return;
    if (at_ < text_.size()) refuse_next();
    throw FormulaError(opened, "this bracket is never closed. Add its ).");
  }

  void atom() {
    const std::size_t begin = at_;
    if (is_digit(at_) || (next_is(".") && is_digit(at_ + 1))) return number();
    if (is_letter(at_)) return name();
    if (at_ == text_.size() || std::string_view("*/^),").find(text_[at_]) != std::string_view::npos)
      throw FormulaError(at_, "a number or a name is missing here. Add one.");
    if (!take("(")) refuse_next();
    sum();
    close_bracket(begin);
  }

  void number() {
    const std::size_t begin = at_;
    while (is_digit(at_) || next_is(".")) ++at_;
    if (next_is("e") || next_is("E")) {
      const bool has_sign = at_ + 1 < text_.size() && (text_[at_ + 1] == '+' || text_[at_ + 1] == '-');
      for (std::size_t digit = at_ + (has_sign ? 2 : 1); is_digit(digit);) at_ = ++digit;
    }
    const auto value = parse_decimal(text_.substr(begin, at_ - begin));
    if (!value) throw FormulaError(begin, "this is not a number that a double can hold. Correct it.");
    const bool imaginary = (next_is("i") || next_is("j")) && !is_letter(at_ + 1) && !is_digit(at_ + 1);
    end_ = at_ += imaginary ? 1 : 0;
    emit(GECKO_STEP_NUMBER, 0, begin, at_ - begin, begin);
    steps_.back().number = {imaginary ? 0 : *value, imaginary ? *value : 0};
  }

  void name() {
    const std::size_t begin = at_;
    while (is_letter(at_) || is_digit(at_) || (next_is(".") && is_letter(at_ + 1))) end_ = ++at_;
    const std::size_t length = at_ - begin;
    if (text_.substr(begin, length).ends_with(".dag")) throw FormulaError(at_ - 4, adjoint_hint);
    if (!take("(")) return emit(GECKO_STEP_NAME, 0, begin, length, begin);
    const std::size_t opened = sign_at_;
    std::size_t arguments = 1;
    for (sum(); take(","); ++arguments) sum();
    close_bracket(opened);
    emit(GECKO_STEP_CALL, arguments, begin, length, begin);
  }

  std::string_view text_;
  std::size_t at_ = 0, end_ = 0, sign_at_ = 0;  // the next byte, the end of the last word, and the last sign
  std::size_t depth_ = 0;
  std::vector<GeckoStep> steps_;
};

/// Of a step whose last two operands are `a` and `b`.
Complex value_of_step(const GeckoStep& step, std::string_view word, Complex a, Complex b) {
  std::vector<std::string> functions(function_names.begin(), function_names.end());
  functions.insert(functions.end(), {"min", "max"});
  switch (step.kind) {
    case GECKO_STEP_NUMBER: return {step.number.re, step.number.im};
    case GECKO_STEP_NEGATE: return -b;
    case GECKO_STEP_ADD: return a + b;
    case GECKO_STEP_SUBTRACT: return a - b;
    case GECKO_STEP_MULTIPLY: return a.imag() == 0 ? a.real() * b : a * b;
    case GECKO_STEP_DIVIDE: return b.imag() == 0 ? a / b.real() : a / b;
    case GECKO_STEP_POWER: return raise_to(a, b);
    case GECKO_STEP_NAME:
      if (lower_case(word) == "pi") return std::numbers::pi;
      if (word == "i" || word == "j") return {0, 1};
      throw FormulaError(step.at, fmt::format("there is no name {}. A number may use pi and the functions {}.",
                                              in_quotes(word), list_words(functions)));
    default: break;
  }
  const auto index = static_cast<std::size_t>(std::ranges::find(functions, word) - functions.begin());
  if (index == functions.size())
    throw FormulaError(
        step.at, fmt::format("there is no function {}. Choose {}.", in_quotes(word), list_words(functions, "or")));
  if (index >= function_names.size()) {
    if (step.operands != 2 || a.imag() != 0 || b.imag() != 0)
      throw FormulaError(step.at, fmt::format("{} takes two real numbers, with a comma between them.", word));
    return word == "min" ? std::min(a.real(), b.real()) : std::max(a.real(), b.real());
  }
  if (step.operands != 1)
    throw FormulaError(step.at, fmt::format("{} takes one number. Numbers take a decimal point.", word));
  return apply_function(index, b);
}

}  // namespace

std::vector<GeckoStep> parse_formula(std::string_view text) { return FormulaParser(text).parse(); }

const char* function_name(std::size_t index) {
  return index < function_names.size() ? function_names[index] : nullptr;
}

Complex apply_function(std::size_t index, Complex argument) {
  return argument.imag() == 0 ? function_of(index, argument.real()) : function_of(index, argument);
}

Complex raise_to(Complex base, Complex exponent) {
  constexpr double most_multiplied = 100;  // Products keep i^2 exactly -1.
  if (exponent.imag() != 0) return std::pow(base, exponent);
  const double power = exponent.real();
  if (base.imag() == 0) return std::pow(base.real(), power);
  if (power != std::round(power) || std::abs(power) > most_multiplied) return std::pow(base, power);
  Complex product = 1;
  for (int factor = 0; factor < std::abs(power); ++factor) product *= base;
  return power < 0 ? 1.0 / product : product;
}

Complex evaluate_formula(std::string_view text, bool may_be_complex) {
  std::vector<Complex> stack(2);
  for (const GeckoStep& step : parse_formula(text)) {
    const Complex value = value_of_step(step, text.substr(step.at, step.length), stack.end()[-2], stack.back());
    if (!std::isfinite(value.real()) || !std::isfinite(value.imag()))
      throw FormulaError(step.at, fmt::format("{} has no finite value. Correct it.",
                                              in_quotes(text.substr(step.begin, step.end - step.begin))));
    if (value.imag() != 0 && !may_be_complex)
      throw FormulaError(step.at, "this number must be real, and the i makes it complex. Correct it.");
    stack.resize(stack.size() - step.operands);
    stack.push_back(value);
  }
  return stack.back();
}

}  // namespace gecko::core
