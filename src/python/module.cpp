// ergomf._core: the commands, on plain values. The package's Python files make the interface of them.
#include <nanobind/nanobind.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <mutex>

#include "api/embedding.hpp"
#include "device/cpu/linear_algebra.hpp"
#include "io/formats.hpp"
#include "io/hdf5_archive.hpp"
#include "io/problem_input.hpp"
#include "python/conversions.hpp"
#include "python/fields.hpp"
#include "python/monitor.hpp"
#include "python/mpi_use.hpp"
#include "run/folder_writer.hpp"
#include "solution/initial_guess.hpp"
#include "support/version.hpp"
#include "verify/reference_module.hpp"
#include "verify/verify.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace ergomf::python {
namespace {

void without_gil(FunctionRef<void()> work) {
  const nb::gil_scoped_release free;
  const cpu::SerialBlasScope serial;
  work();
}

/// PETSc is not thread-safe.
void with_petsc(Monitor& monitor, const Ranks& ranks, FunctionRef<void()> work) {
  static std::mutex turn;
  if (has_reference_solver()) start_mpi();
  without_gil([&] {
    const std::lock_guard lock(turn);
    monitor.run_abandonable(ranks, work);
  });
}

/// The text of result.json, the history's names and cells, and the bytes of each solution's file.
nb::object contents_of(Outcome outcome) {
  nb::list solutions;
  for (const Archive& solution : outcome.solutions) {
    const std::string bytes = encode_archive(solution);
    solutions.append(nb::bytes(bytes.data(), bytes.size()));
  }
  return nb::make_tuple(to_json(outcome.result), outcome.history.names, array_of(std::move(outcome.history.cells)),
                        solutions);
}

std::optional<InitialGuess> guess_for(const Document& document, const std::optional<nb::bytes>& stored) {
  if (!stored) return std::nullopt;
  const cpu::SerialBlasScope serial;
  return checked_guess(make_solution(decode_archive(string_of(*stored), "initial"), 1), document);
}

Document read_document(const std::optional<Path>& path, const nb::dict& entries, const Ranks& ranks) {
  Document document = Document::parse("", "problem");
  if (path) without_gil([&] { document = load_document(*path, {}, ranks); });
  for (const auto& [key, value] : entries) {
    const auto name = nb::cast<std::string>(key);
    value.is_none() ? document.erase(name) : document.set(name, value_of(value));
  }
  return document;
}

// These two return None if the run went into a folder, or was abandoned.

nb::object run_solve(const Document& document, const std::optional<FolderRequest>& folder,
                     const std::optional<nb::bytes>& initial, const std::string& device,
                     std::optional<double> max_seconds, Monitor& monitor, const Ranks& ranks) {
  const SolveRequest request{.folder = folder.value_or(FolderRequest()),
                             .device = device,
                             .max_seconds = max_seconds,
                             .observers = {&monitor},
                             .initial = guess_for(document, initial)};
  Log log = monitor.log(ranks);
  if (folder) {
    without_gil([&] { solve_to_folder(document, request, ranks, log); });
    return nb::none();
  }
  Outcome outcome;
  without_gil([&] { outcome = solve_in_memory(document, request, ranks, log); });
  return contents_of(std::move(outcome));
}

nb::object run_reference(const Document& document, const std::optional<FolderRequest>& folder,
                         const std::optional<nb::bytes>& initial, std::optional<Index> grid, bool upwind,
                         const std::vector<std::string>& petsc_options, Monitor& monitor, const Ranks& ranks) {
  const ReferenceRequest request{
      .folder = folder.value_or(FolderRequest()), .grid = grid, .upwind = upwind, .petsc_options = petsc_options};
  const std::optional<InitialGuess> guess = guess_for(document, initial);
  Log log = monitor.log(ranks);
  Outcome outcome;
  with_petsc(monitor, ranks, [&] {
    if (folder && !guess) {
      solve_reference(document, request, ranks, log);
      return;
    }
    const Problem problem(document);
    std::optional<RunFolder> target;
    if (folder) target.emplace(*folder, ranks);
    outcome =
        solve_reference_in_memory(problem, request, guess ? guess : load_initial_guess(problem, ranks), ranks, log);
    if (!target) return;
    target->open();
    target->write(problem_file, document.to_toml());
    FolderWriter(*target, document).finish(outcome);
  });
  return folder || monitor.has_abandoned() ? nb::none() : contents_of(std::move(outcome));
}

/// The text of verification.json and the table, on the first rank.
nb::object run_verify(const Path& folder, const nb::dict& entries, double tolerance, Monitor& monitor,
                      const Ranks& ranks) {
  std::vector<std::string> assignments;
  for (const auto& [key, value] : entries)
    assignments.push_back(nb::cast<std::string>(key) + "=" + value_of(value).to_toml());
  Log log = monitor.log(ranks);
  Verification verification;
  with_petsc(monitor, ranks, [&] { verification = verify(folder, assignments, tolerance, ranks, log); });
  if (monitor.has_abandoned() || !ranks.is_root()) return nb::none();
  return nb::make_tuple(verification.to_json(), verification.table());
}

/// In the order given.
void write_folder(const FolderRequest& request, const nb::dict& files) {
  RunFolder folder(request, Ranks());
  folder.open();
  for (const auto& [name, bytes] : files)
    folder.write(nb::cast<std::string>(name).c_str(), string_of(nb::cast<nb::bytes>(bytes)));
}

void raise_input_error(const std::exception_ptr& fault, void* type) {
  try {
    std::rethrow_exception(fault);
  } catch (const InputError& error) {
    PyErr_SetObject(static_cast<PyObject*>(type), text_of(error.what()).ptr());
  }
}

void bind(nb::module_& module) {
  nb::set_leak_warnings(false);  // A notebook or a daemon thread may hold results until the end.
  PyObject* input_error = PyErr_NewExceptionWithDoc(
      "ergomf.InputError", "Bad input. The message names the key and the cause.", PyExc_ValueError, nullptr);
  module.attr("InputError") = nb::handle(input_error);
  nb::register_exception_translator(raise_input_error, input_error);
  module.attr("version") = version();
  module.attr("stored_format") = stored_format;
  module.attr("callback_reason") = callback_reason;

  nb::class_<Ranks>(module, "Ranks").def(nb::new_(&ranks_from), "communicator"_a.none());
  nb::class_<Document>(module, "Document").def(nb::new_(&read_document), "path"_a.none(), "entries"_a, "ranks"_a);
  nb::class_<FolderRequest>(module, "Folder").def(nb::init<Path, bool, bool>(), "path"_a, "resume"_a, "overwrite"_a);
  nb::class_<Monitor>(module, "Monitor")
      .def(nb::init<nb::object, bool, nb::object>(), "write"_a, "terminal"_a, "on_step"_a.none())
      .def_prop_ro("has_abandoned", &Monitor::has_abandoned)
      .def("take_error", &Monitor::take_error);
  bind_fields(module);

  module.def("solve", run_solve, "document"_a, "folder"_a.none(), "initial"_a.none(), "device"_a,
             "max_seconds"_a.none(), "monitor"_a, "ranks"_a);
  module.def("reference", run_reference, "document"_a, "folder"_a.none(), "initial"_a.none(), "grid"_a.none(),
             "upwind"_a, "petsc_options"_a, "monitor"_a, "ranks"_a);
  module.def("verify", run_verify);
  module.def("has_reference", has_reference_solver);
  module.def("read_result", [](const Path& folder) { return to_json(read_result(folder)); });
  module.def("write_folder", write_folder);
  module.def("reworded", text_of);
}

}  // namespace
}  // namespace ergomf::python

NB_MODULE(_core, module) { ergomf::python::bind(module); }  // NOLINT(performance-unnecessary-value-param)
