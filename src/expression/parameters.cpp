#include "expression/parameters.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "support/error.hpp"

namespace ergomf {
namespace {

std::string spelt(const std::string& name, std::span<const Index> subscripts) {
  return subscripts.empty() ? name : fmt::format("{}[{}]", name, fmt::join(subscripts, ", "));
}

bool is_table(const Array& array) { return !array.items.empty() && !array.items[0].number; }

std::string described(const Array& array) {
  if (array.number) return "a number";
  const Index count = length(array.items);
  return is_table(array) ? fmt::format("a table of {} row{}", count, count == 1 ? "" : "s")
                         : fmt::format("a list of {} number{}", count, count == 1 ? "" : "s");
}

}  // namespace

void Parameters::define(const std::string& name, Array value) {
  values_[name] = std::make_shared<const Array>(std::move(value));
}

std::vector<std::string> Parameters::names() const {
  std::vector<std::string> all;
  all.reserve(values_.size());
  for (const auto& entry : values_) all.push_back(entry.first);
  return all;
}

const Array& Parameters::part(const std::string& name, std::span<const Index> subscripts) const {
  const Array* array = values_.at(name).get();
  for (std::size_t k = 0; k < subscripts.size(); ++k) {
    if (array->number) {
      fail("{} has too many indices: {} is a number", spelt(name, subscripts), spelt(name, subscripts.first(k)));
    }
    if (subscripts[k] < 1 || subscripts[k] > length(array->items)) {
      fail("the index {} in {} is out of range: {} is {}, counted from 1", subscripts[k], spelt(name, subscripts),
           spelt(name, subscripts.first(k)), described(*array));
    }
    array = &array->items[subscripts[k] - 1];
  }
  return *array;
}

double Parameters::number(const std::string& name, std::span<const Index> subscripts) const {
  const Array& array = part(name, subscripts);
  if (!array.number) {
    fail("{} is {}; write {}[{}] for one entry", spelt(name, subscripts), described(array), name,
         is_table(array) || !subscripts.empty() ? "i, j" : "i");
  }
  return *array.number;
}

Index Parameters::length_of(const std::string& name, std::span<const Index> subscripts) const {
  const Array& array = part(name, subscripts);
  if (array.number) fail("len needs a list or a table, but {} is a number", spelt(name, subscripts));
  return length(array.items);
}

}  // namespace ergomf
