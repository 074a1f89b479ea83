#include "client/net/route.hpp"

#include <cerrno>
#include <set>
#include <system_error>

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <sys/socket.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"

namespace plexus::client {
namespace {

constexpr std::size_t longest_login = 255;  // RFC 1929

[[noreturn]] void refuse_proxy(const std::string& cause) {
  throw Failure(ExitCode::bad_input,
                cause +
                    "; write socks5://HOST:PORT or http://HOST:PORT, with USER:PASSWORD@ "
                    "before HOST if it asks for them");
}

std::set<std::string> interfaces_that_are_up() {
  std::set<std::string> names;
  ifaddrs* list = nullptr;
  if (::getifaddrs(&list) != 0) return names;
  for (const ifaddrs* each = list; each != nullptr; each = each->ifa_next) {
    const int family = each->ifa_addr != nullptr ? each->ifa_addr->sa_family : AF_UNSPEC;
    if ((each->ifa_flags & IFF_UP) == 0 || (family != AF_INET && family != AF_INET6)) continue;
    const std::string name = each->ifa_name;
    names.insert(name.substr(0, name.find(':')));  // eth0:1 is an address of eth0
  }
  ::freeifaddrs(list);
  return names;
}

}  // namespace

std::string Proxy::name() const {
  const bool v6 = server.host.find(':') != std::string::npos;
  return fmt::format("{}://{}:{}", kind == Kind::http ? "http" : "socks5",
                     v6 ? "[" + server.host + "]" : server.host, server.port);
}

std::optional<Proxy> parse_proxy(std::string_view text) {
  text = trim(text);
  if (lower_case(text) == "none") return std::nullopt;
  const std::size_t colon = text.find("://");
  const std::string scheme = lower_case(text.substr(0, colon));
  if (colon == std::string_view::npos) refuse_proxy("the proxy's kind is missing");
  if (scheme != "socks5" && scheme != "socks5h" && scheme != "http") {
    refuse_proxy("that kind of proxy is not supported");
  }
  Proxy proxy{scheme == "http" ? Proxy::Kind::http : Proxy::Kind::socks5};
  text.remove_prefix(colon + 3);

  // The last one, since people leave an @ in a password unescaped.
  if (const std::size_t at = text.rfind('@'); at != std::string_view::npos) {
    const std::string_view user = text.substr(0, std::min(text.find(':'), at));
    proxy.user = percent_decode(user);
    if (user.size() < at) {
      proxy.password = percent_decode(text.substr(user.size() + 1, at - user.size() - 1));
    }
    if (proxy.user.empty() || std::max(proxy.user.size(), proxy.password.size()) > longest_login) {
      refuse_proxy("the proxy's user is empty, or it or the password is over 255 bytes");
    }
    text.remove_prefix(at + 1);
  }
  if (text.ends_with('/')) text.remove_suffix(1);
  try {
    proxy.server = parse_host_port(text);
  } catch (const Failure&) {
    // Refused below, without its quotation.
  }
  if (proxy.server.host.empty() || proxy.server.port == 0) {
    refuse_proxy("the proxy's host or port is missing or wrong");
  }
  return proxy;
}

bool interface_is_up(const std::string& name) { return interfaces_that_are_up().contains(name); }

bool bind_to_interface(int socket, const std::string& name) {
  return name.empty() || ::setsockopt(socket, SOL_SOCKET, SO_BINDTODEVICE, name.c_str(),
                                      static_cast<socklen_t>(name.size())) == 0;
}

void require_interface(const std::string& name) {
  if (name.empty()) return;
  if (const auto up = interfaces_that_are_up(); !up.contains(name)) {
    throw Failure(ExitCode::network,
                  fmt::format("the interface {} {}; these are up: {}", quote(name),
                              ::if_nametoindex(name.c_str()) == 0 ? "does not exist"
                                                                  : "is down or has no address",
                              fmt::join(up, ", ")));
  }
  // Before Linux 5.7 this takes a privilege, and libtorrent would go on without the binding.
  const Descriptor probe(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  if (!bind_to_interface(probe.get(), name)) {
    const std::string cause = std::generic_category().message(errno);
    throw Failure(ExitCode::network, "cannot bind to the interface " + quote(name) + ": " + cause);
  }
}

}  // namespace plexus::client
