// The only file that calls ScaLAPACK. It is column-major: to it our upper triangle is the lower one.
#include "optimizer/damped_matrix.hpp"

#ifdef ERGOMF_WITH_SCALAPACK

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>

#include "parallel/mpi.hpp"
#include "support/error.hpp"

// ScaLAPACK comes without headers. The last argument of pdposv is the length of the Fortran string.
extern "C" {
int Csys2blacs_handle(MPI_Comm communicator);
void Cfree_blacs_system_handle(int handle);
void Cblacs_gridinit(int* context, const char* order, int rows, int columns);
void Cblacs_gridexit(int context);
void pdposv_(const char* triangle, const int* size, const int* right_sides, double* a, const int* a_row,
             const int* a_column, const int* a_layout, double* b, const int* b_row, const int* b_column,
             const int* b_layout, int* info, std::size_t);
}

namespace ergomf {
namespace {

/// The side of the blocks that are dealt out. Larger ones multiply faster, and leave more ranks idle near the end.
constexpr Index block_side = 64;

/// A grid of the first ranks, as square as their number allows. Block (I, J) lies on its place (I mod rows, J mod
/// columns).
struct ProcessGrid {
  ProcessGrid(Index ranks, Index size) {
    constexpr Index least_blocks = 2;  // Along each side of a rank's part.
    const Index longest = std::max<Index>(1, size / (least_blocks * block_side));
    rows = std::min(longest, static_cast<Index>(std::sqrt(static_cast<double>(ranks))));
    columns = std::min(longest, ranks / rows);
  }
  Index size() const { return rows * columns; }

  Index rows, columns;
};

/// Where an index lies among those of its own rank, along a side of the grid with this many places.
Index local_index(Index index, Index places) { return index / (block_side * places) * block_side + index % block_side; }
Index place_of(Index index, Index places) { return index / block_side % places; }

class BlacsContext {
 public:
  BlacsContext(const Ranks& ranks, const ProcessGrid& grid)
      : system_(Csys2blacs_handle(communicator_of(ranks))), handle_(system_), is_member_(ranks.rank() < grid.size()) {
    Cblacs_gridinit(&handle_, "Row", static_cast<int>(grid.rows), static_cast<int>(grid.columns));
  }
  BlacsContext(const BlacsContext&) = delete;
  BlacsContext& operator=(const BlacsContext&) = delete;
  ~BlacsContext() {
    if (is_member_) Cblacs_gridexit(handle_);
    Cfree_blacs_system_handle(system_);
  }
  int handle() const { return handle_; }

 private:
  int system_;
  int handle_;
  bool is_member_;
};

/// No rank holds more than its own blocks, and one panel of its own term of the sum on its way to their owners.
class BlockCyclicMatrix final : public DampedMatrix {
 public:
  BlockCyclicMatrix(Device& device, std::vector<double> weights)
      : device_(device),
        ranks_(device.ranks()),
        size_(length(weights)),
        weights_(std::move(weights)),
        grid_(ranks_.size(), size_),
        own_row_(ranks_.rank() / grid_.columns),
        own_column_(ranks_.rank() % grid_.columns),
        stride_(round_up(size_, block_side * grid_.rows) / grid_.rows),
        own_size_(stride_ * round_up(size_, block_side * grid_.columns) / grid_.columns) {
    if (own_size_ > std::numeric_limits<int>::max()) {
      fail(
          "ScaLAPACK counts a rank's part of a matrix in 32 bits, and {} parameters on {} ranks exceed that. Use more "
          "ranks",
          size_, ranks_.size());
    }
  }

  void add_gram(Index inner, Matrix<const double> a, bool first, bool last) override {
    if (first) matrix_.assign(is_member() ? own_size_ : 0, 0);
    for (Index start = 0; start < size_; start += panel_width) {
      const Range panel{start, std::min(size_, start + panel_width)};
      form_panel(panel, inner, a);
      sum_panel(panel);
    }
    if (!last) return;
    trace_ = 0;
    on_own_diagonal([&](Index /*i*/, Index place) { trace_ += matrix_[place]; });
    device_.all_reduce(&trace_, 1);
  }

  void solve(DiagonalShift shift, double* right_side) override {
    if (!context_) context_.emplace(ranks_, grid_);
    factor_ = matrix_;
    on_own_diagonal([&](Index i, Index place) { factor_[place] += shift(factor_[place], weights_[i], trace_); });
    // The right side lies in the grid's first column.
    const auto holds = [&](Index i) { return own_column_ == 0 && place_of(i, grid_.rows) == own_row_; };
    own_side_.resize(stride_);
    for (Index i = 0; i < size_; ++i) {
      if (holds(i)) own_side_[local_index(i, grid_.rows)] = right_side[i];
    }
    int info = 0;
    if (is_member()) {
      const int one = 1;
      const auto size = static_cast<int>(size_);
      const auto layout = [&](int columns) {
        return std::array<int, 9>{1, context_->handle(),       size, columns, block_side, block_side, 0,
                                  0, static_cast<int>(stride_)};
      };
      pdposv_("L", &size, &one, factor_.data(), &one, &one, layout(size).data(), own_side_.data(), &one, &one,
              layout(1).data(), &info, 1);
    }
    for (Index i = 0; i < size_; ++i)
      right_side[i] = info != 0 ? NAN : holds(i) ? own_side_[local_index(i, grid_.rows)] : 0;
    device_.all_reduce(right_side, size_);
  }

