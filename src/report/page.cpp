#include "report/page.hpp"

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
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(380px, 100%), 1fr)); gap: .5em }
.figures img { width: 100% }
)";

std::string escaped(const std::string& text) {
  return replaced(replaced(replaced(replaced(text, "&", "&amp;"), "<", "&lt;"), ">", "&gt;"), "\"", "&quot;");
}

std::string percent_encoded(const std::string& bytes) {
  std::string text;
  for (const unsigned char c : bytes) {
    const bool plain = c < 128 && (std::isalnum(c) != 0 ||
                                   std::string_view(" .,-/=:'()").find(static_cast<char>(c)) != std::string_view::npos);
    text += plain ? std::string(1, static_cast<char>(c)) : fmt::format("%{:02X}", c);
  }
  return text;
}

}  // namespace

Page::Page(const std::string& title)
    : html_(fmt::format(
          "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
          "<meta name=\"viewport\" content=\"width=device-width\">\n<meta name=\"ergomf-format\" content=\"{2}\">\n"
          "<title>{0}</title>\n<style>{1}</style>\n<h1>{0}</h1>\n",
          escaped(title), style, stored_format)) {}

void Page::add_heading(const std::string& text) { html_ += "<h2>" + escaped(text) + "</h2>\n"; }
void Page::add_text(const std::string& text) { html_ += "<p>" + escaped(text) + "</p>\n"; }
void Page::add_listing(const std::string& text) { html_ += "<pre>" + escaped(text) + "</pre>\n"; }

void Page::add_table(const std::vector<std::vector<std::string>>& rows, bool has_heading) {
  html_ += "<table>\n";
  for (const std::vector<std::string>& row : rows) {
    html_ += "<tr>";
    for (const std::string& cell : row) {
      const bool heads = has_heading ? &row == rows.data() : &cell == row.data();
      html_ += fmt::format("<{0}>{1}</{0}>", heads ? "th" : "td", escaped(cell));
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
    drawings_[figure.name + ".svg"] = drawing;
    html_ += fmt::format("<img alt=\"{}\" src=\"data:image/svg+xml,{}\">\n", escaped(figure.title),
                         percent_encoded(drawing));
  }
  html_ += "</div>\n";
}

Path Page::write(const Path& folder) const {
  std::error_code error;
  create_directories(folder, error);
  if (error) fail("--out {}: cannot create the folder: {}", folder.string(), error.message());
  for (const auto& [name, drawing] : drawings_) write_atomically(folder / name, drawing);
  write_atomically(folder / "index.html", html_ + "</html>\n");
  return folder / "index.html";
}

}  // namespace ergomf
