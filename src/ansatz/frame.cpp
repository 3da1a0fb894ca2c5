#include "ansatz/frame.hpp"

#include "compute/array_kernels.hpp"
#include "expression/calculus.hpp"

namespace ergomf {

Frame::Frame(const Model& original, Ansatz& networks)
    : model(original.copy()),
      ansatz(networks),
      sheet(networks.device(), model.graph(), model.dimension),
      log_proposal(sheet.add_row()),
      count(sheet.add_scalar()) {}

Tap& Frame::add_tap(Index network, JetLayout layout, Exprs x, Exprs directions) {
  Tap& tap = taps_.emplace_back();
  tap.network = network;
  if (x.empty()) x = sheet.x();
  tap.x = std::move(x);
  tap.directions = std::move(directions);
  tap.layout = layout;
  tap.jets = sheet.add_rows(layout.channels());
  return tap;
}

Tap& Frame::add_density_tap(JetLayout layout, Exprs x, Exprs directions) {
  return add_tap(ansatz.network_count() - 1, layout, std::move(x), std::move(directions));
}

void Frame::allocate(Index global_count) {
  global_count_ = global_count;
  Index widest = columns();
  for (const Tap& tap : taps_) widest = std::max(widest, columns(tap));
  sheet.allocate(widest);
  sheet.set(count, static_cast<double>(global_count));
  device().for_each({1, widest}, Fill<double>{sheet[log_proposal], -model.log_volume()});
}

JetRequest Frame::request(const Tap& tap) const {
  const auto address = [&](const Exprs& rows) { return rows.empty() ? nullptr : sheet[rows[0]]; };
  return {{address(tap.x), address(tap.directions), sheet.stride(), model.dimension},
          tap.layout,
          address(tap.jets),
          address(tap.seeds),
          address(tap.direction_seeds),
          false,
          tap.shelf};
}

void Frame::forward(const Tap& tap) {
  const JetRequest wanted = request(tap);
  device().on_lanes(
      [&](Index lane) { ansatz.network(tap.network).forward(wanted, lane_share(device(), columns(tap), lane), lane); });
}

double Frame::value_scale() const {
  return ansatz.design().is_penalty_form() ? 1 : model.kappa / (model.gain * model.gain);
}

Field Frame::raw(const Tap& tap) const {
  return {tap.jets[0],
          {tap.jets.begin() + 1, tap.jets.begin() + tap.layout.last()},
          tap.layout.second != 0 ? tap.jets.back() : graph().constant(0)};
}

Field Frame::compose(Expr g, const Field& u) const {
  const Expr first = derivative(g, model.m());
  const auto at_u = [&](Expr f) { return substitute(f, {{model.m(), u.value}}); };
  const Expr slope = at_u(first);
  const Expr bend = at_u(derivative(first, model.m()));
  Field result{at_u(g), u.slopes, slope * u.second};
  if (!bend.is_zero()) result.second = result.second + bend * graph().dot(u.slopes, u.slopes);
  for (Expr& component : result.slopes) component = slope * component;
  return result;
}

Exprs Frame::along(const Tap& tap, const Exprs& vector) const {
  if (tap.directions.empty()) return vector;
  Exprs components;
  for (Index k = 0; k < tap.layout.directions; ++k) {
    components.push_back(graph().dot(vector, std::span(tap.directions).subspan(k * model.dimension, model.dimension)));
  }
  return components;
}

Field Frame::value(const Tap& tap) const { return compose(value_scale() * model.m(), raw(tap)); }

Expr Frame::output_formula() const {
  const Expr u = model.m();
  switch (ansatz.design().output) {
    case DensityOutput::softplus: return max(u, 0) + log(1 + exp(-abs(u)));
    case DensityOutput::identity: return u;
    default: return exp(u);
  }
}

Field Frame::density(const Tap& tap) const {
  return compose(std::exp(-model.log_volume()) * output_formula(), raw(tap));
}

Field Frame::log_density(const Tap& tap) const {
  if (ansatz.network_count() == 2) {
    if (ansatz.design().output == DensityOutput::exp) return raw(tap);
    return compose(log(max(output_formula(), 1e-12)), raw(tap));
  }
  Field w = raw(tap);
  const Expr tilt = model.drift_potential / model.kappa;
  w.value = w.value + substitute(tilt, paired(sheet.x(), tap.x));
  if (tap.layout.directions == 0) return w;
  const Exprs slopes = gradient(tilt, sheet.x());
  const Exprs components = along(tap, slopes);
  for (Index k = 0; k < length(w.slopes); ++k) w.slopes[k] = w.slopes[k] + components[k];
  if (tap.layout.second != 0) w.second = w.second + divergence(slopes, sheet.x());
  return w;
}

}  // namespace ergomf
