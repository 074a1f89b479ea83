// A container for each peer and one for the referee, on one host or across a Docker swarm.
#include <utility>

#include "lab/containers/deployment.hpp"
#include "lab/containers/leftover.hpp"

namespace plexus::lab {
namespace {

class ContainerBackend final : public HostBackend {
 public:
  ContainerBackend(bool stack, std::string image)
      : HostBackend(stack ? "stack" : "docker"), stack_(stack), image_(std::move(image)) {}

  void prepare(const std::vector<Plan>& plans) override {
    require_docker();
    if (stack_) {
      require_swarm();
    } else {
      compose_ = find_compose();
    }
    if (!std::filesystem::exists("/dev/net/tun")) {
      fail_run("the lab's links need /dev/net/tun; load the kernel's tun module");
    }
    if (!image_.empty()) return;
    const std::set<std::string> programs = require_programs(plans);
    image_ = own_image_.emplace(Leftover::image).name();
    build_image(image_, {programs.begin(), programs.end()});
  }

 private:
  [[nodiscard]] std::unique_ptr<Deployment> deploy(const Plan& plan) const override {
    return stack_ ? deploy_stack(plan, image_) : deploy_with_compose(compose_, plan, image_);
  }

  void require_swarm() const {
    const auto nodes = try_command({"docker", "node", "ls", "--quiet"});
    if (nodes.exit_code != 0) {
      fail_run(
          "this host does not manage a Docker swarm; run 'docker swarm init', or use "
          "--backend docker");
    }
    if (image_.empty() && words_of(nodes.output).size() > 1) {
      fail_run(
          "every node needs the lab's image: make it with 'plexus lab image', push or load "
          "it, and name it with --image");
    }
  }

  bool stack_;
  std::string image_;
  std::optional<Leftover> own_image_;
  Command compose_;
};

}  // namespace

std::unique_ptr<Backend> make_container_backend(bool stack, const BackendOptions& options) {
  return std::make_unique<ContainerBackend>(stack, options.image);
}

}  // namespace plexus::lab
