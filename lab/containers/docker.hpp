// Talking to Docker through its command line. Errors are client::Failure.
#pragma once

#include <string>
#include <vector>

#include "lab/system/command.hpp"

namespace plexus::lab {

void require_docker();
// "docker compose" or "docker-compose".
Command find_compose();

// plexus-lab- and eight random digits.
std::string unique_name();

// Makes an image of this program, ip and the other programs named, with their libraries.
void build_image(const std::string& tag, const std::vector<std::string>& programs);
// plexus lab image: with whichever other clients are installed.
void build_full_image(const std::string& tag);

}  // namespace plexus::lab
