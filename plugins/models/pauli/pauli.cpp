#include <gecko/sdk.hpp>

namespace {
using namespace gecko::sdk;

struct Pauli {
  static constexpr auto name = "pauli";
  static constexpr auto summary = "Qubits with a drift and controls that are sums of Pauli words.";
  static constexpr auto example =
      "drift = { ZZ = 1.0 }\ncontrols = [{ name = \"x1\", terms = { XI = 1.0 } }, { name = \"y2\", terms = { IY = "
      "1.0 } }]";

  struct Control {
    std::string name;
    Value terms;

    void declare(Parameters& p) {
      p.add("name", name, "The control's name in results and bounds.").required();
      p.add("terms", terms, "Pauli words and their coefficients, such as { XI = 1.0, IX = 1.0 }.").required();
    }
  };

  Value drift;
  std::vector<Control> controls;
  std::size_t qubits = 0;

  void declare(Parameters& p) {
    p.add("drift", drift,
          "Pauli words and their coefficients, such as { ZZ = 1.0 }. Qubit 1 is the leftmost letter.");
    p.add("controls", controls, "One table for each control.").required();
  }

  Layout prepare() {
    if (controls.empty()) throw BadParameter("controls", "there are no controls. Give at least one.");
    if (drift.type() != 0) check(drift);
    Layout layout{.controls = {}, .linear = true};
    for (const Control& control : controls) {
      check(control.terms);
      if (control.terms.items().empty()) control.terms.refuse("this control has no terms. Give it a Pauli word.");
      layout.controls.push_back(control.name);
    }
    layout.dimension = std::size_t{1} << qubits;
    return layout;
  }

  void check(const Value& terms) {
    if (terms.type() != GECKO_TYPE_TABLE)
      terms.refuse("this must be a table of Pauli words, such as { ZZ = 1.0 }.");
    for (const Value& term : terms.items()) {
      const std::string& word = term.key();
      if (word.size() > 10)
        term.refuse("a word of " + std::to_string(word.size()) +
                    " qubits is past the limit of 10 (dimension 1024). Use fewer qubits.");
      if (word.empty() || word.find_first_not_of("IXYZixyz") != std::string::npos) {
        term.refuse('"' + word + "\" is not a Pauli word. Use the letters I, X, Y and Z.");
      }
      if (qubits != 0 && word.size() != qubits) {
        term.refuse("the word \"" + word + "\" has length " + std::to_string(word.size()) +
                    ", but earlier words have length " + std::to_string(qubits) +
                    ". Give every word one letter for each qubit, with I where it does nothing.");
      }
      qubits = word.size();
      static_cast<void>(term.real());
    }
  }

  /// A word sends each basis state to one other, with a phase.
  void add(const Value& terms, double factor, arma::cx_mat& matrix) const {
    for (const Value& term : terms.items()) {
      for (std::size_t column = 0; column < matrix.n_cols; ++column) {
        std::size_t row = column;
        Complex entry = factor * term.real();
        for (std::size_t q = 0; q < qubits; ++q) {
          const std::size_t bit = std::size_t{1} << (qubits - 1 - q);
          const int letter = std::toupper(term.key()[q]);
          if (letter == 'X' || letter == 'Y') row ^= bit;
          if ((letter == 'Y' || letter == 'Z') && (column & bit) != 0) entry = -entry;
          if (letter == 'Y') entry *= Complex(0, 1);
        }
        matrix(row, column) += entry;
      }
    }
  }

  void evaluate(const arma::vec& amplitudes, arma::cx_mat& h, arma::cx_cube* derivatives) const {
    add(drift, 1, h);
    for (std::size_t k = 0; k < controls.size(); ++k) {
      add(controls[k].terms, amplitudes[k], h);
      if (derivatives != nullptr) add(controls[k].terms, 1, derivatives->slice(k));
    }
  }
};

}  // namespace

GECKO_MODEL(Pauli)
