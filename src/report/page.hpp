#pragma once

#include <map>
#include <string>
#include <vector>

#include "report/figure.hpp"
#include "report/model_statement.hpp"
#include "support/files.hpp"

namespace ergomf {

/// One self-contained HTML page. Whatever it is given is shown as text.
class Page {
 public:
  using Rows = std::vector<std::vector<std::string>>;
  struct Link {
    std::string text;
    Path target;
  };

  /// The folder is the one that the page will be written to.
  Page(const std::string& title, Path folder);

  void add_heading(const std::string& text);
  void add_text(const std::string& text);
  void add_warning(const std::string& text);
  /// Folded away under its title.
  void add_listing(const std::string& title, const std::string& text);
  void add_statement(const std::vector<StatementLine>& lines);
  /// A row's links, if there are any, follow its last cell.
  void add_table(const Rows& rows, bool has_heading = true, const std::vector<std::vector<Link>>& links = {});
  void add_figures(const std::vector<Figure>& figures);

  /// Writes the page, and each figure as an SVG and a CSV file. Returns the page's path.
  Path write() const;

 private:
  Path folder_;
  std::string html_;
  std::map<std::string, std::string> files_;
};

}  // namespace ergomf
