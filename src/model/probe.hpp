#pragma once

#include <optional>
#include <string>

#include "expression/tape.hpp"
#include "model/model.hpp"

namespace ergomf {

/// Evaluates a model's expressions at fixed, scattered states, to learn what kind of model it is.
/// The variable m stands for log ν here, as after Model::in_log_density.
class Probe {
 public:
  static constexpr Index count = 128;

  explicit Probe(const Model& model);

  /// The fields at each state in turn.
  std::vector<double> values(const Exprs& fields) const;
  /// The largest size of the field.
  double magnitude(Expr field) const;
  /// The standard deviation of the field.
  double spread(Expr field) const;

  /// A point at which a field is not finite, in words. Simple fractions of each axis are tried too.
  std::optional<std::string> find_not_finite(const Exprs& fields) const;
  bool is_periodic(const Exprs& fields) const;

  /// A state is (x, z, the costate, log ν, q, s).
  const Exprs& variables() const { return variables_; }
  std::vector<double> state(Index which) const;
  /// The fields along one axis through a state, as a function of one variable.
  HostFunction along_axis(Exprs fields, Index axis, std::span<const double> state) const;

 private:
  /// One after another. They are drawn on first use, since many fields are mere numbers.
  const std::vector<double>& states() const;

  const Model& model_;
  Exprs variables_;
  mutable std::vector<double> states_;
};

}  // namespace ergomf
