#pragma once

#include <filesystem>
#include <functional>
#include <string>

namespace plexus::test {

// Moves this process, and those that it starts, to a network with no way out, in which
// private_address(1) to private_address(20) are local. False where the system allows no
// namespaces. Call it before any thread is started.
bool enter_private_network();
std::string private_address(int number);
// Also local there, though it looks like one on the Internet.
inline constexpr const char* global_address = "203.0.113.1";

// A file system that only this process and its children see. Needs enter_private_network().
class SmallDisk {
 public:
  SmallDisk(std::filesystem::path folder, const std::string& size);
  ~SmallDisk();
  SmallDisk(const SmallDisk&) = delete;
  SmallDisk& operator=(const SmallDisk&) = delete;

  void resize(const std::string& size) const;
  void make_read_only() const;

 private:
  std::filesystem::path folder_;
};

// Whether it came true within two minutes.
bool eventually(const std::function<bool()>& condition);

// Whether a TCP connection is accepted there.
bool accepts_connections(const std::string& address, int port);

}  // namespace plexus::test
