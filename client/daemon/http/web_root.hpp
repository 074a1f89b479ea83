#pragma once

#include <filesystem>
#include <string_view>

#include "client/net/http_server.hpp"

namespace plexus::client::daemon {

// The files of a web interface. Nothing outside its folder is served, even through a link.
class WebRoot {
 public:
  // Empty: Transmission's, if it is installed. Throws Failure if a named one is no folder.
  explicit WebRoot(const std::filesystem::path& named);

  // The path is as in the request, less the interface's own prefix.
  [[nodiscard]] HttpResponse serve(std::string_view path) const;

 private:
  std::filesystem::path named_;
};

}  // namespace plexus::client::daemon
