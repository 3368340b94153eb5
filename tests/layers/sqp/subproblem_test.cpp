// The optimiser's linear algebra and its quadratic program, against dense algebra and the KKT conditions.
#include "core/numerics/sqp/subproblem.hpp"

#include "../support.hpp"

namespace gecko::core::test {
namespace {

using sqp::Curvature;
using sqp::Hessian;
using sqp::Layout;
using sqp::Row;
using sqp::Subproblem;

Row local_row(double value, std::initializer_list<std::pair<std::size_t, double>> entries) {
  Row row{.value = value};
  for (const auto& [variable, slope] : entries) row.add_entry(variable, slope);
  return row;
}

/// Two signals and a scalar, under boxes, slews, tangents of discs, a peak and dense rows. The step 0 is feasible.
struct RandomProgram {
  RandomProgram(std::uint64_t seed, std::size_t length) : layout{length, 2, 1}, hessian{Curvature(2 * length), {}} {
    arma::arma_rng::set_seed(seed);
    const std::size_t size = layout.size();
    const double stiffness = seed % 2 == 0 ? 0 : 3;
    hessian.damping = 0.5 + arma::randu(size);
    hessian.squares = arma::randn(seed % 3, size) / std::sqrt(static_cast<double>(size));
    std::fill_n(hessian.curvature.banded.data(), length, 2 * stiffness);
    std::fill_n(&hessian.curvature.banded[2 * length], length, -stiffness);
    jacobian = arma::randn(seed % 4, size);
    gradient = 3 * arma::randn(size);
    const auto slack = [] { return -0.05 - arma::randu(); };
    for (std::size_t l = 0; l < length; ++l) {
      const double angle = 2 * pi * arma::randu();
      rows.push_back(local_row(slack(), {{l, std::cos(angle)}, {length + l, std::sin(angle)}}));
      for (const double sign : {-1.0, 1.0}) {
        rows.push_back(local_row(slack(), {{length + l, sign}}));
        if (l > 0) rows.push_back(local_row(slack() / 3, {{l, sign}, {l - 1, -sign}}));
      }
      if (seed % 5 == 0) rows.push_back(local_row(slack(), {{l, 1}, {2 * length, -1}}));
    }
    for (std::size_t d = 0; d < seed % 7; ++d)
      rows.push_back(
          {.value = slack(), .dense = std::make_shared<Row::Dense>(Row::Dense{arma::randn(size), {}, {}})});
  }

  [[nodiscard]] arma::vec hessian_times(const arma::vec& step) const {
    arma::vec product = hessian.damping % step + hessian.curvature.times(step.t(), layout.length).t();
    return hessian.squares.empty() ? product : product + hessian.squares.t() * (hessian.squares * step);
  }

  void solve(Subproblem& program, double accuracy = 1e-4) const {
    program.accuracy = accuracy;
    program.rows = rows;
    program.rows_changed();
    program.gradient = gradient;
    program.residual.zeros(jacobian.n_rows);
    program.solve();
  }

