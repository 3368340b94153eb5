#include <gecko/sdk.hpp>
#include <gecko/sdk/pauli.hpp>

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
    layout.factors.assign(qubits, 2);
    return layout;
  }

  void check(const Value& terms) {
    if (terms.type() != GECKO_TYPE_TABLE)
      terms.refuse("this must be a table of Pauli words, such as { ZZ = 1.0 }.");
    for (const Value& term : terms.items()) {
      const std::string& word = term.key();
      if (word.size() > 16)
        term.refuse("a word of " + std::to_string(word.size()) +
                    " qubits is past the limit of 16 (dimension 65536). Use fewer qubits.");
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

  [[nodiscard]] arma::sp_cx_mat matrix_of(const Value& terms) const {
    std::vector<PauliWord> words;
    for (const Value& term : terms.items()) {
      // The identity is a global phase, and a large one would round the other words away.
      if (term.key().find_first_not_of("Ii") != std::string::npos) words.emplace_back(term.key(), term.real());
    }
    return pauli_sum(std::move(words), qubits);
  }

  [[nodiscard]] std::vector<arma::sp_cx_mat> sparse_terms() const {
    std::vector<arma::sp_cx_mat> all{matrix_of(drift)};
    for (const Control& control : controls) all.push_back(matrix_of(control.terms));
    return all;
  }
};

}  // namespace

GECKO_MODEL(Pauli)
