// Hosts behind the lab's links, as network namespaces with no way out. It needs root.
#pragma once

#include <optional>

#include "lab/link/relay.hpp"

namespace plexus::test {

class SmallInternet {
 public:
  static bool is_possible();
  static choker::Address address(int host);
  static std::string endpoint(int host, int port = 6881);

  explicit SmallInternet(const std::vector<lab::LinkShape>& links, std::uint64_t seed = 1);

  // The sockets, threads and processes that the work starts are that host's.
  template <typename Work>
  auto on(int host, Work work) const {
    const Visit visit(namespaces_.at(host));
    return work();
  }
  [[nodiscard]] lab::Relay& relay() { return *relay_; }

 private:
  class Visit {
   public:
    explicit Visit(const client::Descriptor& place);  // none: a new one
    ~Visit();
    Visit(const Visit&) = delete;
    Visit& operator=(const Visit&) = delete;

   private:
    client::Descriptor home_;
  };

  std::vector<client::Descriptor> namespaces_;
  std::optional<lab::Relay> relay_;
};

}  // namespace plexus::test
