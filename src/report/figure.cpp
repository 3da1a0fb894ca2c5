#include "report/figure.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "support/error.hpp"
#include "support/process.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

/// Within single quotes gnuplot substitutes nothing.
std::string quoted(const std::string& text) {
  std::string plain = excerpt(text, 80);
  std::replace_if(
      plain.begin(), plain.end(), [](unsigned char c) { return c < ' ' || c == '\\' || c == '`'; }, ' ');
  return "'" + replaced(plain, "'", "\u2019") + "' noenhanced";
}

std::string plot_curves(const Figure& figure) {
  constexpr std::array colours{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"};
  std::vector<std::string> plots;
  std::string data;
  for (const Curve& curve : figure.curves) {
    std::string rows;
    for (Index i = 0; i < length(curve.x); ++i) {
      const bool hidden = (figure.log_x && curve.x[i] <= 0) || (figure.log_y && curve.y[i] <= 0);
      if (hidden || !std::isfinite(curve.x[i] + curve.y[i])) continue;
      const double spread = i < length(curve.spread) && std::isfinite(curve.spread[i]) ? curve.spread[i] : 0;
      const double low = figure.log_y ? std::max(curve.y[i] - spread, curve.y[i] / 10) : curve.y[i] - spread;
      rows += fmt::format("{} {} {} {}\n", curve.x[i], curve.y[i], low, curve.y[i] + spread);
    }
    if (rows.empty()) continue;
    const bool dashed = curve.style == Curve::Style::dashed;
    const char* style = curve.style == Curve::Style::points ? "1:2:3:4 with yerrorlines pt 7 ps 0.6"
                        : dashed                            ? "1:2 with lines dt 2"
                                                            : "1:2 with lines";
    plots.push_back(fmt::format("'-' using {} lw 2 lc rgb '{}' title {}", style,
                                dashed ? "#222222" : colours[plots.size() % colours.size()], quoted(curve.label)));
    data += rows + "e\n";
  }
  if (plots.empty()) return "";
  return fmt::format("{}{}set grid lc rgb '#bbbbbb'\nset key below\nplot {}\n{}",
                     figure.log_x ? "set logscale x\n" : "", figure.log_y ? "set logscale y\nset format y '%h'\n" : "",
                     joined(plots, ", "), data);
}

std::string plot_image(const Figure& figure) {
  const Index side = std::llround(std::sqrt(figure.image.size()));
  std::string text = fmt::format(
      "set size square\nset palette defined (0 '#440154', 1 '#3b528b', 2 '#21918c', 3 '#5ec962', 4 '#fde725')\n"
      "plot [0:{0}][0:{0}] '-' using 1:2:3 with image notitle\n",
      figure.extent);
  const auto place = [&](Index i) {
    return figure.extent * (static_cast<double>(i) + 0.5) / static_cast<double>(side);
  };
  for (Index i = 0; i < side * side; ++i)
    text += fmt::format("{} {} {}\n", place(i % side), place(i / side), figure.image[i]);
  return text + "e\n";
}

}  // namespace

std::string draw(const Figure& figure) {
  const std::string plot = figure.image.empty() ? plot_curves(figure) : plot_image(figure);
  if (plot.empty()) return "";
  const ScratchFolder scratch;
  write_atomically(
      scratch.path() / "figure.gp",
      fmt::format("set encoding utf8\nset terminal svg size 480,380 font 'sans-serif,13' background '#ffffff'\n"
                  "set output 'figure.svg'\nset title {}\nset xlabel {}\nset ylabel {}\n{}",
                  quoted(figure.title), quoted(figure.x_label), quoted(figure.y_label), plot));
  const Command command{{"gnuplot", "--default-settings", "figure.gp"}, scratch.path() / "log", scratch.path()};
  try {
    if (Process(command).wait() != 0)
      fail<std::runtime_error>("gnuplot failed on '{}': {}", figure.title, read_bytes(command.log));
  } catch (const InputError& error) {
    fail("a report needs gnuplot (Debian: gnuplot-nox): {}", error.what());
  }
  return read_bytes(scratch.path() / "figure.svg");
}

}  // namespace ergomf
