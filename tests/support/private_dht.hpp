// A DHT of five plain libtorrent nodes. Needs enter_private_network().
#pragma once

#include <string>
#include <vector>

#include <libtorrent/session.hpp>

namespace plexus::test {

class PrivateDht {
 public:
  // On address(first) and the next four.
  PrivateDht(std::string (*address)(int), int first, int port);

  // Whether some node has heard an announce since the last call.
  bool heard_announce();

 private:
  std::vector<lt::session> nodes_;
};

}  // namespace plexus::test
