#include <gecko/sdk.hpp>
#include <gecko/sdk/expansion.hpp>
#include <gecko/sdk/sparse.hpp>
#include <set>

namespace {
using namespace gecko::sdk;

struct Matrices {
  static constexpr auto name = "matrices";
  static constexpr auto summary = "Any linear model, from its drift and control matrices.";
  static constexpr auto example =
      "drift = [[0.5, 0], [0, -0.5]]\ncontrols = [{ name = \"y\", matrix = [[0, \"-i\"], [\"i\", 0]] }]";

  struct Control {
    std::string name;
    Value given;
    arma::sp_cx_mat matrix;

    void declare(Parameters& p) {
      p.add("name", name, "The control's name in results and bounds.").required();
      p.add("matrix", given, "The Hermitian matrix that its amplitude multiplies.").matrix_or_formula().required();
    }
  };

  Value given_drift;
  arma::sp_cx_mat drift;
  arma::cx_mat subspace;
  double drift_scale = 1;
  std::optional<std::vector<std::size_t>> dims;
  std::vector<Control> controls;
  std::map<std::string, double> constants;
  std::map<std::string, arma::sp_cx_mat> operators;

  void declare(Parameters& p) {
    p.add("drift", given_drift, "The Hermitian matrix that is always on; by default zero.").matrix_or_formula();
    p.add("drift_scale", drift_scale, "A factor on the drift, which `robust` can vary.");
    p.add("controls", controls, "One table for each control.").required();
    p.add("subspace", subspace,
          "The indices, from 0, of the states that gates act on, in the gate's order; by default all.");
    p.add("dims", dims, "The levels of each factor of a tensor product, for `to_qutip`.").at_least(1);
    p.add("operators", operators, "Named matrices, for formulas here and in qualities.");
    p.add("constants", constants, "Named numbers for those, which `robust` can vary as \"constants.NAME\".");
  }

  [[nodiscard]] std::vector<std::string> operator_names() const {
    std::vector<std::string> names;
    names.reserve(operators.size());
    for (const auto& [word, matrix] : operators) names.push_back(word);
    return names;
  }
  [[nodiscard]] arma::sp_cx_mat named_operator(const std::string& word) const { return operators.at(word); }

  [[nodiscard]] arma::sp_cx_mat matrix_of(const Value& given, const GeckoHost& host) const {
    if (given.type() != GECKO_TYPE_STRING) return given.sparse();
    if (operators.empty())
      given.refuse("the file \"" + given.text() +
                   "\" does not exist, and a formula needs `operators`. Paths are relative to the pipeline file.");
    FormulaNames names{.dimension = operators.begin()->second.n_rows, .operators = operator_names()};
    for (const auto& [word, value] : constants) names.numbers[word] = {{0, value}};
    names.matrix = [&](const std::string& word) {
      return operators.contains(word) ? std::optional(operators.at(word)) : std::nullopt;
    };
    const Formula formula(given, host);
    return Expansion(formula, names).terms().at(0);
  }

  void check_operators(std::size_t dimension) const {
    for (const auto& [word, matrix] : operators) {
      require_size(matrix, dimension, "operators." + word);
      if (constants.contains(word) || std::ranges::count(controls, word, &Control::name) > 0)
        throw BadParameter("operators." + word, "a constant or a control has this name too. Choose another.");
    }
  }

  Layout prepare(const GeckoHost& host) {
    if (controls.empty()) throw BadParameter("controls", "there are no controls. Give at least one.");
    if (!operators.empty()) check_operators(operators.begin()->second.n_rows);
    if (given_drift.type() != 0) drift = matrix_of(given_drift, host);
    for (Control& control : controls) control.matrix = matrix_of(control.given, host);
    Layout layout{.dimension = (drift.empty() ? controls[0].matrix : drift).n_rows, .controls = {}, .linear = true};
    check_operators(layout.dimension);
    layout.factors = dims.value_or(std::vector{layout.dimension});
    if (arma::prod(arma::conv_to<arma::vec>::from(layout.factors)) != static_cast<double>(layout.dimension))
      throw BadParameter("dims", "their product is not the matrices' size. Correct them.");
    if (drift.empty()) drift.zeros(layout.dimension, layout.dimension);
    make_hermitian(drift, layout.dimension, "drift");
    for (Control& control : controls) {
      layout.controls.push_back(control.name);
      make_hermitian(control.matrix, layout.dimension,
                     "controls." + std::to_string(layout.controls.size()) + ".matrix");
    }
    for (const Complex index : subspace) {
      const bool whole = subspace.is_vec() && index == std::floor(index.real()) && index.real() >= 0 &&
                         index.real() < static_cast<double>(layout.dimension);
      if (!whole)
        throw BadParameter("subspace", "this must be a list of state indices from 0 to " +
                                           std::to_string(layout.dimension - 1) + ".");
      layout.subspace.push_back(static_cast<std::size_t>(index.real()));
    }
    if (std::set(layout.subspace.begin(), layout.subspace.end()).size() != layout.subspace.size()) {
      throw BadParameter("subspace", "a state is listed twice. List each once.");
    }
    return layout;
  }

  static void require_size(const arma::sp_cx_mat& matrix, std::size_t dimension, const std::string& path) {
    if (matrix.n_rows != dimension || matrix.n_cols != dimension) {
      throw BadParameter(path, "this matrix is " + std::to_string(matrix.n_rows) + " x " +
                                   std::to_string(matrix.n_cols) + ". Make every matrix square, of dimension " +
                                   std::to_string(dimension) + ".");
    }
  }

  /// Forgives the rounding of a float32 file.
  static void make_hermitian(arma::sp_cx_mat& matrix, std::size_t dimension, const std::string& path) {
    require_size(matrix, dimension, path);
    const arma::sp_cx_mat adjoint = matrix.t();
    if (largest_entry(matrix - adjoint) > 1e-6 * largest_entry(matrix)) {
      const bool lossy = arma::imag(arma::cx_vec(matrix.diag())).eval().min() < -1e-6 * largest_entry(matrix);
      throw BadParameter(
          path,
          lossy ? "this matrix is not Hermitian: its diagonal is complex, as for a loss. Give (H + H^+)/2 here, "
                  "and the loss as the `jumps` of a `process`, an `expectation` or a `decoherence` objective."
                : "this matrix is not Hermitian. Make each entry the conjugate of its mirror image.");
    }
    matrix = 0.5 * (matrix + adjoint);
  }

  [[nodiscard]] std::vector<arma::sp_cx_mat> sparse_terms() const {
    std::vector<arma::sp_cx_mat> all{drift_scale * drift};
    for (const Control& control : controls) all.push_back(control.matrix);
    return all;
  }
};

}  // namespace

GECKO_MODEL(Matrices)
