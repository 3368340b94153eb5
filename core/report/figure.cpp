#include "core/report/figure.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <set>

#include "core/base/text.hpp"

namespace gecko::report {
namespace {

constexpr double width = 560, height = 340, left = 76, right = 540, top = 48, bottom = 290;

/// Maps data to one of the frame's directions.
class Scale {
 public:
  Scale(const Axis& axis, const std::vector<double>& values, double from, double to, bool padded)
      : axis_(axis), from_(from), to_(to) {
    for (const double value : values) {
      if (!std::isfinite(value) || (axis.logarithmic && value <= 0)) continue;
      low_ = std::min(low_, axis.logarithmic ? std::log10(value) : value);
      high_ = std::max(high_, axis.logarithmic ? std::log10(value) : value);
    }
    if (low_ > high_) low_ = high_ = 0;
    // A double has 16 digits, so what lies further below the top is rounding.
    if (axis.logarithmic) low_ = std::max({low_, high_ - 16, std::log10(std::max(axis.floor, 1e-300))});
    high_ = std::max(low_, high_);
    const double size = std::max(std::abs(low_), std::abs(high_));
    double margin = padded ? 0.05 * (high_ - low_) : 0;
    if (high_ - low_ <= 1e-9 * size || size < 1e-290) margin = size < 1e-290 || axis.logarithmic ? 1 : 0.1 * size;
    if (axis.logarithmic) margin = std::max(margin, (1.05 - (high_ - low_)) / 2);
    low_ -= margin;
    high_ += margin;
  }

  double operator()(double value) const {
    const double place = axis_.logarithmic ? std::log10(std::max(value, 1e-300)) : value;
    return from_ + (to_ - from_) * std::clamp((place - low_) / (high_ - low_), 0.0, 1.0);
  }

  /// Round values, and their labels as SVG.
  [[nodiscard]] std::vector<std::pair<double, std::string>> ticks() const {
    const double rough = (high_ - low_) / 6, power = std::pow(10, std::floor(std::log10(rough)));
    double step = 10 * power;
    for (const double multiple : {5.0, 2.0, 1.0}) step = multiple * power >= 0.8 * rough ? multiple * power : step;
    if (axis_.logarithmic || axis_.whole_numbers) step = std::max(step, 1.0);
    std::vector<std::pair<double, std::string>> marks;
    if (axis_.logarithmic && high_ - low_ < 2.5) {  // Whole decades would give too few.
      for (int decade = static_cast<int>(std::floor(low_)); decade <= high_; ++decade) {
        for (const double multiple : {1.0, 2.0, 5.0}) {
          const double value = multiple * std::pow(10, decade);
          if (std::log10(value) >= low_ && std::log10(value) <= high_)
            marks.emplace_back(value, fmt::format("{:g}", value));
        }
      }
      return marks;
    }
    for (int i = 0; i < 12; ++i) {
      const double place = (std::ceil(low_ / step - 1e-9) + i) * step + 0.0;
      if (!(place <= high_ + 1e-9 * step)) break;
      if (axis_.logarithmic)
        marks.emplace_back(std::pow(10, place),
                           fmt::format(R"(10<tspan dy="-5" font-size="9">{:.0f}</tspan>)", place));
      else
        marks.emplace_back(place, fmt::format("{:.7g}", place));
    }
    return marks;
  }

