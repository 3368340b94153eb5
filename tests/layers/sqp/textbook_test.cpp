// The optimiser on problems with published answers. Numbers are those of Hock and Schittkowski, Test Examples for
// Nonlinear Programming Codes (1981). Where their start is infeasible, another is used.
#include "../support.hpp"
#include "core/numerics/sqp/method.hpp"

namespace gecko::core::test {
namespace {

using sqp::Row;
using sqp::RowRequest;

using Formula = std::function<double(const arma::vec&)>;
using sqp::Ending;

arma::vec slopes_of(const Formula& function, const arma::vec& x) {
  arma::vec slopes(x.n_elem), shift(x.n_elem);
  for (arma::uword i = 0; i < x.n_elem; ++i) {
    shift.zeros();
    shift[i] = 1e-6;
    slopes[i] = (function(x + shift) - function(x - shift)) / 2e-6;
  }
  return slopes;
}

struct Pieces final : sqp::Maximum {
  [[nodiscard]] std::vector<Row> rows(const arma::vec& x, const RowRequest& request) const override {
    std::vector<sqp::Label> labels(request.labels.begin(), request.labels.end());
    for (std::size_t i = 0; i < formulas.size() && request.search; ++i) {
      if (std::ranges::count(request.labels, i) == 0) labels.push_back(i);
    }
    std::vector<Row> all;
    for (const sqp::Label label : labels) {
      const Row::Dense dense{slopes_of(formulas[label], x), {}, {}};
      all.push_back({.label = label, .value = formulas[label](x), .dense = std::make_shared<Row::Dense>(dense)});
    }
    return all;
  }

  std::vector<Formula> formulas;
};

struct Statement {
  arma::vec start;
  Formula objective;
  std::vector<Formula> equations = {}, inequalities = {}, pieces = {};  ///< = 0, <= 0, and their largest is added
  double radius = 1e-9, exactness = 0;
  Formula differentiated = objective;
};

class Textbook final : public sqp::Program {
 public:
  explicit Textbook(Statement given) : x(given.start), given_(std::move(given)) {
    layout.scalars = x.n_elem;
    std::tie(residual_bound, relative_penalty) = std::tie(given_.radius, given_.exactness);
    std::tie(inequalities_.formulas, inequalities_.scale) = std::pair(given_.inequalities, 1);
    std::tie(pieces_.formulas, pieces_.weight) = std::pair(given_.pieces, 1);
    for (const Pieces* each : {&inequalities_, &pieces_}) {
      if (!each->formulas.empty()) maxima.push_back(each);
    }
  }

  double smooth(const arma::vec& point, arma::vec* gradient) override {
    if (gradient != nullptr) *gradient = slopes_of(given_.differentiated, point);
    return given_.objective(point);
  }
  arma::vec residual(const arma::vec& point) override {
    arma::vec values(given_.equations.size());
    for (arma::uword i = 0; i < values.n_elem; ++i) values[i] = -given_.equations[i](point);
    return values;
  }
  void linearise(const arma::vec& point, arma::mat& jacobian) override {
    jacobian.set_size(given_.equations.size(), point.n_elem);
    for (arma::uword i = 0; i < jacobian.n_rows; ++i) jacobian.row(i) = slopes_of(given_.equations[i], point).t();
  }

  /// Checks that every iterate is feasible, and returns the last value.
  double minimise(Ending expected = Ending::converged) {
    const auto method = sqp::make_sqp(*this, 1e-10);
    int iterations = 0;
    const auto check_feasible = [&] {
      CHECK(arma::norm(residual(x)) <= residual_bound);
      CHECK(inequalities_.value(x) <= 0);
    };
    CHECK(sqp::descend(
              *method, x, [&] { return ++iterations < 200; }, check_feasible) == expected);
    optimality = method->optimality();
    return smooth(x, nullptr) + (pieces_.formulas.empty() ? 0 : pieces_.value(x));
  }

  arma::vec x;
  double optimality = NAN;

