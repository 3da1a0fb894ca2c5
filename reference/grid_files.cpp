#include "reference/grid_files.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "io/formats.hpp"

namespace ergomf::reference {
namespace {

/// Always as a 3-D mesh, whose unused axes have one node: XDMF has no 1-D mesh.
std::string describe(const PeriodicGrid& grid) {
  const std::string shape =
      fmt::format("{} {} {}", grid.dimension > 2 ? grid.size : 1, grid.dimension > 1 ? grid.size : 1, grid.size);
  std::string fields;
  for (const char* name : {"p", "nu"}) {
    fields += fmt::format(R"(      <Attribute Name="{0}" AttributeType="Scalar" Center="Node">
        <DataItem Dimensions="{1}" NumberType="Float" Precision="8" Format="HDF">{2}:/{0}</DataItem>
      </Attribute>
)",
                          name, shape, solution_file);
  }
  return fmt::format(R"(<?xml version="1.0"?>
<Xdmf Version="3.0">
  <Domain>
    <Information Name="format" Value="{0}"/>
    <Grid Name="torus" GridType="Uniform">
      <Topology TopologyType="3DCoRectMesh" Dimensions="{1}"/>
      <Geometry GeometryType="ORIGIN_DXDYDZ">
        <DataItem Dimensions="3" NumberType="Float" Precision="8" Format="XML">0 0 0</DataItem>
        <DataItem Dimensions="3" NumberType="Float" Precision="8" Format="XML">{2} {2} {2}</DataItem>
      </Geometry>
{3}    </Grid>
  </Domain>
</Xdmf>
)",
                     stored_format, shape, grid.period / static_cast<double>(grid.size), fields);
}

}  // namespace

Archive archive_of(const Document& problem, const State& state) {
  const PeriodicGrid& grid = state.grid;
  std::vector<double> nu = state.n;
  for (double& value : nu) value /= std::pow(grid.period, grid.dimension);
  std::vector<Index> shape(3, grid.size);
  std::fill_n(shape.begin(), 3 - grid.dimension, 1);
  Archive archive;
  archive.texts = {{"kind", "grid"}, {"problem", problem.to_toml()}};
  archive.put("grid", static_cast<double>(grid.size));
  archive.put("p", state.p, shape);
  archive.put("nu", std::move(nu), shape);
  return archive;
}

void write_run(const RunFolder& folder, const Problem& problem, Outcome& outcome) {
  Document stored = problem.document;
  stored.set("format", {static_cast<double>(problem_format)});
  folder.write(problem_file, stored.to_toml());
  const Table& table = outcome.history;
  std::string text = fmt::format("{},format\n", fmt::join(table.names, ","));
  for (auto row = table.cells.begin(); row != table.cells.end(); row += length(table.names))
    text += fmt::format("{},{}\n", fmt::join(row, row + length(table.names), ","), stored_format);
  folder.write(history_file, text);
  for (const Archive& archive : outcome.solutions) {
    folder.write(solution_file, archive);
    folder.write(grid_description_file,
                 describe({problem.model.dimension, archive.integer("grid"), problem.model.domain[0].length()}));
  }
  folder.finish(outcome.result);
}

}  // namespace ergomf::reference
