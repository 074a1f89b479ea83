#include "lab/containers/docker.hpp"

#include <filesystem>
#include <iterator>
#include <random>
#include <set>
#include <sstream>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "lab/system/process.hpp"

namespace plexus::lab {
namespace {

namespace fs = std::filesystem;

void copy_into(const fs::path& root, const fs::path& file, const fs::path& place) {
  const fs::path target = root / place.relative_path();
  fs::create_directories(target.parent_path());
  fs::copy_file(file, target, fs::copy_options::skip_existing);
}

}  // namespace

ProcessResult try_command(const Command& command) {
  // Starting many containers at once can outlast docker-compose's usual minute.
  return run_process(command, {.environment = {"COMPOSE_HTTP_TIMEOUT=600"}, .own_group = true},
                     std::chrono::minutes(15));
}

void fail_run(const std::string& message) {
  throw client::Failure(client::ExitCode::other, message);
}

void fail_command(const Command& command, const ProcessResult& result) {
  const std::string_view errors = client::trim(result.errors);
  // docker-compose ends with a summary that names no cause.
  std::size_t start = errors.find("ERROR");
  if (start == std::string_view::npos) start = errors.rfind('\n') + 1;
  const std::string_view cause = errors.substr(start, errors.find('\n', start) - start);
  fail_run(fmt::format("{} failed with code {}: {}", command[0], result.exit_code, cause));
}

std::string run_command(const Command& command) {
  const ProcessResult result = try_command(command);
  if (result.exit_code != 0) fail_command(command, result);
  return result.output;
}

std::vector<std::string> words_of(const std::string& text) {
  std::istringstream stream(text);
  return {std::istream_iterator<std::string>(stream), {}};
}

void require_docker() {
  if (!is_installed("docker")) {
    fail_run(
        "Docker is not installed; install docker.io and docker-compose, or use "
        "--backend local");
  }
  const auto result = try_command({"docker", "version", "--format", "{{.Server.Version}}"});
  if (result.exit_code != 0) {
    fail_run(
        fmt::format("Docker's engine does not answer; start it, or use --backend "
                    "local ({})",
                    client::trim(result.errors)));
  }
}

Command find_compose() {
  if (try_command({"docker", "compose", "version"}).exit_code == 0) return {"docker", "compose"};
  if (is_installed("docker-compose")) return {"docker-compose"};
  fail_run("neither 'docker compose' nor 'docker-compose' is installed");
}

std::string unique_name() { return fmt::format("plexus-lab-{:08x}", std::random_device()()); }

void build_image(const std::string& tag, const std::vector<std::string>& programs) {
  const TemporaryFolder folder;
  const fs::path root = folder / "root";
  copy_into(root, "/proc/self/exe", "/usr/bin/plexus");
  std::vector<fs::path> sources{root / "usr/bin/plexus"};
  Command names{"tc", "ip"};
  names.insert(names.end(), programs.begin(), programs.end());
  for (const std::string& name : names) {
    const auto program = find_program(name);
    if (!program) {
      fail_run("the lab's image needs " + name + ", which is not installed");
    }
    copy_into(root, *program, "/usr/bin/" + name);
    sources.push_back(*program);
  }

  std::set<std::string> library_folders;
  for (const fs::path& program : sources) {
    for (const fs::path word : words_of(run_command({"ldd", program.string()}))) {
      if (!word.is_absolute() || !fs::is_regular_file(word)) continue;
      copy_into(root, word, word);
      library_folders.insert(word.parent_path().string());
    }
  }
  // Transmission loads this OpenSSL module by name, for RC4, and crashes without it.
  for (const fs::path library_folder : library_folders) {
    const fs::path module = library_folder / "ossl-modules/legacy.so";
    if (fs::exists(module)) copy_into(root, module, fs::canonical(module));
  }
  fs::create_directories(root / "tmp");
  const std::string archive = (folder / "root.tar").string();
  run_command(
      {"tar", "--create", "--owner=0", "--group=0", "--file", archive, "-C", root.string(), "."});
  run_command({"docker", "import", "--change", "ENV PATH=/usr/bin", "--change",
               fmt::format("ENV LD_LIBRARY_PATH={}", fmt::join(library_folders, ":")), "--",
               archive, tag});
}

void build_full_image(const std::string& tag) {
  require_docker();
  std::vector<std::string> programs{"aria2c", "transmission-daemon"};
  std::erase_if(programs, [](const std::string& name) { return !find_program(name); });
  build_image(tag, programs);
}

}  // namespace plexus::lab
