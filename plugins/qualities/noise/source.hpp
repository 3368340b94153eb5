// One independent noise.
#pragma once

#include "../operators.hpp"
#include "spectrum.hpp"

namespace gecko::qualities {

struct Source {
  static constexpr std::size_t most_nodes = 1'000'000;

  sdk::Value given;
  arma::cx_mat spectrum;
  std::string error = "offset";
  std::optional<std::size_t> nodes;

  sdk::Operator found;
  arma::cx_mat dense;  ///< among the states that are reached
  Spectrum rows;
  arma::vec frequencies, weights;  // of the rule for S df/2

  void declare(sdk::Parameters& p) {
    p.add("operator", given, sdk::operator_help).as_operator().required();
    p.add("spectrum", spectrum,
          "Rows [f, S]: one-sided and in cycles, so that the noise's variance is the integral of S df.")
        .columns({"f|frequency|frequencies|freq|nu|omega|w", "S|psd|density|spectrum|power|noise"})
        .required();
    p.add("error", error, "With scale, the noise also multiplies the control's amplitude.")
        .one_of({"offset", "scale"});
    p.add("nodes", nodes, "The integral is taken at so many frequencies. At first, it is taken at the rows.")
        .at_least(Spectrum::panel_nodes)
        .at_most(most_nodes);
  }

  void prepare(const sdk::Dynamics& dynamics, const std::string& path);
};

}  // namespace gecko::qualities
