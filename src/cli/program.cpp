// The command line: its grammar, and how faults become exit statuses.

#include "cli/program.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <iostream>
#include <optional>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

#include "cli/commands.hpp"
#include "parallel/launcher.hpp"
#include "support/error.hpp"
#include "support/text.hpp"
#include "support/version.hpp"

namespace ergomf {
namespace {

/// Newer versions of CLI11 would reflow the examples as prose.
void keep_footers_verbatim(auto& formatter) {
  if constexpr (requires { formatter.enable_footer_formatting(false); }) formatter.enable_footer_formatting(false);
}

class CommandLine {
 public:
  CommandLine() : app_("Solves ergodic mean field control problems and games.", "ergomf") {
    app_.require_subcommand(1);
    app_.set_version_flag("--version", std::string("ergomf ") + version());
    keep_footers_verbatim(*app_.get_formatter());
    app_.footer("Example:\n  ergomf solve jobs/problems/test2.toml\nEvery command has its own --help.");
    add_solvers();
    add_readers();
    add_tools();
  }

  /// The exit status, if there is nothing more to do.
  std::optional<int> parse(int count, char** words) {
    char** dashes = std::find(words, words + count, std::string_view("--"));
    const bool for_petsc = count > 1 && words[1] == std::string_view("reference") && dashes != words + count;
    if (for_petsc) arguments_.petsc_options.assign(dashes + 1, words + count);
    try {
      app_.parse(for_petsc ? static_cast<int>(dashes - words) : count, words);
      return std::nullopt;
    } catch (const CLI::ParseError& error) {
      const bool unknown = count > 1 && words[1][0] != '-' && app_.get_subcommands().empty();
      if (unknown) errors_ << "ergomf: unknown command '" << words[1] << "'" << suggestion(words[1], names_) << '\n';
      return !unknown && app_.exit(error, output_, errors_) == 0 ? 0 : 2;
    }
  }

  void print_messages() const {
    std::cout << output_.str();
    std::cerr << errors_.str();
  }
  bool needs_mpi() const { return run_ == run_reference || run_ == run_verify; }
  bool shares_work() const { return needs_mpi() || run_ == run_solve || run_ == run_bench || run_ == run_selftest; }
  bool launches_runs() const { return run_ == run_study; }
  int run(const Ranks& ranks, Log& log) const { return run_({arguments_, ranks, log}); }

 private:
  using Run = int (*)(const Context&);

  CLI::App& add(const std::string& name, Run run, const std::string& purpose, const std::string& example) {
    names_.push_back(name);
    CLI::App& command = *app_.add_subcommand(name, purpose);
    command.footer("Example:\n  ergomf " + name + " " + example);
    command.callback([this, run] { run_ = run; });
    return command;
  }

  void add_problem(CLI::App& command, const char* name = "FILE", const char* what = "The problem file") {
    command.add_option(name, arguments_.input, what)->required();
    command.add_option("--set", arguments_.assignments, "Change a key of the file; may be repeated")
        ->type_name("TABLE.KEY=VALUE")
        ->allow_extra_args(false);
  }

  CLI::Option* add_folder(CLI::App& command) {
    command.add_option("--out", arguments_.out, "The folder to write; by default a new one under runs/")
        ->type_name("DIR");
    return command.add_flag("--overwrite", arguments_.overwrite, "Replace a run that is in the folder");
  }

  void add_device(CLI::App& command) {
    command.add_option("--device", arguments_.device, "auto takes GPUs if every rank has one")
        ->transform(CLI::IsMember({"auto", "cpu", "cuda", "debug"}, CLI::ignore_case));
  }

  void add_time_limit(CLI::App& command) {
    command.add_option("--max-time", arguments_.max_seconds, "Keep what there is, and exit with 75 within this time")
        ->type_name("SECONDS")
        ->check(positive());
  }

  static CLI::Validator positive() {
    return {[](const std::string& text) {
              return parse_number(text).value_or(0) > 0 ? "" : "expected a positive number, but found " + text;
            },
            ""};
  }

