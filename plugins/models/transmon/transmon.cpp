// H = sum delta n + (alpha/2) n (n - 1) + sum g (a^+ b + b^+ a) + sum x (a + a^+)/2 + y i (a^+ - a)/2
#include <gecko/sdk.hpp>
#include <gecko/sdk/sparse.hpp>

namespace {
using namespace gecko::sdk;

struct Transmon {
  static constexpr auto name = "transmon";
  static constexpr auto summary =
      "Coupled anharmonic oscillators in the drive's frame, with controls x1, y1, x2, ...";
  static constexpr auto example =
      "detuning = [0.0, 0.6]\nanharmonicity = [-1.9, -1.9]\ncoupling = [{ pair = [1, 2], strength = 0.06 }]";

  static constexpr auto truncation = "levels";

  struct Coupling {
    std::vector<std::size_t> pair;
    double strength = 0;

    void declare(Parameters& p) {
      p.add("pair", pair, "Two transmons, counted from 1.").required().at_least(1);
      p.add("strength", strength, "Their exchange coupling g.").required();
    }
  };

  std::size_t levels = 3;
  std::optional<std::vector<double>> detuning;
  std::vector<double> anharmonicity;
  std::vector<Coupling> coupling;
  std::vector<std::size_t> strides;  // of each transmon's level in a state's index

  void declare(Parameters& p) {
    p.add("levels", levels,
          "Levels kept of each transmon at first. For a qutrit, or different levels on each, use the model "
          "\"hamiltonian\".")
        .at_least(2)
        .at_most(65'536);
    p.add("detuning", detuning, "Each transmon's angular frequency in the drive's frame; by default 0.");
    p.add("anharmonicity", anharmonicity, "Each transmon's anharmonicity, usually negative.").required();
    p.add("coupling", coupling, "One table for each coupled pair.");
  }

  Layout prepare() {
    const std::size_t sites = anharmonicity.size();
    if (sites == 0) throw BadParameter("anharmonicity", "there are no transmons. Give one value for each.");
    if (std::pow(levels, sites) > 65'536) {
      throw BadParameter("anharmonicity", std::to_string(sites) + " transmons of " + std::to_string(levels) +
                                              " levels are past the limit of dimension 65536. Use fewer.");
    }
    if (detuning && detuning->size() != sites)
      throw BadParameter("detuning",
                         "this needs one value for each of the " + std::to_string(sites) + " anharmonicities.");
    for (std::size_t i = 0; i < coupling.size(); ++i) {
      const std::vector<std::size_t>& pair = coupling[i].pair;
      if (pair.size() != 2 || pair[0] == pair[1] || std::max(pair[0], pair[1]) > sites) {
        throw BadParameter("coupling." + std::to_string(i + 1) + ".pair",
                           "this must be two different transmons from 1 to " + std::to_string(sites) + ".");
      }
    }
    Layout layout{.dimension = 1, .controls = {}, .linear = true};
    for (std::size_t site = 1; site <= sites; ++site) {
      strides.insert(strides.begin(), layout.dimension);
      layout.dimension *= layout.factors.emplace_back(levels);
      for (const char* quadrature : {"x", "y"}) layout.controls.push_back(quadrature + std::to_string(site));
      layout.drives.push_back(
          {"d" + std::to_string(site), layout.controls[2 * site - 2], layout.controls[2 * site - 1]});
    }
    for (std::size_t state = 0; state < layout.dimension; ++state) {
      if (std::all_of(strides.begin(), strides.end(),
                      [&](std::size_t stride) { return state / stride % levels < 2; }))
        layout.subspace.push_back(state);
    }
    return layout;
  }

  [[nodiscard]] double level(std::size_t state, std::size_t site) const {
    return static_cast<double>(state / strides[site] % levels);
  }

  [[nodiscard]] std::size_t larger_index(std::size_t state) const {
    std::size_t index = 0;
    for (const std::size_t stride : strides) index = index * (levels + 1) + state / stride % levels;
    return index;
  }

  /// <state with one more at the site| a^+ |state>, or 0 at the top level.
  [[nodiscard]] double raising(std::size_t state, std::size_t site) const {
    const double raised = level(state, site) + 1;
    return raised < static_cast<double>(levels) ? std::sqrt(raised) : 0;
  }

  [[nodiscard]] std::vector<std::string> operator_names() const {
    std::vector<std::string> names;
    for (std::size_t site = 1; site <= strides.size(); ++site)
      names.insert(names.end(), {"a" + std::to_string(site), "n" + std::to_string(site)});
    return names;
  }

  [[nodiscard]] arma::sp_cx_mat named_operator(const std::string& which) const {
    const std::size_t site = std::stoul(which.substr(1)) - 1;
    SparseBuilder sum(strides[0] * levels);
    for (std::size_t state = 0; state < strides[0] * levels; ++state) {
      if (which[0] == 'n')
        sum.add(state, state, level(state, site));
      else
        sum.add(state, state + strides[site], raising(state, site));
    }
    return sum.matrix();
  }

  [[nodiscard]] std::vector<arma::sp_cx_mat> sparse_terms() const {
    std::vector<SparseBuilder> sums(2 * strides.size() + 1, SparseBuilder(strides[0] * levels));
    for (std::size_t state = 0; state < strides[0] * levels; ++state) {
      for (std::size_t site = 0; site < strides.size(); ++site) {
        const double n = level(state, site), drive = raising(state, site) / 2;
        sums[0].add(state, state, (detuning ? (*detuning)[site] * n : 0) + anharmonicity[site] / 2 * n * (n - 1));
        sums[2 * site + 1].add_pair(state + strides[site], state, drive);
        sums[2 * site + 2].add_pair(state + strides[site], state, {0, drive});
      }
      for (const auto& [pair, strength] : coupling) {
        const std::size_t a = pair[0] - 1, b = pair[1] - 1;
        sums[0].add_pair(state + strides[a] - strides[b], state,
                         strength * raising(state, a) * std::sqrt(level(state, b)));
      }
    }
    std::vector<arma::sp_cx_mat> all(sums.size());
    std::ranges::transform(sums, all.begin(), &SparseBuilder::matrix);
    return all;
  }
};

}  // namespace

GECKO_MODEL(Transmon)
