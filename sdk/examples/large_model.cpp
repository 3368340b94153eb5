#include <gecko/sdk.hpp>
#include <gecko/sdk/sparse.hpp>
using namespace gecko::sdk;

struct Lattice {
  static constexpr auto name = "lattice";
  static constexpr auto summary = "One particle that hops along a lattice, steered by a tilt.";

  std::size_t sites = 2000;

  void declare(Parameters& p) { p.add("sites", sites, "The lattice's length.").at_least(2); }

  [[nodiscard]] Layout prepare() const { return {.dimension = sites, .controls = {"tilt"}, .linear = true}; }

  [[nodiscard]] std::vector<arma::sp_cx_mat> sparse_terms() const {
    SparseBuilder hopping(sites), position(sites);
    for (std::size_t site = 1; site < sites; ++site) {
      hopping.add_pair(site - 1, site, -1);
      position.add(site, site, static_cast<double>(site));
    }
    return {hopping.matrix(), position.matrix()};
  }
};

GECKO_MODEL(Lattice)
