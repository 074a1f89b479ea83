// What wan, docker and stack share: each peer has a host to itself, behind a link.
#pragma once

#include <set>

#include "lab/backend.hpp"
#include "lab/system/process.hpp"

namespace plexus::lab {

// One run's hosts, which go when this does.
class Deployment {
 public:
  virtual ~Deployment() = default;

  // The referee's output, or at least its last line.
  virtual ProcessResult read_log(bool whole) = 0;
  // How often that is worth reading.
  [[nodiscard]] virtual Duration poll_interval() const = 0;
};

class HostBackend : public Backend {
 public:
  explicit HostBackend(std::string name);

  [[nodiscard]] std::span<const choker::Registration> chokers() const final { return chokers_; }
  void check(const Plan& plan) const final;
  [[nodiscard]] std::vector<std::string> caveats(const Plan& plan) const final;
  [[nodiscard]] std::string describe(std::string_view name) const override;
  [[nodiscard]] std::optional<RunResult> run(const Plan& plan,
                                             const RunControl& control) const final;

 protected:
  [[nodiscard]] virtual std::unique_ptr<Deployment> deploy(const Plan& plan) const = 0;
  // The other clients' programs. Throws client::Failure for one that this host lacks.
  static std::set<std::string> require_programs(const std::vector<Plan>& plans);

 private:
  std::string name_;
  std::vector<choker::Registration> chokers_;
};

}  // namespace plexus::lab
