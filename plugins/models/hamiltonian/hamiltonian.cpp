// H is expanded once into sparse matrices, each times a real function of the controls and the time.
#include <gecko/sdk.hpp>
#include <gecko/sdk/expansion.hpp>
#include <gecko/sdk/resolution.hpp>
#include <set>

#include "domain.hpp"
#include "hermitian.hpp"
#include "part.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::hamiltonian;

struct FormulaModel {
  static constexpr auto name = "hamiltonian";
  static constexpr auto summary =
      "Any device: H as a formula in the operators of qubits, oscillators, spins and circuits.";
  static constexpr auto example =
      "parts = [{ name = \"q\", kind = \"qubit\" }, { name = \"c\", kind = \"oscillator\", levels = 6, states = "
      "[0] }]\n"
      "constants = { chi = \"-2*pi*0.002\" }\ncontrols = [\"x\", \"y\"]\nH = \"chi*q.n*c.n + hc((x - i*y)*c.a)/2\"";

  std::vector<Part> parts;
  std::map<std::string, double> constants;
  std::vector<std::string> controls;
  Value text;
  std::size_t extra_levels = 0;

  std::size_t dimension = 1;
  std::vector<std::size_t> strides;    // of each part's level in a state's index
  std::vector<std::string> variables;  // the controls, and t if H has it
  std::optional<Formula> formula;
  std::vector<arma::sp_cx_mat> matrices;
  Coefficients coefficients;

  void declare(Parameters& p) {
    p.add("parts", parts, "One table for each. The first is the most significant in a state's index.").required();
    p.add("constants", constants, "Named numbers, which `robust` can vary as \"constants.NAME\".");
    p.add("controls", controls, "The names of what the pulse steers.").required();
    p.add("H", text, "A formula in the parts' operators, the constants, the controls, i and the time t.")
        .required();
    p.add("extra_levels", extra_levels,
          "Added to the `levels` of each part whose top level is not one of its `states`. The indices of states "
          "change with it.")
        .at_most(most_states);
  }

  Layout prepare(const GeckoHost& host) {
    formula.emplace(text, host);
    check_names();
    Layout layout = lay_out();
    for (std::size_t p = 0; p < parts.size(); ++p) {
      if (const std::string cause = parts[p].idle_flux(); !cause.empty())
        object_to(host, path_of(p) + ".flux", cause);
    }
    layout.timed =
        std::ranges::any_of(formula->steps, [&](const GeckoStep& step) { return formula->word(step) == "t"; });
    variables = controls;
    if (layout.timed) variables.emplace_back("t");
    expand();
    layout.linear = !layout.timed && coefficients.nodes.size() == 1 + variables.size();
    return layout;
  }

  void check_names() const {
    constexpr std::size_t most_controls = 1024;
    if (parts.empty()) throw BadParameter("parts", "there are no parts. Give at least one.");
    if (controls.empty() || controls.size() > most_controls)
      throw BadParameter("controls", "there must be from 1 to the limit of 1024 controls.");
    std::set<std::string> taken{"pi", "i", "t", "dag", "hc"};
    const std::set<std::string> reserved = taken;
    const auto take = [&](const std::string& word, const std::string& path) {
      const auto in_name = [](unsigned char letter) {
        return std::isalnum(letter) != 0 || letter == '_' || letter >= 0x80;
      };
      if (word.empty() || (word[0] >= '0' && word[0] <= '9') || !std::ranges::all_of(word, in_name))
        throw BadParameter(
            path, '"' + word + "\" cannot stand in a formula. Use letters, digits and _, and begin with a letter.");
      if (!taken.insert(word).second)
        throw BadParameter(
            path, '"' + word +
                      (reserved.contains(word) ? "\" has a meaning of its own in a formula."
                                               : "\" is already the name of a part, a constant or a control.") +
                      " Choose another name.");
    };
    for (std::size_t p = 0; p < parts.size(); ++p) take(parts[p].name, path_of(p) + ".name");
    for (const auto& [word, value] : constants) take(word, "constants." + word);
    for (std::size_t k = 0; k < controls.size(); ++k) take(controls[k], "controls." + std::to_string(k + 1));
  }

  static std::string path_of(std::size_t part) { return "parts." + std::to_string(part + 1); }

  Layout lay_out() {
    Layout layout{.controls = controls, .subspace = {0}};
    for (std::size_t p = 0; p < parts.size(); ++p) {
      Part& part = parts[p];
      part.prepare(path_of(p), extra_levels);
      if ((dimension *= part.levels) > most_states)
        throw BadParameter(
            path_of(p),
            "with this part the states are past the limit of dimension 65536. Use fewer parts or levels.");
      for (std::size_t& stride : strides) stride *= part.levels;
      strides.push_back(1);
      layout.factors.push_back(part.levels);
      if (part.states.size() > 1) layout.radices.push_back(part.states.size());
      for (const std::size_t earlier : std::exchange(layout.subspace, {})) {
        for (const std::size_t level : part.states) layout.subspace.push_back(earlier * part.levels + level);
      }
    }
    for (std::size_t p = 0; p < parts.size(); ++p) parts[p].build(path_of(p));
    layout.dimension = dimension;
    return layout;
  }

