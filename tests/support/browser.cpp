#include "tests/support/browser.hpp"

#include <sys/stat.h>

#include "tests/support/content.hpp"
#include "tests/support/network.hpp"

namespace plexus::test {
namespace {

lab::Process launch_chromium(const Workspace& space) {
  std::signal(SIGPIPE, SIG_IGN);
  for (const char* pipe : {"commands", "answers"}) ::mkfifo((space / pipe).c_str(), 0600);
  lab::ProcessOptions options = space.process_options();
  options.output = options.errors = space / "chromium.log";
  return lab::Process(
      {"sh", "-c",
       "exec chromium --headless --no-sandbox --disable-gpu --user-data-dir=profile "
       "--hide-scrollbars --window-size=1000,640 --remote-debugging-pipe 3<commands 4>answers"},
      options);
}

}  // namespace

Browser::Browser(const Workspace& space, const std::string& url)
    : process_(launch_chromium(space)) {
  commands_.open(space / "commands");
  answers_.open(space / "answers");
  const Json page = call("Target.createTarget", {{"url", url}})["targetId"];
  session_ = call("Target.attachToTarget", {{"targetId", page}, {"flatten", true}})["sessionId"];
}

// It ends when its pipe closes, and takes its other processes with it.
Browser::~Browser() {
  commands_.close();
  process_.wait_for(std::chrono::seconds(10));
}

Json Browser::call(const std::string& method, const Json& parameters) {
  Json command{{"id", ++last_id_}, {"method", method}, {"params", parameters}};
  if (!session_.empty()) command["sessionId"] = session_;
  commands_ << command.dump() << '\0' << std::flush;
  for (std::string text; std::getline(answers_, text, '\0');) {
    if (Json answer = Json::parse(text); answer["id"] == last_id_) return answer["result"];
  }
  throw std::runtime_error("Chromium has ended");
}

Json Browser::evaluate(const std::string& script) {
  return call("Runtime.evaluate", {{"expression", script}, {"awaitPromise", true}})["result"];
}

bool Browser::comes_true(const std::string& script) {
  return eventually([&] { return evaluate(script)["value"] == true; });
}

bool Browser::comes_to_show(const std::string& text) {
  return comes_true("document.body.innerText.includes(" + Json(text).dump() + ")");
}

void Browser::set_screen(int width, int height, bool dark) {
  call("Emulation.setDeviceMetricsOverride",
       {{"width", width}, {"height", height}, {"deviceScaleFactor", 1}, {"mobile", false}});
  const Json scheme{{"name", "prefers-color-scheme"}, {"value", dark ? "dark" : "light"}};
  call("Emulation.setEmulatedMedia", {{"features", Json::array({scheme})}});
}

void Browser::save_picture(const std::filesystem::path& file) {
  const std::string picture = call("Page.captureScreenshot")["data"];
  write_file(std::filesystem::absolute(file), client::from_base64(picture).value_or(""));
}

}  // namespace plexus::test
