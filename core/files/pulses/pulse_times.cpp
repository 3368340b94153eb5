#include <fmt/format.h>

#include "core/control/pulses.hpp"
#include "core/files/pulses/pulse_file.hpp"

namespace gecko::core {
namespace {

/// The fewest even slices on which every segment begins and ends, unless that takes too many.
std::optional<std::size_t> common_slices(const std::vector<double>& lengths) {
  constexpr double most_slices = 1e5, precision = 1e-6;
  const double total = std::reduce(lengths.begin(), lengths.end());
  for (int parts = 1; parts <= 100; ++parts) {
    const double count = std::round(parts * total / std::ranges::min(lengths));
    if (!(count <= std::max(most_slices, 4.0 * static_cast<double>(lengths.size())))) break;
    const auto fits = [&](double length) {
      return std::abs(std::remainder(length * count / total, 1.0)) <= precision * length * count / total;
    };
    if (std::ranges::all_of(lengths, fits)) return static_cast<std::size_t>(count);
  }
  return std::nullopt;
}

class Timing {
 public:
  using Column = std::vector<double>;

  Timing(Pulse rows, const Table& table, const std::string& name, const PulseKeys& keys)
      : read_{std::move(rows)}, table_(table), name_(name), duration_(keys.duration), stated_(!keys.times.empty()) {
    const bool to_the_end = duration_ && times_.size() == pulse_.slices && times_.size() > 1 && lengths_.empty() &&
                            times_[0] == 0 && std::abs(times_.back() - *duration_) <= six_digits * *duration_;
    if (keys.times == "points" || (!stated_ && to_the_end)) join_points();
    if (lengths_.size() == 1) lengths_.resize(pulse_.slices, double(lengths_[0]));
    const bool edges = times_.size() == pulse_.slices + 1;
    if ((!times_.empty() && !edges && times_.size() != pulse_.slices) ||
        (!lengths_.empty() && lengths_.size() != pulse_.slices))
      refuse(fmt::format("there are {} rows of amplitudes, {} times and {} of dt. Give one for each row.",
                         pulse_.slices, times_.size(), lengths_.size()));
    if (stated_ && lengths_.empty() && !is_even(times_)) {
      if (!edges && !duration_) refuse("the last of the uneven slices has no end. Give `duration` in [pulse].");
      if (!edges) times_.push_back(times_[0] + *duration_);
      std::transform(times_.begin() + 1, times_.end(), times_.begin(), std::back_inserter(lengths_), std::minus());
    }
    for (std::size_t row = 0; row < lengths_.size(); ++row) {
      if (!(lengths_[row] > 0)) refuse_uneven(row, lengths_[row], std::ranges::max(lengths_));
    }
    const auto differs = [&](double length) { return std::abs(length - lengths_[0]) > same_time * lengths_[0]; };
    if (std::ranges::any_of(lengths_, differs))
      even_out();
    else
      pulse_.dt = slice_length();
    if (!std::isfinite(pulse_.duration()) || !(pulse_.dt > 0))
      refuse("the times are too large or too small. Change their unit.");
    if (how_.empty())
      how_ = !lengths_.empty() ? "a dt for each"
                               : (times_.size() > 1 ? "times as their starts" : "the pipeline's duration");
    how_ = fmt::format("{} slices, from {}", pulse_.slices, how_);
    if (duration_ && std::abs(pulse_.duration() - *duration_) > same_time * *duration_)
      how_ += fmt::format(", which make the duration {:.9g} and not the pipeline's {:.9g}", pulse_.duration(),
                          *duration_);
  }

  ReadPulse take() { return std::move(read_); }

 private:
  [[noreturn]] void refuse(const std::string& message) const { table_.refuse(name_, message); }

  [[noreturn]] void refuse_uneven(std::size_t row, double length, double expected) const {
    table_.refuse_row(
        name_, row,
        fmt::format(
            "makes a slice of length {:.9g}, where the others are {:.9g}. Is a row missing, or is this column not "
            "time? For uneven slices of positive length, give a dt column, or `times` in [pulse].",
            length, expected));
  }

