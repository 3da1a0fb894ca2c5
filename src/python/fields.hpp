#pragma once

#include <nanobind/nanobind.h>

namespace ergomf::python {

/// Adds the class Fields: a stored solution, ready to be evaluated.
void bind_fields(nanobind::module_& module);

}  // namespace ergomf::python
