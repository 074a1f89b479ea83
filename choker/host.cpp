#include "choker/setup.hpp"

namespace plexus::choker {
class Host {};
std::shared_ptr<Host> make_host(const Settings& /*settings*/, Rate /*upload_limit*/) {
  return std::make_shared<Host>();
}
}  // namespace plexus::choker
