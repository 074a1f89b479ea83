#include "client/net/name_guard.hpp"

#include <array>
#include <mutex>

#define CARES_NO_DEPRECATED  // the successors are not in the c-ares of Debian 12
#include <ares.h>
#include <arpa/inet.h>
#include <dlfcn.h>
#include <netdb.h>
#include <poll.h>
#include <unistd.h>

#include "client/base/failure.hpp"

namespace plexus::client {
namespace {

using FoundAddresses = std::vector<std::string>;

struct Guards {
  std::mutex mutex;
  std::vector<std::shared_ptr<const NameGuard::Finder>> finders;
};

// Never destroyed: a look-up may outlast main().
Guards& guards() {
  static auto* const all = new Guards;
  return *all;
}

std::shared_ptr<const NameGuard::Finder> ruling_finder() {
  const std::scoped_lock lock(guards().mutex);
  return guards().finders.empty() ? nullptr : guards().finders.front();
}

int system_getaddrinfo(const char* name, const char* service, const addrinfo* hints,
                       addrinfo** result) {
  static const auto next =
      reinterpret_cast<decltype(&::getaddrinfo)>(::dlsym(RTLD_NEXT, "getaddrinfo"));
  return next(name, service, hints, result);
}

std::string address_text(const sockaddr* address, socklen_t size) {
  std::array<char, NI_MAXHOST> text{};
  ::getnameinfo(address, size, text.data(), text.size(), nullptr, 0, NI_NUMERICHOST);
  return text.data();
}

FoundAddresses ask_system(const std::string& name) {
  FoundAddresses found;
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* list = nullptr;
  if (system_getaddrinfo(name.c_str(), nullptr, &hints, &list) != 0) return found;
  for (const addrinfo* each = list; each != nullptr; each = each->ai_next) {
    found.push_back(address_text(each->ai_addr, each->ai_addrlen));
  }
  ::freeaddrinfo(list);
  return found;
}

// A name server on this machine cannot be reached through the interface.
int connect_to_name_server(ares_socket_t socket, const sockaddr* server, ares_socklen_t size,
                           void* interface) {
  const std::string address = address_text(server, size);
  const bool local = address.starts_with("127.") || address == "::1";
  if (!local && !bind_to_interface(socket, *static_cast<const std::string*>(interface))) return -1;
  return ::connect(socket, server, size);
}

constexpr ares_socket_functions bound_sockets{
    .asocket =
        [](int family, int type, int protocol, void*) {
          return ::socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol);
        },
    .aclose = [](ares_socket_t socket, void*) { return ::close(socket); },
    .aconnect = connect_to_name_server,
    .arecvfrom = [](ares_socket_t socket, void* data, std::size_t size, int flags, sockaddr* from,
                    ares_socklen_t* length,
                    void*) { return ::recvfrom(socket, data, size, flags, from, length); },
    .asendv =
        [](ares_socket_t socket, const iovec* parts, int count, void*) {
          const msghdr message{.msg_iov = const_cast<iovec*>(parts),
                               .msg_iovlen = static_cast<std::size_t>(count)};
          return ::sendmsg(socket, &message, MSG_NOSIGNAL);
        }};

void await_answers(ares_channel channel) {
  std::array<ares_socket_t, ARES_GETSOCK_MAXNUM> sockets{};
  while (const auto wanted =
             static_cast<unsigned>(ares_getsock(channel, sockets.data(), sockets.size()))) {
    std::vector<pollfd> watched;
    for (unsigned index = 0; index < sockets.size(); ++index) {
      const int events = ((wanted >> index & 1) != 0 ? POLLIN : 0) |
                         ((wanted >> (index + sockets.size()) & 1) != 0 ? POLLOUT : 0);
      if (events != 0) watched.push_back({sockets[index], static_cast<short>(events), 0});
    }
    ::poll(watched.data(), watched.size(), 200);
    for (const pollfd& each : watched) {
      ares_process_fd(channel, (each.revents & ~POLLOUT) != 0 ? each.fd : ARES_SOCKET_BAD,
                      (each.revents & POLLOUT) != 0 ? each.fd : ARES_SOCKET_BAD);
    }
  }
}

// From the hosts file, or the system's name servers.
FoundAddresses ask_through(std::string interface, const std::string& name) {
  FoundAddresses found;
  ares_channel channel = nullptr;
  ares_options options{.timeout = 1500, .tries = 2};
  // A name server on this machine would pass the question on by whichever interface is left.
  if (!interface_is_up(interface) ||
      ares_init_options(&channel, &options, ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES) != ARES_SUCCESS) {
    return found;
  }
  ares_set_socket_functions(channel, &bound_sockets, &interface);
  const ares_addrinfo_hints hints{.ai_flags = ARES_AI_NOSORT, .ai_family = AF_UNSPEC};
  const auto collect = [](void* target, int /*status*/, int /*timeouts*/, ares_addrinfo* answer) {
    if (answer == nullptr) return;
    auto& addresses = *static_cast<FoundAddresses*>(target);
    for (const ares_addrinfo_node* each = answer->nodes; each != nullptr; each = each->ai_next) {
      // IPv4 first, since many tunnels carry nothing else.
      addresses.insert(each->ai_family == AF_INET ? addresses.begin() : addresses.end(),
                       address_text(each->ai_addr, each->ai_addrlen));
    }
    ares_freeaddrinfo(answer);
  };
  ares_getaddrinfo(channel, name.c_str(), nullptr, &hints, collect, &found);
  await_answers(channel);
  ares_destroy(channel);
  return found;
}

int guarded_getaddrinfo(const NameGuard::Finder& find, const char* name, const char* service,
                        const addrinfo* hints, addrinfo** result) {
  addrinfo numeric = hints != nullptr ? *hints : addrinfo{};
  const bool only_numeric = name == nullptr || (numeric.ai_flags & AI_NUMERICHOST) != 0;
  numeric.ai_flags |= AI_NUMERICHOST;
  const int error = system_getaddrinfo(name, service, &numeric, result);
  if (error != EAI_NONAME || only_numeric) return error;

  // freeaddrinfo() frees a list entry by entry, so lists can be joined.
  *result = nullptr;
  addrinfo** end = result;
  for (const std::string& address : find(name)) {
    if (system_getaddrinfo(address.c_str(), service, &numeric, end) != 0) *end = nullptr;
    while (*end != nullptr) end = &(*end)->ai_next;
  }
  return *result != nullptr ? 0 : EAI_NONAME;
}

}  // namespace

