#include "python/conversions.hpp"

#include <nanobind/stl/string.h>

#include <utility>

#include "support/text.hpp"

namespace nb = nanobind;

namespace ergomf::python {

Array array_of(std::vector<double> values) {
  auto* kept = new std::vector<double>(std::move(values));
  const nb::capsule owner(kept, [](void* held) noexcept { delete static_cast<std::vector<double>*>(held); });
  return {kept->data(), {kept->size()}, owner};
}

nb::str text_of(std::string text) {
  constexpr std::pair<const char*, const char*> spellings[]{{"--resume", "resume=True"},
                                                            {"--overwrite", "overwrite=True"},
                                                            {"--out", "out"},
                                                            {"--device", "device"},
                                                            {"--grid", "grid"},
                                                            {"--scheme", "scheme"},
                                                            {"--set", "set"}};
  for (const auto& [option, keyword] : spellings) text = replaced(text, option, keyword);
  return nb::steal<nb::str>(PyUnicode_DecodeUTF8(text.data(), length(text), "replace"));
}

std::string string_of(const nb::bytes& bytes) { return {bytes.c_str(), bytes.size()}; }

Value value_of(nb::handle object) {
  if (nb::isinstance<nb::bool_>(object)) return {nb::cast<bool>(object)};
  if (nb::isinstance<nb::str>(object)) return {nb::cast<std::string>(object)};
  if (!nb::isinstance<nb::list>(object)) return {nb::cast<double>(object)};
  Value::List items;
  for (const nb::handle item : object) items.push_back(value_of(item));
  return {std::move(items)};
}

}  // namespace ergomf::python
