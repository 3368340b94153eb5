// Q = |Tr(observable rho(T)) - goal|
#include "experiment.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::open_systems;

struct Expectation : Experiment {
  static constexpr auto name = "expectation";
  static constexpr auto summary = "How far an observable ends from a goal, by the full master equation.";
  static constexpr auto example =
      "initial = \"1\"\nobservable = \"Z\"\ngoal = 1\njumps = [{ operator = [[0, 1], [0, 0]], rate = 0.1 }]";
  static constexpr bool sees_line = true, sees_ringing = true;

  gecko::qualities::Recent<Case> recent;

  void declare(Parameters& p) {
    p.add("initial", given_initial,
          "rho(0): a Hermitian operator, which is taken as it is, or a state's vector or label.")
        .as_operator()
        .required();
    p.add("observable", given_observable, "A Hermitian operator.").as_operator().required();
    p.add("goal", goal, "The value that it should end at.");
    p.add("jumps", jumps, "One table for each Lindblad operator.");
  }

  [[nodiscard]] static std::uint32_t traits() { return GECKO_TRAIT_PORTABLE | GECKO_TRAIT_DYNAMIC; }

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
    return recent_case(recent, pulse, derivatives, [&](bool with_gradient) {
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

  [[nodiscard]] const arma::cx_mat& initial_kets() const { return few_kets; }

  double score_kets(const arma::cx_mat& states, arma::cx_mat* slopes) const {
    const arma::cx_mat own = slopes_at(states);
    const double value = mean_in(states, own) - goal;
    if (slopes != nullptr) *slopes = value < 0 ? arma::cx_mat(-own) : own;
    return std::abs(value);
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
