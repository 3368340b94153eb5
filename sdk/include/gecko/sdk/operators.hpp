// Operators as pipelines name them, for qualities.
#pragma once

#include <gecko/sdk.hpp>
#include <gecko/sdk/device.hpp>
#include <gecko/sdk/expansion.hpp>
#include <gecko/sdk/pauli.hpp>

namespace gecko::sdk {

inline constexpr const char* operator_help =
    "A control's name, a formula in the model's operators and constants, a Pauli word, a table of those, or a "
    "matrix.";

/// Calls `visit(row, column, value)`. Armadillo's own iterators and products are slow on a small matrix.
template <class Visit>
void for_each_entry(const arma::sp_cx_mat& matrix, const Visit& visit) {
  matrix.sync();
  for (arma::uword column = 0; column < matrix.n_cols; ++column) {
    for (arma::uword e = matrix.col_ptrs[column]; e < matrix.col_ptrs[column + 1]; ++e)
      visit(matrix.row_indices[e], column, matrix.values[e]);
  }
}

/// The largest sum of a column's sizes. Armadillo's own norm would need ARPACK to link.
inline double column_norm(const arma::sp_cx_mat& matrix) {
  arma::vec sums(matrix.n_cols);
  for_each_entry(matrix,
                 [&](arma::uword /*row*/, arma::uword column, Complex value) { sums[column] += std::abs(value); });
  return sums.max();
}

/// What a parameter that was declared with as_operator() stands for.
struct Operator {
  std::string name = "a matrix";
  arma::sp_cx_mat matrix;
  std::optional<std::size_t> control;  ///< whose dH/d(amplitude) it is
  bool varies = false;  ///< with the amplitudes or the time, so that `matrix` holds for one slice only

  Operator() = default;

  Operator(const Value& given, const Dynamics& dynamics) {
    if (given.type() == GECKO_TYPE_MATRIX)
      matrix = given.sparse();
    else if (given.type() == GECKO_TYPE_TABLE)
      add_words(given, dynamics);
    else
      find(given, dynamics);
    if (matrix.n_rows != dynamics.dimension() || !matrix.is_square()) {
      given.refuse("this operator is " + std::to_string(matrix.n_rows) + " x " + std::to_string(matrix.n_cols) +
                   ", but the model has " + std::to_string(dynamics.dimension()) +
                   " states. Give a square matrix of that size.");
    }
  }

  /// What a formula may name on these dynamics.
  static FormulaNames names_of(const Dynamics& dynamics) {
    const Device device(dynamics);
    const auto& host = dynamics.extension<GeckoFormulas>(GECKO_EXTENSION_FORMULAS);
    FormulaNames names{.dimension = dynamics.dimension(), .operators = device.operator_names()};
    for (std::size_t index = 0; const char* constant = host.constant_name(dynamics.raw(), index); ++index) {
      try {
        names.numbers[constant] = {{0, device.number(std::string("constants.") + constant)}};
      } catch (const BadParameter&) {  // Another model may keep other things under that key.
      }
    }
    while (const char* function = host.operator_function_name(dynamics.raw(), names.operator_functions.size()))
      names.operator_functions.emplace_back(function);
    names.matrix = [=](const std::string& word) -> std::optional<arma::sp_cx_mat> {
      if (auto offered = device.named_operator(word)) return offered;
      if (is_word(word) && fits(word, dynamics)) return pauli_sum({{word, 1}}, word.size());
      return std::nullopt;
    };
    names.call = [=, all = names.operator_functions](const std::string& function,
                                                     const std::vector<double>& numbers) {
      std::vector<std::vector<GeckoEntry>> given;
      detail::ask(host.operator_function, dynamics.raw(),
                  static_cast<std::size_t>(std::ranges::find(all, function) - all.begin()), numbers.size(),
                  numbers.data(), detail::keep_entries, &given);
      return detail::assemble<arma::sp_cx_mat>(dynamics.dimension(), dynamics.dimension(), std::move(given[0]));
    };
    return names;
  }