  /// Also as in 1e5. A leading zero does not make it octal.
  static CLI::Validator whole(Index least) {
    return {[least](std::string& text) -> std::string {
              const double number = parse_number(text).value_or(NAN);
              if (!(number >= static_cast<double>(least) && number < 0x1p53) || number != std::floor(number))
                return fmt::format("expected a whole number of at least {}, but found {}", least, text);
              text = std::to_string(static_cast<Index>(number));
              return "";
            },
            ""};
  }

  void add_solvers() {
    add_problem(add("check", run_check, "Print the equations as they are understood, and the plan; solve nothing",
                    "jobs/problems/chain.toml --set problem.dimension=1000"));

    CLI::App& solve = add("solve", run_solve, "Train networks on a problem; alone, or under mpirun or srun",
                          "jobs/problems/test7.toml --set problem.dimension=10 --out runs/test7");
    add_problem(solve);
    CLI::Option* overwrite = add_folder(solve);
    add_device(solve);
    add_time_limit(solve);
    solve.add_flag("--resume", arguments_.resume, "Go on from the folder's checkpoint, if it has one")
        ->excludes(overwrite);

    CLI::App& reference =
        add("reference", run_reference, "Solve by finite differences, for d <= 3. Options after -- go to PETSc",
            "jobs/problems/viscous2d.toml --grid 64 --scheme upwind -- -snes_monitor");
    add_problem(reference);
    add_folder(reference);
    add_time_limit(reference);
    reference.add_option("--grid", arguments_.grid, "Nodes along each axis of the finest grid")->type_name("N");
    reference.add_option("--scheme", arguments_.scheme, "central, of second order, or the monotone upwind")
        ->transform(CLI::IsMember({"central", "upwind"}, CLI::ignore_case));

    CLI::App& follow =
        add("follow", run_follow, "Follow the branches of solutions along a parameter, through folds and bifurcations",
            "jobs/problems/opinions.toml --parameter gain --from 0.5 --to 2.5");
    add_problem(follow);
    follow.add_option("--parameter", arguments_.parameter, "A number under [parameters]")
        ->type_name("NAME")
        ->required();
    follow.add_option("--from", arguments_.from, "One end of its range")->type_name("A")->required();
    follow.add_option("--to", arguments_.to, "The other end")->type_name("B")->required();
    overwrite = add_folder(follow);
    add_time_limit(follow);
    follow.add_flag("--resume", arguments_.resume, "Go on from the folder's checkpoint, if it has one")
        ->excludes(overwrite);
  }

  void add_readers() {
    CLI::App& eval =
        add("eval", run_eval, "Print p, the density and the control as CSV: at points, on a grid or at samples",
            "runs/test2 --grid 200");
    eval.add_option("DIR", arguments_.input, "A folder of solve or reference")->required();
    CLI::Option* points = eval.add_option("--points", arguments_.points, "A table with d columns; - for standard input")
                              ->type_name("FILE");
    CLI::Option* grid = eval.add_option("--grid", arguments_.grid, "A grid with N nodes along each axis")
                            ->type_name("N")
                            ->transform(whole(1))
                            ->excludes(points);
    CLI::Option* samples = eval.add_option("--samples", arguments_.samples, "N points drawn from the density")
                               ->type_name("N")
                               ->transform(whole(1))
                               ->excludes(points)
                               ->excludes(grid);
    eval.add_option("--seed", arguments_.seed, "Of the samples; by default 0")
        ->type_name("N")
        ->transform(whole(0))
        ->needs(samples);
    eval.add_option("--solution", arguments_.solution, "Which of the run's solutions; by default 1, the cheapest")
        ->type_name("K")
        ->transform(whole(1));

    eval.add_option("--population", arguments_.population, "Which of the model's populations; by default 1")
        ->type_name("K")
        ->transform(whole(1));

    CLI::App& verify =
        add("verify", run_verify, "Hold a solution against the reference, [exact] and simulated particles",
            "jobs/problems/swirl.toml --tolerance 1e-4");
    add_problem(verify, "FILE|DIR", "A problem file to solve first, or a run's folder");
    add_folder(verify);
    add_device(verify);
    add_time_limit(verify);
    verify
        .add_option("--tolerance", arguments_.tolerance,
                    "Relative, for lambda and the cost; the fields get ten times as much")
        ->check(positive())
        ->capture_default_str();

    CLI::App& report =
        add("report", run_report,
            "Draw one HTML page, with figures as SVG and CSV, of a run, a verification or a study", "runs/test2");
    report.add_option("DIR", arguments_.input, "The folder of a run or a study")->required();
    report.add_option("--out", arguments_.out, "The folder to write; by default DIR/report")->type_name("DIR");
  }

