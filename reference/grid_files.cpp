#include "reference/grid_files.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "io/formats.hpp"
#include "run/folder_writer.hpp"

namespace ergomf::reference {
namespace {

/// Always as a 3-D mesh, whose unused axes have one node: XDMF has no 1-D mesh.
std::string describe(Index dimension, Index size) {
  const std::string shape = fmt::format("{} {} {}", dimension > 2 ? size : 1, dimension > 1 ? size : 1, size);
  const auto item = [](const auto& dimensions, const char* format, const std::string& content) {
    return fmt::format(R"(        <DataItem Dimensions="{}" NumberType="Float" Precision="8" Format="{}">{}</DataItem>
)",
                       dimensions, format, content);
  };
  std::string axes;
  for (Index j = 1; j <= 3; ++j)
    axes += j <= dimension ? item(size, "HDF", fmt::format("{}:/x{}", solution_file, j)) : item(1, "XML", "0");
  std::string fields;
  for (const char* name : {"p", "nu", "log_nu"}) {
    fields += fmt::format(R"(      <Attribute Name="{}" AttributeType="Scalar" Center="Node">
{}      </Attribute>
)",
                          name, item(shape, "HDF", fmt::format("{}:/{}", solution_file, name)));
  }
  return fmt::format(R"(<?xml version="1.0"?>
<Xdmf Version="3.0">
  <Domain>
    <Information Name="format" Value="{}"/>
    <Grid Name="domain" GridType="Uniform">
      <Topology TopologyType="3DRectMesh" Dimensions="{}"/>
      <Geometry GeometryType="VXVYVZ">
{}      </Geometry>
{}    </Grid>
  </Domain>
</Xdmf>
)",
                     stored_format, shape, axes, fields);
}

std::string text_of(const Problem& problem) {
  Document stored = problem.document;
  stored.set("format", {static_cast<double>(problem_format)});
  return stored.to_toml();
}

}  // namespace

Archive archive_of(const Problem& problem, const State& state) {
  const Grid& grid = state.grid;
  Archive archive;
  archive.texts = {{"kind", "grid"}, {"problem", text_of(problem)}};
  archive.put("grid", static_cast<double>(state.size()));
  std::vector<double> lower;
  std::vector<double> upper;
  for (const auto& [axis, nodes, breaks, trusted] : grid.axes) {
    lower.push_back(axis.lower);
    upper.push_back(axis.upper);
    archive.put(fmt::format("x{}", lower.size()), nodes);
    if (!breaks.empty()) archive.put(fmt::format("breaks/x{}", lower.size()), breaks);
  }
  archive.put("domain/lower", lower);
  archive.put("domain/upper", upper);
  if (!state.moments.empty()) archive.put("moments", state.moments);
  std::vector<double> nu = state.log_nu;
  for (double& value : nu) value = std::exp(value);
  const std::vector<Index> shape{grid.size(2), grid.size(1), grid.size(0)};
  archive.put("p", state.p, shape);
  archive.put("nu", std::move(nu), shape);
  archive.put("log_nu", state.log_nu, shape);
  return archive;
}

void write_run(RunFolder& folder, const Problem& problem, Outcome& outcome) {
  folder.write(problem_file, text_of(problem));
  if (!outcome.solutions.empty() && outcome.solutions[0].arrays.contains("grid"))
    folder.write(grid_description_file, describe(problem.model.dimension, outcome.solutions[0].integer("grid")));
  FolderWriter(folder, problem.document).finish(outcome);
}

}  // namespace ergomf::reference
