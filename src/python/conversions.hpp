// Between Python's values and the library's.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <string>
#include <vector>

#include "problem/document.hpp"

namespace ergomf::python {

using Array = nanobind::ndarray<nanobind::numpy, double, nanobind::ndim<1>>;

Array array_of(std::vector<double> values);
/// A message, in which options have Python's spelling. Bytes that are not UTF-8 are replaced.
nanobind::str text_of(std::string text);
std::string string_of(const nanobind::bytes& bytes);
/// From a bool, a float, a str, or a list of such values.
Value value_of(nanobind::handle object);

}  // namespace ergomf::python
