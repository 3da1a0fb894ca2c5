#pragma once

#include <vector>

#include "model/model.hpp"

namespace ergomf {

/// The sub-expressions in x on which the data change sharply. They are in the model's graph.
struct Features {
  /// A function of one argument that can be flat in most places and steep in a few, as exp and tanh can.
  struct Gate {
    Expr argument;
    Op function;
  };
  std::vector<Gate> gates;
  /// The data have a kink or a jump where one of these is 0.
  Exprs switches;
  /// Linear forms in several coordinates that enter through a function that is not linear.
  Exprs ridges;
};

Features find_features(const Model& model);

/// Points that a sample may miss: the local minima of the potential, cheapest first, and then where the gates are
/// widest open or tightest shut. One point follows another.
struct Landmarks {
  std::vector<double> points;
  Index minima = 0;
};

Landmarks find_landmarks(const Model& original);

}  // namespace ergomf
