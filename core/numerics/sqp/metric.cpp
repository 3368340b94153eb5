#include "core/numerics/sqp/metric.hpp"

#include <numbers>
#include <numeric>

#include "core/base/platform.hpp"
#include "core/numerics/linalg/sine_transform.hpp"
#include "core/numerics/linalg/tiled.hpp"

namespace gecko::core::sqp {
namespace {

/// Each mode that differs from the highest is a dense row. Past so many, the rest only cost iterations.
constexpr std::size_t most_modes = 400;

/// A constant tridiagonal is diagonal in the sine basis. Other bands are taken by their means.
arma::vec sine_eigenvalues(const Curvature& curvature, std::size_t signal, std::size_t length) {
  arma::vec values(&curvature.spectral[signal * length], length);
  const double angle = std::numbers::pi / static_cast<double>(length + 1);
  for (std::size_t band = 0; band < Curvature::bands; ++band) {
    if (!curvature.has_band(band, signal, length)) continue;
    const double mean =
        arma::mean(arma::vec(&curvature.banded[band * curvature.spectral.size() + signal * length], length - band));
    for (std::size_t n = 0; n < length; ++n)
      values[n] += (band == 0 ? 1 : 2) * mean * std::cos(angle * static_cast<double>(band * (n + 1)));
  }
  return values.clamp(0, HUGE_VAL);
}

}  // namespace

bool is_local(const Row& row, const Layout& layout) {
  if (row.dense || row.count < 2) return !row.dense;
  std::uint32_t first = UINT32_MAX, last = 0;
  for (std::size_t e = 0; e < row.count; ++e) {
    if (row.at[e] >= layout.samples()) continue;
    const std::uint32_t sample = row.at[e] % static_cast<std::uint32_t>(layout.length);
    first = std::min(first, sample);
    last = std::max(last, sample);
  }
  return first > last || last - first < Curvature::bands;
}

Metric::Metric(const Layout& layout, const Curvature& curvature, const arma::vec& damping,
               std::span<const Row> rows, const arma::vec& weights)
    : layout_(&layout) {
  const std::vector<std::size_t> block_of = arrange(curvature, rows, weights);
  for (std::size_t k = 0; k < layout.signals; ++k) {
    if (layout.has_basis(k))
      add_basis(k, curvature, damping[k * layout.length]);
    else
      add_signal(k, blocks_[block_of[k]], curvature, damping);
  }
  for (std::size_t i = layout.samples(); i < layout.size(); ++i) {
    const std::size_t at = border_place_[layout.signals + i - layout.samples()];
    if (place_[i] == in_border) border_.at(at, at) = damping[i];
  }
  add_rows(rows, weights, block_of);
  for (Block& block : blocks_) factorise(block, damping);
  if (border_.empty()) return;
  if (!coupling_.empty()) {
    for (const Block& block : blocks_) forward(block, coupling_.colptr(block.first), coupling_.n_rows);
    border_ -= coupling_ * coupling_.t();
  }
  shifted_cholesky(arma::mat(border_), 0, border_);
}

/// Gives each variable its place, sizes the matrices, and returns each signal's block.
std::vector<std::size_t> Metric::arrange(const Curvature& curvature, std::span<const Row> rows,
                                         const arma::vec& weights) {
  const Layout& layout = *layout_;
  const auto length = static_cast<std::uint32_t>(layout.length);
  std::vector<std::size_t> block_of(layout.signals), reach(layout.signals);
  std::vector<std::uint8_t> touched(layout.signals);
  std::iota(block_of.begin(), block_of.end(), 0);
  bool coupled = false;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (weights[i] == 0) continue;
    std::uint32_t last = nowhere, lowest = nowhere, highest = 0;
    for (std::size_t e = 0; e < rows[i].count; ++e) {
      const std::uint32_t variable = rows[i].at[e];
      if (layout.is_fixed(variable)) continue;
      if (variable >= layout.samples() || layout.has_basis(variable / length)) {
        coupled = true;
        continue;
      }
      const std::uint32_t k = variable / length;
      lowest = std::min(lowest, variable % length);
      highest = std::max(highest, variable % length);
      touched[k] = 1;
      reach[k] = std::max<std::size_t>(reach[k], highest - lowest);
      if (last != nowhere && block_of[last] != block_of[k])
        std::ranges::replace(block_of, std::size_t{block_of[k]}, std::size_t{block_of[last]});
      last = k;
    }
  }

