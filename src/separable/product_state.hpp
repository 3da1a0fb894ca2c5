#pragma once

#include <vector>

#include "network/line_design.hpp"

namespace ergomf {

/// A p that is a sum over the axes of a frame, and the density of its lines, which is a product and has mass 1.
struct ProductState {
  LineDesign value;  ///< p over the model's value scale.
  LineDesign log_density;

  void exchange(const Exchange& with, const std::string& prefix, Index dimension) {
    value.exchange(with, prefix + "value/", dimension);
    log_density.exchange(with, prefix + "log_density/", dimension);
  }
};

}  // namespace ergomf
