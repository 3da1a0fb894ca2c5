#include "parallel/shared_archive.hpp"

#include "support/text.hpp"

namespace ergomf {

Archive from_root(const Ranks& ranks, FunctionRef<void(Archive&)> make) {
  Archive archive;
  ranks.on_root([&] { make(archive); });
  std::string names;
  std::vector<double> sizes;
  for (const auto& [name, array] : archive.arrays) {
    names += name + '\n';
    sizes.push_back(static_cast<double>(array.values.size()));
  }
  ranks.broadcast(names);
  const std::vector<std::string> each = split(names, '\n');
  sizes.resize(each.size() - 1);
  ranks.broadcast(sizes);
  for (Index k = 0; k < length(sizes); ++k) {
    if (!ranks.is_root()) archive.put(each[k], std::vector<double>(static_cast<std::size_t>(sizes[k])));
    ranks.broadcast(archive.arrays[each[k]].values);
  }
  return archive;
}

}  // namespace ergomf
