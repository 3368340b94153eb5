#include "breakdown.hpp"

#include "effects.hpp"

namespace gecko::robust {

std::vector<sdk::Column> member_columns(const Sampling& sampling, const sdk::Pulse<double>& pulse) {
  const Errors& errors = sampling.errors;
  const std::size_t count = errors.table.count();
  if (count == 0) return {};
  std::vector<sdk::Column> columns;
  for (std::size_t c = 0; c < errors.table.paths.size(); ++c)
    columns.push_back({errors.table.paths[c], arma::conv_to<std::vector<double>>::from(errors.table.numbers.row(c)),
                       cycles_of(errors, c)});
  if (!errors.table.weights.empty()) columns.push_back({"weight", errors.table.weights});

  const Errors::Trial trial(errors, pulse, false);
  std::vector<double>& figures = columns.emplace_back(sdk::Column{"", std::vector<double>(count)}).values;
  if (sampling.searched > 0) {
    errors.nominal.parallel_for(count, [&](std::size_t member) {
      Axes own(sampling.axes.begin(), sampling.axes.end() - 1);
      own.push_back({static_cast<double>(member)});
      figures[member] = find_peaks(own, std::cref(trial), errors.is_infidelity(), 0.8, 4)[0].value;
    });
    return columns;
  }
  const arma::mat values =
      arma::reshape(arma::vec(trial.over(sampling.on_grid)), sampling.grid.size() / count, count);
  const Axes own(sampling.shares.begin(), sampling.shares.end() - 1);
  arma::rowvec shares(values.n_rows);
  for (arma::uword i = 0; i < shares.n_elem; ++i) shares[i] = arma::prod(arma::vec(grid_point(own, i)));
  std::ranges::copy(sampling.is_mean() ? arma::rowvec(shares * values) : arma::rowvec(arma::max(values, 0)),
                    figures.begin());
  return columns;
}

std::string explain_failure(const Sampling& sampling, const sdk::Pulse<double>& pulse, const Point& worst) {
  constexpr double hole = 0.25;  // the most of the ensemble that one takes
  const Errors& errors = sampling.errors;
  const arma::vec values(Errors::Trial(errors, pulse, false).over(sampling.on_grid));
  const double share = static_cast<double>(arma::accu(values > failed)) / static_cast<double>(values.n_elem);
  std::ostringstream text;
  text << "The pulse fails altogether";
  if (errors.table.count() > 0) text << " for member " << static_cast<std::size_t>(worst.back()) + 1;
  text.precision(3);
  for (std::size_t e = 0; e < errors.list.size(); ++e)
    text << (e == 0 ? " at the " : " with the ") << errors.describe(e) << " of " << errors.list[e].size(worst[e]);
  if (share > hole)
    text << ", as it does for " << std::lround(100 * share)
         << "% of the ensemble. That is too wide for this pulse: narrow it, lengthen `duration`, or allow more "
            "amplitude or iterations.";
  else
    text << ", though it serves most of the ensemble. That is a hole, where the sign of the gate flips or a spin "
            "is out of "
            "reach, and no small step closes it. Start without a `file`, try another `seed`, or lengthen "
            "`duration`.";
  return text.str();
}

}  // namespace gecko::robust
