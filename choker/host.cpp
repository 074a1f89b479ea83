#include "choker/host.hpp"

namespace plexus::choker {

std::shared_ptr<Host> make_host(const Settings& settings, Rate upload_limit) {
  return std::make_shared<Host>(settings, upload_limit);
}

}  // namespace plexus::choker
