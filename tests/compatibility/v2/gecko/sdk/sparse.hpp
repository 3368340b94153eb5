#pragma once

#include <gecko/sdk/dynamics.hpp>

namespace gecko::sdk {

/// Gathers a sparse matrix, much faster than setting an arma::sp_cx_mat entry by entry.
class SparseBuilder {
 public:
  explicit SparseBuilder(std::size_t dimension) : dimension_(dimension) {}

  void add(std::size_t row, std::size_t column, Complex value) {
    if (value != 0.0) entries_.push_back({row, column, {value.real(), value.imag()}});
  }
  /// The entry, and its conjugate in the mirror image.
  void add_pair(std::size_t here, std::size_t there, Complex value) {
    add(here, there, value);
    add(there, here, std::conj(value));
  }

  [[nodiscard]] arma::sp_cx_mat matrix() const {
    return detail::assemble<arma::sp_cx_mat>(dimension_, dimension_, entries_);
  }

 private:
  std::size_t dimension_;
  std::vector<GeckoEntry> entries_;
};

/// The model as H = sum of coefficients times fixed sparse matrices, for plugins that must work at any dimension.
class SparseTerms {
 public:
  SparseTerms() = default;

  explicit SparseTerms(Dynamics dynamics) : dynamics_(std::move(dynamics)) {
    std::vector<std::vector<GeckoEntry>> all;
    host().terms(dynamics_.raw(), detail::keep_entries, &all);
    for (auto& entries : all)
      matrices.push_back(
          detail::assemble<arma::sp_cx_mat>(dynamics_.dimension(), dynamics_.dimension(), std::move(entries)));
  }

  /// Whether the model has terms, and is large enough for them to be the quicker way.
  [[nodiscard]] static bool suit(const Dynamics& dynamics) {
    return dynamics.dimension() > 16 &&
           dynamics.extension<GeckoTerms>(GECKO_EXTENSION_TERMS).count(dynamics.raw()) > 0;
  }

  /// At one slice's amplitudes and, unless null, their derivatives: terms x controls.
  arma::vec coefficients(const arma::rowvec& amplitudes, arma::mat* derivatives = nullptr) const {
    if (amplitudes.n_elem != dynamics_.controls())
      throw std::invalid_argument("a slice needs one amplitude for each control");
    arma::vec values(matrices.size());
    if (derivatives != nullptr) derivatives->set_size(values.n_elem, amplitudes.n_elem);
    detail::ask(host().coefficients, dynamics_.raw(), amplitudes.memptr(), values.memptr(),
                derivatives != nullptr ? derivatives->memptr() : nullptr);
    return values;
  }

  [[nodiscard]] arma::sp_cx_mat sum(const arma::vec& factors) const {
    arma::sp_cx_mat total(dynamics_.dimension(), dynamics_.dimension());
    for (std::size_t t = 0; t < matrices.size(); ++t) {
      if (factors(t) != 0) total += factors[t] * matrices[t];
    }
    return total;
  }

  std::vector<arma::sp_cx_mat> matrices;

 private:
  [[nodiscard]] const GeckoTerms& host() const { return dynamics_.extension<GeckoTerms>(GECKO_EXTENSION_TERMS); }

  Dynamics dynamics_;
};

/// H of any model at one slice's amplitudes and, unless null, its derivative by each.
inline arma::sp_cx_mat sparse_hamiltonian(const Dynamics& dynamics, const arma::rowvec& amplitudes,
                                          std::vector<arma::sp_cx_mat>* derivatives = nullptr) {
  if (derivatives != nullptr) derivatives->clear();
  if (SparseTerms::suit(dynamics)) {
    const SparseTerms terms(dynamics);
    arma::mat slopes;
    const arma::vec values = terms.coefficients(amplitudes, &slopes);
    for (arma::uword k = 0; derivatives != nullptr && k < slopes.n_cols; ++k)
      derivatives->push_back(terms.sum(slopes.col(k)));
    return terms.sum(values);
  }
  arma::cx_cube slopes;
  arma::sp_cx_mat hamiltonian(dynamics.hamiltonian(amplitudes, derivatives != nullptr ? &slopes : nullptr));
  for (arma::uword k = 0; derivatives != nullptr && k < slopes.n_slices; ++k)
    derivatives->emplace_back(slopes.slice(k));
  return hamiltonian;
}

/// The largest |entry|.
inline double largest_entry(const arma::sp_cx_mat& matrix) {
  double largest = 0;
  for (const Complex value : matrix) largest = std::max(largest, std::norm(value));
  return std::sqrt(largest);
}

}  // namespace gecko::sdk