  void add_tools() {
    CLI::App& study =
        add("study", run_study, "Sweep keys of a problem, and gather one table", "jobs/studies/dimension.toml");
    add_problem(study, "FILE", "The study file");
    study.add_option("--out", arguments_.out, "The study's folder; by default runs/NAME")->type_name("DIR");
    add_device(study);
    add_time_limit(study);
    study.add_option("--launcher", arguments_.launcher, "Starts a run on several ranks")->capture_default_str();
    CLI::Option* list = study.add_flag("--list", arguments_.list, "Only print each run's index, ranks and name");
    study
        .add_flag("--resources", arguments_.resources, "With --list, print the threads of a rank in place of the name")
        ->needs(list);
    CLI::Option* index =
        study.add_option("--index", arguments_.index, "Only do this run, as a task of a job array")->excludes(list);
    study.add_flag("--gather", arguments_.gather, "Only write the tables")->excludes(list)->excludes(index);

    CLI::App& bench =
        add("bench", run_bench, "Time a training step", "jobs/problems/paper/timing.toml --set problem.dimension=10");
    add_problem(bench);
    add_device(bench);
    bench.add_option("--seconds", arguments_.seconds, "How long to go on")->check(positive())->capture_default_str();
    bench.add_flag("--json", arguments_.json, "Print JSON");
    bench.add_option("--dump", arguments_.dump, "Write one step's parameters, points, loss and gradient as HDF5")
        ->type_name("FILE");

    add_device(add("selftest", run_selftest, "Compare every kernel and whole steps on a device with plain serial code",
                   "--device cpu"));
  }

  CLI::App app_;
  Arguments arguments_;
  std::vector<std::string> names_;
  Run run_ = nullptr;
  std::ostringstream output_, errors_;
};

/// False if the command must not run.
bool check_launcher(const Ranks& ranks) {
  const std::optional<LauncherMismatch> mismatch = find_launcher_mismatch(ranks);
  if (!mismatch) return true;
  if (mismatch->is_first) {
    std::cerr << (mismatch->is_certain ? "ergomf: " : "warning: ") + mismatch->message + '\n';
  } else if (mismatch->is_certain) {
    // A launcher may kill all as soon as one has failed, and the first has yet to speak.
    std::this_thread::sleep_for(std::chrono::seconds(1));
  }
  return !mismatch->is_certain;
}

}  // namespace

int run_program(int count, char** words) {
  CommandLine line;
  const std::optional<int> early = line.parse(count, words);
  const std::optional<Launch> launch = find_launch();
  const bool is_one_of_several = launch && launch->size != 1;
  std::optional<MpiSession> session;
  Ranks ranks;
  Log log(std::cerr, isatty(STDERR_FILENO) != 0);
  try {
    // A launched task can start MPI only once, and a lone process spares itself the time.
    if (!early && (line.needs_mpi() || (line.shares_work() && is_one_of_several))) {
      ranks = session.emplace().world();
      if (!ranks.is_root()) log = Log();
    } else if (launch) {
      if (launch->rank > 0) return 0;
      if (line.launches_runs() && launch->size > 1)
        fail("start a study as one process; it launches the ranks of each run itself");
      leave_launch();
    }
    line.print_messages();
    if (early) return *early;
    if (line.shares_work() && !check_launcher(ranks)) return 2;
    return line.run(ranks, log);
  } catch (const InputError& error) {
    log.line(std::string("ergomf: ") + error.what());
    return 2;
  } catch (const SharedError& error) {
    log.line(std::string("ergomf: ") + error.what());
    return 1;
  } catch (const std::exception& error) {
    // Only this rank may know of it, while the others wait in a reduction.
    std::cerr << fmt::format("ergomf: {}{}\n", ranks.size() > 1 ? fmt::format("rank {}: ", ranks.rank()) : "",
                             error.what());
    ranks.abort(1);
    return 1;
  }
}

}  // namespace ergomf