 private:
  const Axis& axis_;
  double from_, to_, low_ = HUGE_VAL, high_ = -HUGE_VAL;
};

std::string shortened(const std::string& text) {
  const std::string quoted = core::in_quotes(text);
  return escape_markup(std::string_view(quoted).substr(1, quoted.size() - 2));
}

/// The indices to draw: all, or the first, lowest, highest and last of each stretch of the x axis.
std::vector<std::size_t> kept_points(const Series& series, const Scale& x, std::size_t columns) {
  std::vector<std::size_t> kept;
  const auto column = [&](std::size_t i) {
    return static_cast<std::size_t>((x(series.x[i]) - left) / (right - left) * static_cast<double>(columns));
  };
  for (std::size_t first = 0, end = 0; first < series.y.size(); first = end) {
    std::size_t low = first, high = first;
    const std::size_t own = column(first);
    for (end = first + 1; end < series.y.size() && series.y.size() > 2 * columns && column(end) == own; ++end) {
      if (series.y[end] < series.y[low]) low = end;
      if (series.y[end] > series.y[high]) high = end;
    }
    for (const std::size_t i : {first == 0 ? first : std::min(low, high), std::min(low, high), std::max(low, high),
                                end == series.y.size() ? end - 1 : std::max(low, high)}) {
      if (std::isfinite(series.y[i]) && (kept.empty() || kept.back() != i)) kept.push_back(i);
    }
  }
  return kept;
}

std::string draw_dots(const Series& series, const Scale& x, const Scale& y) {
  const double cell = series.y.size() > 2000 ? 4 : 0.5;  // Dots that would cover each other are drawn once.
  std::set<std::pair<long, long>> taken;
  std::string path;
  for (std::size_t i = 0; i < series.y.size(); ++i) {
    const double across = x(series.x[i]), up = y(series.y[i]);
    if (taken.emplace(std::lround(across / cell), std::lround(up / cell)).second)
      path += fmt::format("M{:.1f} {:.1f}h0", across, up);
  }
  return fmt::format(R"(<path d="{}" stroke="{}" stroke-width="6" stroke-linecap="round"/>)", path, series.colour);
}

std::string draw_series(const Series& series, const Scale& x, const Scale& y, std::size_t columns) {
  if (series.stroke == Stroke::ring)
    return fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="8" fill="none" stroke="{}" stroke-width="2"/>)",
                       x(series.x[0]), y(series.y[0]), series.colour);
  if (series.stroke == Stroke::dots || (series.y.size() == 1 && series.stroke == Stroke::line))
    return draw_dots(series, x, y);
  const std::vector<std::size_t> kept =
      kept_points(series, x, std::ranges::is_sorted(series.x) ? columns : series.x.size());
  const bool steps = series.stroke == Stroke::steps && kept.size() == series.y.size();
  std::string path;
  for (const std::size_t i : kept) {
    if (steps && i > 0)
      path += fmt::format("V{:.1f}", y(series.y[i]));
    else
      path += fmt::format("{}{:.1f} {:.1f}", path.empty() ? 'M' : ' ', x(series.x[i]), y(series.y[i]));
    if (steps) path += fmt::format("H{:.1f}", x(series.x[i + 1]));
  }
  return fmt::format(R"(<path d="{}" fill="none" stroke="{}" stroke-width="1.5" stroke-linejoin="round"/>)", path,
                     series.colour);
}

/// From pale yellow for the lowest to dark blue for the highest, which keeps its order in grey print.
std::string shade_of(double share) {
  constexpr std::array<std::array<double, 3>, 3> stops{{{255, 255, 204}, {65, 182, 196}, {8, 29, 88}}};
  const double place = std::clamp(2 * share, 0.0, 1.999), part = place - std::floor(place);
  const auto channel = [&](std::size_t c) {
    return std::lround(std::lerp(stops.at(static_cast<std::size_t>(place))[c],
                                 stops.at(static_cast<std::size_t>(place) + 1)[c], part));
  };
  return fmt::format("#{:02x}{:02x}{:02x}", channel(0), channel(1), channel(2));
}

