#include "client/daemon/http/web_root.hpp"

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/url.hpp"
#include "client/net/media_type.hpp"

namespace plexus::client::daemon {
namespace {

constexpr choker::Bytes largest_web_file = 32 * choker::mib;

std::filesystem::path installed_web_root() {
  for (const char* folder :
       {"/usr/share/transmission/public_html", "/usr/share/transmission/web"}) {
    if (std::error_code ignored; std::filesystem::is_directory(folder, ignored)) return folder;
  }
  return {};
}

}  // namespace

WebRoot::WebRoot(const std::filesystem::path& named) : named_(named) {
  if (std::error_code ignored; !named.empty() && !std::filesystem::is_directory(named, ignored)) {
    throw Failure(ExitCode::bad_input, "--web-root: " + named.string() + " is not a folder");
  }
}

HttpResponse WebRoot::serve(std::string_view path) const {
  std::error_code error;
  const auto root =
      std::filesystem::canonical(named_.empty() ? installed_web_root() : named_, error);
  if (error) {
    return {404, "there is no web interface: install transmission-common, or give --web-root\n"};
  }
  HttpResponse missing{404, "no such file\n"};
  std::string name = percent_decode(path);
  if (name.empty() || name.ends_with('/')) name += "index.html";
  // Even a path that comes back inside would tell which folders exist outside.
  if (name.find('\0') != std::string::npos ||
      ("/" + name + "/").find("/../") != std::string::npos) {
    return missing;
  }
  const auto file = std::filesystem::canonical(root.native() + "/" + name, error);
  const bool inside =
      std::mismatch(root.begin(), root.end(), file.begin(), file.end()).first == root.end();
  if (error || !inside || !std::filesystem::is_regular_file(file, error)) return missing;
  try {
    return {200,
            read_file(file, largest_web_file),
            media_type(name),
            {{"X-Frame-Options", "SAMEORIGIN"}}};
  } catch (const Failure&) {
    return missing;
  }
}

}  // namespace plexus::client::daemon
