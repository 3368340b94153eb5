#include "master_equation.hpp"

#include "sharing.hpp"
#include "sweep.hpp"

namespace gecko::open_systems {
namespace {

/// Checkpoints within so many doubles are all kept, and nothing is made again.
constexpr double free_checkpoints = 2e6;
/// The states that the longest series keeps.
constexpr double longest_series = 100;

/// They depend on the problem alone, and not on the threads, so that the rounding does too.
std::vector<Sweep> sweeps_for(const Structure& structure, const sdk::Pulse<double>& pulse, std::size_t ringing,
                              std::size_t states) {
  constexpr std::size_t most_sweeps = 16;
  const Packing packing = packing_for(structure, states);
  const std::size_t packs = packs_for(packing, states), count = std::min(packs, most_sweeps);
  std::vector<Sweep> all;
  all.reserve(count);
  for (std::size_t s = 0; s < count; ++s)
    all.emplace_back(structure, pulse, ringing, packing, packs * s / count * packing.states(),
                     packs * (s + 1) / count - packs * s / count);
  return all;
}

/// The idle evolution U over the line's ringing, on kets or on matrices. It does nothing if the line is silent.
class Ringing {
 public:
  Ringing(const Structure& structure, const sdk::Pulse<double>& pulse)
      : slices(structure.resolution.ringing()), matrices_(structure.matrices) {
    if (slices > 0)
      std::tie(evolution_, generator_) =
          structure.resolution.idle({sizeof(GeckoPulse), pulse.slices, pulse.controls, pulse.dt, pulse.data});
  }

  [[nodiscard]] arma::cx_mat undone(arma::cx_mat states) const { return turned(evolution_.t(), std::move(states)); }
  [[nodiscard]] arma::cx_mat done(arma::cx_mat states) const { return turned(evolution_, std::move(states)); }

  /// What undoing it adds to the derivative of the states by dt, before it is undone. Of a matrix, only the
  /// Hermitian part of this counts.
  [[nodiscard]] arma::cx_mat by_dt(const arma::cx_mat& states) const {
    const std::size_t n = generator_.n_rows;
    return arma::reshape(Complex(0, matrices_ ? 2 : 1) * generator_ * arma::reshape(states, n, states.n_elem / n),
                         arma::size(states));
  }

  const std::size_t slices;

 private:
  [[nodiscard]] arma::cx_mat turned(const arma::cx_mat& unitary, arma::cx_mat states) const {
    if (slices == 0) return states;
    if (!matrices_) return unitary * states;
    for (arma::uword c = 0; c < states.n_cols; ++c)
      states.col(c) = arma::vectorise(unitary * arma::reshape(states.col(c), arma::size(unitary)) * unitary.t());
    return states;
  }

