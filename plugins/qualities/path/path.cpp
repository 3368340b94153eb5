#include <gecko/sdk.hpp>
#include <gecko/sdk/sparse.hpp>

namespace {
using namespace gecko::sdk;

struct Path {
  static constexpr auto name = "path";
  static constexpr auto summary =
      "The length of the gate's path on SU(N): the sum of dt sqrt(Tr(H^2)/N) for traceless H.";

  static constexpr bool sees_line = true;

  Dynamics dynamics;
  SparseTerms terms;
  arma::mat products;  // inner() of each two terms, if the model is large

  void prepare(const Dynamics& given) {
    dynamics = given;
    if (!SparseTerms::suit(dynamics)) return;
    terms = SparseTerms(dynamics);
    const auto n = static_cast<double>(dynamics.dimension());
    for (arma::sp_cx_mat& term : terms.matrices)
      term -= arma::trace(term) / n * arma::speye<arma::sp_cx_mat>(arma::size(term));
    products.set_size(terms.matrices.size(), terms.matrices.size());
    for (arma::uword a = 0; a < products.n_rows; ++a) {
      const arma::sp_cx_mat mirrored = terms.matrices[a].st();
      for (arma::uword b = 0; b <= a; ++b)
        products(a, b) = products(b, a) = arma::dot(mirrored, terms.matrices[b]).real() / n;
    }
  }

  /// Tr(a b)/N between the traceless parts of two Hermitian matrices.
  [[nodiscard]] double inner(const Complex* a, const Complex* b) const {
    const std::size_t n = dynamics.dimension();
    double mean_a = 0, mean_b = 0, sum = 0;
    for (std::size_t i = 0; i < n * n; i += n + 1) {
      mean_a += a[i].real() / static_cast<double>(n);
      mean_b += b[i].real() / static_cast<double>(n);
    }
    for (std::size_t j = 0; j < n; ++j) {
      sum += (a[j * n + j].real() - mean_a) * (b[j * n + j].real() - mean_b);
      for (std::size_t i = j * n; i < j * n + j; ++i)
        sum += 2 * (a[i].real() * b[i].real() + a[i].imag() * b[i].imag());
    }
    return sum / static_cast<double>(n);
  }

  /// inner(H, H) and, unless null, inner(H, dH) for each control. `work` is kept from slice to slice.
  double square(const arma::rowvec& amplitudes, arma::rowvec* slopes, arma::cx_cube& work) const {
    if (!products.empty()) {
      arma::mat derivatives;
      const arma::vec values = terms.coefficients(amplitudes, &derivatives), image = products * values;
      if (slopes != nullptr) *slopes = image.t() * derivatives;
      return std::max(0.0, arma::dot(values, image));
    }
    const arma::cx_mat h = dynamics.hamiltonian(amplitudes, slopes != nullptr ? &work : nullptr);
    for (arma::uword k = 0; slopes != nullptr && k < slopes->n_elem; ++k)
      (*slopes)[k] = inner(h.memptr(), work.slice_memptr(k));
    return inner(h.memptr(), h.memptr());
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    const arma::mat amplitudes = pulse.amplitudes();
    arma::rowvec slopes(pulse.controls);
    arma::cx_cube work;
    double speeds = 0;
    for (std::size_t l = 0; l < pulse.slices; ++l) {
      const double speed = sqrt(square(amplitudes.row(l), gradient != nullptr ? &slopes : nullptr, work));
      speeds += speed;
      if (gradient != nullptr && speed > 0) gradient->amplitudes.row(l) = pulse.dt * slopes / speed;
    }
    if (gradient != nullptr) gradient->dt = speeds;
    return speeds * pulse.dt;
  }
};

}  // namespace

GECKO_QUALITY(Path)
