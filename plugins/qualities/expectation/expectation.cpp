// Q = |Tr(observable rho(T)) - goal|
#include <gecko/sdk/compose.hpp>
#include <gecko/sdk/resolution.hpp>

#include "../../open_systems/jumps.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::open_systems;
using namespace gecko::qualities;

/// Up to this dimension a matrix is diagonalised to find its kets.
constexpr std::size_t most_diagonalised = 1024;

struct Expectation {
  static constexpr auto name = "expectation";
  static constexpr auto summary = "How far an observable ends from a goal, by the full master equation.";
  static constexpr auto example =
      "initial = \"1\"\nobservable = \"Z\"\ngoal = 1\njumps = [{ operator = [[0, 1], [0, 0]], rate = 0.1 }]";
  static constexpr bool sees_line = true, sees_ringing = true;

  Value given_initial, given_observable;
  double goal = 0;
  std::vector<Jump> jumps;

  MasterEquation equation;
  std::size_t dimension = 0;
  Operator observable;
  /// rho(0) is the sum of each column's projector times its weight. Without weights, it is this matrix itself.
  arma::sp_cx_mat initial;
  arma::vec weights;
  bool has_residuals = false;
  /// Unless empty, Q is the sum of each weight times |root ket|^2.
  arma::cx_mat root;
  RecentCases recent;

  void declare(Parameters& p) {
    p.add("initial", given_initial,
          "rho(0): a Hermitian operator, which is taken as it is, or a state's vector or label.")
        .as_operator()
        .required();
    p.add("observable", given_observable, "A Hermitian operator.").as_operator().required();
    p.add("goal", goal, "The value that it should end at.");
    p.add("jumps", jumps, "One table for each Lindblad operator.");
  }

  void prepare(const Dynamics& dynamics) {
    dimension = dynamics.dimension();
    observable = hermitian(given_observable, dynamics);
    const std::vector<arma::sp_cx_mat> operators = lindblad_operators(jumps, dynamics);
    if (!read_state(dynamics)) {
      initial = hermitian(given_initial, dynamics).matrix;
      check_trace(dynamics);
      if (operators.empty()) split_into_kets();
    }
    const bool kets = operators.empty() && !weights.empty();
    equation = {dynamics, kets ? MasterEquation::States::kets : MasterEquation::States::matrices, operators};
    if (kets && weights.min() > 0) find_root();
  }

  static Operator hermitian(const Value& given, const Dynamics& dynamics) {
    Operator found = fixed_operator(given, dynamics);
    const arma::sp_cx_mat adjoint = found.matrix.t();
    if (found.matrix.n_nonzero == 0) given.refuse("this operator is zero. Correct it.");
    if (largest_entry(found.matrix - adjoint) > 1e-6 * largest_entry(adjoint))
      given.refuse("this operator is not Hermitian. For the real part of an operator A, write hc(A)/2.");
    found.matrix = (found.matrix + adjoint) / 2.0;
    return found;
  }

  /// A state whose formula lacks a part has that part's dimension as its trace. A deviation of NMR has none.
  void check_trace(const Dynamics& dynamics) const {
    constexpr double rounding = 1e-6;
    if (given_initial.type() != GECKO_TYPE_STRING || abs(arma::trace(initial)) < rounding) return;
    const FormulaNames names = formula_names(dynamics);
    for (const std::string& function : names.operator_functions) {
      if (!function.ends_with(".ketbra")) continue;
      const std::string part = function.substr(0, function.rfind('.'));
      const arma::sp_cx_mat lowering = names.matrix(part + ".a").value_or(arma::sp_cx_mat());
      // An operator that commutes with both a and a^+ is the identity on that part.
      if (lowering.empty() ||
          largest_entry(lowering * initial - initial * lowering) > rounding * largest_entry(initial) ||
          arma::trace(initial).real() < 1 + rounding)
        continue;
      std::ostringstream message;
      message << "this state has no factor for the part \"" << part << "\", so its trace is "
              << arma::trace(initial).real() << ". Give it one, such as " << part << ".ketbra(0, 0) or " << part
              << ".thermal(0.1). For a part that is fully mixed, divide by the trace.";
      object_to(*dynamics.raw()->host, "initial", message.str());
    }
  }

