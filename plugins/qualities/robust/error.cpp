#include "error.hpp"

#include <numeric>

namespace gecko::robust {
namespace {

arma::vec real_list(const arma::cx_mat& given, const std::string& key) {
  if (!given.is_vec() || arma::any(arma::vectorise(arma::imag(given)) != 0))
    throw sdk::BadParameter(key, "this must be one list of real numbers.");
  return arma::vectorise(arma::real(given));
}

}  // namespace

std::vector<double> shares_of(std::vector<double> weights, const std::string& key) {
  const auto negative = std::ranges::find_if(weights, [](double weight) { return weight < 0; });
  if (negative != weights.end())
    throw sdk::BadParameter(
        key, "weight " + std::to_string(negative - weights.begin() + 1) + " is negative. Give one of at least 0.");
  const double largest = std::ranges::max(weights);
  if (largest == 0) throw sdk::BadParameter(key, "all the weights are 0. Give some that are not.");
  for (double& weight : weights) weight /= largest;
  const double sum = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= sum;
  return weights;
}

void Sizes::declare(sdk::Parameters& p) {
  p.add("delta", given_delta, "The error runs from -delta to delta.").above(0);
  p.add("range", range, "Or from low to high, as [low, high].");
  p.add("sigma", sigma, "Or, for a mean, it is normal with this standard deviation, out to 5 sigma.").above(0);
  p.add("values", values, "Or it has exactly these sizes, as a list or a file.")
      .columns({"values|value|size|error"});
  p.add("weights", weights, "Those of the `values` in a mean. By default they are equal.")
      .columns({"weights|weight|counts|count|probability"});
}

void Error::declare(sdk::Parameters& p) {
  p.controls(controls, "The controls that all have this one error.");
  p.add("parameter", parameter, "A number of [model] that has the error instead.");
  p.add("error", error, "Whether an error e makes a number a + e, or a (1 + e).").one_of({"offset", "scale"});
  Sizes::declare(p);
  p.add("samples", samples,
        "So many errors at first. Without it a worst case is searched for, and a mean begins with 11.")
      .at_least(2)
      .at_most(10'000);
}

void Error::read(const std::string& path, bool is_mean) {
  constexpr double sigmas = 5;
  if (std::ranges::count(
          std::array{given_delta.has_value(), range.has_value(), sigma.has_value(), values.has_value()}, true) != 1)
    throw sdk::BadParameter(
        path + key(), "an error needs either `delta` or `range`, or else `sigma` or `values`. Give one of them.");
  if (weights && !values)
    throw sdk::BadParameter(path + "weights", "these are the weights of `values`. Give those too.");
  if (sigma && !is_mean)
    throw sdk::BadParameter(path + "sigma",
                            "a normal distribution has no worst case. Set statistic = \"mean\", or give `delta`.");
  if (range && (range->size() != 2 || !(range->front() < range->back())))
    throw sdk::BadParameter(path + "range", "this must be [low, high]: two different numbers, the lower first.");
  if (values) return read_values(path);
  middle = range ? std::midpoint(range->front(), range->back()) : 0;
  delta = range ? (range->back() - range->front()) / 2 : (sigma ? sigmas * *sigma : *given_delta);
}

void Error::read_values(const std::string& path) {
  if (samples) throw sdk::BadParameter(path + "samples", "`values` are the samples. Remove this.");
  const arma::vec sizes = real_list(*values, path + "values"),
                  given =
                      weights ? real_list(*weights, path + "weights") : arma::vec(sizes.n_elem, arma::fill::ones);
  if (given.n_elem != sizes.n_elem)
    throw sdk::BadParameter(path + "weights", "there are " + std::to_string(given.n_elem) + " weights for " +
                                                  std::to_string(sizes.n_elem) + " `values`. Give one for each.");
  const std::vector<double> unsorted = shares_of({given.begin(), given.end()}, path + "weights");
  middle = std::midpoint(sizes.min(), sizes.max());
  delta = (sizes.max() - sizes.min()) / 2;
  for (const arma::uword i : arma::uvec(arma::stable_sort_index(sizes))) {
    points.push_back(delta > 0 ? (sizes[i] - middle) / delta : 0);
    centre += shares.emplace_back(unsorted[i]) * points.back();
  }
}

MemberTable::MemberTable(const sdk::Value& given) {
  const arma::cx_mat& table = given.matrix();
  if (static_cast<double>(table.n_rows) > most_members)
    given.refuse("there are " + std::to_string(table.n_rows) +
                 " members, past the limit of 1000000. Use fewer, with weights.");
  std::vector<arma::uword> kept;
  for (arma::uword c = 0; c < table.n_cols; ++c) {
    const std::string& heading = given.items()[c].text();
    const std::size_t bracket = std::min(heading.find_first_of("(["), heading.size());
    const std::string name = heading.substr(0, bracket == 0 ? 0 : heading.find_last_not_of(' ', bracket - 1) + 1),
                      path = name.substr(name.starts_with("model.") ? 6 : 0);
    const bool is_weight = name == "weight";
    if (heading.find_first_of("zZ", bracket) != std::string::npos) in_hertz.push_back(paths.size());
    if (is_weight ? !weights.empty() : std::ranges::count(paths, path) > 0)
      given.refuse("two columns are named \"" + name + "\". Remove one.");
    if (is_weight) {
      weights = arma::conv_to<std::vector<double>>::from(arma::real(table.col(c)));
    } else {
      paths.push_back(path);
      kept.push_back(c);
    }
  }
  if (paths.empty()) given.refuse("no column tells the members apart. Add one that names a number of the model.");
  numbers.set_size(kept.size(), table.n_rows);
  for (std::size_t k = 0; k < kept.size(); ++k) numbers.row(k) = arma::real(table.col(kept[k])).t();
}

}  // namespace gecko::robust
