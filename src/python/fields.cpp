#include "python/fields.hpp"

#include <nanobind/stl/string.h>

#include <array>
#include <mutex>

#include "api/embedding.hpp"
#include "device/cpu/cpu_device.hpp"
#include "device/cpu/linear_algebra.hpp"
#include "io/hdf5_archive.hpp"
#include "python/conversions.hpp"
#include "solution/samples.hpp"

namespace nb = nanobind;

namespace ergomf::python {
namespace {

using Points = nb::ndarray<const double, nb::c_contig, nb::device::cpu>;

class Fields {
  /// One thread at a time, without the GIL.
  template <class Work>
  auto alone(Work work) {
    const nb::gil_scoped_release free;
    const std::lock_guard lock(mutex_);
    const cpu::SerialBlasScope serial;
    return work();
  }

 public:
  Fields(const nb::bytes& stored, const std::string& name) {
    const std::string bytes = string_of(stored);
    solution_ = alone([&] { return make_solution(decode_archive(bytes, name), threads_for_rank(Ranks())); });
  }

  std::string problem() const { return solution_->problem().document.to_toml(); }

  Index controls() const { return solution_->control_count(); }
  Index populations() const { return solution_->population_count(); }

  nb::list axes() const {
    nb::list all;
    for (const Axis& axis : solution_->model().domain.axes()) {
      const char* kind = std::array{"torus", "box", "space"}[static_cast<std::size_t>(axis.kind)];
      all.append(nb::make_tuple(kind, axis.lower, axis.upper));
    }
    return all;
  }

  nb::tuple evaluate(const Points& points, Index population) {
    auto values = alone([&] {
      solution_->choose_population(population - 1);
      return values_at(*solution_, {points.data(), points.size()});
    });
    return nb::make_tuple(array_of(std::move(values.p)), array_of(std::move(values.nu)),
                          array_of(std::move(values.log_nu)), array_of(std::move(values.alpha)));
  }

  Array sample(Index count, Index seed, Index population) {
    return array_of(alone([&] {
      solution_->choose_population(population - 1);
      return draw_samples(*solution_, count, seed);
    }));
  }

 private:
  std::mutex mutex_;
  std::unique_ptr<Solution> solution_;
};

}  // namespace

void bind_fields(nb::module_& module) {
  nb::class_<Fields>(module, "Fields")
      .def(nb::init<const nb::bytes&, const std::string&>())
      .def("problem", &Fields::problem)
      .def("controls", &Fields::controls)
      .def("populations", &Fields::populations)
      .def("axes", &Fields::axes)
      .def("evaluate", &Fields::evaluate)
      .def("sample", &Fields::sample);
}

}  // namespace ergomf::python
