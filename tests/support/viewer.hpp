// One request to a stream on 127.0.0.1, whose body is taken at the caller's pace.
#pragma once

#include <string>

#include "client/base/files.hpp"

namespace plexus::test {

class Viewer {
 public:
  // Returns once the request is sent. `headers` has whole lines, and may replace Host.
  explicit Viewer(const std::string& url, const std::string& headers = "",
                  const std::string& method = "GET");
  Viewer(const std::string& url, std::size_t from)
      : Viewer(url, "Range: bytes=" + std::to_string(from) + "-\r\n") {}

  // These wait for the header. The status is 0 if none came.
  int status();
  std::string header(const std::string& name);
  // Fewer only if the body ends.
  std::string take(std::size_t count = std::string::npos);

 private:
  bool receive();

  client::Descriptor socket_;
  std::string head_;
  std::string unread_;
};

}  // namespace plexus::test