  /// False if `initial` is an operator.
  bool read_state(const Dynamics& dynamics) {
    const Value& given = given_initial;
    if (given.type() == GECKO_TYPE_STRING && given.text().find_first_not_of("0123456789") == std::string::npos) {
      initial.zeros(dimension, 1);
      initial(labelled_state(dynamics, given), 0) = 1;
    } else if (given.type() == GECKO_TYPE_MATRIX && given.sparse().is_vec() && dimension > 1) {
      initial = arma::vectorise(given.sparse());
      if (initial.n_rows != dimension || initial.n_nonzero == 0)
        given.refuse("a vector needs an entry for each of the model's " + std::to_string(dimension) +
                     " states, and not all zero. Correct it, or give a label.");
      initial /= arma::norm(initial, "fro");
    } else {
      return false;
    }
    weights = {1.0};
    return true;
  }

  void split_into_kets() {
    constexpr double rounding = 1e-15;
    const bool diagonal = initial.is_diagmat();
    if (!diagonal && dimension > most_diagonalised) return;
    arma::vec values = arma::real(arma::cx_vec(initial.diag()));
    arma::cx_mat vectors;
    if (!diagonal && !arma::eig_sym(values, vectors, arma::cx_mat(initial))) return;
    const arma::uvec kept = arma::find(
        arma::abs(values) > (diagonal ? 0 : rounding * static_cast<double>(dimension) * arma::abs(values).max()));
    weights = values(kept);
    if (diagonal)
      initial = {arma::umat(arma::join_cols(kept.t(), arma::regspace<arma::urowvec>(0, kept.n_elem - 1))),
                 arma::cx_vec(kept.n_elem, arma::fill::ones), dimension, kept.n_elem};
    else
      initial = arma::cx_mat(vectors.cols(kept));
  }

  /// A goal at either end of the observable's spectrum makes Q a sum of squares.
  void find_root() {
    constexpr double rounding = 1e-12;
    if (!affords_jacobian(dimension, weights.n_elem, {1, 1, 1, nullptr})) return;
    arma::vec values;
    arma::cx_mat vectors;
    if (!arma::eig_sym(values, vectors, arma::cx_mat(observable.matrix))) return;
    const double least = rounding * arma::abs(values).max();
    values -= goal / arma::accu(weights);
    if (values.min() < -least && values.max() > least) return;
    const arma::uvec kept = arma::find(arma::abs(values) > least);
    root = arma::diagmat(arma::sqrt(arma::abs(values(kept)))) * vectors.cols(kept).t();
    has_residuals = !root.empty();
  }

  [[nodiscard]] static std::uint32_t traits() { return GECKO_TRAIT_PORTABLE; }

  [[nodiscard]] double doubles_needed(double slices) const {
    return equation.doubles(equation.moves_kets() ? static_cast<double>(weights.n_elem) : 1, slices);
  }

  [[nodiscard]] double cycles_needed(const Pulse<double>& pulse) const {
    return equation.cost(equation.moves_kets() ? static_cast<double>(weights.n_elem) : 1, pulse);
  }

  [[nodiscard]] arma::cx_mat first_states() const {
    arma::cx_mat dense(initial);
    if (equation.moves_kets()) return dense;
    return weights.empty() ? arma::cx_mat(arma::vectorise(dense))
                           : arma::cx_mat(arma::vectorise(dense * dense.t()));
  }

  /// The slopes of Tr(observable rho) by the states. For kets they are twice too large for the trace itself.
  [[nodiscard]] arma::cx_mat slopes_at(const arma::cx_mat& states) const {
    if (!equation.moves_kets()) return arma::vectorise(arma::cx_mat(observable.matrix));
    arma::cx_mat slopes(arma::size(states));
    for (arma::uword c = 0; c < states.n_cols; ++c) {
      for_each_entry(observable.matrix, [&](arma::uword row, arma::uword column, Complex value) {
        slopes.at(row, c) += 2 * weights[c] * value * states.at(column, c);
      });
    }
    return slopes;
  }

