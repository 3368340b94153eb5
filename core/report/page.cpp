#include <fmt/format.h>

#include "core/base/text.hpp"
#include "core/files/results/results.hpp"
#include "core/report/sections.hpp"

namespace gecko::report {
namespace {

constexpr const char* page_head = R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 Helvetica, Arial, sans-serif; color: #111; background: #fff; max-width: 1140px; margin: 2em auto; padding: 0 1em }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.6em }
th { text-align: left; vertical-align: top; font-weight: normal; color: #555; padding-right: 2em; white-space: pre }
td, h1 { overflow-wrap: anywhere }
.message { border-left: 4px solid #d55e00; padding-left: 1em }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 440px), 1fr)); gap: 1em }
figure { margin: 0 } svg { width: 100%; height: auto }
figcaption { font-size: 12px; text-align: right }
pre { background: #f5f5f5; padding: 1em; overflow-x: auto }
</style>
)";

// What keeps the page under 2 MB, however many slices and controls there are.
constexpr std::size_t most_figures_in_a_section = 48, columns_in_all = 40'000, most_pipeline_bytes = 20'000,
                      most_facts = 200;

std::string escape_lines(std::string_view text) {
  std::string html;
  for (const std::string_view line : core::split(text, '\n')) html += escape_markup(line) + "\n";
  return html;
}

}  // namespace

std::vector<core::File> page_files(const Page& page) {
  const auto& [title, message, facts, sections, pipeline] = page;
  std::string html =
      fmt::format("{0}<title>{1} - Gecko</title></head><body>\n<h1>{1}</h1>\n", page_head, escape_markup(title));
  if (!message.empty()) html += "<p class=\"message\">" + escape_lines(message) + "</p>\n";
  html += "<table>\n";
  for (const auto& [label, value] : std::span(facts).first(std::min(facts.size(), most_facts)))
    html += fmt::format("<tr><th>{}</th><td{}>{}</td></tr>\n", escape_markup(label),
                        value.starts_with("warning:") ? " class=\"message\"" : "", escape_markup(value));
  html += "</table>\n";

  std::size_t shown = 1;
  for (const Section& section : sections) shown += std::min(section.figures.size(), most_figures_in_a_section);
  const std::size_t columns = std::min<std::size_t>(600, columns_in_all / (2 * shown));

  std::vector<core::File> files;
  for (const Section& section : sections) {
    if (section.figures.empty()) continue;
    html += fmt::format("<h2>{}</h2>\n<div class=\"figures\">\n", section.heading);
    for (std::size_t i = 0; i < section.figures.size(); ++i) {
      const std::string name = fmt::format("plots/{:02}-{}.svg", files.size() + 1, section.slug);
      files.push_back({name, to_svg(section.figures[i], columns), core::Durability::cached});
      if (i < most_figures_in_a_section)
        html += fmt::format("<figure>{0}<figcaption>{1}</figcaption></figure>\n", files.back().bytes, name);
    }
    html += section.figures.size() > most_figures_in_a_section ? "</div>\n<p>The others are in plots/.</p>\n"
                                                               : "</div>\n";
  }
  if (!pipeline.empty())
    html += fmt::format("<h2>Pipeline</h2>\n<pre>{}</pre>\n",
                        pipeline.size() <= most_pipeline_bytes ? escape_lines(pipeline) : "See pipeline.toml.");
  html += fmt::format("<p>Gecko {}</p>\n</body></html>\n", core::version());
  files.push_back({"report.html", std::move(html)});
  return files;
}

}  // namespace gecko::report