 private:
  static bool is_word(const std::string& text) {
    return !text.empty() && text.find_first_not_of("IXYZ") == std::string::npos;
  }
  static bool fits(const std::string& word, const Dynamics& dynamics) {
    return word.size() <= 20 && std::size_t{1} << word.size() == dynamics.dimension();
  }
  static void require_word(const std::string& word, const Value& place, const Dynamics& dynamics) {
    if (!is_word(word)) place.refuse('"' + word + "\" is not a Pauli word. Use the capitals I, X, Y and Z.");
    if (!fits(word, dynamics))
      place.refuse("the Pauli word \"" + word + "\" does not fit the model's " +
                   std::to_string(dynamics.dimension()) + " states. Give a letter for each qubit, or a matrix.");
  }

  /// A jump may have complex ones.
  static Complex weight_of(const Value& item, const Dynamics& dynamics) {
    if (item.type() != GECKO_TYPE_STRING) return item.real();
    const Formula formula(item, *dynamics.raw()->host);
    const FormulaNames none{.dimension = 1, .matrix = [](const std::string&) { return std::nullopt; }};
    const MatrixTerms number = Expansion(formula, none).terms();
    return number.at(0)(0, 0);
  }

  void add_words(const Value& table, const Dynamics& dynamics) {
    if (table.items().empty()) table.refuse("this table has no Pauli words. Give some, as in { XI = 0.5 }.");
    std::vector<PauliWord> words;
    name.clear();
    for (const Value& item : table.items()) {
      require_word(item.key(), item, dynamics);
      words.emplace_back(item.key(), weight_of(item, dynamics));
      name += (name.empty() ? "" : ", ") + item.key();
    }
    matrix = pauli_sum(std::move(words), table.items()[0].key().size());
  }

  void find(const Value& given, const Dynamics& dynamics) {
    name = given.text();
    const Device device(dynamics);
    for (std::size_t k = 0; k < dynamics.controls(); ++k) {
      if (dynamics.control_name(k) == name && !device.is_time(k)) control = k;
    }
    if (control) return differentiate(dynamics);
    if (const auto offered = device.named_operator(name)) {
      matrix = *offered;
      return;
    }
    if (is_word(name)) require_word(name, given, dynamics);
    const Formula formula(given, *dynamics.raw()->host);
    for (const GeckoStep& step : formula.steps) {
      for (std::size_t k = 0; step.kind == GECKO_STEP_NAME && k < dynamics.controls(); ++k) {
        if (dynamics.control_name(k) == formula.word(step))
          formula.refuse(step.at,
                         "an operator's formula is in the model's operators and constants, which do not change "
                         "during the pulse. A control's name must stand alone.");
      }
    }
    FormulaNames names = names_of(dynamics);
    for (std::size_t k = 0; formula.steps.size() == 1 && k < dynamics.controls(); ++k)
      names.operators.push_back(dynamics.control_name(k));
    matrix = Expansion(formula, names).terms().at(0);
    const auto is_operator = [&](const GeckoStep& step) {
      const std::string word = formula.word(step);
      return is_word(word) ||
             std::ranges::count(names.operators, word) + std::ranges::count(names.operator_functions, word) > 0;
    };
    if (std::ranges::none_of(formula.steps, is_operator))
      given.refuse(
          "this is a number, and no operator. For a constant that varies, give the operator that it multiplies in "
          "H. For a level's population, write as in q.ketbra(2, 2).");
  }

  void differentiate(const Dynamics& dynamics) {
    const Device device(dynamics);
    const auto probe = [&](double first, double last, double share) {
      arma::rowvec row = arma::linspace<arma::rowvec>(first, last, dynamics.controls());
      for (std::size_t k = 0; k < row.n_elem; ++k) {
        const auto [low, high] = device.bounds(k);
        if (std::isfinite(high - low)) row[k] = low + (high - low) * (row[k] + 2) / 3.1;
      }
      std::vector<arma::sp_cx_mat> derivatives;
      sparse_hamiltonian(dynamics, device.trial(row, share), &derivatives);
      return derivatives[*control];
    };
    matrix = probe(0.3, 0.9, std::numbers::phi - 1);
    varies = largest_entry(probe(-1.7, -0.4, std::numbers::sqrt2 - 1) - matrix) > 1e-12 * largest_entry(matrix);
  }
};

}  // namespace gecko::sdk
