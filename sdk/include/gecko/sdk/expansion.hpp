// A formula in operators, multiplied out into sparse matrices, each times a real function of the variables.
#pragma once

#include <functional>
#include <gecko/sdk/formula.hpp>
#include <map>
#include <numbers>

namespace gecko::sdk {

/// A number, as the weight of each factor. A factor is a real function of the variables, and factor 0 is 1.
using Combination = std::map<std::size_t, Complex>;
/// An operator, as the matrix of each factor.
using MatrixTerms = std::map<std::size_t, arma::sp_cx_mat>;

/// Numbers the factors, for a formula that has variables.
class Factors {
 public:
  virtual ~Factors() = default;
  virtual std::size_t product(std::size_t a, std::size_t b) = 0;
  /// Each is told the step that asks for it.
  virtual Combination multiply(const Combination& a, const Combination& b, const GeckoStep& step) = 0;
  virtual Combination power(const Combination& base, const Combination& exponent, const GeckoStep& step) = 0;
  virtual Combination function(const std::string& name, const Combination& argument, const GeckoStep& step) = 0;
};

/// What the names in a formula stand for.
struct FormulaNames {
  std::size_t dimension = 0;
  std::map<std::string, Combination> numbers = {};
  /// Gives nothing for a name that is no operator.
  std::function<std::optional<arma::sp_cx_mat>(const std::string&)> matrix = {};
  std::vector<std::string> operators = {};  ///< for messages
  /// Operators that take numbers. A BadParameter from one is shown at its place in the formula.
  std::vector<std::string> operator_functions = {};
  std::function<arma::sp_cx_mat(const std::string&, const std::vector<double>&)> call = {};
  Factors* factors = nullptr;  ///< needed if any number is not constant
};

class Expansion {
 public:
  static constexpr std::size_t most_terms = 4096, highest_power = 1024;
  /// The entries that one product may make, and that all the steps may touch.
  static constexpr double most_entries = 3e7, most_work = 5e8;

  Expansion(const Formula& formula, const FormulaNames& names) : formula_(formula), names_(names) {}

  /// Of the whole formula, or of the steps from `first` to `last`, which must make one value.
  MatrixTerms terms() { return terms(0, formula_.steps.size() - 1); }
  MatrixTerms terms(std::size_t first, std::size_t last) {
    std::vector<Operand> stack;
    for (std::size_t s = first; s <= last; ++s) {
      step_ = &formula_.steps[s];
      const auto begin = stack.end() - static_cast<std::ptrdiff_t>(step_->operands);
      Operand value = apply({std::make_move_iterator(begin), std::make_move_iterator(stack.end())});
      if (value.number.size() + value.sums.size() > most_terms) refuse_terms();
      if (!std::ranges::all_of(value.number, [](const auto& part) { return std::isfinite(std::abs(part.second)); }))
        refuse_infinite();
      stack.erase(begin, stack.end());
      stack.push_back(std::move(value));
    }
    return matrices_of(std::move(stack.back()));
  }

 private:
  /// A number, or else an operator. Each matrix of that is a sum whose parts shrink by half or more from one to the
  /// next, so that a long sum takes time in proportion to its entries.
  struct Operand {
    Combination number = {};
    std::map<std::size_t, std::vector<arma::sp_cx_mat>> sums = {};

    [[nodiscard]] bool is_operator() const { return !sums.empty(); }
    [[nodiscard]] bool is_constant() const { return !is_operator() && number.size() == number.count(0); }
    [[nodiscard]] Complex constant() const { return number.empty() ? 0.0 : number.begin()->second; }

    void add(std::size_t factor, arma::sp_cx_mat matrix) {
      std::vector<arma::sp_cx_mat>& parts = sums[factor];
      for (; !parts.empty() && parts.back().n_nonzero <= 2 * matrix.n_nonzero; parts.pop_back())
        matrix += parts.back();
      parts.push_back(std::move(matrix));
    }
  };

