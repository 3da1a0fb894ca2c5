#include "model/spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <unordered_map>

namespace ergomf {
namespace {

constexpr Index most_products = 8192;
constexpr Index widest_product = 6;

/// An expression is either affine in x, or made of waves. The empty wave is its constant part.
struct Content {
  bool affine = true;
  std::map<Index, double> slopes;
  std::set<FourierMode> waves;
};

class ModeReader {
 public:
  explicit ModeReader(const Model& model) : graph_(model.graph()), domain_(model.domain) {}

  std::set<FourierMode> read(const Exprs& fields) {
    const std::vector<NodeId> ids = graph_.reachable(fields);
    for (const NodeId id : ids) {
      const Node node = graph_[id];
      if (arity(node.op) == 0) continue;
      ++uses_[node.a];
      ++uses_[node.b];
    }
    for (const Expr field : fields) ++uses_[field.id];
    for (const NodeId id : ids) contents_[id] = content_of(graph_[id]);
    std::set<FourierMode> all;
    for (const Expr field : fields) all.merge(waves_of(take(field.id)));
    all.erase(FourierMode{});
    return all;
  }

 private:
  Content take(NodeId id) {
    if (--uses_[id] > 0) return contents_[id];
    return std::move(contents_.extract(id).mapped());
  }

  /// What is affine in x and not inside a sine is not periodic; the first harmonics stand in for it.
  static std::set<FourierMode> waves_of(Content content) {
    if (!content.affine) return std::move(content.waves);
    std::set<FourierMode> waves{FourierMode{}};
    for (const auto& slope : content.slopes) waves.insert({{slope.first, 1}});
    return waves;
  }

  Content content_of(const Node& node) {
    if (node.op == Op::variable && node.symbol() == Symbol::x) return {true, {{node.b, 1.0}}, {}};
    if (arity(node.op) == 0) return {};
    Content a = take(node.a);
    Content b = take(node.b);
    if (a.affine && b.affine && a.slopes.empty() && b.slopes.empty()) return {};
    if (node.op == Op::multiply && graph_[node.a].op == Op::constant) {
      for (auto& slope : b.slopes) slope.second *= graph_[node.a].value;
      return b;
    }
    if (node.op == Op::add || node.op == Op::subtract)
      return sum(std::move(a), std::move(b), node.op == Op::add ? 1 : -1);
    if ((node.op == Op::sin || node.op == Op::cos) && a.affine) return {false, {}, harmonic(a)};
    std::set<FourierMode> left = waves_of(std::move(a));
    std::set<FourierMode> right = waves_of(std::move(b));
    if (node.op != Op::multiply) {  // To second order in its operands.
      left.merge(right);
      left.insert(FourierMode{});
      right = left;
    }
    return {false, {}, product(std::move(left), std::move(right))};
  }

  static Content sum(Content a, Content b, double sign) {
    if (a.affine && b.affine) {
      for (const auto& [coordinate, slope] : b.slopes) a.slopes[coordinate] += sign * slope;
      return a;
    }
    std::set<FourierMode> waves = waves_of(std::move(a));
    waves.merge(waves_of(std::move(b)));
    return {false, {}, std::move(waves)};
  }

  /// Half-integer multiples occur in sin(πx)² and |sin(πx)|, whose lowest wave is the double.
  std::set<FourierMode> harmonic(const Content& phase) const {
    for (const double factor : {1.0, 2.0}) {
      FourierMode wave;
      bool whole = true;
      for (const auto& [coordinate, slope] : phase.slopes) {
        const double multiple = factor * slope / domain_[coordinate].wavenumber();
        whole = whole && std::abs(multiple - std::round(multiple)) < 1e-8 && std::abs(multiple) < 1e6;
        if (whole && std::llround(multiple) != 0) wave.emplace_back(coordinate, std::llround(multiple));
      }
      if (whole) return factor == 1 ? std::set{oriented(wave)} : std::set{oriented(wave), FourierMode{}};
    }
    // Any other wavelength, as between walls, joins the coordinates of its phase as their product would.
    const std::set<FourierMode> each = waves_of(phase);
    return product(each, each);
  }

  static std::set<FourierMode> product(std::set<FourierMode> left, std::set<FourierMode> right) {
    std::set<FourierMode> result;
    bool complete = length(left) * length(right) <= most_products;
    for (auto a = left.begin(); complete && a != left.end(); ++a) {
      for (const FourierMode& b : right) {
        for (const Index sign : {1, -1}) {
          const FourierMode wave = oriented(combine(*a, b, sign));
          complete = complete && length(wave) <= std::max({widest_product, length(*a), length(b)});
          result.insert(wave);
        }
      }
    }
    if (complete) return result;
    left.merge(right);
    return left;
  }

  const Graph& graph_;
  const Domain& domain_;
  std::unordered_map<NodeId, Index> uses_;
  std::unordered_map<NodeId, Content> contents_;
};

}  // namespace

FourierMode combine(const FourierMode& a, const FourierMode& b, Index sign) {
  FourierMode result;
  result.reserve(a.size() + b.size());
  auto left = a.begin();
  for (const auto& [coordinate, multiple] : b) {
    while (left != a.end() && left->first < coordinate) result.push_back(*left++);
    const Index total = sign * multiple + (left != a.end() && left->first == coordinate ? (left++)->second : 0);
    if (total != 0) result.emplace_back(coordinate, total);
  }
  result.insert(result.end(), left, a.end());
  return result;
}

Index dot(const FourierMode& a, const FourierMode& b) {
  Index total = 0;
  auto left = a.begin();
  for (const auto& [coordinate, multiple] : b) {
    while (left != a.end() && left->first < coordinate) ++left;
    if (left != a.end() && left->first == coordinate) total += left->second * multiple;
  }
  return total;
}

FourierMode oriented(FourierMode wave) {
  return !wave.empty() && wave[0].second < 0 ? combine({}, wave, -1) : std::move(wave);
}

std::set<FourierMode> spectrum(const Model& model) {
  Exprs fields = model.fields();
  fields.push_back(model.effective_kernel());
  ModeReader reader(model);
  std::set<FourierMode> waves = reader.read(fields);
  // B_i ∂_i p ties coordinate i to whatever B_i depends on.
  for (Index i = 0; i < model.dimension; ++i) {
    const Expr coefficients = model.dynamics.drift[i] + model.dynamics.diffusion[i];
    if (coefficients.constant()) continue;
    for (const FourierMode& wave : ModeReader(model).read({coefficients})) {
      if (dot(wave, {{i, 1}}) != 0) continue;
      for (const Index sign : {1, -1}) waves.insert(oriented(combine(wave, {{i, 1}}, sign)));
    }
  }
  return waves;
}

}  // namespace ergomf