  place_.assign(layout.size(), nowhere);
  order_.reserve(layout.samples());
  blocks_.resize(layout.signals);
  for (std::size_t b = 0; b < layout.signals; ++b) {
    std::vector<std::size_t> members;
    std::size_t apart = 0, apart_alone = 0;  // in samples: for rows, which may join two signals, and for curvature
    for (std::size_t k = 0; k < layout.signals; ++k) {
      if (block_of[k] != b || layout.has_basis(k)) continue;
      members.push_back(k);
      apart = std::max(apart, reach[k]);
      for (std::size_t band = apart_alone + 1; band < Curvature::bands; ++band)
        apart_alone = curvature.has_band(band, k, length) ? band : apart_alone;
    }
    Block& block = blocks_[b];
    block.first = order_.size();
    for (std::size_t l = 0; l < length && !members.empty(); ++l) {
      for (const std::size_t k : members) {
        if (layout.is_fixed(k * length + l)) continue;
        place_[k * length + l] = static_cast<std::uint32_t>(order_.size());
        order_.push_back(static_cast<std::uint32_t>(k * length + l));
      }
    }
    block.count = order_.size() - block.first;
    if (block.count == length && touched[b] == 0 && curvature.has_spectrum(b, length))
      block.sine_scales = sine_eigenvalues(curvature, b, length);
    else
      block.band.zeros(std::max(apart_alone * members.size() + 1, (apart + 1) * members.size()), block.count);
  }

  std::size_t border = 0;
  for (std::size_t k = 0; k < layout.signals + layout.scalars; ++k) {
    border_place_.push_back(border);
    if (k < layout.signals && layout.has_basis(k)) {
      border += layout.bases[k]->n_cols;
      std::fill_n(&place_[k * length], length, in_border);
    } else if (k >= layout.signals && !layout.is_fixed(layout.samples() + k - layout.signals)) {
      ++border;
      place_[layout.samples() + k - layout.signals] = in_border;
    }
  }
  border_.zeros(border, border);
  if (coupled && !order_.empty()) coupling_.zeros(border, order_.size());
  return block_of;
}

void Metric::add_signal(std::size_t signal, Block& block, const Curvature& curvature, const arma::vec& damping) {
  const std::size_t length = layout_->length, first = signal * length, samples = layout_->samples();
  if (!block.sine_scales.empty()) {
    block.sine_scales = 1 / arma::sqrt(block.sine_scales + damping[first]);
    return;
  }
  const double level =
      curvature.has_spectrum(signal, length) ? split_spectrum(signal, curvature, damping[first]) : 0;
  for (std::size_t l = 0, i = first; l < length; ++l, ++i) {
    if (place_[i] == nowhere) continue;
    double* column = block.band.colptr(place_[i] - block.first);
    column[0] = curvature.banded[i] + damping[i] + level;
    for (std::size_t band = 1; band < Curvature::bands && band <= l; ++band) {
      const double entry = curvature.banded[band * samples + i - band];
      if (entry != 0 && place_[i - band] != nowhere) column[place_[i] - place_[i - band]] = entry;
    }
  }
}