  static Operand of(Complex value) { return {{{0, value}}}; }
  static Operand of(arma::sp_cx_mat matrix) {
    Operand operand;
    operand.add(0, std::move(matrix));
    return operand;
  }

  [[noreturn]] void refuse(const std::string& message) const { formula_.refuse(step_->at, message); }
  [[nodiscard]] std::string quoted() const { return '"' + formula_.excerpt(*step_) + '"'; }
  [[noreturn]] void refuse_infinite() const { refuse(quoted() + " has no finite value. Correct it."); }
  [[noreturn]] void refuse_terms() const {
    refuse("multiplied out, the formula has more than the limit of " + std::to_string(most_terms) +
           " terms. Use lower powers, or multiply the numbers before the operators.");
  }

  void spend(double entries) {
    constexpr double overhead = 2000;
    work_ += entries + overhead + static_cast<double>(names_.dimension);
    if (entries > most_entries || work_ > most_work)
      refuse(
          "multiplied out, the formula is past the limit of 3e7 entries in a product and 5e8 in all. Use lower "
          "powers, fewer terms or fewer states.");
  }

  MatrixTerms matrices_of(Operand&& given) {
    Operand operand = std::move(given);
    MatrixTerms all;
    for (const auto& [factor, weight] :
         operand.is_operator() || !operand.number.empty() ? operand.number : of(0.0).number) {
      spend(0);
      all[factor] = weight * arma::speye<arma::sp_cx_mat>(names_.dimension, names_.dimension);
    }
    for (auto& [factor, parts] : operand.sums) {
      arma::sp_cx_mat& sum = all[factor] = std::move(parts.back());
      for (std::size_t p = parts.size() - 1; p-- > 0;) sum += parts[p];
    }
    for (const auto& [factor, matrix] : all) {
      matrix.sync();
      if (!std::all_of(matrix.values, matrix.values + matrix.n_nonzero,
                       [](Complex entry) { return std::norm(entry) < 1e300; }))
        refuse(quoted() + " has an entry past the limit of 1e150. Check its units.");
    }
    return all;
  }

  Operand sum(Operand a, Operand b) {
    if (!a.is_operator() && !b.is_operator()) {
      for (const auto& [factor, weight] : b.number) {
        if ((a.number[factor] += weight) == 0.0) a.number.erase(factor);
      }
      return a;
    }
    if (!a.is_operator()) std::swap(a, b);
    for (auto& [factor, matrix] : matrices_of(std::move(b))) a.add(factor, std::move(matrix));
    return a;
  }

  [[nodiscard]] std::size_t times(std::size_t a, std::size_t b) const {
    return a == 0 || b == 0 ? a + b : names_.factors->product(a, b);
  }

  Operand product(Operand a, Operand b) {
    if (b.is_constant() || (!b.is_operator() && a.is_operator())) std::swap(a, b);
    if (!b.is_operator() && !a.is_constant()) return {names_.factors->multiply(a.number, b.number, *step_)};
    if (!b.is_operator()) {
      for (auto& [factor, weight] : b.number) weight *= a.constant();
      return b;
    }
    if (!a.is_operator() && a.number.empty()) a = of(0.0);
    const Combination weights = a.number;
    const MatrixTerms left = a.is_operator() ? matrices_of(std::move(a)) : MatrixTerms();
    Operand result;
    for (const auto& [right_factor, right] : matrices_of(std::move(b))) {
      for (const auto& [factor, weight] : weights) {
        spend(static_cast<double>(right.n_nonzero));
        result.add(times(factor, right_factor), weight * right);
      }
      for (const auto& [factor, matrix] : left) {
        spend(entries_of_product(matrix, right));
        result.add(times(factor, right_factor), matrix * right);
      }
      if (result.sums.size() > most_terms) refuse_terms();
    }
    return result;
  }

