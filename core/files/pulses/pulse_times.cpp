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

std::vector<double> steps_of(const std::vector<double>& times) {
  std::vector<double> steps;
  for (std::size_t n = 1; n < times.size(); ++n) steps.push_back(times[n] - times[n - 1]);
  return steps;
}

class Timing {
 public:
  using Column = std::vector<double>;

  Timing(Pulse rows, const Table& table, const PulseKeys& keys)
      : read_{std::move(rows)}, table_(table), duration_(keys.duration), stated_(!keys.times.empty()) {
    const bool to_the_end = duration_ && times_.size() == pulse_.slices && times_.size() > 1 && lengths_.empty() &&
                            times_[0] == 0 && std::abs(times_.back() - *duration_) <= six_digits * *duration_;
    read_.reading.timed = times_.size() > 1 || !lengths_.empty();
    if (keys.times == "points" || (!stated_ && to_the_end)) join_points(keys.slices);
    if (!read_.reading.timed && keys.clock > 0 && (keys.clock_first || !duration_)) lengths_ = {keys.clock};
    if (lengths_.size() == 1) lengths_.resize(pulse_.slices, double(lengths_[0]));
    const bool edges = times_.size() == pulse_.slices + 1;
    if ((!times_.empty() && !edges && times_.size() != pulse_.slices) ||
        (!lengths_.empty() && lengths_.size() != pulse_.slices))
      refuse(fmt::format("there are {} rows of amplitudes, {} times and {} of dt. Give one for each row.",
                         pulse_.slices, times_.size(), lengths_.size()));
    if (stated_ && lengths_.empty() && times_.size() > 1 && even_step(times_) == 0) {
      if (!edges && !duration_) refuse("the last of the uneven slices has no end. Give `duration` in [pulse].");
      if (!edges) times_.push_back(times_[0] + *duration_);
      lengths_ = steps_of(times_);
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
  [[noreturn]] void refuse(const std::string& message) const { table_.refuse(message); }

  [[noreturn]] void refuse_uneven(std::size_t row, double length, double expected) const {
    table_.refuse_row(
        row,
        fmt::format(
            "makes a slice of length {:.9g}, where the others are {:.9g}. Is a row missing, or is this column not "
            "time? For uneven slices of positive length, give a dt column, or `times` in [pulse].",
            length, expected));
  }

  /// The step of evenly spaced times, and how far it may be off.
  [[nodiscard]] std::pair<double, double> step_of(const Column& times) const {
    const auto count = static_cast<double>(times.size() - 1);
    if (const double step = even_step(times); step > 0)
      return {step, six_digits * std::max(std::abs(times.front()), std::abs(times.back())) / count};
    const Column steps = steps_of(times);
    Column sorted = steps;
    std::ranges::sort(sorted);
    const double usual = sorted[(sorted.size() - 1) / 2];
    const auto worst = std::ranges::max_element(steps, {}, [&](double step) { return std::abs(step - usual); });
    refuse_uneven(static_cast<std::size_t>(worst - steps.begin()) + 1, *worst, usual);
  }

  /// Straight lines join the points, and each slice is their mean over it. Evenly spaced samples make a slice each,
  /// unless a ramp between two is steep.
  void join_points(std::size_t stated_slices) {
    // The angle by which one flat slice may miss its ramp, and that by which all the finer ones may.
    constexpr double steep = 0.1, fine = 1e-4, most_slices = 1e5;
    const std::size_t count = pulse_.slices - 1;
    if (count == 0) refuse("one sample point makes no slice. Give more, or `times = \"starts\"`.");
    if (times_.size() != pulse_.slices && !times_.empty())
      refuse("sample points need a time each. Give one for each row.");
    Column widths = lengths_.empty() ? steps_of(times_) : lengths_;
    const bool even = lengths_.empty() ? times_.empty() || even_step(times_) > 0
                                       : std::ranges::count(lengths_, lengths_[0]) == std::ssize(lengths_);
    widths.resize(count, widths.empty() ? duration_.value_or(0) / static_cast<double>(count) : widths[0]);
    const double total = std::reduce(widths.begin(), widths.end());
    if (!even && !stated_) static_cast<void>(step_of(times_));
    double worst = 0, sum = 0;  // of Magnus's second term: on a slice h, it is the slope times H times h^3/12
    for (std::size_t l = 0; l < count; ++l) {
      if (!even && !(widths[l] >= 0)) refuse_uneven(l + 1, widths[l], std::ranges::max(widths));
      double change = 0, size = 0;
      for (std::size_t k = 0; k < pulse_.controls; ++k) {
        change = std::max(change, std::abs(pulse_(l + 1, k) - pulse_(l, k)));
        size = std::max({size, std::abs(pulse_(l, k)), std::abs(pulse_(l + 1, k))});
      }
      worst = std::max(worst, change * size * widths[l] * widths[l] / 12);
      sum += change * size / 12;
    }
    how_ = fmt::format("{} sample points", pulse_.slices);
    std::size_t slices = count;
    if (!even || worst > steep) {
      Column spans = widths;
      std::erase(spans, 0);  // Two points at one time are a jump.
      if (spans.empty() || !std::isfinite(total))
        refuse("the sample points have no duration. Correct their times.");
      const auto common = static_cast<double>(even ? count : common_slices(spans).value_or(1));
      slices = static_cast<std::size_t>(
          common * std::ceil(std::min(most_slices, std::max(4.0 * static_cast<double>(even ? 0 : count),
                                                            total * std::sqrt(sum / fine))) /
                             common));
      slices = stated_slices > 0 ? stated_slices : std::max<std::size_t>(slices, 1);
    }
    Pulse joined{slices, pulse_.controls, 0, std::vector<double>(slices * pulse_.controls)};
    double begin = 0;  // in slices
    for (std::size_t p = 0; p < count; ++p) {
      const double width =
          (even ? 1 / static_cast<double>(count) : widths[p] / total) * static_cast<double>(slices);
      const double end = slices == count && even ? static_cast<double>(p + 1) : begin + width;
      for (auto l = static_cast<std::size_t>(begin); l < slices && static_cast<double>(l) < end && end > begin;
           ++l) {
        const double from = std::max(begin, static_cast<double>(l)), to = std::min(end, static_cast<double>(l + 1)),
                     share = ((from + to) / 2 - begin) / (end - begin);
        for (std::size_t k = 0; k < pulse_.controls; ++k)
          joined(l, k) += (to - from) * ((1 - share) * pulse_(p, k) + share * pulse_(p + 1, k));
      }
      begin = end;
    }
    if (slices != count || !even) {
      lengths_ = total > 0 ? Column{total / static_cast<double>(slices)} : Column();
      times_.clear();
    }
    if (lengths_.size() > 1) lengths_.pop_back();
    pulse_ = std::move(joined);
  }

  void even_out() {
    const double total = std::reduce(lengths_.begin(), lengths_.end());
    if (!std::isfinite(total)) refuse("the times are too large. Change their unit.");
    for (std::size_t row = 1; row < times_.size(); ++row) {
      if (std::abs(times_[row] - times_[row - 1] - lengths_[row - 1]) >
          2 * six_digits * (total + std::abs(times_[0])))
        table_.refuse_row(row - 1,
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
  std::optional<double> duration_;
  bool stated_;
  Column times_ = table_.times, lengths_ = table_.lengths;
};

}  // namespace

ReadPulse on_even_slices(Pulse rows, const Table& table, const PulseKeys& keys) {
  return Timing(std::move(rows), table, keys).take();
}

}  // namespace gecko::core