 private:
  Statement given_;
  Pieces inequalities_, pieces_;
};

double square(double value) { return value * value; }
#define FORMULA(expression) Formula([=]([[maybe_unused]] const arma::vec& x) -> double { return expression; })

void check_minimum(Statement given, double least, const arma::vec& where) {
  Textbook problem(std::move(given));
  CHECK(problem.minimise() == doctest::Approx(least).epsilon(1e-7));
  CHECK(distance(problem.x, where) < 1e-3);
}

}  // namespace

TEST_CASE("Rosenbrock's valley, and the same within the unit disc") {
  const Formula valley = FORMULA(1 + 100 * square(x[1] - x[0] * x[0]) + square(1 - x[0]));
  check_minimum({{-1.2, 1}, valley}, 1, {1, 1});
  check_minimum({{0, 0}, valley, {}, {FORMULA(arma::dot(x, x) - 1)}}, 1.0456748087, {0.7864, 0.6177});
}

TEST_CASE("equations: problems 7 and 39") {
  check_minimum(
      {{1, 0}, FORMULA(std::log(1 + x[0] * x[0]) - x[1]), {FORMULA(square(1 + x[0] * x[0]) + x[1] * x[1] - 4)}},
      -std::sqrt(3), {0, std::sqrt(3)});
  check_minimum({{0.5, 0.1875, 0.25, 0.25},
                 FORMULA(-x[0]),
                 {FORMULA(x[1] - std::pow(x[0], 3) - x[2] * x[2]), FORMULA(x[0] * x[0] - x[1] - x[3] * x[3])}},
                -1, {1, 1, 0, 0});
}

TEST_CASE("inequalities: problem 43, of Rosen and Suzuki") {
  const auto quadratic = [](const arma::vec& squares, const arma::vec& slopes, double constant) {
    return FORMULA(arma::dot(squares % x + slopes, x) + constant);
  };
  check_minimum({{0, 0, 0, 0},
                 quadratic({1, 1, 2, 1}, {-5, -5, -21, 7}, 0),
                 {},
                 {quadratic({1, 1, 1, 1}, {1, -1, 1, -1}, -8), quadratic({1, 2, 1, 2}, {-1, 0, 0, -1}, -10),
                  quadratic({2, 1, 1, 0}, {2, -1, 0, -1}, -5)}},
                -44, {0, 1, 2, -1});
}

TEST_CASE("both: problem 71") {
  std::vector<Formula> inequalities{FORMULA(25 - arma::prod(x))};
  for (int i = 0; i < 4; ++i) inequalities.insert(inequalities.end(), {FORMULA(1 - x[i]), FORMULA(x[i] - 5)});
  check_minimum({{2, 4, 4, 2},
                 FORMULA(x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]),
                 {FORMULA(arma::dot(x, x) - 40)},
                 inequalities},
                17.0140173, {1, 4.7429994, 3.8211503, 1.3794082});
}

TEST_CASE("a maximum: Charalambous and Bandler's second problem, and Chebyshev's best approximation") {
  check_minimum({{2, 2},
                 FORMULA(0),
                 {},
                 {},
                 {FORMULA(x[0] * x[0] + std::pow(x[1], 4)), FORMULA(square(2 - x[0]) + square(2 - x[1])),
                  FORMULA(2 * std::exp(x[1] - x[0]))}},
                1.9522245, {1.139, 0.8996});
  // The cubic nearest to t^4 leaves T_4/8. There are more pieces than a working set holds.
  std::vector<Formula> errors;
  for (const double t : arma::vec(arma::cos(arma::linspace(0, pi, 101)))) {
    for (const double sign : {-1.0, 1.0})
      errors.push_back(FORMULA(sign * (std::pow(t, 4) - x[0] - t * (x[1] + t * (x[2] + t * x[3])))));
  }
  check_minimum({{1, 1, -1, 2}, FORMULA(0), {}, {}, errors}, 0.125, {-0.125, 0, 1, 0});
}

TEST_CASE("an equation that can hardly be felt gives way within the radius, and a firm one stays exact") {
  const Formula distance_from_ones = FORMULA(1 + arma::accu(arma::square(x - 1)));
  Textbook weak({{0, 0}, distance_from_ones, {FORMULA(1e-7 * x[0])}, {}, {}, 1e-5, 0.01});
  CHECK(weak.minimise() == doctest::Approx(1).epsilon(1e-3));
  Textbook firm({{0, 0}, distance_from_ones, {FORMULA(x[0])}, {}, {}, 1e-5, 0.01});
  CHECK(firm.minimise() == doctest::Approx(2).epsilon(1e-9));
  CHECK(std::abs(firm.x[0]) < 1e-11);
}

TEST_CASE("a wrong gradient stalls, and is not called converged") {
  Textbook misled(
      {.start = {0, 0}, .objective = FORMULA(1 + arma::dot(x, x)), .differentiated = FORMULA(x[0] + x[1])});
  CHECK(misled.minimise(Ending::stalled) == 1);
  CHECK(misled.optimality > 0.01);
}

}  // namespace gecko::core::test