/// Returns the level. A filter's edges are fixed frequencies, so finer samples add no mode that differs from it.
double Metric::split_spectrum(std::size_t signal, const Curvature& curvature, double damping) {
  const std::size_t length = layout_->length, period = 2 * (length + 1);
  const arma::vec spectrum(&curvature.spectral[signal * length], length);
  const double level = spectrum.back();
  const arma::vec contrast = arma::abs(arma::log((spectrum + damping) / (level + damping))),
                  sines = std::sqrt(4.0 / static_cast<double>(period)) *
                          arma::sin(arma::linspace(0, 2 * std::numbers::pi, period + 1));
  arma::uvec modes = arma::stable_sort_index(contrast, "descend");
  modes.resize(std::min<std::size_t>(most_modes, arma::accu(contrast > 0)));
  for (const bool above : {true, false}) {
    const arma::vec excess = (above ? 1 : -1) * (spectrum(modes) - level);
    const arma::uvec chosen = arma::find(excess > 0);
    const arma::vec sizes = arma::sqrt(excess(chosen));
    arma::mat& rows = above ? added : subtracted;
    const std::size_t top = rows.n_rows;
    rows.resize(top + chosen.n_elem, layout_->samples());
    for (std::size_t l = 0; l < length; ++l) {
      for (std::size_t m = 0; m < chosen.n_elem; ++m)
        rows.at(top + m, signal * length + l) = sizes[m] * sines[(modes[chosen[m]] + 1) * (l + 1) % period];
    }
  }
  return level;
}

void Metric::add_basis(std::size_t signal, const Curvature& curvature, double damping) {
  const arma::mat& basis = *layout_->bases[signal];
  if (basis.empty()) return;
  const arma::mat rows = basis.t();
  arma::mat images = damping * rows;
  curvature.add_product(signal, layout_->length, rows.memptr(), rows.n_rows, images.memptr());
  border_.submat(border_place_[signal], border_place_[signal], arma::size(rows.n_rows, rows.n_rows)) =
      images * basis;
}

void Metric::add_rows(std::span<const Row> rows, const arma::vec& weights,
                      const std::vector<std::size_t>& block_of) {
  const Layout& layout = *layout_;
  const auto length = static_cast<std::uint32_t>(layout.length);
  const std::size_t border = border_.n_rows;
  // The rows' parts in the border are gathered, so that one product adds them all.
  arma::mat outer(border, border > 0 ? arma::accu(weights > 0) : 0);
  std::size_t gathered = 0;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (weights[i] == 0) continue;
    const Row& row = rows[i];
    double *own = nullptr, root = 0;
    for (std::size_t e = 0; e < row.count; ++e) {
      const std::uint32_t variable = row.at[e];
      if (place_[variable] != in_border) continue;
      if (own == nullptr) std::tie(own, root) = std::pair(outer.colptr(gathered++), std::sqrt(weights[i]));
      if (variable >= layout.samples()) {
        own[border_place_[layout.signals + variable - layout.samples()]] += root * row.slopes[e];
        continue;
      }
      const arma::mat& basis = *layout.bases[variable / length];
      for (std::size_t j = 0, first = border_place_[variable / length], l = variable % length; j < basis.n_cols;
           ++j)
        own[first + j] += root * row.slopes[e] * basis.at(l, j);
    }
    for (std::size_t e = 0; e < row.count; ++e) {
      const std::uint32_t place = place_[row.at[e]];
      if (place >= in_border || row.slopes[e] == 0) continue;
      Block& block = blocks_[block_of[row.at[e] / length]];
      double* column = block.band.colptr(place - block.first);
      for (std::size_t f = 0; f < row.count; ++f) {
        if (place_[row.at[f]] <= place)
          column[place - place_[row.at[f]]] += weights[i] * row.slopes[e] * row.slopes[f];
      }
      for (std::size_t b = 0; own != nullptr && b < border; ++b)
        coupling_.at(b, place) += root * row.slopes[e] * own[b];
    }
  }
  if (gathered == 0) return;
  const arma::mat used(outer.memptr(), border, gathered, false, true);
  border_ += used * used.t();
}

