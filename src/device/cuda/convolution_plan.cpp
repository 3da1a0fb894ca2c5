#include "device/cuda/convolution_plan.hpp"

namespace ergomf::cuda {
namespace {

cudnnDataType_t data_type(const ConvolutionShape& shape) { return shape.single ? CUDNN_DATA_FLOAT : CUDNN_DATA_DOUBLE; }

/// count × channels × height × 1, stored with the channels last.
Descriptor tensor(const ConvolutionShape& shape, Index id, Index count, Index channels, Index height) {
  Descriptor made(CUDNN_BACKEND_TENSOR_DESCRIPTOR);
  made.set(CUDNN_ATTR_TENSOR_DATA_TYPE, CUDNN_TYPE_DATA_TYPE, data_type(shape));
  made.set(CUDNN_ATTR_TENSOR_DIMENSIONS, CUDNN_TYPE_INT64, std::array<Index, 4>{count, channels, height, 1});
  made.set(CUDNN_ATTR_TENSOR_STRIDES, CUDNN_TYPE_INT64, std::array<Index, 4>{channels * height, 1, channels, channels});
  made.set(CUDNN_ATTR_TENSOR_UNIQUE_ID, CUDNN_TYPE_INT64, id);
  made.set(CUDNN_ATTR_TENSOR_BYTE_ALIGNMENT, CUDNN_TYPE_INT64, shape.alignment);
  made.finalise();
  return made;
}

/// An engine must repeat its result, for the sake of restarts, and round no more than the user allows.
bool is_faithful(const Descriptor& configuration, bool may_use_tensor_cores) {
  const Descriptor engine(CUDNN_BACKEND_ENGINE_DESCRIPTOR);
  cudnnBackendDescriptor_t place = engine.get();
  if (configuration.read(CUDNN_ATTR_ENGINECFG_ENGINE, CUDNN_TYPE_BACKEND_DESCRIPTOR, 1, &place) == 0) return false;
  std::vector<cudnnBackendNumericalNote_t> notes(CUDNN_NUMERICAL_NOTE_TYPE_COUNT);
  notes.resize(engine.read(CUDNN_ATTR_ENGINE_NUMERICAL_NOTE, CUDNN_TYPE_NUMERICAL_NOTE, length(notes), notes.data()));
  return std::none_of(notes.begin(), notes.end(), [&](cudnnBackendNumericalNote_t note) {
    return note == CUDNN_NUMERICAL_NOTE_NONDETERMINISTIC || note == CUDNN_NUMERICAL_NOTE_DOWN_CONVERT_INPUTS ||
           note == CUDNN_NUMERICAL_NOTE_REDUCED_PRECISION_REDUCTION ||
           (note == CUDNN_NUMERICAL_NOTE_TENSOR_CORE && !may_use_tensor_cores);
  });
}

}  // namespace

ConvolutionPlan::Operation::Operation(const ConvolutionShape& shape)
    : x(tensor(shape, tensor_ids[0], 1, shape.inputs, shape.rows)),
      w(tensor(shape, tensor_ids[1], shape.outputs, shape.inputs, 1)),
      y(tensor(shape, tensor_ids[2], 1, shape.outputs, shape.rows)),
      convolution(CUDNN_BACKEND_CONVOLUTION_DESCRIPTOR),
      whole(shape.filter_gradient ? CUDNN_BACKEND_OPERATION_CONVOLUTION_BACKWARD_FILTER_DESCRIPTOR
                                  : CUDNN_BACKEND_OPERATION_CONVOLUTION_FORWARD_DESCRIPTOR) {
  convolution.set(CUDNN_ATTR_CONVOLUTION_COMP_TYPE, CUDNN_TYPE_DATA_TYPE, data_type(shape));
  convolution.set(CUDNN_ATTR_CONVOLUTION_CONV_MODE, CUDNN_TYPE_CONVOLUTION_MODE, CUDNN_CROSS_CORRELATION);
  convolution.set(CUDNN_ATTR_CONVOLUTION_SPATIAL_DIMS, CUDNN_TYPE_INT64, Index{2});
  convolution.set(CUDNN_ATTR_CONVOLUTION_PRE_PADDINGS, CUDNN_TYPE_INT64, std::array<Index, 2>{0, 0});
  convolution.set(CUDNN_ATTR_CONVOLUTION_POST_PADDINGS, CUDNN_TYPE_INT64, std::array<Index, 2>{0, 0});
  convolution.set(CUDNN_ATTR_CONVOLUTION_DILATIONS, CUDNN_TYPE_INT64, std::array<Index, 2>{1, 1});
  convolution.set(CUDNN_ATTR_CONVOLUTION_FILTER_STRIDES, CUDNN_TYPE_INT64, std::array<Index, 2>{1, 1});
  convolution.finalise();

  constexpr std::array forward{
      CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_X,     CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_W,
      CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_Y,     CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_CONV_DESC,
      CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_ALPHA, CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_BETA};
  constexpr std::array backward{
      CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_X,     CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_DW,
      CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_DY,    CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_CONV_DESC,
      CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_ALPHA, CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_BETA};
  const auto [of_x, of_w, of_y, of_convolution, alpha, beta] = shape.filter_gradient ? backward : forward;
  whole.set(of_x, x);
  whole.set(of_w, w);
  whole.set(of_y, y);
  whole.set(of_convolution, convolution);
  for (const auto& [name, value] : {std::pair{alpha, 1.0}, {beta, 0.0}}) {
    shape.single ? whole.set(name, CUDNN_TYPE_FLOAT, static_cast<float>(value))
                 : whole.set(name, CUDNN_TYPE_DOUBLE, value);
  }
  whole.finalise();
}

ConvolutionPlan::ConvolutionPlan(const ConvolutionShape& shape, bool tf32, NameGpu name_gpu)
    : operation_(shape), graph_(CUDNN_BACKEND_OPERATIONGRAPH_DESCRIPTOR) {
  constexpr std::size_t most_engines = 4;  // The heuristics rank them, and each takes milliseconds to build.
  name_gpu(graph_);
  graph_.set(CUDNN_ATTR_OPERATIONGRAPH_OPS, operation_.whole);
  if (!graph_.try_to_finalise()) return;
  for (const cudnnBackendHeurMode_t mode : {CUDNN_HEUR_MODE_A, CUDNN_HEUR_MODE_FALLBACK}) {
    for (Descriptor& candidate : candidates(mode, name_gpu)) {
      if (engines_.size() < most_engines && is_faithful(candidate, tf32 || !shape.single))
        try_engine(std::move(candidate), name_gpu);
    }
    if (!engines_.empty()) return;
  }
}

std::vector<Descriptor> ConvolutionPlan::candidates(cudnnBackendHeurMode_t mode, NameGpu name_gpu) const {
  const Descriptor heuristics(CUDNN_BACKEND_ENGINEHEUR_DESCRIPTOR);
  name_gpu(heuristics);
  heuristics.set(CUDNN_ATTR_ENGINEHEUR_OPERATION_GRAPH, graph_);
  heuristics.set(CUDNN_ATTR_ENGINEHEUR_MODE, CUDNN_TYPE_HEUR_MODE, mode);
  std::vector<Descriptor> all;
  if (!heuristics.try_to_finalise()) return all;
  std::array<cudnnBackendDescriptor_t, 64> places{};
  for (cudnnBackendDescriptor_t& place : places) place = all.emplace_back(CUDNN_BACKEND_ENGINECFG_DESCRIPTOR).get();
  all.erase(all.begin() + heuristics.read(CUDNN_ATTR_ENGINEHEUR_RESULTS, CUDNN_TYPE_BACKEND_DESCRIPTOR, length(places),
                                          places.data()),
            all.end());
  return all;
}

void ConvolutionPlan::try_engine(Descriptor candidate, NameGpu name_gpu) {
  Descriptor made(CUDNN_BACKEND_EXECUTION_PLAN_DESCRIPTOR);
  name_gpu(made);
  made.set(CUDNN_ATTR_EXECUTION_PLAN_ENGINE_CONFIG, candidate);
  Index bytes = 0;
  if (made.try_to_finalise() && made.read(CUDNN_ATTR_EXECUTION_PLAN_WORKSPACE_SIZE, CUDNN_TYPE_INT64, 1, &bytes) > 0)
    engines_.push_back({std::move(candidate), std::move(made), bytes});
}

}  // namespace ergomf::cuda
