#pragma once

#include <map>

#include "report/figure.hpp"
#include "support/files.hpp"

namespace ergomf {

/// One self-contained HTML page. Whatever it is given is shown as text.
class Page {
 public:
  explicit Page(const std::string& title);

  void add_heading(const std::string& text);
  void add_text(const std::string& text);
  void add_listing(const std::string& text);
  void add_table(const std::vector<std::vector<std::string>>& rows, bool has_heading = true);
  void add_figures(const std::vector<Figure>& figures);

  /// Writes the page, and each figure as an SVG file. Returns the page's path.
  Path write(const Path& folder) const;

 private:
  std::string html_;
  std::map<std::string, std::string> drawings_;
};

}  // namespace ergomf