  /// At most. Many pairs of entries fall on one place of a small matrix, and count a sixteenth each.
  static double entries_of_product(const arma::sp_cx_mat& a, const arma::sp_cx_mat& b) {
    a.sync();
    b.sync();
    double pairs = 0;
    for (arma::uword e = 0; e < b.n_nonzero; ++e)
      pairs += static_cast<double>(a.col_ptrs[b.row_indices[e] + 1] - a.col_ptrs[b.row_indices[e]]);
    return std::max(pairs / 16, std::min(pairs, static_cast<double>(a.n_elem)));
  }

  Operand power(Operand base, const Operand& exponent) {
    if (exponent.is_operator()) refuse("an operator cannot be an exponent. Give a number.");
    if (base.is_constant() && exponent.is_constant())
      return of(formula_.power(base.constant(), exponent.constant()));
    if (!base.is_operator()) return {names_.factors->power(base.number, exponent.number, *step_)};
    const double count = exponent.constant().real();
    if (!exponent.is_constant() || exponent.constant() != std::round(count) || count < 0 || count > highest_power)
      refuse("the power of an operator must be a whole number from 0 to " + std::to_string(highest_power) + ".");
    Operand result = of(1.0);
    for (auto left = static_cast<std::size_t>(count); left > 0; left /= 2) {
      if (left % 2 == 1) result = product(std::move(result), base);
      if (left > 1) base = product(base, base);
    }
    return result;
  }

  Operand adjoint(Operand operand) {
    for (auto& [factor, weight] : operand.number) weight = std::conj(weight);
    for (auto& [factor, parts] : operand.sums) {
      for (arma::sp_cx_mat& part : parts) {
        spend(static_cast<double>(part.n_nonzero));
        part = part.t();
      }
    }
    return operand;
  }

  [[noreturn]] void refuse_name(const std::string& name, const char* what,
                                const std::vector<std::string>& known) const {
    constexpr std::size_t most_listed = 300;  // bytes
    static const std::map<std::string, std::string> hints{{"e", " Write exp(x) for e^x."},
                                                          {"conj", " Write dag(x) for the conjugate."},
                                                          {"ln", " Write log(x)."},
                                                          {"arctan", " Write atan(x)."},
                                                          {"sech", " Write 1/cosh(x)."},
                                                          {"heaviside", " Write step(x)."},
                                                          {"erfc", " Write 1 - erf(x)."},
                                                          {"j", " The imaginary unit is i."},
                                                          {"t", " This formula cannot depend on the time."},
                                                          {".phase", " Only a circuit with `EL` has a phase."}};
    const auto hint = hints.find(name.substr(name.find('.') == std::string::npos ? 0 : name.find('.')));
    std::string listed;
    for (const std::string& each : known) {
      if (listed.size() < most_listed) listed += (listed.empty() ? "" : ", ") + each;
    }
    // A function of a similar name is another function.
    const bool may_be_slip = std::string_view(what) == "name" || name.find('.') != std::string::npos;
    refuse(std::string("there is no ") + what + " \"" + name + "\"." +
           (hint != hints.end() ? hint->second : (may_be_slip ? formula_.suggest(name, known) : "")) +
           " There are " + listed + (listed.size() < most_listed ? "." : " and more."));
  }

  Operand named(const std::string& name) {
    if (const auto number = names_.numbers.find(name); number != names_.numbers.end()) return {number->second};
    if (auto matrix = names_.matrix(name)) return of(std::move(*matrix));
    if (name == "pi" || name == "i") return of(name == "i" ? Complex(0, 1) : std::numbers::pi);
    if (name == "dag" || name == "hc" || name == "min" || name == "max" ||
        std::ranges::count(formula_.functions, name) + std::ranges::count(names_.operator_functions, name) > 0)
      refuse(name + " is a function. Put what it takes in brackets after it.");
    std::vector<std::string> known;
    for (const auto& [each, value] : names_.numbers) known.push_back(each);
    known.insert(known.end(), names_.operators.begin(), names_.operators.end());
    known.insert(known.end(), {"pi", "i"});
    refuse_name(name, "name", known);
  }