NameGuard::NameGuard(const Route& route, Finder beyond_proxy) {
  if (!route.proxy && route.interface.empty()) return;
  if (::dlsym(RTLD_DEFAULT, "getaddrinfo") == ::dlsym(RTLD_NEXT, "getaddrinfo")) {
    throw Failure(ExitCode::other, "this build cannot keep name look-ups to a proxy or interface");
  }
  finder_ = std::make_shared<const Finder>(
      [route, beyond = std::move(beyond_proxy)](const std::string& name) {
        if (route.proxy && name != route.proxy->server.host) {
          return beyond ? beyond(name) : FoundAddresses();
        }
        return route.interface.empty() ? ask_system(name) : ask_through(route.interface, name);
      });
  const std::scoped_lock lock(guards().mutex);
  guards().finders.push_back(finder_);
}

NameGuard::~NameGuard() {
  const std::scoped_lock lock(guards().mutex);
  std::erase(guards().finders, finder_);
}

}  // namespace plexus::client

extern "C" [[gnu::visibility("default")]] int getaddrinfo(const char* name, const char* service,
                                                          const addrinfo* hints,
                                                          addrinfo** result) {
  using namespace plexus::client;
  try {
    const auto find = ruling_finder();
    return find ? guarded_getaddrinfo(*find, name, service, hints, result)
                : system_getaddrinfo(name, service, hints, result);
  } catch (const std::exception&) {
    return EAI_FAIL;
  }
}