/// A measured curvature may be indefinite, and rounding under heavy rows may make any so. A pivot that falls under
/// the damping is raised (Gill, Murray and Wright, Practical Optimization, section 4.4.2.2).
void Metric::factorise(Block& block, const arma::vec& damping) const {
  const std::size_t width = block.band.n_rows;
  // First as L D L^T, with 1/D and L D in the band, so that no entry waits for a square root.
  for (std::size_t p = 0; p < block.band.n_cols; ++p) {
    double* own = block.band.colptr(p);
    const std::size_t reach = std::min(p, width - 1);
    double pivot = own[0];
    for (std::size_t d = reach; d > 0; --d) {
      const double* other = own - d * width;
      for (std::size_t e = d + 1; e <= reach; ++e) own[d] -= own[e] * (other[e - d] * block.band.at(0, p - e));
      pivot -= own[d] * (own[d] * other[0]);
    }
    const double least = damping[order_[block.first + p]];
    own[0] = 1 / (pivot > least / 2 ? pivot : std::max(std::abs(own[0]), -pivot) + least);
  }
  for (std::size_t p = 0; p < block.band.n_cols; ++p) {
    double* own = block.band.colptr(p);
    own[0] = std::sqrt(own[0]);
    for (std::size_t d = std::min(p, width - 1); d > 0; --d) own[d] = own[d] * own[0] * block.band.at(0, p - d);
  }
}

void Metric::forward(const Block& block, double* columns, std::size_t rows) const {
  if (!block.sine_scales.empty()) {
    sine_transform(columns, block.count, rows, rows, 1);
    arma::mat(columns, rows, block.count, false, true).each_row() %= block.sine_scales.t();
    return;
  }
  const std::size_t width = block.band.n_rows;
  double last = 0;  // Each entry waits for the one before, so that one stays in a register.
  for (std::size_t p = 0; p < block.count && rows == 1; ++p) {
    const double* own = block.band.colptr(p);
    double value = columns[p] * own[0];
    for (std::size_t d = std::min(p, width - 1); d > 1; --d) value -= own[d] * columns[p - d];
    columns[p] = last = width > 1 ? value - own[1] * last : value;
  }
  for (std::size_t p = 0; p < block.count && rows > 1; ++p, columns += rows) {
    const double* own = block.band.colptr(p);
    const double scale = own[0], nearest = p > 0 && width > 1 ? own[1] : 0, *before = columns - (p > 0 ? rows : 0);
    for (std::size_t r = 0; r < rows; ++r) columns[r] = scale * columns[r] - nearest * before[r];
    for (std::size_t d = 2; d <= std::min(p, width - 1); ++d) {
      const double factor = own[d], *earlier = columns - d * rows;
      for (std::size_t r = 0; r < rows && factor != 0; ++r) columns[r] -= factor * earlier[r];
    }
  }
}

void Metric::whiten(std::span<const arma::mat* const> rows, arma::mat& result) const {
  const Layout& layout = *layout_;
  std::size_t count = 0;
  for (const arma::mat* each : rows) count += each->n_rows;
  result.set_size(count, coordinates());
  if (result.empty()) return;
  platform::prefer_large_pages(result.memptr(), sizeof(double) * result.n_elem);
  const auto gather = [&](std::size_t variable, double* column) {
    for (const arma::mat* each : rows) {
      column = variable < each->n_cols ? std::copy_n(each->colptr(variable), each->n_rows, column)
                                       : std::fill_n(column, each->n_rows, 0.0);
    }
  };
  parallel_for_if(result.n_elem >= entries_per_task * blocks_.size(), blocks_.size(), [&](std::size_t b) {
    const Block& block = blocks_[b];
    for (std::size_t p = block.first; p < block.first + block.count; ++p) gather(order_[p], result.colptr(p));
    forward(block, result.memptr() + block.first * count, count);
  });
  if (border_.empty()) return;

  arma::mat outer(result.colptr(order_.size()), count, border_.n_rows, false, true), signal;
  for (std::size_t k = 0; k < layout.signals; ++k) {
    if (!layout.has_basis(k) || layout.bases[k]->empty()) continue;
    signal.set_size(count, layout.length);
    for (std::size_t l = 0; l < layout.length; ++l) gather(k * layout.length + l, signal.colptr(l));
    outer(0, border_place_[k], arma::size(count, layout.bases[k]->n_cols)) = signal * *layout.bases[k];
  }
  for (std::size_t i = layout.samples(); i < layout.size(); ++i) {
    if (place_[i] == in_border) gather(i, outer.colptr(border_place_[layout.signals + i - layout.samples()]));
  }
  if (!coupling_.empty()) outer -= arma::mat(result.memptr(), count, order_.size(), false, true) * coupling_.t();
  for (std::size_t j = 0; j < outer.n_cols; ++j) {
    for (std::size_t i = 0; i < j; ++i) outer.col(j) -= border_.at(j, i) * outer.col(i);
    outer.col(j) /= border_.at(j, j);
  }
}

