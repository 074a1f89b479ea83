#include "lab/containers/deployment.hpp"

#include <fstream>
#include <iostream>
#include <random>
#include <set>
#include <sstream>
#include <thread>
#include <utility>

#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "lab/containers/wire.hpp"
#include "lab/system/process.hpp"

namespace plexus::lab {
namespace {

Command joined(Command command, const Command& more) {
  command.insert(command.end(), more.begin(), more.end());
  return command;
}

// The second byte of a 10.x.0.0/16 into which this host has no narrower route.
int pick_subnet() {
  std::set<int> routed;
  std::ifstream routes("/proc/net/route");
  for (std::string line; std::getline(routes, line);) {
    std::string device;
    std::uint32_t target = 0;
    std::istringstream(line) >> device >> std::hex >> target;
    const auto* bytes = reinterpret_cast<const std::uint8_t*>(&target);
    if (bytes[0] == 10) routed.insert(bytes[1]);
  }
  std::random_device random;
  int subnet = 0;
  for (int tries = 0; tries < 1000 && (subnet == 0 || routed.contains(subnet)); ++tries) {
    subnet = std::uniform_int_distribution(100, 249)(random);
  }
  return subnet;
}

// Repeats `remove` until nothing with the label is left.
template <typename Remove>
void clear_away(const std::string& label, Remove remove) noexcept {
  const auto labelled = [&](const Command& list) {
    return words_of(try_command(joined(list, {"--quiet", "--filter", "label=" + label})).output);
  };
  try {
    for (int tries = 0; tries < 120; ++tries) {
      const auto containers = labelled({"docker", "ps", "--all"});
      const auto networks = labelled({"docker", "network", "ls"});
      if (containers.empty() && networks.empty()) return;
      if (tries > 0) std::this_thread::sleep_for(std::chrono::milliseconds(500));
      remove(containers, networks);
    }
  } catch (const std::exception& error) {
    std::cerr << "plexus: " << client::printable(error.what()) << '\n';
  }
  std::cerr << "plexus: could not remove everything with the label " << label << '\n';
}

class ComposeDeployment final : public Deployment {
 public:
  explicit ComposeDeployment(Command compose) : compose_(std::move(compose)) {}
  ~ComposeDeployment() override { remove(); }

  void start(const Plan& plan, const std::string& image) override {
    const TemporaryFolder folder;
    const std::string file = (folder / "compose.yaml").string();
    const Command up =
        joined(compose_, {"--project-name", name_, "--file", file, "up", "--detach"});
    for (int tries = 0;; ++tries) {
      client::write_atomically(file, compose_file({plan, pick_subnet()}, image, false));
      const ProcessResult result = try_command(up);
      if (result.exit_code == 0) break;
      // Another run may have taken the same subnet just now.
      if (tries == 5 || result.errors.find("overlap") == std::string::npos)
        fail_command(up, result);
      remove();
    }
    referee_ =
        words_of(run_command({"docker", "ps", "--all", "--quiet", "--filter", "label=" + label(),
                              "--filter", "label=com.docker.compose.service=referee"}))
            .at(0);
  }

  [[nodiscard]] Command log_command(bool whole) const override {
    return {"docker", "logs", "--tail", whole ? "all" : "1", referee_};
  }

 private:
  [[nodiscard]] std::string label() const { return "com.docker.compose.project=" + name_; }

  // By label, which also finds what a failed start left half made.
  void remove() const {
    clear_away(label(), [](const Command& containers, const Command& networks) {
      if (!containers.empty()) try_command(joined({"docker", "rm", "--force"}, containers));
      if (!networks.empty()) try_command(joined({"docker", "network", "rm"}, networks));
    });
  }

  Command compose_;
  std::string name_ = unique_name();
  std::string referee_;
};

class StackDeployment final : public Deployment {
 public:
  ~StackDeployment() override {
    clear_away("com.docker.stack.namespace=" + name_, [this](const Command&, const Command&) {
      try_command({"docker", "stack", "rm", name_});
    });
  }

  void start(const Plan& plan, const std::string& image) override {
    const TemporaryFolder folder;
    const std::string file = (folder / "stack.yaml").string();
    client::write_atomically(file, compose_file({plan, pick_subnet()}, image, true));
    run_command({"docker", "stack", "deploy", "--resolve-image", "never", "--with-registry-auth",
                 "--compose-file", file, name_});
  }

  [[nodiscard]] Command log_command(bool whole) const override {
    return {"docker",          "service", "logs", "--raw", "--tail", whole ? "all" : "1",
            name_ + "_referee"};
  }

 private:
  std::string name_ = unique_name();
};

}  // namespace

std::unique_ptr<Deployment> make_compose_deployment(Command compose) {
  return std::make_unique<ComposeDeployment>(std::move(compose));
}

std::unique_ptr<Deployment> make_stack_deployment() { return std::make_unique<StackDeployment>(); }

}  // namespace plexus::lab
