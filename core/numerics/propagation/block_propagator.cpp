#include "core/numerics/linalg/tiled.hpp"
#include "core/numerics/propagation/space.hpp"

namespace gecko::core {
namespace {

std::unique_ptr<StatePropagator> make_propagator(Engine engine) {
  if (engine == Engine::series) return make_chebyshev_propagator();
  if (engine == Engine::gpu) return make_gpu_propagator();
  return engine == Engine::lanes ? make_lane_propagator() : make_lapack_propagator(engine);
}

}  // namespace

const arma::cx_mat& BlockPropagator::propagate(const Space& space, const PulseView& pulse, Expect expect) {
  space_ = &space;
  slices_ = pulse.slices;
  variables_ = pulse.slices * pulse.controls + 1;
  propagators_.resize(std::max(propagators_.size(), space.sectors.size()));
  for (std::size_t s = 0; s < space.sectors.size(); ++s) {
    const Engine engine = space.sectors[s].engine;
    if (!propagators_[s].second || propagators_[s].first != engine)
      propagators_[s] = {engine, make_propagator(engine)};
  }
  if (space.blocks.empty()) return propagators_[0].second->propagate(space.sectors[0], pulse, expect);

  std::vector<const arma::cx_mat*> ends(space.sectors.size());
  for_each_sector(
      [&](std::size_t s) { ends[s] = &propagators_[s].second->propagate(space.sectors[s], pulse, expect); });
  states_.zeros(space.sectors[0].system.model->dimension, space.blocks[0].mix.n_rows);
  diagonal_.clear();
  std::size_t first = 0;
  for (const Space::Block& block : space.blocks) {
    Space::lift(block, *ends[block.sector], states_);
    const Sector& sector = space.sectors[block.sector];
    for (std::size_t j = 0; j < sector.initial.n_cols; first += 2 * (sector.system.dimension - j++) - 1)
      diagonal_.push_back(first);
  }
  return states_;
}

/// Large sectors have the threads within, and tiny ones are not worth them.
void BlockPropagator::for_each_sector(const std::function<void(std::size_t)>& work) const {
  const std::size_t count = space_->sectors.size();
  constexpr std::size_t many_sectors = 4, many_slices = 400;
  parallel_for_if(count >= many_sectors && count * slices_ >= many_slices, count, work);
}

std::vector<arma::cx_mat> BlockPropagator::in_frame(const arma::cx_mat& columns) const {
  std::vector<arma::cx_mat> parts;
  if (space_->blocks.empty()) parts.push_back(propagators_[0].second->in_frame(columns));
  for (const Space::Block& block : space_->blocks)
    parts.push_back(propagators_[block.sector].second->in_frame(space_->within(block, columns)));
  return parts;
}

void BlockPropagator::remove_trace(double* coordinates) const {
  double mean = 0;
  for (const std::size_t row : diagonal_) mean += coordinates[row] / static_cast<double>(diagonal_.size());
  for (const std::size_t row : diagonal_) coordinates[row] -= mean;
}

arma::vec BlockPropagator::coordinates(const std::vector<arma::cx_mat>& generators) const {
  arma::vec all(space_->residuals());
  double* next = all.memptr();
  const bool whole = space_->blocks.empty();
  for (const arma::cx_mat& each : generators) {
    write_coordinates(each, each.n_cols, whole ? Trace::removed : Trace::kept, next);
    next += coordinate_count(each.n_rows, each.n_cols);
  }
  if (!whole) remove_trace(all.memptr());
  return all;
}

void BlockPropagator::jacobian(Precision precision, double* columns) {
  if (space_->blocks.size() <= 1) return propagators_[0].second->jacobian(Trace::removed, precision, columns);
  std::vector<arma::mat> parts(space_->sectors.size());
  for_each_sector([&](std::size_t s) {
    parts[s].set_size(space_->sectors[s].residuals(), variables_);
    propagators_[s].second->jacobian(Trace::kept, precision, parts[s].memptr());
  });
  for (std::size_t v = 0; v < variables_; ++v) {
    double* column = columns;
    for (const Space::Block& block : space_->blocks)
      columns = std::copy_n(parts[block.sector].colptr(v), parts[block.sector].n_rows, columns);
    remove_trace(column);
  }
}

/// Each is the sum over the blocks of -i Q X A R^+ mix.
arma::cx_mat BlockPropagator::changes(const arma::cx_mat& mix) {
  std::vector<arma::cx_mat> generators(space_->sectors.size()), frames(generators);  // the A, one under another
  for_each_sector([&](std::size_t s) {
    const std::size_t n = space_->sectors[s].initial.n_rows, d = space_->sectors[s].initial.n_cols;
    arma::mat all(space_->sectors[s].residuals(), variables_, arma::fill::none);
    propagators_[s].second->jacobian(Trace::kept, Precision::exact, all.memptr());
    generators[s].set_size(n * variables_, d);
    arma::cx_mat one(n, d);
    for (std::size_t v = 0; v < variables_; ++v) {
      read_coordinates(all.colptr(v), one);
      generators[s].rows(v * n, (v + 1) * n - 1) = one;
    }
    frames[s] = Complex(0, -1) * propagators_[s].second->in_frame(arma::eye<arma::cx_mat>(n, n)).t();
  });
  const std::size_t dimension = space_->sectors[0].system.model->dimension;
  arma::cx_mat sum(dimension, variables_ * mix.n_cols);  // each column of mix in turn
  const auto add = [&](const arma::cx_mat& frame, std::size_t sector, const arma::cx_mat& own) {
    for (arma::uword c = 0; c < mix.n_cols; ++c) {
      if (own.col(c).is_zero(1e-15)) continue;
      arma::cx_mat turned = generators[sector] * own.col(c);
      turned.reshape(frame.n_cols, variables_);
      arma::cx_mat(sum.colptr(c * variables_), dimension, variables_, false, true) += frame * turned;
    }
  };
  if (space_->blocks.empty()) add(frames[0], 0, mix);
  for (const Space::Block& block : space_->blocks) {
    if (generators[block.sector].is_zero()) continue;
    arma::cx_mat frame(dimension, frames[block.sector].n_cols);
    for (const auto& [row, column, value] : block.states)
      frame.row(row) += value * frames[block.sector].row(column);
    add(frame, block.sector, block.mix.t() * mix);
  }
  arma::cx_mat ordered(arma::size(sum), arma::fill::none);
  for (arma::uword c = 0; c < sum.n_cols; ++c)
    std::copy_n(sum.colptr(c), dimension, ordered.colptr(c % variables_ * mix.n_cols + c / variables_));
  return ordered;
}

void BlockPropagator::pull_back(const arma::cx_mat& slope, double* gradient) {
  if (space_->blocks.empty()) return propagators_[0].second->pull_back(slope, gradient);
  pull_back_blocks(slope.memptr(), 1, gradient);
}

void BlockPropagator::pull_back_boundaries(const Complex* slopes, double* gradient) {
  if (space_->blocks.empty()) return propagators_[0].second->pull_back_boundaries(slopes, gradient);
  pull_back_blocks(slopes, slices_ + 1, gradient);
}

void BlockPropagator::pull_back_blocks(const Complex* slopes, std::size_t count, double* gradient) {
  arma::mat parts(variables_, space_->sectors.size());
  for_each_sector([&](std::size_t s) {
    const arma::cx_mat& shape = space_->sectors[s].initial;
    arma::cx_mat own(shape.n_rows, shape.n_cols * count);
    for (const Space::Block& block : space_->blocks) {
      for (std::size_t l = 0; l < count && block.sector == s; ++l) {
        const arma::cx_mat slope(const_cast<Complex*>(slopes) + l * states_.n_elem, states_.n_rows, states_.n_cols,
                                 false, true);
        own.submat(0, l * shape.n_cols, arma::size(shape)) += space_->within(block, slope);
      }
    }
    if (count == 1)
      propagators_[s].second->pull_back(own, parts.colptr(s));
    else
      propagators_[s].second->pull_back_boundaries(own.memptr(), parts.colptr(s));
  });
  arma::vec(gradient, variables_, false, true) = arma::sum(parts, 1);
}

void BlockPropagator::boundaries(Complex* states) {
  if (space_->blocks.empty()) return propagators_[0].second->boundaries(states);
  std::vector<arma::cx_mat> parts(space_->sectors.size());
  for_each_sector([&](std::size_t s) {
    parts[s].set_size(space_->sectors[s].initial.n_elem, slices_ + 1);
    propagators_[s].second->boundaries(parts[s].memptr());
  });
  for (std::size_t l = 0; l <= slices_; ++l) {
    arma::cx_mat now(states + l * states_.n_elem, states_.n_rows, states_.n_cols, false, true);
    now.zeros();
    for (const Space::Block& block : space_->blocks) {
      const arma::cx_mat& shape = space_->sectors[block.sector].initial;
      Space::lift(block, arma::cx_mat(parts[block.sector].colptr(l), shape.n_rows, shape.n_cols, false, true), now);
    }
  }
}

}  // namespace gecko::core