  /// The step of evenly spaced times, and how far it may be off.
  [[nodiscard]] std::pair<double, double> step_of(const Column& times) const {
    Column steps(times.size() - 1);
    std::transform(times.begin() + 1, times.end(), times.begin(), steps.begin(), std::minus());
    Column sorted = steps;
    std::ranges::sort(sorted);
    const double usual = sorted[(sorted.size() - 1) / 2],
                 mean = (times.back() - times.front()) / static_cast<double>(steps.size());
    const double slack = six_digits * std::max(std::abs(times.front()), std::abs(times.back()));
    for (std::size_t row = 1; row < times.size(); ++row) {
      if (!(mean > 0) || std::abs(steps[row - 1] - usual) > std::min(2 * slack, 0.5 * usual))
        refuse_uneven(row, steps[row - 1], usual);
    }
    for (std::size_t row = 1; row < times.size(); ++row) {
      if (std::abs(times[row] - times[0] - mean * static_cast<double>(row)) > slack)
        refuse_uneven(row, steps[row - 1], mean);
    }
    return {mean, slack / static_cast<double>(steps.size())};
  }

  [[nodiscard]] bool is_even(const Column& times) const try {
    return times.size() < 2 || step_of(times).first > 0;
  } catch (const InputError&) {
    return false;
  }

  /// Each slice is the mean of its two ends.
  void join_points() {
    if (pulse_.slices < 2) refuse("one sample point makes no slice. Give more, or `times = \"starts\"`.");
    Pulse joined{pulse_.slices - 1, pulse_.controls, 0, {}};
    for (std::size_t k = 0; k < joined.controls; ++k) {
      for (std::size_t l = 0; l < joined.slices; ++l)
        joined.amplitudes.push_back(pulse_(l, k) / 2 + pulse_(l + 1, k) / 2);
    }
    how_ = fmt::format("{} sample points", pulse_.slices);
    if (lengths_.size() > 1) lengths_.pop_back();
    pulse_ = std::move(joined);
  }

  void even_out() {
    const double total = std::reduce(lengths_.begin(), lengths_.end());
    if (!std::isfinite(total)) refuse("the times are too large. Change their unit.");
    for (std::size_t row = 1; row < times_.size(); ++row) {
      if (std::abs(times_[row] - times_[row - 1] - lengths_[row - 1]) >
          2 * six_digits * (total + std::abs(times_[0])))
        table_.refuse_row(name_, row - 1,
                          "has a dt that does not lead to the next time. Correct one column, or remove it.");
    }
    const std::optional<std::size_t> common = common_slices(lengths_);
    const double wanted = std::min(std::ceil(4 * total / std::ranges::min(lengths_)),
                                   std::max(1e4, static_cast<double>(lengths_.size())));
    const std::size_t count = common.value_or(static_cast<std::size_t>(wanted));
    Pulse even{count, pulse_.controls, total / static_cast<double>(count), {}};
    for (std::size_t k = 0; k < even.controls; ++k)
      std::ranges::copy(means_on_even_slices({&pulse_(0, k), &pulse_(0, k) + pulse_.slices}, lengths_, count),
                        std::back_inserter(even.amplitudes));
    how_ = fmt::format("{} uneven segments{}", lengths_.size(), common ? "" : " with no common step");
    read_.reading.resampled = !common;
    if (duration_ && std::abs(total - *duration_) <= six_digits * total)
      even.dt = *duration_ / static_cast<double>(count);
    pulse_ = std::move(even);
  }

  [[nodiscard]] double slice_length() const {
    std::optional<double> length;
    double slack = 0;
    if (times_.size() > 1) std::tie(length, slack) = step_of(times_);
    if (!lengths_.empty()) {
      if (length && std::abs(*length - lengths_[0]) > slack + six_digits * lengths_[0])
        refuse(fmt::format("the times step by {:.9g}, but dt is {:.9g}. Correct one column, or remove it.", *length,
                           lengths_[0]));
      length = lengths_[0];
      slack = parse_decimal(fmt::format("{:.9g}", lengths_[0])) == lengths_[0] ? six_digits * lengths_[0] : 0;
    }
    if (!length && !duration_)
      refuse("the file gives no times, so the pulse's length is unknown. Give `duration` in [pulse].");
    const double asked = duration_.value_or(0) / static_cast<double>(pulse_.slices);
    return !length || (duration_ && std::abs(asked - *length) <= slack) ? asked : *length;
  }

  ReadPulse read_;
  Pulse& pulse_ = read_.pulse;
  std::string& how_ = read_.reading.how;
  const Table& table_;
  const std::string& name_;
  std::optional<double> duration_;
  bool stated_;
  Column times_ = table_.times, lengths_ = table_.lengths;
};

}  // namespace

ReadPulse on_even_slices(Pulse rows, const Table& table, const std::string& name, const PulseKeys& keys) {
  return Timing(std::move(rows), table, name, keys).take();
}

}  // namespace gecko::core
