#include "core/method/metric.hpp"

#include <numbers>

#include "core/base/threads.hpp"
#include "core/dynamics/sine_transform.hpp"

namespace gecko::core {
namespace {

bool any_nonzero(const double* values, std::size_t count) {
  return std::any_of(values, values + count, [](double value) { return value != 0; });
}

/// On the threads, if a control has enough entries to be worth one.
template <class Work>
void for_each_control(std::size_t controls, std::size_t entries, const Work& work) {
  if (entries >= 8192) return parallel_for(controls, work);
  for (std::size_t k = 0; k < controls; ++k) work(k);
}

}  // namespace

arma::vec banded_times(const Curvature& curvature, std::size_t slices, const arma::vec& amplitudes) {
  const std::size_t count = curvature.spectral.size();
  arma::vec product(count);
  for (std::size_t first = 0; first < count; first += slices) {
    for (std::size_t band = 0; band < Curvature::bands; ++band) {
      for (std::size_t i = first; i + band < first + slices; ++i) {
        product[i] += curvature.banded[band * count + i] * amplitudes[i + band];
        if (band > 0) product[i + band] += curvature.banded[band * count + i] * amplitudes[i];
      }
    }
  }
  return product;
}

double curvature_along(const Curvature& curvature, std::size_t slices, const arma::vec& step) {
  arma::vec part = step.head(curvature.spectral.size());
  double sum = arma::dot(part, banded_times(curvature, slices, part));
  if (any_nonzero(curvature.spectral.data(), part.n_elem)) {
    sine_transform(part.memptr(), slices, 1, part.n_elem / slices, slices);
    sum += arma::dot(arma::vec(curvature.spectral), arma::square(part));
  }
  return sum;
}

Metric::Metric(const Curvature& curvature, const arma::vec& damping, std::size_t slices, const Fixed& fixed,
               const Variables& variables)
    : blocks_(damping.n_elem - 1), slices_(slices), duration_scale_(1 / std::sqrt(damping.back())) {
  const std::size_t count = curvature.spectral.size();
  for_each_control(blocks_.size(), slices, [&](std::size_t k) {
    Block& block = blocks_[k];
    if (!variables.spans.empty() && variables.spans[k])
      return factor_span(block, curvature, k, variables.spans[k]->columns, damping[k]);
    std::vector<arma::uword> held;
    for (std::size_t l = 0; l < slices && !fixed.empty(); ++l) {
      if (fixed[k * slices + l] != 0) held.push_back(l);
    }
    block.held = held;
    const double* bands = &curvature.banded[k * slices];
    if (const double* spectrum = &curvature.spectral[k * slices]; any_nonzero(spectrum, slices)) {
      factor_spectral(block, bands, count, spectrum, damping[k]);
    } else {
      // A measured curvature may be indefinite.
      double added = std::max(damping[k], 1e-280);
      while (!factor_banded(block, bands, count, added) && std::isfinite(added)) added *= 10;
    }
  });
}

bool Metric::factor_banded(Block& block, const double* bands, std::size_t spacing, double damping) const {
  arma::mat& c = block.factor;
  c.zeros(3, slices_);
  const arma::uword* next_held = block.held.begin();
  for (std::size_t l = 0; l < slices_; ++l) {
    if (next_held != block.held.end() && *next_held == l) {
      ++next_held;  // A column of zeros removes the variable and its couplings.
      continue;
    }
    if (l >= 2) c.at(2, l) = bands[2 * spacing + l - 2] * c.at(0, l - 2);
    if (l >= 1) c.at(1, l) = (bands[spacing + l - 1] - c.at(2, l) * c.at(1, l - 1)) * c.at(0, l - 1);
    const double pivot = bands[l] + damping - c.at(1, l) * c.at(1, l) - c.at(2, l) * c.at(2, l);
    if (!(pivot > 0.1 * damping)) return false;
    c.at(0, l) = 1 / std::sqrt(pivot);
  }
  return true;
}

void Metric::factor_spectral(Block& block, const double* bands, std::size_t spacing, const double* spectrum,
                             double damping) const {
  // A constant tridiagonal is diagonal in the sine basis; other bands are taken by their means.
  arma::vec eigenvalues(slices_);
  for (std::size_t band = 0; band < std::min(Curvature::bands, slices_); ++band) {
    const double mean = arma::mean(arma::vec(bands + band * spacing, slices_ - band));
    const double angle = std::numbers::pi * static_cast<double>(band) / static_cast<double>(slices_ + 1);
    for (std::size_t n = 0; n < slices_ && mean != 0; ++n)
      eigenvalues[n] += (band == 0 ? 1 : 2) * mean * std::cos(angle * static_cast<double>(n + 1));
  }
  block.scales =
      1 / arma::sqrt(arma::clamp(eigenvalues + arma::vec(spectrum, slices_), 0, arma::datum::inf) + damping);

  // Past this cost the held slices are only masked, which is a poorer preconditioner but the same minimum.
  const auto held = static_cast<double>(block.held.n_elem);
  if (held == 0 || held * held * static_cast<double>(slices_) > 2e9) return;
  arma::mat moving(slices_, block.held.n_elem), triangle;
  for (arma::uword i = 0; i < block.held.n_elem; ++i) moving(block.held[i], i) = 1;
  sine_transform(moving.memptr(), slices_, 1, moving.n_cols, slices_);
  arma::qr_econ(block.excluded, triangle, moving.each_col() % block.scales);
}

void Metric::factor_span(Block& block, const Curvature& curvature, std::size_t control, const arma::mat& columns,
                         double damping) const {
  Curvature own(slices_);
  for (std::size_t band = 0; band < Curvature::bands; ++band)
    std::copy_n(&curvature.banded[band * curvature.spectral.size() + control * slices_], slices_,
                &own.banded[band * slices_]);
  arma::mat images(arma::size(columns)), factor;
  for (arma::uword j = 0; j < columns.n_cols; ++j) images.col(j) = banded_times(own, slices_, columns.col(j));
  arma::mat reduced = columns.t() * images;
  if (const double* spectrum = &curvature.spectral[control * slices_]; any_nonzero(spectrum, slices_)) {
    sine_transform((images = columns).memptr(), slices_, 1, columns.n_cols, slices_);
    reduced += images.t() * arma::mat(images.each_col() % arma::vec(spectrum, slices_));
  }
  double added = std::max(damping, 1e-280);
  while (!arma::chol(factor, arma::symmatu(reduced) + added * arma::eye(arma::size(reduced))) &&
         std::isfinite(added))
    added *= 10;
  block.span = columns * arma::inv(arma::trimatu(factor));
  block.inverse = factor * columns.t();
}

void Metric::whiten_block(const Block& block, const double* from, double* to, std::size_t rows) const {
  if (block.span) {
    std::fill_n(to, rows * slices_, 0.0);
    if (!block.span->empty())
      arma::mat(to, rows, block.span->n_cols, false, true) =
          arma::mat(const_cast<double*>(from), rows, slices_, false, true) * *block.span;
    return;
  }
  if (block.scales.empty()) {
    for (std::size_t l = 0; l < slices_; ++l, from += rows, to += rows) {
      const double scale = block.factor.at(0, l), near = block.factor.at(1, l), far = block.factor.at(2, l);
      const double* previous = l >= 1 ? to - rows : from;
      const double* before = l >= 2 ? to - 2 * rows : from;
      for (std::size_t r = 0; r < rows; ++r) to[r] = (from[r] - far * before[r] - near * previous[r]) * scale;
    }
    return;
  }
  std::copy_n(from, rows * slices_, to);
  arma::mat part(to, rows, slices_, false, true);
  part.cols(block.held).zeros();
  sine_transform(to, slices_, rows, rows, 1);
  part.each_row() %= block.scales.t();
  if (!block.excluded.empty()) part -= arma::mat(part * block.excluded) * block.excluded.t();
}

void Metric::whiten(const arma::mat& rows, arma::mat& result) const {
  result.set_size(arma::size(rows));
  for_each_control(blocks_.size(), rows.n_rows * slices_ / 2, [&](std::size_t k) {
    whiten_block(blocks_[k], rows.colptr(k * slices_), result.colptr(k * slices_), rows.n_rows);
  });
  result.tail_cols(1) = duration_scale_ * rows.tail_cols(1);
}

Panels Metric::whitened(const arma::mat& rows) const {
  return {rows.n_rows, rows.n_cols, slices_, [this, &rows](std::size_t first, double* panel) {
            if (first + 1 < rows.n_cols)
              return whiten_block(blocks_[first / slices_], rows.colptr(first), panel, rows.n_rows);
            arma::vec(panel, rows.n_rows, false, true) = duration_scale_ * rows.col(first);
          }};
}

arma::vec Metric::whiten(const arma::vec& gradient) const {
  arma::vec result(gradient.n_elem, arma::fill::none);
  for_each_control(blocks_.size(), slices_, [&](std::size_t k) {
    whiten_block(blocks_[k], &gradient[k * slices_], &result[k * slices_], 1);
  });
  result.back() = duration_scale_ * gradient.back();
  return result;
}

arma::vec Metric::unwhiten(arma::vec coordinates) const {
  for_each_control(blocks_.size(), slices_, [&](std::size_t k) {
    const Block& block = blocks_[k];
    arma::vec part(&coordinates[k * slices_], slices_, false, true);
    if (block.span) {
      part = *block.span * arma::vec(part.head(block.span->n_cols));
    } else if (block.scales.empty()) {
      double near = 0, far = 0, further = 0;  // What the later slices take from this one and the one before.
      for (std::size_t l = slices_; l-- > 0;) {
        const double value = part[l] = (part[l] - far - near) * block.factor.at(0, l);
        near = block.factor.at(1, l) * value;
        far = std::exchange(further, block.factor.at(2, l) * value);
      }
    } else {
      if (!block.excluded.empty()) part -= block.excluded * arma::vec(block.excluded.t() * part);
      part %= block.scales;
      sine_transform(part.memptr(), slices_, 1, 1, slices_);
      part(block.held).zeros();
    }
  });
  coordinates.back() *= duration_scale_;
  return coordinates;
}

arma::vec Metric::coordinates(arma::vec step) const {
  for (std::size_t k = 0; k < blocks_.size(); ++k) {
    const Block& block = blocks_[k];
    arma::vec part(&step[k * slices_], slices_, false, true);
    if (block.span) {
      part = arma::join_cols(block.inverse * part, arma::zeros(slices_ - block.inverse.n_rows));
    } else if (block.scales.empty()) {
      for (std::size_t l = 0; l < slices_; ++l) {
        part[l] = block.factor.at(0, l) > 0 ? part[l] / block.factor.at(0, l) : 0;
        if (l + 1 < slices_) part[l] += block.factor.at(1, l + 1) * part[l + 1];
        if (l + 2 < slices_) part[l] += block.factor.at(2, l + 2) * part[l + 2];
      }
    } else {
      sine_transform(part.memptr(), slices_, 1, 1, slices_);
      part /= block.scales;
    }
  }
  step.back() = duration_scale_ > 0 ? step.back() / duration_scale_ : 0;
  return step;
}

}  // namespace gecko::core