arma::vec Metric::whiten(const arma::vec& gradient) const {
  const Layout& layout = *layout_;
  arma::vec result(coordinates(), arma::fill::none);
  for (std::size_t p = 0; p < order_.size(); ++p) result[p] = gradient[order_[p]];
  for (const Block& block : blocks_) forward(block, result.memptr() + block.first, 1);
  if (border_.empty()) return result;
  arma::vec outer(&result[order_.size()], border_.n_rows, false, true);
  for (std::size_t k = 0; k < layout.signals; ++k) {
    if (layout.has_basis(k) && !layout.bases[k]->empty())
      outer.subvec(border_place_[k], arma::size(layout.bases[k]->n_cols, 1)) =
          layout.bases[k]->t() * gradient.subvec(k * layout.length, arma::size(layout.length, 1));
  }
  for (std::size_t i = layout.samples(); i < layout.size(); ++i) {
    if (place_[i] == in_border) outer[border_place_[layout.signals + i - layout.samples()]] = gradient[i];
  }
  if (!coupling_.empty()) outer -= coupling_ * result.head(order_.size());
  solve_triangle(border_, outer.memptr(), false);
  return result;
}

arma::vec Metric::unwhiten(arma::vec coordinates) const {
  const Layout& layout = *layout_;
  arma::vec step(layout.size());
  if (!border_.empty()) {
    arma::vec outer(&coordinates[order_.size()], border_.n_rows, false, true);
    solve_triangle(border_, outer.memptr(), true);
    if (!coupling_.empty()) coordinates.head(order_.size()) -= coupling_.t() * outer;
    for (std::size_t k = 0; k < layout.signals; ++k) {
      if (layout.has_basis(k) && !layout.bases[k]->empty())
        step.subvec(k * layout.length, arma::size(layout.length, 1)) =
            *layout.bases[k] * outer.subvec(border_place_[k], arma::size(layout.bases[k]->n_cols, 1));
    }
    for (std::size_t i = layout.samples(); i < layout.size(); ++i) {
      if (place_[i] == in_border) step[i] = outer[border_place_[layout.signals + i - layout.samples()]];
    }
  }
  for (const Block& block : blocks_) {
    double* part = coordinates.memptr() + block.first;
    if (!block.sine_scales.empty()) {
      arma::vec(part, block.count, false, true) %= block.sine_scales;
      sine_transform(part, block.count, 1, 1, block.count);
    }
    // With D the diagonal of C, this solves for D x, and then divides.
    const std::size_t width = block.band.n_rows, count = block.band.n_cols;
    double carried = 0;
    for (std::size_t p = count; p-- > 0 && width > 1;) {
      double value = part[p];
      for (std::size_t d = std::min(count - 1 - p, width - 1); d > 1; --d)
        value -= block.band.at(d, p + d) * part[p + d];
      part[p] = value -= carried;
      carried = block.band.at(1, p) * value;
    }
    for (std::size_t p = 0; p < block.count; ++p)
      step[order_[block.first + p]] = count > 0 ? part[p] * block.band.at(0, p) : part[p];
  }
  return step;
}

}  // namespace gecko::core::sqp
