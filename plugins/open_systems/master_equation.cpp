#include "master_equation.hpp"

#include "sharing.hpp"
#include "sweep.hpp"

namespace gecko::open_systems {
namespace {

/// Checkpoints within so many doubles are all kept, and nothing is made again.
constexpr double free_checkpoints = 1e7;
/// The states that the longest series keeps.
constexpr double longest_series = 100;

/// They depend on the problem alone, and not on the threads, so that the rounding does too.
std::vector<Sweep> sweeps_for(const Structure& structure, const sdk::Pulse<double>& pulse, std::size_t ringing,
                              std::size_t states) {
  constexpr std::size_t most_sweeps = 16;
  const Packing packing = packing_for(structure, states);
  // Each sweep expands every slice for itself, which in a small model costs as much as a few states.
  const std::size_t packs = packs_for(packing, states), least_states = structure.dimension <= 8 ? 8 : 1,
                    count = std::min({packs, most_sweeps, (states + least_states - 1) / least_states});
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
    if (slices > 0) std::tie(evolution_, generator_) = structure.resolution.idle(sdk::detail::describe(pulse));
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

/// The search for symmetries waits until it is needed, since an ensemble may move all its members itself.
struct MasterEquation::Hosted {
  arma::sp_cx_mat first;
  std::once_flag once;
  std::optional<sdk::Kets> kets;
};

MasterEquation::MasterEquation(const sdk::Dynamics& dynamics, const std::vector<arma::sp_cx_mat>& jumps,
                               const arma::sp_cx_mat& first)
    : structure_(std::make_shared<const Structure>(dynamics, true, jumps, first)) {}

MasterEquation::MasterEquation(const sdk::Dynamics& dynamics, const arma::sp_cx_mat& kets)
    : structure_(std::make_shared<const Structure>(dynamics, false, std::vector<arma::sp_cx_mat>(), kets)) {
  if (dynamics.dimension() <= most_hosted) (hosted_ = std::make_shared<Hosted>())->first = kets;
}

const sdk::Kets* MasterEquation::hosted() const {
  if (!hosted_) return nullptr;
  std::call_once(hosted_->once, [&] { hosted_->kets.emplace(structure_->dynamics, arma::cx_mat(hosted_->first)); });
  return &*hosted_->kets;
}

bool MasterEquation::moves_kets() const { return !structure_->matrices; }

arma::cx_mat MasterEquation::evolve(const arma::cx_mat& states, const sdk::Pulse<double>& pulse) const {
  if (const sdk::Kets* kets = hosted()) return kets->evolve(states, pulse);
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
  if (const sdk::Kets* kets = hosted())
    return kets->pull_back(states, pulse, slopes(kets->evolve(states, pulse, true)));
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

arma::cx_mat MasterEquation::jacobian(const arma::cx_mat& given, const sdk::Pulse<double>& pulse) const {
  return hosted()->jacobian(given, pulse);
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
  if (hosted_) return 4 * (slices + 10) * std::pow(structure_->dimension, 2);
  return free_checkpoints + tables +
         8 * states * std::pow(structure_->dynamics.dimension(), structure_->matrices ? 2 : 1) +
         pack * (packs * (8 + 3 * std::sqrt(slices)) + longest_series);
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
