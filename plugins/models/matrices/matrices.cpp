#include <gecko/sdk.hpp>
#include <gecko/sdk/sparse.hpp>
#include <set>

namespace {
using namespace gecko::sdk;

struct Matrices {
  static constexpr auto name = "matrices";
  static constexpr auto summary = "Any linear model, from its drift and control matrices.";
  static constexpr auto example =
      "drift = [[0.5, 0], [0, -0.5]]\ncontrols = [{ name = \"y\", matrix = [[0, \"-i\"], [\"i\", 0]] }]";

  struct Control {
    std::string name;
    arma::sp_cx_mat matrix;

    void declare(Parameters& p) {
      p.add("name", name, "The control's name in results and bounds.").required();
      p.add("matrix", matrix, "The Hermitian matrix that its amplitude multiplies.").required();
    }
  };

  arma::sp_cx_mat drift;
  arma::cx_mat subspace;
  double drift_scale = 1;
  std::vector<Control> controls;

  void declare(Parameters& p) {
    p.add("drift", drift, "The Hermitian matrix that is always on; by default zero.");
    p.add("drift_scale", drift_scale, "A factor on the drift, which `robust` can vary.");
    p.add("controls", controls, "One table for each control.").required();
    p.add("subspace", subspace,
          "The indices, from 0, of the states that gates act on, in the gate's order; by default all.");
  }

  Layout prepare() {
    if (controls.empty()) throw BadParameter("controls", "there are no controls. Give at least one.");
    Layout layout{.dimension = (drift.empty() ? controls[0].matrix : drift).n_rows, .controls = {}, .linear = true};
    if (drift.empty()) drift.zeros(layout.dimension, layout.dimension);
    make_hermitian(drift, layout.dimension, "drift");
    for (Control& control : controls) {
      layout.controls.push_back(control.name);
      make_hermitian(control.matrix, layout.dimension,
                     "controls." + std::to_string(layout.controls.size()) + ".matrix");
    }
    for (const Complex index : subspace) {
      const bool whole = subspace.is_vec() && index == std::floor(index.real()) && index.real() >= 0 &&
                         index.real() < static_cast<double>(layout.dimension);
      if (!whole)
        throw BadParameter("subspace", "this must be a list of state indices from 0 to " +
                                           std::to_string(layout.dimension - 1) + ".");
      layout.subspace.push_back(static_cast<std::size_t>(index.real()));
    }
    if (std::set(layout.subspace.begin(), layout.subspace.end()).size() != layout.subspace.size()) {
      throw BadParameter("subspace", "a state is listed twice. List each once.");
    }
    return layout;
  }

  /// Forgives the rounding of a float32 file.
  static void make_hermitian(arma::sp_cx_mat& matrix, std::size_t dimension, const std::string& path) {
    if (matrix.n_rows != dimension || matrix.n_cols != dimension) {
      throw BadParameter(path, "this matrix is " + std::to_string(matrix.n_rows) + " x " +
                                   std::to_string(matrix.n_cols) + ". Make every matrix square, of dimension " +
                                   std::to_string(dimension) + ".");
    }
    const arma::sp_cx_mat adjoint = matrix.t();
    if (largest_entry(matrix - adjoint) > 1e-6 * largest_entry(matrix)) {
      const bool lossy = arma::imag(arma::cx_vec(matrix.diag())).eval().min() < -1e-6 * largest_entry(matrix);
      throw BadParameter(
          path, lossy ? "this matrix is not Hermitian: its diagonal is complex, as for a loss. The dynamics are "
                        "unitary. Give (H + H^+)/2 here, and the loss as the `jumps` of a `decoherence` objective."
                      : "this matrix is not Hermitian. Make each entry the conjugate of its mirror image.");
    }
    matrix = 0.5 * (matrix + adjoint);
  }

  [[nodiscard]] std::vector<arma::sp_cx_mat> sparse_terms() const {
    std::vector<arma::sp_cx_mat> all{drift_scale * drift};
    for (const Control& control : controls) all.push_back(control.matrix);
    return all;
  }
};

}  // namespace

GECKO_MODEL(Matrices)
