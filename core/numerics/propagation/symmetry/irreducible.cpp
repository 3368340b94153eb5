// A closed subspace is a sum of pieces of the eigenspaces of any Hamiltonian of the model. So it is grown in the
// eigenbasis of a random one, where rounding cannot build up as it does in a Krylov space.
#include "core/base/random.hpp"
#include "core/numerics/propagation/symmetry/parts.hpp"
#include "core/numerics/propagation/unitary_propagator.hpp"

namespace gecko::core::symmetry {
namespace {

/// Eigenvalues nearer than this share of their range are taken together, since their eigenvectors are uncertain.
constexpr double least_gap = 1e-5;
/// A smaller piece of a vector is rounding. One under the second is taken only once no better way to it is left.
constexpr double least_piece = 1e-9, good_piece = 1e-3;

class Search {
 public:
  explicit Search(const Part& part) : part_(part) {
    // The projector onto the initial states counts as a term, so that each subspace has its own.
    arma::cx_mat sum = part.initial * part.initial.t();
    Random random(0);
    for (const SparseMatrix& term : part.terms) {
      scales_.push_back(1 / std::max(largest_entry(term), 1e-300));
      const double factor = random.uniform(0.5, 1) * scales_.back();
      for (const auto& [row, column, value] : term) sum.at(row, column) += factor * value;
    }
    arma::vec values;
    diagonalise(sum, values, vectors_);
    const arma::uvec order = arma::sort_index(values);
    vectors_ = arma::cx_mat(vectors_.cols(order));
    for (arma::uword i = 0; i < order.n_elem; ++i) {
      if (i == 0 || values[order[i]] - values[order[i - 1]] > least_gap * arma::abs(values).max())
        starts_.push_back(i);
    }
    taken_.resize(starts_.size());
    starts_.push_back(order.n_elem);
  }

  /// The next subspace's orthonormal columns, or none when the initial states are all held.
  arma::cx_mat next() {
    found_.clear();
    for (const double least : {good_piece, least_piece}) {
      for (arma::uword j = 0; j < part_.initial.n_cols && found_.empty(); ++j)
        take(part_.initial.col(j), least, true);
    }
    std::vector<arma::cx_vec> doubtful;
    for (std::size_t done = 0; count_ < part_.dimension && (done < found_.size() || !doubtful.empty());) {
      if (done == found_.size()) {
        take(doubtful.back(), least_piece, false);
        doubtful.pop_back();
        continue;
      }
      const arma::cx_vec vector = found_[done++];
      for (std::size_t t = 0; t <= scales_.size() && count_ < part_.dimension; ++t) {
        arma::cx_vec image = t < scales_.size()
                                 ? arma::cx_vec(scales_[t] * times(part_.terms[t], part_.dimension, vector))
                                 : part_.initial * arma::cx_vec(part_.initial.t() * vector);
        if (take(image, good_piece, false) > least_piece) doubtful.push_back(std::move(image));
      }
    }
    arma::cx_mat columns(part_.dimension, found_.size());
    for (std::size_t c = 0; c < found_.size(); ++c) columns.col(c) = found_[c];
    return columns;
  }

 private:
  /// Adds the vector's new piece in each eigenspace, or in the first. Returns the largest that was too small.
  double take(const arma::cx_vec& vector, double least, bool first_only) {
    const arma::cx_vec all = vectors_.t() * vector;
    double left = 0;
    for (std::size_t e = 0; e < taken_.size(); ++e) {
      const arma::uword first = starts_[e], last = starts_[e + 1] - 1;
      if (taken_[e].size() > last - first) continue;
      arma::cx_vec piece = all.subvec(first, last);
      for (int pass = 0; pass < 2; ++pass) {
        for (const arma::cx_vec& other : taken_[e]) piece -= arma::cdot(other, piece) * other;
      }
      if (const double size = arma::norm(piece); size > least) {
        found_.emplace_back(vectors_.cols(first, last) * taken_[e].emplace_back(piece / size));
        ++count_;
        if (first_only) break;
      } else {
        left = std::max(left, size);
      }
    }
    return left;
  }

  const Part& part_;
  std::vector<double> scales_;
  arma::cx_mat vectors_;
  std::vector<arma::uword> starts_;               // of each eigenspace
  std::vector<std::vector<arma::cx_vec>> taken_;  // in each, by this subspace and the earlier ones
  std::vector<arma::cx_vec> found_;
  std::size_t count_ = 0;
};

/// Leaves a part the combinations of the initial states that lie in it.
bool keep_own_states(Part& part) {
  arma::cx_mat left, right;
  arma::vec sizes;
  if (!arma::svd_econ(left, sizes, right, part.initial) ||
      arma::any(arma::min(sizes, arma::abs(1 - sizes)) > projector_rounding))
    return false;
  const arma::uvec own = arma::find(sizes > 0.5);
  part.initial = left.cols(own);
  part.mix = part.mix * right.cols(own);
  return !own.empty();
}

}  // namespace

std::vector<Part> irreducible_parts(const Part& part, double leak) {
  Search search(part);
  std::vector<Part> parts;
  std::size_t states = 0;
  for (arma::cx_mat q = search.next(); !q.empty(); q = search.next()) {
    if (q.is_square()) return {};
    std::vector<SparseMatrix> terms;
    for (const SparseMatrix& term : part.terms) {
      const arma::cx_mat reduced = q.t() * times(term, part.dimension, q);
      terms.push_back(sparse_of((reduced + reduced.t()) / 2));
    }
    std::optional<Part> own = part_within(part, sparse_of(q), q.n_cols, std::move(terms), leak);
    if (!own || !keep_own_states(*own)) return {};
    states += parts.emplace_back(std::move(*own)).initial.n_cols;
  }
  if (states != part.initial.n_cols) parts.clear();
  return parts;
}

}  // namespace gecko::core::symmetry