/// Of dots that would cover each other, only the highest is drawn.
std::string draw_scattered(const Map& map, const Scale& x, const Scale& y,
                           const std::function<double(double)>& share) {
  constexpr double cell = 6;
  std::map<std::pair<long, long>, std::size_t> highest;
  for (std::size_t i = 0; i < map.z.size(); ++i) {
    std::size_t& own =
        highest.try_emplace({std::lround(x(map.x[i]) / cell), std::lround(y(map.y[i]) / cell)}, i).first->second;
    own = map.z[i] > map.z[own] ? i : own;
  }
  std::map<long, std::string> paths;  // by their shades, the darkest on top
  for (const auto& [place, i] : highest)
    paths[std::lround(23 * share(map.z[i]))] += fmt::format("M{:.1f} {:.1f}h0", x(map.x[i]), y(map.y[i]));
  std::string svg = fmt::format(R"(<rect x="{}" y="{}" width="{}" height="{}" fill="#ddd"/>)", left, top,
                                right - left, bottom - top);
  for (const auto& [shade, path] : paths)
    svg += fmt::format(R"(<path d="{}" stroke="{}" stroke-width="9" stroke-linecap="round"/>)", path,
                       shade_of(static_cast<double>(shade) / 23));
  return svg;
}

std::string draw_map(const Map& map, const Scale& x, const Scale& y) {
  const auto edge = [](const std::vector<double>& axis, std::size_t i) {
    return (axis[std::max<std::size_t>(i, 1) - 1] + axis[std::min(i, axis.size() - 1)]) / 2;
  };
  const auto share = [&](double z) {
    if (!map.linear_label.empty()) return map.high > map.low ? (z - map.low) / (map.high - map.low) : 0.5;
    return std::log(std::max(z, map.low) / map.low) / std::log(map.high / map.low);
  };
  std::string svg =
      (map.is_scattered ? draw_scattered(map, x, y, share) : "") + R"(<g shape-rendering="crispEdges">)";
  for (std::size_t cell = 0; cell < map.z.size() && !map.is_scattered; ++cell) {
    const std::size_t i = cell % map.x.size(), j = cell / map.x.size();
    svg +=
        fmt::format(R"(<path d="M{0:.1f} {1:.1f}H{2:.1f}V{3:.1f}H{0:.1f}" fill="{4}"/>)", x(edge(map.x, i)),
                    y(edge(map.y, j)), x(edge(map.x, i + 1)), y(edge(map.y, j + 1)), shade_of(share(map.z[cell])));
  }
  constexpr double bar = left + 130;
  for (int part = 0; part < 24; ++part)
    svg += fmt::format(R"(<rect x="{}" y="30" width="5" height="11" fill="{}"/>)", bar + 5 * part,
                       shade_of(part / 23.0));
  return svg +
         fmt::format(R"(</g><text x="{}" y="40" text-anchor="end">{}</text><text x="{}" y="40">{}</text>)", bar - 6,
                     map.linear_label.empty() ? fmt::format("infidelity {:.0e}", map.low)
                                              : fmt::format("{} {:.3g}", shortened(map.linear_label), map.low),
                     bar + 126,
                     map.linear_label.empty() ? fmt::format("{:.1e}", map.high) : fmt::format("{:.3g}", map.high));
}

std::string draw_axes(const Figure& figure, const Scale& x, const Scale& y) {
  std::string svg = fmt::format(R"(<rect x="{}" y="{}" width="{}" height="{}" fill="none" stroke="#000"/>)", left,
                                top, right - left, bottom - top);
  for (const auto& [value, label] : x.ticks()) {
    svg += fmt::format(
        R"(<path d="M{0:.1f} {1}v4" stroke="#000"/><text x="{0:.1f}" y="{2}" text-anchor="middle">{3}</text>)",
        x(value), bottom, bottom + 19, label);
  }
  for (const auto& [value, label] : y.ticks()) {
    svg += fmt::format(
        R"(<path d="M{1} {0:.1f}h-4" stroke="#000"/><text x="{2}" y="{3:.1f}" text-anchor="end">{4}</text>)",
        y(value), left, left - 7, y(value) + 4, label);
  }
  svg += fmt::format(R"(<text x="{}" y="{}" text-anchor="middle" font-size="13">{}</text>)", (left + right) / 2,
                     height - 10, shortened(figure.x.label));
  return svg +
         fmt::format(
             R"svg(<text transform="translate(15 {}) rotate(-90)" text-anchor="middle" font-size="13">{}</text>)svg",
             (top + bottom) / 2, shortened(figure.y.label));
}