  bool matrices_;
  arma::cx_mat evolution_, generator_;
};

}  // namespace

MasterEquation::MasterEquation(const sdk::Dynamics& dynamics, States kind,
                               const std::vector<arma::sp_cx_mat>& jumps)
    : structure_(std::make_shared<const Structure>(dynamics, kind == States::matrices, jumps)) {}

bool MasterEquation::moves_kets() const { return !structure_->matrices; }

arma::cx_mat MasterEquation::evolve(const arma::cx_mat& states, const sdk::Pulse<double>& pulse) const {
  const Ringing ringing(*structure_, pulse);
  return ringing.undone(propagate(states, pulse, ringing.slices));
}

arma::cx_mat MasterEquation::propagate(const arma::cx_mat& states, const sdk::Pulse<double>& pulse,
                                       std::size_t ringing) const {
  const Sharing sharing(*structure_, states);
  arma::cx_mat moved = sharing.joined(states);
  std::vector<Sweep> sweeps = sweeps_for(*structure_, pulse, ringing, moved.n_cols);
  structure_->dynamics.parallel_for(sweeps.size(), [&](std::size_t s) { sweeps[s].evolve(moved, 0); });
  return sharing.split(moved);
}

std::vector<double> MasterEquation::gradient(const arma::cx_mat& states, const sdk::Pulse<double>& pulse,
                                             const Slopes& slopes) const {
  const Sharing sharing(*structure_, states);
  arma::cx_mat last = sharing.joined(states);
  const Ringing ringing(*structure_, pulse);
  std::vector<Sweep> sweeps = sweeps_for(*structure_, pulse, ringing.slices, last.n_cols);
  const sdk::Dynamics& dynamics = structure_->dynamics;
  dynamics.parallel_for(sweeps.size(), [&](std::size_t s) {
    sweeps[s].evolve(last, free_checkpoints / static_cast<double>(sweeps.size()));
  });
  last = sharing.split(last);
  const arma::cx_mat costates = ringing.done(slopes(ringing.undone(last)));
  const double by_idle = ringing.slices > 0 ? arma::cdot(costates, ringing.by_dt(last)).real() : 0;
  last = sharing.joined(costates);
  std::vector<std::vector<double>> parts(sweeps.size());
  dynamics.parallel_for(sweeps.size(),
                        [&](std::size_t s) { parts[s] = Sweep(std::move(sweeps[s])).pull_back(last); });
  for (std::size_t s = 1; s < parts.size(); ++s)
    std::ranges::transform(parts[0], parts[s], parts[0].begin(), std::plus());
  parts[0].back() += by_idle;
  return std::move(parts[0]);
}

/// A change d of the kets at a time with the propagator U becomes U(T) U^+ d at the end.
arma::cx_mat MasterEquation::jacobian(const arma::cx_mat& given, const sdk::Pulse<double>& pulse) const {
  const std::size_t n = structure_->dimension, controls = pulse.controls, variables = pulse.slices * controls + 1;
  const arma::cx_mat identity(n, n, arma::fill::eye);
  const Sharing of_kets(*structure_, given), of_gate(*structure_, identity);
  const arma::cx_mat kets = of_kets.joined(given);
  arma::cx_mat gate = of_gate.joined(identity);
  const std::size_t count = kets.n_cols;
  const Packing own = packing_for(*structure_, count), whole = packing_for(*structure_, gate.n_cols);
  const std::size_t packs = packs_for(own, count), whole_packs = packs_for(whole, gate.n_cols);
  Sweep few(*structure_, pulse, 0, own, 0, packs), all(*structure_, pulse, 0, whole, 0, whole_packs);
  arma::cx_mat changes(n, count * (controls + 1)), at_start(n, count * variables);
  Buffer moved = packed(own, kets, 0, packs), columns = packed(whole, gate, 0, whole_packs);
  double energy = 0;
  for (std::size_t l = 0; l < pulse.slices; ++l) {
    Buffer tangents = few.cross_with_tangents(l, moved);
    all.cross(l, columns);
    energy += few.energy();
    unpack(whole, columns.data(), whole_packs, gate, 0);
    for (std::size_t k = 0; k <= controls; ++k) {
      arma::cx_mat part(changes.colptr(k * count), n, count, false, true);
      unpack(own, tangents.data() + k * packs * own.doubles(), packs, part, 0);
    }
    const arma::cx_mat undone = of_gate.split(gate).t() * changes;
    for (std::size_t k = 0; k < controls; ++k)
      std::copy_n(undone.colptr(k * count), n * count, at_start.colptr((k * pulse.slices + l) * count));
    at_start.tail_cols(count) += undone.tail_cols(count);
  }
  at_start.tail_cols(count) -= Complex(0, energy) * kets;
  const Ringing ringing(*structure_, pulse);
  const arma::cx_mat whole_gate = std::polar(1.0, -energy * pulse.dt) * of_gate.split(gate),
                     at_end = whole_gate * at_start;
  arma::cx_mat result(given.n_elem, variables, arma::fill::none);
  for (std::size_t v = 0; v < variables; ++v)
    result.col(v) = arma::vectorise(of_kets.split(at_end.cols(v * count, (v + 1) * count - 1)));
  if (ringing.slices == 0) return result;
  result.tail_cols(1) += arma::vectorise(ringing.by_dt(whole_gate * given));
  return arma::reshape(ringing.undone(arma::reshape(result, n, result.n_elem / n)), arma::size(result));
}

void MasterEquation::follow(arma::cx_mat states, const sdk::Pulse<double>& pulse, std::size_t most,
                            const std::function<void(double, const arma::cx_mat&)>& visit) const {
  const std::size_t slices = pulse.slices - structure_->resolution.ringing(), stride = (slices + most - 1) / most;
  const arma::mat amplitudes = pulse.amplitudes();
  visit(0, states);
  for (std::size_t first = 0; first < slices; first += stride) {
    const arma::mat part = amplitudes.rows(first, std::min(first + stride, slices) - 1);
    states = propagate(states, {part.n_rows, part.n_cols, pulse.dt, part.memptr()}, 0);
    visit(pulse.dt * static_cast<double>(first + part.n_rows), states);
  }
}

double MasterEquation::doubles(double states, double slices) const {
  const Packing packing = packing_for(*structure_, static_cast<std::size_t>(states));
  const auto pack = static_cast<double>(packing.doubles()),
             packs = static_cast<double>(packs_for(packing, static_cast<std::size_t>(states))),
             tables = 3 * static_cast<double>(structure_->jumps.size()) * std::pow(structure_->dimension, 2);
  return free_checkpoints + tables + pack * (packs * (12 + 3 * std::sqrt(slices)) + longest_series);
}

double MasterEquation::cost(double states, const sdk::Pulse<double>& pulse) const {
  constexpr std::size_t samples = 16;
  Slice slice(*structure_, pulse, structure_->resolution.ringing());
  auto entries = static_cast<double>(slice.forward.drift.values.size());
  for (const Rows& jump : structure_->jumps) entries += 1.5 * static_cast<double>(jump.values.size());
  double products = 0;
  for (std::size_t l = 0, stride = pulse.slices / samples + 1; l < pulse.slices; l += stride) {
    products += slice.terms(l) * static_cast<double>(std::min(stride, pulse.slices - l));
  }
  return products * entries * states * static_cast<double>(structure_->matrices ? structure_->dimension : 1);
}

arma::cx_mat hermitian_basis(const arma::cx_mat& kets) {
  const std::size_t d = kets.n_cols;
  arma::cx_mat basis(kets.n_rows * kets.n_rows, d * d, arma::fill::none);
  for (std::size_t c = 0; c < d * d; ++c) {
    const std::size_t i = c % d, j = c / d;
    const arma::cx_mat half =
        (i == j ? 0.5 : (i < j ? Complex(1) : Complex(0, -1))) * kets.col(i) * kets.col(j).t();
    basis.col(c) = arma::vectorise(half + half.t());
  }
  return basis;
}

}  // namespace gecko::open_systems