  Operand operator_function(const std::string& name, const std::vector<Operand>& arguments) {
    std::vector<double> numbers;
    for (const Operand& argument : arguments) {
      if (!argument.is_constant() || argument.constant().imag() != 0)
        refuse(name + " takes real numbers that do not change during the pulse.");
      numbers.push_back(argument.constant().real());
    }
    try {
      return of(names_.call(name, numbers));
    } catch (const BadParameter& bad) {
      refuse(bad.what());
    }
  }

  /// A step picks one of the two, so that the result has no rounding.
  Operand extreme(const std::string& name, std::vector<Operand> x) {
    const auto is_real = [](const Operand& each) {
      return !each.is_operator() &&
             std::ranges::all_of(each.number, [](const auto& part) { return part.second.imag() == 0; });
    };
    if (x.size() != 2 || !std::ranges::all_of(x, is_real))
      refuse(name + " takes two real numbers, with a comma between them.");
    const Operand excess = sum(x[0], product(of(-1.0), x[1]));
    if (name == "min") std::swap(x[0], x[1]);
    if (excess.is_constant()) return x[excess.constant().real() >= 0 ? 0 : 1];
    const Operand first{names_.factors->function("step", excess.number, *step_)};
    Operand chosen = product(first, x[0]);
    return sum(std::move(chosen), product(sum(of(1.0), product(of(-1.0), first)), x[1]));
  }

  Operand called(const std::string& name, std::vector<Operand> arguments) {
    if (std::ranges::count(names_.operator_functions, name) > 0) return operator_function(name, arguments);
    std::vector<std::string> known = formula_.functions;
    known.insert(known.end(), {"min", "max", "dag", "hc"});
    if (name != "dag" && name != "hc" &&
        (names_.numbers.contains(name) || std::ranges::count(names_.operators, name) > 0))
      refuse(name + " is no function. A control is written without (t). Write * for a product.");
    const auto index = static_cast<std::size_t>(std::ranges::find(known, name) - known.begin());
    if (index == known.size()) {
      known.insert(known.end(), names_.operator_functions.begin(), names_.operator_functions.end());
      refuse_name(name, "function", known);
    }
    if (name == "min" || name == "max") return extreme(name, std::move(arguments));
    if (arguments.size() != 1) refuse(name + " takes one argument. Numbers take a decimal point.");
    Operand& argument = arguments[0];
    if (name == "dag") return adjoint(std::move(argument));
    if (name == "hc") return sum(argument, adjoint(argument));
    if (argument.is_operator())
      refuse(name + " takes a number, and this is an operator. Write its series, or its entries with ketbra.");
    if (argument.is_constant()) return of(formula_.function(index, argument.constant()));
    return {names_.factors->function(name, argument.number, *step_)};
  }

  Operand apply(std::vector<Operand> x) {
    switch (step_->kind) {
      case GECKO_STEP_NUMBER: return of(Complex(step_->number.re, step_->number.im));
      case GECKO_STEP_NAME: return named(formula_.word(*step_));
      case GECKO_STEP_CALL: return called(formula_.word(*step_), std::move(x));
      case GECKO_STEP_NEGATE: return product(of(-1.0), std::move(x[0]));
      case GECKO_STEP_ADD: return sum(std::move(x[0]), std::move(x[1]));
      case GECKO_STEP_SUBTRACT: return sum(std::move(x[0]), product(of(-1.0), std::move(x[1])));
      case GECKO_STEP_MULTIPLY: return product(std::move(x[0]), std::move(x[1]));
      case GECKO_STEP_POWER: return power(std::move(x[0]), x[1]);
      case GECKO_STEP_DIVIDE: break;
      default: throw std::runtime_error("it was built before formulas had this kind of step");
    }
    if (x[1].is_operator()) refuse("nothing can be divided by an operator. Divide by a number.");
    if (x[1].is_constant() && x[1].constant() == 0.0) refuse_infinite();
    return product(std::move(x[0]), power(std::move(x[1]), of(-1.0)));
  }

  const Formula& formula_;
  const FormulaNames& names_;
  const GeckoStep* step_ = nullptr;
  double work_ = 0;
};

}  // namespace gecko::sdk
