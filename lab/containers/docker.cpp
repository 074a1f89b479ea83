#include "lab/containers/docker.hpp"

#include <filesystem>
#include <random>
#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "client/base/text.hpp"
#include "lab/swarm/program.hpp"

namespace plexus::lab {
namespace {

namespace fs = std::filesystem;

void copy_into(const fs::path& root, const fs::path& file, const fs::path& place) {
  const fs::path target = root / place.relative_path();
  fs::create_directories(target.parent_path());
  fs::copy_file(file, target, fs::copy_options::skip_existing);
}

}  // namespace

void require_docker() {
  if (!is_installed("docker")) {
    fail_run(
        "Docker is not installed; install docker.io and docker-compose, or use "
        "--backend wan");
  }
  const auto result = try_command({"docker", "version", "--format", "{{.Server.Version}}"});
  if (result.exit_code != 0) {
    fail_run(
        fmt::format("Docker's engine does not answer; start it, or use --backend "
                    "wan ({})",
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
  Command names{"ip"};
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
  std::vector<std::string> programs;
  for (const auto& [kind, name] : client_programs) {
    if (is_installed(std::string(name))) programs.emplace_back(name);
  }
  build_image(tag, programs);
}

}  // namespace plexus::lab
