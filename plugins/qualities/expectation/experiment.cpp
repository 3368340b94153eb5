#include "experiment.hpp"

#include <gecko/sdk/compose.hpp>
#include <gecko/sdk/resolution.hpp>

namespace gecko::open_systems {
namespace {

/// Up to this dimension a matrix is diagonalised to find its kets.
constexpr std::size_t most_diagonalised = 1024;
/// No larger model has its members in the lanes.
constexpr std::size_t most_in_lanes = 64;

sdk::Operator hermitian(const sdk::Value& given, const sdk::Dynamics& dynamics) {
  sdk::Operator found = qualities::fixed_operator(given, dynamics);
  const arma::sp_cx_mat adjoint = found.matrix.t();
  if (found.matrix.n_nonzero == 0) given.refuse("this operator is zero. Correct it.");
  if (sdk::largest_entry(found.matrix - adjoint) > 1e-6 * sdk::largest_entry(adjoint))
    given.refuse("this operator is not Hermitian. For the real part of an operator A, write hc(A)/2.");
  found.matrix = (found.matrix + adjoint) / 2.0;
  return found;
}

}  // namespace

void Experiment::prepare(const sdk::Dynamics& dynamics) {
  dimension = dynamics.dimension();
  observable = hermitian(given_observable, dynamics);
  const std::vector<arma::sp_cx_mat> operators = lindblad_operators(jumps, dynamics);
  if (!read_state(dynamics)) {
    initial = hermitian(given_initial, dynamics).matrix;
    check_trace(dynamics);
    if (operators.empty()) split_into_kets();
  }
  const bool kets = operators.empty() && !weights.empty();
  equation = kets ? MasterEquation(dynamics, initial) : MasterEquation(dynamics, operators, initial);
  if (kets && dimension <= most_in_lanes) few_kets = arma::cx_mat(initial);
  if (kets && weights.min() > 0) find_root();
}

void Experiment::check_trace(const sdk::Dynamics& dynamics) const {
  constexpr double rounding = 1e-6;
  if (given_initial.type() != GECKO_TYPE_STRING || std::abs(arma::trace(initial)) < rounding) return;
  const sdk::FormulaNames names = qualities::formula_names(dynamics);
  for (const std::string& function : names.operator_functions) {
    if (!function.ends_with(".ketbra")) continue;
    const std::string part = function.substr(0, function.rfind('.'));
    const arma::sp_cx_mat lowering = names.matrix(part + ".a").value_or(arma::sp_cx_mat());
    // An operator that commutes with both a and a^+ is the identity on that part.
    if (lowering.empty() ||
        sdk::largest_entry(lowering * initial - initial * lowering) > rounding * sdk::largest_entry(initial) ||
        arma::trace(initial).real() < 1 + rounding)
      continue;
    std::ostringstream message;
    message << "this state has no factor for the part \"" << part << "\", so its trace is "
            << arma::trace(initial).real() << ". Give it one, such as " << part << ".ketbra(0, 0) or " << part
            << ".thermal(0.1). For a part that is fully mixed, divide by the trace.";
    sdk::object_to(*dynamics.raw()->host, "initial", message.str());
  }
}

bool Experiment::read_state(const sdk::Dynamics& dynamics) {
  const sdk::Value& given = given_initial;
  if (given.type() == GECKO_TYPE_STRING && given.text().find_first_not_of("0123456789") == std::string::npos) {
    initial.zeros(dimension, 1);
    initial(sdk::labelled_state(dynamics, given), 0) = 1;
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

void Experiment::split_into_kets() {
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

void Experiment::find_root() {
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

}  // namespace gecko::open_systems