  Layout layout;
  Hessian hessian;
  arma::mat jacobian;
  arma::vec gradient;
  std::vector<Row> rows;
};

/// The program is convex, so these conditions are sufficient (Nocedal and Wright, theorem 16.4).
void check_optimality(const RandomProgram& given, const Subproblem& program) {
  const arma::vec &step = program.solution.step, &row_multipliers = program.solution.row_multipliers;
  const double gain = -arma::dot(given.gradient, step);
  arma::vec lagrangian = given.gradient + given.hessian_times(step);
  if (!given.jacobian.empty()) {
    lagrangian += given.jacobian.t() * program.solution.multipliers;
    CHECK(arma::norm(given.jacobian * step) < 1e-7 * arma::norm(step));
  }
  double broken = 0, gap = 0, pulling = 0, active = 0;
  for (std::size_t i = 0; i < given.rows.size(); ++i) {
    const double value = given.rows[i].value + given.rows[i].times(step);
    given.rows[i].add_to(lagrangian, row_multipliers[i]);
    broken = std::max(broken, value);
    gap += std::abs(row_multipliers[i] * value);
    pulling += std::pow(std::min(row_multipliers[i], 0.0), 2);
    active += program.multipliers[i] > 0 ? 1 : 0;
  }
  CHECK(arma::norm(lagrangian) < 1e-5 * arma::norm(given.gradient));
  CHECK(broken < 2e-4);
  CHECK(gap < 2e-4 * gain);
  CHECK(pulling < 2e-4 * gain);
  CHECK(active > static_cast<double>(given.layout.length) / 2);
}

}  // namespace

TEST_CASE("the metric inverts the curvature on the free variables") {
  constexpr std::size_t length = 9;
  const arma::mat sines =
      std::sqrt(0.2) * arma::sin(pi / 10 * arma::regspace(1.0, 9.0) * arma::regspace(1.0, 9.0).t());
  for (const bool spectral : {false, true}) {
    Curvature curvature(length);
    arma::mat dense = 4.1 * arma::eye(length, length);
    std::fill_n(curvature.banded.data(), length, 4);
    std::fill_n(&curvature.banded[length], length, -1.5);
    dense.diag(1).fill(-1.5);
    if (spectral) {
      curvature.spectral = {0, 0, 0, 1, 2, 3, 3, 3, 3};
      dense += sines * arma::diagmat(arma::vec(curvature.spectral)) * sines;
    } else {
      std::fill_n(&curvature.banded[2 * length], length, 0.3);
      dense.diag(2).fill(0.3);
    }
    dense = arma::symmatu(dense);
    const arma::mat identity = arma::eye(length, length), some_sines = sines.head_cols(4);
    const std::vector<std::pair<Layout, arma::mat>> layouts{
        {{length, 1, 1}, identity},
        {{length, 1, 1, {1, 0, 0, 0, 1, 1, 0, 0, 0, 0}}, identity.cols(arma::uvec{1, 2, 3, 6, 7, 8})},
        {{length, 1, 1, {}, {some_sines}}, some_sines}};
    for (const auto& [layout, free] : layouts) {
      const arma::mat none(0, length + 1);
      Subproblem program(layout, {curvature, layout.expand({0.1, 4})}, none);
      program.rows_changed();
      program.gradient = -arma::cos(arma::regspace(0.0, 9.0));
      program.solve();
      const arma::vec expected =
          arma::join_cols(free * arma::solve(free.t() * dense * free, -free.t() * program.gradient.head(length)),
                          -program.gradient.tail(1) / 4);
      CHECK(distance(program.solution.step, expected) < 1e-13);
    }
  }
}

TEST_CASE("the compact Hessian is that of the BFGS recursion") {
  arma::arma_rng::set_seed(1);
  const arma::mat root = arma::randn(12, 12), truth = root.t() * root, none(0, 12);
  Hessian hessian{Curvature(12), 1 + arma::randu(12)};
  arma::mat recursive = arma::diagmat(hessian.damping);
  sqp::Secants secants;
  for (int count = 0; count < 7; ++count) {
    const arma::vec step = arma::randn(12), change = truth * step, image = recursive * step;
    secants.add(step, change, 5);
    if (count >= 2)
      recursive += change * change.t() / arma::dot(change, step) - image * image.t() / arma::dot(image, step);
  }
  hessian.update(secants, 12);
  Subproblem program({12, 1, 0}, hessian, none);
  program.rows_changed();
  program.gradient = arma::randn(12);
  program.solve();
  CHECK(distance<double>(recursive * program.solution.step, -program.gradient) < 1e-10);
}

TEST_CASE("the subproblem meets the KKT conditions, from no multipliers and from its own") {
  for (std::uint64_t seed = 0; seed < 70; ++seed) {
    CAPTURE(seed);
    const RandomProgram given(seed, 12 + 2 * seed);
    Subproblem program(given.layout, given.hessian, given.jacobian);
    given.solve(program);
    check_optimality(given, program);
    program.solve();
    check_optimality(given, program);
  }
}

TEST_CASE("at its usual accuracy, the subproblem's step gains within 1% of the best") {
  for (std::uint64_t seed = 0; seed < 70; ++seed) {
    CAPTURE(seed);
    const RandomProgram given(seed, 12 + 2 * seed);
    Subproblem usual(given.layout, given.hessian, given.jacobian),
        best(given.layout, given.hessian, given.jacobian);
    given.solve(usual, usual.accuracy);
    given.solve(best);
    const auto model = [&](const arma::vec& step) {
      return arma::dot(given.gradient + given.hessian_times(step) / 2, step);
    };
    CHECK(model(usual.solution.step) == doctest::Approx(model(best.solution.step)).epsilon(0.01));
  }
}

TEST_CASE("thousands of active rows need a bounded number of factorisations, as dozens do") {
  for (const std::size_t length : {50, 5000}) {
    const RandomProgram given(5, length);
    Subproblem program(given.layout, given.hessian, given.jacobian);
    given.solve(program);
    check_optimality(given, program);
    CHECK(program.factorisations <= 60);
  }
}

TEST_CASE("relaxed equations give way as far as their regularisation, radius or penalty says") {
  arma::arma_rng::set_seed(1);
  for (const arma::uword equations : {8, 400}) {  // The second is tall.
    const arma::mat jacobian = arma::randn(equations, 21);
    Subproblem program({20, 1, 1}, {Curvature(20), arma::ones(21)}, jacobian);
    program.rows_changed();
    const arma::vec gradient = program.gradient = 300 * arma::randn(21),
                    residual = program.residual = arma::randn(equations);
    const auto remainder_under = [&](const sqp::Relaxation& relaxation) {
      program.relaxation = relaxation;
      program.solve();
      const auto& found = program.solution;
      CHECK(distance<double>(found.step + jacobian.t() * found.multipliers, -gradient) < 1e-8);
      CHECK(distance<double>(found.remainder, residual - jacobian * found.step) < 1e-9);
      CHECK(arma::norm_dot(found.remainder, found.multipliers) < -0.999);
      return arma::norm(found.remainder);
    };
    remainder_under({.regularisation = 3});
    CHECK(distance<double>(program.solution.step, arma::solve(3 * arma::eye(21, 21) + jacobian.t() * jacobian,
                                                              jacobian.t() * residual - 3 * gradient)) < 1e-10);
    const double radius = 1.3 * arma::norm(residual);
    CHECK(remainder_under({.radius = radius, .penalty = 0}) == doctest::Approx(radius).epsilon(1e-6));
    const double penalty = 3 * arma::norm(program.solution.multipliers);
    CHECK(remainder_under({.radius = radius, .penalty = penalty}) < 0.9 * radius);
  }
}

}  // namespace gecko::core::test