  [[nodiscard]] double mean_in(const arma::cx_mat& states, const arma::cx_mat& slopes) const {
    return arma::cdot(slopes, states).real() / (equation.moves_kets() ? 2 : 1);
  }

  /// Each column holds all the kets, or their change.
  [[nodiscard]] arma::mat residuals_of(const arma::cx_mat& columns) const {
    arma::cx_mat images = root * arma::reshape(columns, dimension, columns.n_elem / dimension);
    for (arma::uword c = 0; c < images.n_cols; ++c) images.col(c) *= std::sqrt(2 * weights[c % weights.n_elem]);
    return as_reals(arma::reshape(images, images.n_elem / columns.n_cols, columns.n_cols));
  }

  [[nodiscard]] bool has_squares(const Pulse<double>& pulse) const {
    return !root.empty() && affords_jacobian(dimension, weights.n_elem, pulse);
  }

  /// Its value is Tr(observable rho(T)) - goal, with its sign.
  [[nodiscard]] Case excess(const Pulse<double>& pulse, bool derivatives) const {
    return recent.get(pulse, derivatives, [&](bool with_gradient) {
      Case one;
      const auto measure = [&](const arma::cx_mat& last) {
        arma::cx_mat slopes = slopes_at(last);
        one.value = mean_in(last, slopes) - goal;
        if (has_squares(pulse)) one.residual = residuals_of(arma::vectorise(last));
        return slopes;
      };
      if (with_gradient)
        one.gradient = equation.gradient(first_states(), pulse, measure);
      else
        measure(equation.evolve(first_states(), pulse));
      return one;
    });
  }

  static Case negated(Case one) {
    one.value = -one.value;
    for (double& entry : one.gradient) entry = -entry;
    return one;
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    Case one = excess(pulse, gradient != nullptr);
    if (one.value < 0) one = negated(std::move(one));
    if (gradient != nullptr) gradient->set(one.gradient.data());
    return one.value;
  }

  /// The excess and its negative, so that the kink at the goal is held exactly. A sum of squares has no kink.
  [[nodiscard]] std::vector<Case> cases(const Pulse<double>& pulse, const CaseRequest& request) const {
    Case one = excess(pulse, request.derivatives);
    if (!root.empty()) {
      if (request.derivatives && !request.gradients_only && has_squares(pulse))
        one.jacobian = residuals_of(equation.jacobian(first_states(), pulse));
      return {one.value < 0 ? negated(std::move(one)) : std::move(one)};
    }
    std::vector<std::uint64_t> labels(request.labels.begin(), request.labels.end());
    for (const std::uint64_t label : {0, 1}) {
      if (request.search && std::ranges::count(labels, label) == 0) labels.push_back(label);
    }
    std::vector<Case> both;
    for (const std::uint64_t label : labels) both.emplace_back(label == 0 ? one : negated(one)).label = label;
    return both;
  }

  [[nodiscard]] std::vector<Curve> curves(const Pulse<double>& pulse) const {
    Curve mean{
        GECKO_CURVE_LINEAR, "time", observable.name == "a matrix" ? "the observable" : observable.name, {}, {}};
    std::vector<Curve> drawn = population_curves(
        equation, first_states(), dimension, pulse,
        [&](arma::uword c, const arma::vec& own) -> arma::vec {
          return (equation.moves_kets() ? weights[c] : 1) * own;
        },
        [&](double time, const arma::cx_mat& states) {
          mean.x.push_back(time);
          mean.y.push_back(mean_in(states, slopes_at(states)));
        });
    drawn.insert(drawn.begin(), mean);
    return drawn;
  }
};

}  // namespace

GECKO_QUALITY(Expectation)
