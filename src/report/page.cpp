#include "report/page.hpp"

#include <fmt/format.h>

#include <cctype>
#include <utility>

#include "io/formats.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

constexpr const char* style = R"(
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 1240px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin-top: 1.8em; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; display: block; overflow-x: auto; font-variant-numeric: tabular-nums }
td, th { padding: .15em 1.4em .15em 0; text-align: left; vertical-align: top }
pre { background: #f6f6f6; padding: 1em; overflow-x: auto }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(380px, 100%), 1fr)); gap: 1.5em 1em;
           align-items: end; margin-top: 1em }
figure { margin: 0 } figure img { width: 100% }
figcaption { font-size: .9em; min-height: 4.5em; padding-left: 1em }
a { color: #0060a0 } summary { cursor: pointer; margin-top: 1.8em }
.warning { border-left: 4px solid #d55e00; padding-left: .7em }
.model th { font-weight: normal; color: #666; white-space: nowrap } .model td, .model th { vertical-align: baseline }
math { font-size: 1.15em } mtd { text-align: left }
)";

std::string percent_encoded(const std::string& bytes, std::string_view plain_marks = " .,-/=:'()") {
  std::string text;
  for (const unsigned char c : bytes) {
    const bool plain =
        c < 128 && (std::isalnum(c) != 0 || plain_marks.find(static_cast<char>(c)) != std::string_view::npos);
    text += plain ? std::string(1, static_cast<char>(c)) : fmt::format("%{:02X}", c);
  }
  return text;
}

}  // namespace

Page::Page(const std::string& title, Path folder)
    : folder_(std::move(folder)),
      html_(fmt::format(
          "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
          "<meta name=\"viewport\" content=\"width=device-width\">\n<meta name=\"ergomf-format\" content=\"{2}\">\n"
          "<link rel=\"icon\" href=\"data:,\">\n<title>{0}</title>\n<style>{1}</style>\n<h1>{0}</h1>\n",
          html_escaped(title), style, stored_format)) {}

void Page::add_heading(const std::string& text) { html_ += "<h2>" + html_escaped(text) + "</h2>\n"; }
void Page::add_text(const std::string& text) { html_ += "<p>" + html_escaped(text) + "</p>\n"; }
void Page::add_warning(const std::string& text) { html_ += "<p class=\"warning\">" + html_escaped(text) + "</p>\n"; }

void Page::add_listing(const std::string& title, const std::string& text) {
  html_ +=
      fmt::format("<details><summary>{}</summary><pre>{}</pre></details>\n", html_escaped(title), html_escaped(text));
}

void Page::add_statement(const std::vector<StatementLine>& lines) {
  html_ += "<table class=\"model\">\n";
  for (const auto& [label, formula] : lines)
    html_ += fmt::format("<tr><th>{}</th><td>{}</td></tr>\n", html_escaped(label), formula.html());
  html_ += "</table>\n";
}

void Page::add_table(const Rows& rows, bool has_heading, const std::vector<std::vector<Link>>& links) {
  html_ += "<table>\n";
  for (Index r = 0; r < length(rows); ++r) {
    html_ += "<tr>";
    for (Index c = 0; c < length(rows[r]); ++c) {
      const bool heads = (has_heading ? r : c) == 0;
      html_ += fmt::format("<{0}>{1}</{0}>", heads ? "th" : "td", html_escaped(rows[r][c]));
    }
    if (r < length(links) && !links[r].empty()) {
      html_ += "<td>";
      for (const auto& [text, target] : links[r]) {
        const std::string address = percent_encoded(proximate(absolute(target), absolute(folder_)).string(), "./-_");
        html_ += fmt::format("<a href=\"{}\">{}</a> ", address, html_escaped(text));
      }
      html_ += "</td>";
    }
    html_ += "</tr>\n";
  }
  html_ += "</table>\n";
}

void Page::add_figures(const std::vector<Figure>& figures) {
  html_ += "<div class=\"figures\">\n";
  for (const Figure& figure : figures) {
    const std::string drawing = draw(figure);
    if (drawing.empty()) continue;
    // The mark of UTF-8 lets spreadsheets read the Greek in the heading.
    const std::string table = "\ufeff" + to_csv(figure);
    files_[figure.name + ".svg"] = drawing;
    files_[figure.name + ".csv"] = table;
    html_ += fmt::format(
        "<figure><img alt=\"{0}\" src=\"data:image/svg+xml,{1}\">\n<figcaption>{0} "
        "<a download=\"{2}.svg\" href=\"data:image/svg+xml,{1}\">SVG</a> "
        "<a download=\"{2}.csv\" href=\"data:text/csv;charset=utf-8,{3}\">CSV</a></figcaption></figure>\n",
        html_escaped(figure.caption), percent_encoded(drawing), figure.name, percent_encoded(table));
  }
  html_ += "</div>\n";
}

Path Page::write() const {
  std::error_code error;
  create_directories(folder_, error);
  if (error) fail("--out {}: cannot create the folder: {}", folder_.string(), error.message());
  for (const auto& [name, bytes] : files_) write_atomically(folder_ / name, bytes);
  write_atomically(folder_ / "index.html", html_ + "</html>\n");
  return folder_ / "index.html";
}

}  // namespace ergomf
