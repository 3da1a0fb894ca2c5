// Products of B-splines in the plane. A Jacobian's row gets a MeshRow, and not a column for each coefficient.
#include "device/buffer.hpp"
#include "kernels/array_kernels.hpp"
#include "network/branch.hpp"
#include "network/mesh_rows.hpp"

namespace ergomf {
namespace {

class DeviceSplines {
 public:
  DeviceSplines(Device& device, const BSplines& host)
      : edges_(device, host.edges), firsts_(device, host.firsts), polynomials_(device, host.polynomials) {}

  SplineTable table(const BSplines& host) const {
    return {edges_.data(), firsts_.data(), polynomials_.data(), host.cells(), host.functions, host.periodic ? 1 : 0};
  }

 private:
  Buffer<double> edges_;
  Buffer<Index> firsts_;
  Buffer<double> polynomials_;
};

class MeshBranch final : public Branch {
 public:
  MeshBranch(Device& device, const NetworkDesign& design, Layout& layout)
      : device_(device),
        alone_(design.dictionary.labels.empty()),
        basis_(mesh_basis(design)),
        count_(layout.add_block(basis_[1].functions, basis_[0].functions, Block::Role::mesh).size()),
        first_(device, basis_[0]),
        second_(device, basis_[1]),
        coefficients_(device, count_),
        table_{first_.table(basis_[0]), second_.table(basis_[1]), coefficients_.data()},
        pending_(device.lanes()) {
    for (Index lane = 0; lane < device.lanes(); ++lane) rows_.emplace_back(device);
  }

  void set_parameters(const double* parameters) override {
    device_.for_each({1, count_}, Copy<double, double>{coefficients_.data(), parameters});
  }

  Index tile_samples(const JetRequest& /*request*/) override {
    constexpr Index rows_of_a_sample = 64;  // About as many as the table has.
    return round_up(1 + device_.tile_bytes() / 8 / rows_of_a_sample, device_.lockstep());
  }

  void forward(const JetRequest& request, Range columns, Index /*lane*/) override {
    const JetRequest part = request.from_column(columns.begin);
    if (alone_)
      device_.for_each({part.layout.channels(), columns.size()}, Fill<double>{part.jets, 0, part.samples.stride});
    device_.for_each({1, columns.size()}, AddMesh{table_, part.samples, part.layout, part.jets});
  }

  void backward(const JetRequest& request, Range columns, Index lane, const JacobianView* jacobian) override {
    const JetRequest part = request.from_column(columns.begin);
    const Shape samples{1, columns.size()};
    if (part.direction_seeds != nullptr)
      device_.for_each(samples, MeshDirectionAdjoint{table_, part.samples, part.seeds, part.direction_seeds});
    if (jacobian != nullptr) {
      return device_.for_each(
          samples, MeshAdjoint{part.samples, part.layout, part.seeds, jacobian->rows + columns.begin * jacobian->stride,
                               jacobian->stride});
    }
    const Index numbers = MeshRow::numbers * columns.size();
    double* rows = rows_[lane].reserve(numbers);
    device_.for_each({1, numbers}, Fill<double>{rows, 0});
    device_.for_each(samples, MeshAdjoint{part.samples, part.layout, part.seeds, rows, MeshRow::numbers});
    device_.download(&*pending_[lane].insert(pending_[lane].end(), numbers, 0), rows, 8 * numbers);
  }

  void collect_gradient(double* gradient) override {
    RowMatrix sum = RowMatrix::Zero(count_, 1);
    for (std::vector<double>& numbers : pending_) {
      MeshRows({&basis_, 1}, numbers).add_products(RowMatrix::Ones(1, length(numbers) / MeshRow::numbers), sum);
      numbers.clear();
    }
    device_.upload(gradient, sum.data(), 8 * count_);
  }

 private:
  Device& device_;
  bool alone_;
  MeshBasis basis_;
  Index count_;
  DeviceSplines first_, second_;
  Buffer<double> coefficients_;
  MeshTable table_;
  std::vector<Buffer<double>> rows_;
  std::vector<std::vector<double>> pending_;  ///< Each lane's rows, until their sum is collected.
};

}  // namespace

std::unique_ptr<Branch> make_mesh_branch(Device& device, const NetworkDesign& design, Layout& layout) {
  return std::make_unique<MeshBranch>(device, design, layout);
}

}  // namespace ergomf
