// Results go to standard output; progress and errors go to standard error.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "client/engine/status.hpp"

namespace plexus::client {

class Display {
 public:
  virtual ~Display() = default;
  virtual void event(const Event& event) = 0;
  // May be called often: each display keeps its own pace. The last call is always shown.
  virtual void progress(const std::vector<TransferStatus>& transfers, const LinkStatus& link,
                        bool last) = 0;
};

// Live on a terminal, and plain lines elsewhere.
std::unique_ptr<Display> make_text_display(bool show_peers, bool quiet);
std::unique_ptr<Display> make_json_display();

// Writes to standard output, and throws Failure (disk) if that fails.
void print_result(std::string_view text);

}  // namespace plexus::client