  double memory_bytes() const override { return 8 * static_cast<double>(2 * own_size_ + 3 * panel_width * size_); }

 private:
  /// Wide enough that a product runs at full speed, and that there are few messages.
  static constexpr Index panel_width = 8 * block_side;

  bool is_member() const { return ranks_.rank() < grid_.size(); }
  Index place_in_matrix(Index row, Index column) const {
    return local_index(column, grid_.columns) * stride_ + local_index(row, grid_.rows);
  }

  template <class Work>
  void on_own_diagonal(const Work& work) const {
    for (Index i = 0; i < size_; ++i) {
      if (place_of(i, grid_.rows) == own_row_ && place_of(i, grid_.columns) == own_column_)
        work(i, place_in_matrix(i, i));
    }
  }

  /// Calls work(row, column, count) on each run of a rank's entries in the lower triangle of some columns.
  template <class Work>
  void on_runs(Index rank, Range panel, const Work& work) const {
    for (Index column = panel.begin; column < panel.end && rank < grid_.size(); ++column) {
      if (place_of(column, grid_.columns) != rank % grid_.columns) continue;
      const Index diagonal = column / block_side;
      const Index first = diagonal + (rank / grid_.columns + grid_.rows - diagonal % grid_.rows) % grid_.rows;
      for (Index top = first * block_side; top < size_; top += grid_.rows * block_side) {
        const Index row = std::max(top, column);
        work(row, column, std::min(size_, top + block_side) - row);
      }
    }
  }

  /// This rank's term in some columns: the square on the diagonal, and then all below it.
  void form_panel(Range panel, Index inner, Matrix<const double> a) {
    const Index width = panel.size();
    const Index below = size_ - panel.end;
    panel_.resize(panel_width * size_);
    if (inner == 0) return std::fill(panel_.begin(), panel_.end(), 0);
    const auto from_row = [&](Index row) { return a.data + (a.transposed ? row : row * a.stride); };
    const Matrix<const double> own{from_row(panel.begin), a.stride, a.transposed};
    device_.gram(width, inner, own, panel_.data(), false);
    if (below == 0) return;
    device_.multiply(Product<double>{
        width, below, inner, own, {from_row(panel.end), a.stride, !a.transposed}, {&panel_[width * width], below}});
  }

  void sum_panel(Range panel) {
    const Index width = panel.size();
    parts_.resize(panel_.size());
    counts_.assign(ranks_.size(), 0);
    double* next = parts_.data();
    for (Index rank = 0; rank < grid_.size(); ++rank) {
      on_runs(rank, panel, [&](Index row, Index column, Index count) {
        const Index k = column - panel.begin;
        const Index from =
            row < panel.end ? k * width + row - panel.begin : width * width + k * (size_ - panel.end) + row - panel.end;
        next = std::copy_n(&panel_[from], count, next);
        counts_[rank] += count;
      });
    }
    const Stopwatch watch;
    ranks_.reduce_scatter(parts_.data(), counts_, panel_.data());
    device_.count_message(next - parts_.data(), watch.seconds());
    const double* sum = panel_.data();
    on_runs(ranks_.rank(), panel, [&](Index row, Index column, Index count) {
      double* target = &matrix_[place_in_matrix(row, column)];
      std::transform(sum, sum + count, target, target, std::plus<>());
      sum += count;
    });
  }

  Device& device_;
  Ranks ranks_;
  Index size_;
  std::vector<double> weights_;
  ProcessGrid grid_;
  Index own_row_;  ///< Beyond the grid's rows on a rank outside it.
  Index own_column_;
  Index stride_;
  Index own_size_;
  std::optional<BlacsContext> context_;
  std::vector<double> matrix_, factor_, own_side_, panel_, parts_;
  std::vector<Index> counts_;
  double trace_ = 0;
};

}  // namespace

std::unique_ptr<DampedMatrix> make_block_cyclic_matrix(Device& device, const std::vector<double>& weights) {
  return std::make_unique<BlockCyclicMatrix>(device, weights);
}

}  // namespace ergomf

#else

std::unique_ptr<ergomf::DampedMatrix> ergomf::make_block_cyclic_matrix(Device& /*device*/,
                                                                       const std::vector<double>& /*weights*/) {
  return nullptr;
}

#endif