  /// With `rehearsal`, every operator is a 1 x 1 zero.
  [[nodiscard]] FormulaNames names_for(RealFactors& factors, bool rehearsal) const {
    FormulaNames names{.dimension = rehearsal ? 1 : dimension,
                       .operators = operator_names(),
                       .operator_functions = operator_function_names(),
                       .factors = &factors};
    for (const auto& [word, value] : constants) names.numbers[word] = {{0, value}};
    for (std::size_t k = 0; k < variables.size(); ++k) names.numbers[variables[k]] = {{k + 1, 1}};
    names.matrix = [this, rehearsal,
                    known = names.operators](const std::string& word) -> std::optional<arma::sp_cx_mat> {
      if (std::ranges::count(known, word) == 0) return std::nullopt;
      return rehearsal ? arma::sp_cx_mat(1, 1) : named_operator(word);
    };
    names.call = [this, rehearsal](const std::string& word, const std::vector<double>& arguments) {
      return rehearsal ? arma::sp_cx_mat(1, 1) : operator_function(word, arguments);
    };
    return names;
  }

  void expand() {
    RealFactors factors(*formula, variables.size());
    const FormulaNames rehearsed = names_for(factors, true), names = names_for(factors, false);
    const std::size_t last = formula->steps.size() - 1;
    expanded(*formula, rehearsed, 0, last);  // Finds wrong names and too many terms before any large product.
    MatrixTerms terms = expanded(*formula, names, 0, last);
    make_hermitian(terms, *formula, names, factors, variables.size());
    std::erase_if(terms, [](const auto& term) { return term.second.n_nonzero == 0; });
    if (terms.empty()) terms[0].zeros(dimension, dimension);
    std::vector<std::size_t> wanted;
    for (auto& [factor, matrix] : terms) {
      wanted.push_back(factor);
      matrices.push_back(std::move(matrix));
    }
    coefficients = {factors.nodes, variables.size(), wanted};
  }

  [[nodiscard]] const std::vector<arma::sp_cx_mat>& sparse_terms() const { return matrices; }

  void evaluate_coefficients(const arma::vec& amplitudes, arma::vec& values, arma::mat* derivatives) const {
    if (coefficients.evaluate(amplitudes.memptr(), values.memptr(),
                              derivatives != nullptr ? derivatives->memptr() : nullptr))
      return;
    refuse(*singularity_at(coefficients, {amplitudes.begin(), amplitudes.end()}),
           "The pulse gets there, perhaps through a [line] or an error. ");
  }

  void check_domain(const arma::vec& lower, const arma::vec& upper, std::span<const GeckoDrive> drives) const {
    if (const auto found = singularity_within(coefficients, lower, upper, drives))
      refuse(*found, "The pulse may get there. ");
  }

  [[nodiscard]] std::vector<double> jump_times(const arma::vec& amplitudes, double duration) const {
    return step_times(coefficients, amplitudes, duration);
  }

  [[noreturn]] void refuse(const Singularity& found, const std::string& cause) const {
    constexpr std::size_t most_named = 10;
    const GeckoStep& own = coefficients.nodes[found.node].source;
    const GeckoStep& step = own.kind != 0 ? own : formula->steps.back();
    std::ostringstream place;
    place.imbue(std::locale::classic());
    const auto& depends = coefficients.dependencies[found.node];
    for (std::size_t d = 0; d < std::min(depends.size(), most_named); ++d)
      place << (d == 0 ? " at " : ", ") << variables[depends[d]] << " = " << found.point[depends[d]];
    formula->refuse(step.at, '"' + formula->excerpt(step) + "\" is not finite" + place.str() + ". " + cause +
                                 (depends.size() == 1 && depends[0] == controls.size()
                                      ? "Correct the formula, or shorten the pulse."
                                      : "Give `bounds` that keep clear of it, or correct the formula."));
  }

  [[nodiscard]] std::vector<std::string> cut_offs() const {
    std::vector<std::string> paths;
    for (std::size_t p = 0; p < parts.size(); ++p) {
      if (parts[p].is_cut_off()) paths.push_back(path_of(p) + ".levels");
    }
    return paths;
  }

  [[nodiscard]] std::size_t index_in(const FormulaModel& larger, std::size_t state) const {
    std::size_t index = 0;
    for (std::size_t p = 0; p < parts.size(); ++p)
      index += state / strides[p] % parts[p].levels * larger.strides[p];
    return index;
  }

  [[nodiscard]] std::vector<std::string> operator_names() const {
    std::vector<std::string> all;
    for (const Part& part : parts) {
      for (const auto& [word, matrix] : part.operators) all.push_back(part.name + "." + word);
    }
    return all;
  }

  [[nodiscard]] std::vector<std::string> operator_function_names() const {
    std::vector<std::string> all;
    for (const Part& part : parts) all.insert(all.end(), {part.name + ".ketbra", part.name + ".thermal"});
    return all;
  }

  /// Of a name such as "q.a": the index of its part, and what follows the dot.
  [[nodiscard]] std::pair<std::size_t, std::string> taken_apart(const std::string& word) const {
    const std::size_t dot = word.find('.');
    return {std::ranges::find(parts, word.substr(0, dot), &Part::name) - parts.begin(), word.substr(dot + 1)};
  }

  [[nodiscard]] arma::sp_cx_mat named_operator(const std::string& word) const {
    const auto [p, own] = taken_apart(word);
    return embedded(parts[p].operators.at(own), strides[p], dimension);
  }

  [[nodiscard]] arma::sp_cx_mat operator_function(const std::string& word,
                                                  const std::vector<double>& arguments) const {
    const auto [p, own] = taken_apart(word);
    return embedded(own == "ketbra" ? parts[p].ketbra(arguments) : parts[p].thermal(arguments), strides[p],
                    dimension);
  }
};

}  // namespace

GECKO_MODEL(FormulaModel)
