// The `columns` that a refusal suggests.
#include <fmt/format.h>

#include "core/base/limits.hpp"
#include "core/files/pulses/table_columns.hpp"

namespace gecko::core {
namespace {

/// A larger phase is in degrees.
constexpr double radians_turn = 6.3;

class ColumnGuess : TableColumns {
 public:
  using TableColumns::TableColumns;

  void add_hint(bool named) {
    const std::size_t columns = table_.values.columns;
    if (columns < controls_.size() ||
        (named && std::ranges::all_of(table_.header, [&](const std::string& each) { return is_known(each); })))
      return;
    std::vector<std::string> words = named ? std::vector<std::string>() : unnamed_roles();
    for (std::size_t index = 0; named && index < columns; ++index) words.push_back(likely_role(index));
    // Controls that no heading names are taken in order, from the columns that are left.
    const bool polar = std::ranges::count(words, "amplitude") > 0;
    for (const std::string& control : controls_) {
      const auto spare = std::ranges::find(words, "-");
      if (!polar && std::ranges::count(words, control) == 0 && spare != words.end()) *spare = control;
    }
    if (words.size() <= 2 * limits::controls)
      table_.hint += fmt::format(" Or say in [pulse] what each {} is. A guess, which you must check, is {}.",
                                 words.size() == columns ? "column" : "row", columns_key(words));
  }

 private:
  [[nodiscard]] std::vector<std::string> unnamed_roles() const {
    const Matrix& values = table_.values;
    std::vector<std::string> words =
        values.columns < 2 ? std::vector<std::string>() : polar_columns(table_, controls_.size());
    if (!words.empty()) return words;
    const bool on_its_side = values.rows == controls_.size() && values.columns > controls_.size() + 2;
    if (!on_its_side && values.columns > controls_.size() && begins_with_times()) {
      // 0, 1, 2 is an index unless it runs to the duration.
      const bool index =
          column(0)[1] == 1 && keys_.duration && std::abs(column(0).back() + 0.5 - *keys_.duration) > 0.5;
      words = {index ? "-" : "t"};
    }
    const std::vector<std::size_t> order = order_above();
    for (std::size_t k = 0; k < controls_.size(); ++k) words.push_back(controls_[order.empty() ? k : order[k]]);
    words.resize(on_its_side ? values.rows : values.columns, "-");
    return words;
  }

  [[nodiscard]] bool is_known(const std::string& heading) const {
    return control_named(heading) || is_time(heading) || is_dt(heading) || is_index(heading);
  }

  [[nodiscard]] std::string likely_role(std::size_t index) const {
    const std::string &heading = table_.header[index], word = plain_name(heading);
    if (const auto control = control_named(heading)) return controls_[*control];
    if (is_time(heading) || is_dt(heading)) return is_time(heading) ? "t" : "dt";
    if (names_a_control(table_.header)) return "-";
    if (const auto within = controls_in(heading, "_-.()[]"); within.size() == 1) return controls_[within[0]];
    if (controls_.size() == 2 && is_one_of(word, {"i", "re", "real", "q", "im", "imag"})) {
      const std::size_t part = is_one_of(word, {"i", "re", "real"}) ? 0 : 1;
      return controls_[keys_.drives.empty() ? part : keys_.drives[0].second.at(part)];
    }
    if (is_one_of(word, {"amplitude", "amp", "ampl", "magnitude", "abs"})) return "amplitude";
    if (!is_one_of(word, {"phase", "angle", "phi", "degrees", "radians"})) return "-";
    const bool degrees =
        lower_case(heading).find("deg") != std::string::npos ||
        std::ranges::any_of(column(index), [](double each) { return std::abs(each) > radians_turn; });
    return degrees ? "degrees" : "radians";
  }
};

}  // namespace

void suggest_columns(Table& table, const PulseKeys& keys, bool named) { ColumnGuess(table, keys).add_hint(named); }

std::vector<std::string> polar_columns(const Table& table, std::size_t controls) {
  constexpr double quarter_turn = 90, turn = 360;
  const Matrix& values = table.values;
  if (controls != 2 || table.lines.empty() || values.columns > 3) return {};
  const auto range = [&](std::size_t index) {
    const auto [low, high] = std::ranges::minmax(real_parts(values.column(index)));
    return std::pair(low, high);
  };
  const auto largest = [&](std::size_t index) { return std::max(-range(index).first, range(index).second); };
  const auto is_degrees = [&](std::size_t index) {
    return largest(index) >= quarter_turn && largest(index) <= turn;
  };
  // A last column of ones is each row's length in ticks.
  if (values.columns == 3 && range(2) == std::pair(1.0, 1.0) && range(1).first >= 0 && is_degrees(0))
    return {"degrees", "amplitude", "-"};
  const std::size_t phase = values.columns - 1;
  const bool titled = std::ranges::any_of(table.preamble, [](const std::string& line) {
    return lower_case(line).find("amp") < lower_case(line).find("phase") &&
           lower_case(line).find("phase") != std::string::npos;
  });
  if (range(phase - 1).first < 0 || (!titled && !is_degrees(phase))) return {};
  std::vector<std::string> words(values.columns - 2, "t");
  words.insert(words.end(), {"amplitude", largest(phase) > radians_turn ? "degrees" : "radians"});
  return words;
}

}  // namespace gecko::core