std::string draw_legend(const Figure& figure) {
  std::string svg;
  double at = left;
  const auto entry = [&](const std::string& label, const std::string& stroke) {
    if (label.empty()) return;
    svg += fmt::format(R"(<path d="M{} 36h16" {}/><text x="{}" y="40">{}</text>)", at, stroke, at + 21,
                       shortened(label));
    at += 38 + 6.5 * static_cast<double>(label.size());
  };
  for (const Series& series : figure.series)
    entry(series.label, fmt::format(R"(stroke="{}" stroke-width="3")", series.colour));
  for (const Level& level : figure.levels) entry(level.label, R"(stroke="#000" stroke-dasharray="5 3")");
  if (!figure.shades.empty())
    entry(figure.shade_label, fmt::format(R"(stroke="{}" stroke-opacity="0.2" stroke-width="10")", colour::accent));
  return svg;
}

}  // namespace

std::string escape_markup(std::string_view text) {
  std::string safe;
  for (const char letter : core::printable(text)) {
    const bool special = std::string_view("<>&\"'").find(letter) != std::string_view::npos;
    safe += special ? fmt::format("&#{};", static_cast<int>(letter)) : std::string(1, letter);
  }
  for (const auto& [letter, shown] :
       {std::pair("\uFFFE", "\\ufffe"), {"\uFFFF", "\\uffff"}}) {  // XML has no such characters.
    for (std::size_t at = 0; (at = safe.find(letter, at)) != std::string::npos;) safe.replace(at, 3, shown);
  }
  return safe;
}

std::string to_svg(const Figure& figure, std::size_t columns) {
  std::vector<double> xs, ys;
  for (const Series& series : figure.series) {
    xs.insert(xs.end(), series.x.begin(), series.x.end());
    ys.insert(ys.end(), series.y.begin(), series.y.end());
  }
  for (const Level& level : figure.levels) ys.push_back(level.y);
  const bool scattered = figure.map.is_scattered ||
                         std::ranges::find(figure.series, Stroke::dots, &Series::stroke) != figure.series.end();
  xs.insert(xs.end(), figure.map.x.begin(), figure.map.x.end());
  ys.insert(ys.end(), figure.map.y.begin(), figure.map.y.end());
  if (figure.square) {
    double reach = 0;
    for (const auto* values : {&xs, &ys}) {
      for (const double value : *values) reach = std::max(reach, std::abs(value));
    }
    ys = {-reach, reach};
    reach *= (right - left) / (bottom - top);
    xs = {-reach, reach};
  }
  const Scale x(figure.x, xs, left, right, scattered || figure.square),
      y(figure.y, ys, bottom, top, scattered || figure.map.z.empty());

  std::string svg = fmt::format(
      R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {0} {1}" width="{0}" height="{1}" role="img" font-family="Helvetica, Arial, sans-serif" font-size="12">)"
      R"(<title>{2}</title><rect width="{0}" height="{1}" fill="#fff"/><text x="{3}" y="20" font-size="14" font-weight="bold">{2}</text>)",
      width, height, shortened(figure.title), left);
  if (!figure.map.z.empty()) svg += draw_map(figure.map, x, y);
  for (const Shade& shade : figure.shades) {
    svg += fmt::format(R"(<rect x="{:.1f}" y="{}" width="{:.1f}" height="{}" fill="{}" fill-opacity="{:.3f}"/>)",
                       x(shade.from), top, x(shade.to) - x(shade.from), bottom - top, colour::accent,
                       0.2 * shade.strength);
  }
  for (const Level& level : figure.levels)
    svg +=
        fmt::format(R"(<path d="M{} {:.1f}H{}" stroke="#000" stroke-dasharray="5 3"/>)", left, y(level.y), right);
  for (const Series& series : figure.series) svg += draw_series(series, x, y, columns);
  return svg + draw_axes(figure, x, y) + draw_legend(figure) + "</svg>\n";
}

}  // namespace gecko::report
