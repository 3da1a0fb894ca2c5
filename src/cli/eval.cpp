// The eval command: a solution's values at given points, on a grid, or at samples from its density.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <iostream>
#include <iterator>
#include <memory>
#include <span>

#include "cli/commands.hpp"
#include "device/cpu/cpu_device.hpp"
#include "io/points_reader.hpp"
#include "solution/samples.hpp"
#include "solution/solution.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

/// Of the coordinates of a grid or a sample: several gigabytes of CSV.
constexpr double most_numbers = 1e8;

/// Writes the header with the first rows, so that input that is refused at once leaves no output.
class ValuePrinter {
 public:
  explicit ValuePrinter(Solution& solution) : solution_(solution), d_(solution.model().dimension) {
    for (Index j = 1; j <= d_; ++j) fmt::format_to(std::back_inserter(text_), "x{},", j);
    fmt::format_to(std::back_inserter(text_), "p,nu,log_nu");
    for (Index j = 1; j <= solution.control_count(); ++j) fmt::format_to(std::back_inserter(text_), ",alpha{}", j);
    text_.push_back('\n');
  }

  /// The number of points to print at once.
  Index block() const { return std::max<Index>(16, 16384 / d_); }

  void print(std::span<const double> points) {
    const std::vector<double> values = solution_.evaluate(points);
    for (Index i = 0; i < length(points) / d_; ++i) {
      const double* row = &values[i * solution_.columns_with_control()];
      const double log_nu = row[Solution::log_nu_column];
      fmt::format_to(std::back_inserter(text_), "{},{},{},{},{}\n", fmt::join(points.subspan(i * d_, d_), ","),
                     row[Solution::p_column], std::exp(log_nu), log_nu,
                     fmt::join(row + Solution::control_column, row + solution_.columns_with_control(), ","));
    }
    if (!std::cout.write(text_.data(), length(text_)).flush())
      fail<std::runtime_error>("cannot write to standard output");
    text_.clear();
  }

 private:
  Solution& solution_;
  Index d_;
  fmt::memory_buffer text_;
};

void print_at_points(Solution& solution, const std::string& file) {
  const bool piped = file == "-";
  const std::string name = piped ? "standard input" : file;
  const Index d = solution.model().dimension;
  std::ifstream input = piped ? std::ifstream() : open_input(file);
  PointsReader reader(piped ? std::cin : input, name, d);
  ValuePrinter printer(solution);
  Index number = 0;
  for (std::vector<double> points; !(points = reader.read(printer.block())).empty();) {
    for (Index first = 0; first < length(points); first += d) {
      ++number;
      if (const auto fault = solution.domain().find_outside(std::span(points).subspan(first, d)))
        fail("{}: point {}: {}", name, number, *fault);
    }
    printer.print(points);
  }
}

/// A circle's last node stops short of its first. Other axes have a node at each end. The last axis runs fastest.
void print_on_grid(Solution& solution, Index nodes) {
  const Domain& domain = solution.domain();
  const Index d = domain.dimension();
  if (nodes < 2) fail("--grid {}: a grid needs at least 2 nodes along each axis", nodes);
  const double size = std::pow(static_cast<double>(nodes), static_cast<double>(d));
  if (size * static_cast<double>(d) > most_numbers) {
    fail("--grid {0}: {0}^{1} points are more than the limit of {2:.0f} in this dimension; use --samples or --points",
         nodes, d, std::floor(most_numbers / static_cast<double>(d)));
  }
  ValuePrinter printer(solution);
  const Index count = std::llround(size);
  for (Index first = 0; first < count; first += printer.block()) {
    std::vector<double> points(std::min(printer.block(), count - first) * d);
    for (Index i = 0; i < length(points) / d; ++i) {
      for (Index j = d - 1, rest = first + i; j >= 0; --j, rest /= nodes) {
        const Index intervals = domain[j].is_periodic() ? nodes : nodes - 1;
        points[i * d + j] = std::lerp(domain[j].lower, domain[j].upper,
                                      static_cast<double>(rest % nodes) / static_cast<double>(intervals));
      }
    }
    printer.print(points);
  }
}

void print_at_samples(Solution& solution, Index count, Index seed, Log& log) {
  const Index d = solution.model().dimension;
  if (static_cast<double>(count) * static_cast<double>(d) > most_numbers) {
    fail("--samples {}: that is more than the limit of {:.0f} in this dimension; draw several sets with other seeds",
         count, std::floor(most_numbers / static_cast<double>(d)));
  }
  if (d > 4) log.line(fmt::format("drawing {} points from the density", count));
  const std::vector<double> points = draw_samples(solution, count, seed);
  ValuePrinter printer(solution);
  for (Index first = 0; first < count; first += printer.block())
    printer.print(std::span(points).subspan(first * d, std::min(printer.block(), count - first) * d));
}

}  // namespace

int run_eval(const Context& context) {
  const Arguments& arguments = context.arguments;
  if (arguments.points.empty() && !arguments.grid && !arguments.samples)
    fail("eval: say where, with --points FILE, --grid N or --samples N");
  const Index threads = threads_for_rank(context.ranks);
  context.ranks.on_root([&] {
    const std::unique_ptr<Solution> solution = load_solution(arguments.input, threads, arguments.solution);
    solution->choose_population(arguments.population - 1);
    if (arguments.grid) {
      print_on_grid(*solution, *arguments.grid);
    } else if (arguments.samples) {
      print_at_samples(*solution, *arguments.samples, arguments.seed, context.log);
    } else {
      print_at_points(*solution, arguments.points);
    }
  });
  return 0;
}

}  // namespace ergomf
