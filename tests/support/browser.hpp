// One page in headless Chromium, driven through the DevTools protocol. Chromium calls out, so
// enter_private_network() must come first.
#pragma once

#include <fstream>

#include "tests/support/program.hpp"

namespace plexus::test {

class Browser {
 public:
  Browser(const Workspace& space, const std::string& url);
  ~Browser();
  Browser(const Browser&) = delete;
  Browser& operator=(const Browser&) = delete;

  Json call(const std::string& method, const Json& parameters = Json::object());
  // The result has the `value`, or an `objectId`. A promise is waited for.
  Json evaluate(const std::string& script);
  bool comes_true(const std::string& script);
  bool comes_to_show(const std::string& text);
  void set_screen(int width, int height, bool dark);
  void save_picture(const std::filesystem::path& file);

 private:
  lab::Process process_;
  std::ofstream commands_;
  std::ifstream answers_;
  std::string session_;
  int last_id_ = 0;
};

}  // namespace plexus::test
